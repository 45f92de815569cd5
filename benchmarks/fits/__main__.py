"""Measure least_squares beyond the boards.

studies:
  families  queries on calibrations that mix structures, over many seeds
  nist      NIST's certified values and standard deviations, beside MINPACK
  large     a sparse system of 100,000 equations: queries and memory

docs/least-squares.md has the results.
"""

import argparse
import math
import resource
import sys
import time
from statistics import median

import numpy as np
from scipy import optimize

import zoro
from benchmarks.boards.catalogue import BOARDS
from benchmarks.boards.fits import FIRST_STEP, broyden
from benchmarks.boards.instance import Instance, sum_of_squares
from benchmarks.boards.scoring import score_peer, score_zoro
from benchmarks.fits import nist
from benchmarks.fits.families import FAMILIES
from benchmarks.markdown import count_cell, print_rows

GAP = 1e-4  # The target: this share of the way from the least sum of squares to the first.
BUDGET = 10  # Queries for each variable.
BOARD = BOARDS["fits"]


def families(options):
    peers = list(BOARD.peers) if options.peers else []
    header = ["family", "median", "worst", "moved", *(f"{peer} (moved)" for peer in peers)]
    print_rows(header, (family_row(name, peers, options) for name in options.names or FAMILIES))


def family_row(name, peers, options):
    size, ours, theirs = options.size or 200, [], {peer: [] for peer in peers}
    for seed in range(options.seeds):
        family = FAMILIES[name](size, np.random.default_rng(seed))
        instance = Instance(family.residuals, family.x0, family.bounds, first_step=FIRST_STEP)
        targets = [target(family)]
        ours.append(score_zoro(BOARD, instance, targets, seed, BUDGET * size))
        for peer in peers if seed < options.peers else ():
            theirs[peer].append(score_peer(BOARD, instance, targets, seed, peer, options.seconds))
    worst = count_cell(max(score.counts[0] for score in ours))
    others = ("{} ({})".format(*medians(scores)) for scores in theirs.values())
    return [name, medians(ours)[0], worst, medians(ours)[1], *others]


def target(family):
    least = 0.0
    if not family.exact:
        bounds = family.bounds or (-np.inf, np.inf)
        settings = {"bounds": bounds, "tr_solver": "lsmr", "max_nfev": 20}
        least = 2 * optimize.least_squares(family.residuals, family.x0, **settings).cost
    return least + GAP * (sum_of_squares(family.residuals(family.x0)) - least)


def medians(scores):
    moves = [score.moved for score in scores if not math.isnan(score.moved)]
    queries = count_cell(median(score.counts[0] for score in scores))
    return queries, f"{median(moves):.3g}" if moves else "–"


def certified(options):
    if not nist.FOLDER.is_dir():
        sys.exit(f"There is no {nist.FOLDER}. Set ZORO_DATA.")
    data = [nist.load(name) for name in options.names or nist.MODELS]
    solvers = {"zoro": by_zoro, "MINPACK": by_minpack}
    header = ["solver", "starts", "four digits", "and deviations to 1%", "median queries"]
    print_rows(header, (certified_row(name, solve, data) for name, solve in solvers.items()))


def certified_row(name, solve, data):
    runs = [(one, *solve(one.residuals, start)) for one in data for start in one.starts]
    right = [one.has_deviations(stderr) for one, x, stderr, _ in runs if one.has_values(x)]
    return [name, len(runs), len(right), sum(right), count_cell(median(run[3] for run in runs))]


def by_zoro(residuals, start):
    result = zoro.least_squares(residuals, start, rng=0, max_evals=10_000)
    return result.x, result.stderr, result.nfev


def by_minpack(residuals, start):
    limits = {"ftol": 1e-12, "xtol": 1e-12, "maxfev": 10_000}
    x, inverse, info, *_ = optimize.leastsq(residuals, start, full_output=True, **limits)
    scatter = sum_of_squares(info["fvec"]) / (info["fvec"].size - x.size)
    stderr = np.full(x.size, np.inf) if inverse is None else np.sqrt(scatter * np.diag(inverse))
    return x, stderr, info["nfev"]


def large(options):
    instance = broyden(options.size or 100_000, np.random.default_rng(0), seed=0)
    start = time.process_time()
    result = zoro.least_squares(instance.oracle, instance.x0, rng=0)
    seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    header = ["variables", "queries", "success", "cost", "peak GB", "CPU seconds"]
    figures = f"{result.cost:.0e}", f"{peak:.2f}", f"{seconds:.0f}"
    print_rows(header, [[f"{instance.x0.size:,}", result.nfev, result.success, *figures]])


STUDIES = {"families": families, "nist": certified, "large": large}


def main(arguments=None):
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.fits",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("study", choices=STUDIES, metavar="STUDY")
    add("names", nargs="*", metavar="NAME", help="families or data sets (default: all)")
    add("--size", type=int, help="variables (default: 200 in a family, 100,000 in the system)")
    add("--seeds", type=int, default=20, help="instances of each family (default: 20)")
    add("--peers", type=int, default=0, metavar="SEEDS", help="run the peers on so many of them")
    add("--seconds", type=float, default=10, help="CPU time for a peer's run (default: 10)")
    options = parser.parse_args(arguments)
    known = nist.MODELS if options.study == "nist" else FAMILIES
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no {unknown.pop()!r}; choose from {', '.join(known)}")
    STUDIES[options.study](options)


if __name__ == "__main__":
    main()
