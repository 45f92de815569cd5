"""One solver on one problem: the queries to the target, or infinity."""

import math
import time
import warnings
from contextlib import suppress

import zoro
from benchmarks.peers import SCALAR, Over, Start, l_bfgs_b
from benchmarks.scoreboard.problems import Referee

LATE = 1.5  # zoro must return a point on target within this multiple of the first query on it.
INEXACT_STEPS = (1e-2, 1e-3, 1e-4)  # L-BFGS-B's differences on an inexact oracle: the best counts.


def score_zoro(problem, seed, budget, method="auto"):
    """zoro is told only x0, the bounds and the regularizer, and is judged by what it returns."""
    referee = Referee(problem, seed)

    def stop_at_target(x):
        if problem.total(x) <= referee.target:
            raise StopIteration

    result = zoro.minimize(
        referee,
        problem.x0,
        method=method,
        bounds=problem.bounds,
        regularizer=zoro.L1(problem.l1) if problem.l1 else None,
        max_evals=budget,
        rng=seed,
        callback=stop_at_target,
    )
    if referee.outside or result.nfev != referee.queries:
        raise AssertionError(f"{referee.outside} queries were outside, and nfev is {result.nfev}.")
    if problem.total(result.x) > referee.target:
        return math.inf
    first = referee.solved_at or referee.queries
    return first if referee.queries <= LATE * first else referee.queries


def score_peer(name, problem, seed, seconds):
    """A peer gets f + r, and is credited with its first query on target."""
    solver, widest = SCALAR[name]
    if problem.x0.size > widest:
        return math.inf
    inexact = problem.noise or problem.digits or problem.rough
    starts = [Start(problem.x0, problem.bounds)]
    if solver is l_bfgs_b and inexact:
        starts = [Start(problem.x0, problem.bounds, difference_step=step) for step in INEXACT_STEPS]
    referees = (run_peer(solver, problem, start, seed, seconds) for start in starts)
    return min(referee.solved_at or math.inf for referee in referees)


def run_peer(solver, problem, start, seed, seconds):
    """Return the referee of a run that was given this much CPU time."""
    referee, end = Referee(problem, seed), time.process_time() + seconds

    def fun(x):
        if referee.solved_at or time.process_time() > end:
            raise Over
        return referee(x) + problem.penalty(x)

    with suppress(Over), warnings.catch_warnings(action="ignore"):
        solver(fun, start, seed)
    return referee
