"""What do zoro's and SciPy's defaults make of a model whose outputs are rounded?

studies:
  water  EPANET's Net3, with pressures to two decimals as in its reports (needs wntr)
  nist   NIST's regressions, with the model's values to six digits (needs ZORO_DATA/nist)

SciPy runs with its defaults, and with each of several difference steps. Every call of the model
counts. docs/scipy.md has the results.
"""

import argparse
import warnings
from functools import partial
from statistics import median

import numpy as np
from scipy import optimize

import zoro
from benchmarks.boards.simulators.water import net3_pattern
from benchmarks.fits import nist
from benchmarks.markdown import print_rows

SOLVERS = {
    "zoro, defaults": partial(zoro.least_squares, rng=0),
    "SciPy, defaults": optimize.least_squares,
    **{
        f"SciPy, `diff_step={step:g}`": partial(optimize.least_squares, diff_step=step)
        for step in (1e-4, 1e-3, 1e-2, 1e-1)
    },
}
PRINTED = 0.5  # The last digit of a pressure, 0.01 psi, in units of the sensors' error.
DIGITS = 6  # Those of C's %g.


def solve(solver, residuals, x0, **options):
    """Return a solver's result and its calls."""
    calls = []
    with warnings.catch_warnings(action="ignore"):
        result = solver(lambda x: calls.append(None) or residuals(x), x0, **options)
    return result, len(calls)


def water_run(solver, seed):
    """Return the sum of squares at the start and the end, before rounding; the calls; success."""
    study = net3_pattern(seed)

    def printed(x):
        return PRINTED * np.round(study.oracle(x) / PRINTED)

    result, calls = solve(solver, printed, study.x0, bounds=study.bounds)
    return *(np.sum(study.oracle(x) ** 2) for x in (study.x0, result.x)), calls, result.success


def water(seeds):
    def row(name, solver):
        *figures, successes = zip(*(water_run(solver, seed) for seed in range(seeds)), strict=True)
        return [name, *(f"{median(each):,.0f}" for each in figures), f"{sum(successes)} of {seeds}"]

    header = ["solver", "misfit at the start", "at the end", "calls", "reported success"]
    print_rows(header, (row(*each) for each in SOLVERS.items()))


def nist_run(solver, data, start):
    """Return whether each parameter is within its certified deviation; success; the calls."""

    def printed(b):
        values = data.residuals(b) + data.observed
        return np.array([float(f"{value:.{DIGITS}g}") for value in values]) - data.observed

    try:
        result, calls = solve(solver, printed, start)
    except (ValueError, np.linalg.LinAlgError):  # SciPy's, where a difference is not finite.
        return False, False, 0
    return np.all(np.abs(result.x - data.certified) <= data.deviations), result.success, calls


def regressions():
    cases = [(data, start) for data in map(nist.load, nist.MODELS) for start in data.starts]

    def row(name, solver):
        runs = [nist_run(solver, *case) for case in cases]
        right = [calls for is_right, _, calls in runs if is_right]
        deceived = sum(success and not is_right for is_right, success, _ in runs)
        return [name, len(right), deceived, f"{median(right):,.0f}" if right else "–"]

    header = ["solver", f"right, of {len(cases)}", "wrong, with success", "calls where right"]
    print_rows(header, (row(*each) for each in SOLVERS.items()))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["water", "nist"])
    parser.add_argument("--seeds", type=int, default=3, help="of the water network's truth")
    options = parser.parse_args()
    if options.study == "water":
        water(options.seeds)
    elif nist.FOLDER.is_dir():
        regressions()
    else:
        parser.error(f"there is no folder {nist.FOLDER}; set ZORO_DATA")


if __name__ == "__main__":
    main()
