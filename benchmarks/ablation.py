"""What is each mechanism worth? Switch it off, and run again the problems on which it acted.

A factor is the queries without the mechanism over those with it, as a geometric mean over the
targets. A run without it is cut off at three times the queries, so no factor exceeds 3.
Targets that take over 1,200 queries either way do not count. docs/auto.md has the results.
"""

import argparse
import inspect
import math
import statistics
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from multiprocessing import Pool
from pkgutil import resolve_name
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.boards import catalogue
from benchmarks.boards.scoring import score_zoro as score_on_board
from benchmarks.fits.__main__ import target
from benchmarks.fits.families import FAMILIES as FITS
from benchmarks.markdown import print_rows
from benchmarks.scoreboard.__main__ import EVERY as SPARSE
from benchmarks.scoreboard.scoring import score_zoro as score_sparse
from benchmarks.suites.__main__ import read_targets
from benchmarks.suites.instance import Problem
from benchmarks.suites.scoring import first_hit, load, trace
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.model import warp

REACH, BUDGET, SEED = 3, 1200, 0
SUITES = "scalar", "scalar-jitter", "equations", "equations-noisy"
BOARDS = "classics", "designs"


class Mechanism(NamedTuple):
    place: str  # A function below `zoro.methods`.
    without: Callable  # Its result when switched off, from its arguments.
    acted: Callable = bool  # Whether it has done anything, from its result.


def always(_):
    return True


def unwarped(values):
    warps, columns, odds = warp.candidates(values)
    return warps[:1], columns[:, :1], odds[:1]


def returning(value):
    return lambda *_: value


NO, NOTHING, NO_SLOPES = returning(False), returning(None), returning(Slopes.none())
MECHANISMS = {
    "Wide first probes": Mechanism("auto.wide.suits", NO),
    "Sensing after wide probes that were blind": Mechanism("auto.wide.WideProbes.are_blind", NO),
    "Longer probes for tiny starts": Mechanism(
        "auto.wide._Probing.lengthen", returning(np.empty(0, int)), len
    ),
    "The warp": Mechanism("auto.model.fit.candidates", unwarped, always),
    "The test of an inferred noise": Mechanism("auto.descent.denoising.Denoiser.listen", NO),
    "BFGS at kinks": Mechanism("auto.descent.trust_region.TrustRegion._cannot_fail", NO),
    "Cosine probes": Mechanism("auto.discovery.recovery._cosines", NOTHING, always),
    "Sketches and evolution": Mechanism("auto.dense.sketches.SketchDescent.run", NOTHING, always),
    "Whole gradients": Mechanism("auto.dense.opening.descend_on_gradients", NO_SLOPES, always),
    "Stochastic steps": Mechanism("auto.dense.stochastic.StochasticDescent.run", NOTHING, always),
    "Dropping a support that has moved": Mechanism("auto.active_set.ActiveSet.drop_if_idle", NO),
    "A fit's corrected steps": Mechanism(
        "fit.gauss_newton.GaussNewton._corrected", lambda *given: given[2:], always
    ),
    "A fit's shortened steps": Mechanism(
        "fit.damped_step.Subproblem.shorten", lambda _, step: step, always
    ),
    "A fit's revised units": Mechanism("fit.measuring._revise_units", NOTHING, always),
    "The regression of sparse rows": Mechanism(
        "jacobian.model.corrected", lambda pattern, *_: pattern, always
    ),
    "Colouring under constraints": Mechanism(
        "constrained.axes.Colouring.measure", NOTHING, lambda slopes: slopes is not None
    ),
}


def on_suite(name, goals, budget):
    targets = [value for value, _ in goals]
    values = trace(load(name), SEED, min(budget, 4 * max(n for _, n in goals)), min(targets))
    return [first_hit(values, value) for value in targets]


def on_sparse(name, budget):
    return [score_sparse(SPARSE[name](np.random.default_rng(SEED)), SEED, budget)]


def on_board(board, name, budget):
    values = [goal.value for goal in catalogue.read_targets(board, name)[SEED]]
    board = catalogue.BOARDS[board]
    return score_on_board(board, board.problems[name](SEED), values, SEED, budget).counts


def on_fit(name, budget):
    family = FITS[name](200, np.random.default_rng(SEED))
    bounds = [np.broadcast_to(side, family.x0.size) for side in family.bounds or (-np.inf, np.inf)]
    goal, problem = target(family) / 2, Problem(family.residuals, family.x0, bounds)
    return [first_hit(trace(problem, SEED, budget, goal), goal)]


def problems():
    """Return functions that take a budget, and return the queries to each target."""
    suites = read_targets()
    return [
        *(partial(on_sparse, name) for name in SPARSE),
        *(partial(on_board, b, name) for b in BOARDS for name in catalogue.BOARDS[b].problems),
        *(partial(on_fit, name) for name in FITS),
        *(partial(on_suite, *instance) for suite in SUITES for instance in suites[suite].items()),
    ]


def replaced(mechanism, change):
    """Return a patch of a function or a generator. `change` gets its result and its arguments."""
    place = f"zoro.methods.{mechanism.place}"
    original = resolve_name(place)

    def function(*given):
        return change(original(*given)) if change else mechanism.without(*given)

    def generator(*given):
        return change((yield from original(*given))) if change else mechanism.without(*given)

    return mock.patch(place, generator if inspect.isgeneratorfunction(original) else function)


def watch(problem):
    """Return the queries to each target with all mechanisms, and those that acted."""
    acted = set()

    def note(name, result):
        acted.update([name] * bool(MECHANISMS[name].acted(result)))
        return result

    with ExitStack() as stack:
        for name, mechanism in MECHANISMS.items():
            stack.enter_context(replaced(mechanism, partial(note, name)))
        try:
            return problem(BUDGET), acted
        except FileNotFoundError:  # Its data are absent.
            return [], set()


def factors(name, problem, counts):
    """Return a problem's factor on the queries to each target, without a mechanism."""
    with replaced(MECHANISMS[name], None):
        others = problem(min(REACH * max(counts), BUDGET))
    pairs = [pair for pair in zip(others, counts, strict=True) if min(pair) < math.inf]
    return [min(max(without / count, 1 / REACH), REACH) for without, count in pairs]


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("words", nargs="*", help="of the mechanisms' names (default: all)")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth problem")
    options = parser.parse_args(arguments)
    chosen = problems()[:: options.every]

    def row(name):
        jobs = [(name, one, counts) for one, (counts, acted) in runs if name in acted]
        found = [factor for one in pool.starmap(factors, jobs, 1) for factor in one] or [1.0]
        overall = math.exp(np.sum(np.log(found)) / sum(len(counts) for _, (counts, _) in runs))
        return [name, len(jobs), f"{statistics.geometric_mean(found):.2f}", f"{overall:.3f}"]

    names = [name for name in MECHANISMS if all(word in name for word in options.words)]
    with Pool() as pool:
        runs = list(zip(chosen, pool.map(watch, chosen, 1), strict=True))
        header = ["mechanism", f"acts on, of {len(runs)} problems", "factor there", "over all"]
        print_rows(header, map(row, names))


if __name__ == "__main__":
    main()
