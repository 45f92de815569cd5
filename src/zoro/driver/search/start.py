"""Where a search begins."""

import math

import numpy as np

from zoro.arrays import Vector
from zoro.driver.search.outage import Dialogue, insist
from zoro.driver.search.problem import Problem
from zoro.methods.base import Evaluated, Iterate

START_ATTEMPTS = 9  # An objective that fails every second time passes this all but 1 in 500.


def evaluate_start(problem: Problem, x: Vector, noise: float) -> Dialogue[Iterate | None]:
    """Return x as the first iterate, or None if the objective keeps failing there."""
    for _ in range(START_ATTEMPTS):
        if (iterate := (yield from _query(problem, x, noise))) is not None:
            return iterate
    return None


def try_best_earlier(problem: Problem, start: Iterate, warm: Evaluated) -> Dialogue[Iterate | None]:
    """Return the best point of a warm start, if a fresh query confirms that it beats the start.

    Its stored value may be a lucky sample, or come from an older version of the objective.
    """

    def earlier(row: int) -> tuple[Vector, Vector | None]:
        return warm.points[row].copy(), None if warm.outputs is None else warm.outputs[row]

    rival = problem.candidate(start)
    best = problem.best_feasible(dict(enumerate(warm.values.tolist())), earlier, rival)
    if best is None or best.query is None or np.array_equal(warm.points[best.query], start.x):
        return None
    fresh = yield from _query(problem, earlier(best.query)[0], start.noise)
    return fresh if fresh is not None and problem.candidate(fresh).beats(rival) else None


def _query(problem: Problem, x: Vector, noise: float) -> Dialogue[Iterate | None]:
    row = yield from insist(x)
    return None if math.isnan(row[0]) else problem.iterate_at(x, float(row[0]), row[1:], noise)
