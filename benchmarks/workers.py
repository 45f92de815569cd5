"""How much sooner do 8 workers reach a target than one, and with patience under stragglers?

The objective sleeps, as if it waited for a simulator, and couples 12 of its 2,000 variables.
The times include starting the worker processes. Each figure is the median over the seeds.

    python -m benchmarks.workers [--only workers|patience] [--sleep SECONDS] [--seeds N]
"""

import argparse
import time
import zlib

import numpy as np

import zoro
from benchmarks.markdown import print_rows
from benchmarks.scoreboard.problems import coupled

VARIABLES, COUPLED = 2000, 12
TARGETS = 1e-3, 1e-6  # Of the value at the start. The minimum is 0.
STRAGGLER = 20  # One point in so many takes so many times as long.
BARS = {"workers": 4.0, "patience": 2.0}
MAX_EVALS = 5000


def time_to_targets(seed, sleep, stragglers, **options):
    """Return the seconds and the queries after which one run has reached each target."""
    problem = coupled(VARIABLES, np.random.default_rng(seed), s=COUPLED)
    fun = problem.f  # Sending all of `problem` would make each worker import SciPy.

    def slow(x):
        straggles = stragglers and zlib.crc32(x.tobytes()) % STRAGGLER == 0
        time.sleep(sleep * (STRAGGLER if straggles else 1))
        return fun(x)

    def note(intermediate_result):
        for target in TARGETS:
            if fun(intermediate_result.x) <= target * fun(problem.x0):
                reached.setdefault(target, (time.perf_counter() - began, intermediate_result.nfev))
        if len(reached) == len(TARGETS):
            raise StopIteration

    reached, began = {}, time.perf_counter()
    result = zoro.minimize(
        slow, problem.x0, max_evals=MAX_EVALS, callback=note, rng=seed, **options
    )
    if len(reached) < len(TARGETS):
        raise SystemExit(f"Seed {seed} missed a target with {options}. {result.message}")
    return reached


def compare(settings, seeds, sleep, stragglers):
    """Print how much sooner the second settings reach each target, and return the least gain."""
    runs = [
        [time_to_targets(seed, sleep, stragglers, **options) for options in settings.values()]
        for seed in range(seeds)
    ]
    rows, medians = [], []
    for target in TARGETS:
        costs = np.array([[run[target] for run in pair] for pair in runs])
        ratios = costs[:, 0, 0] / costs[:, 1, 0]
        medians.append(np.median(ratios))
        cells = [f"{s:.1f} s, {n:,.0f} queries" for s, n in np.median(costs, axis=0)]
        spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
        rows.append([f"{target:g}", *cells, f"{medians[-1]:.1f}", spread])
    print_rows(["target", *settings, "speed-up", "its range"], rows)
    return min(medians)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=BARS)
    parser.add_argument("--sleep", type=float, default=0.5, help="seconds for each query")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=8)
    options = parser.parse_args()
    many = {"workers": options.workers}
    comparisons = {
        "workers": {"1 worker": {}, f"{options.workers} workers": many},
        "patience": {"waiting for all": many, "patience=2": many | {"patience": 2}},
    }
    gains = {
        name: compare(comparisons[name], options.seeds, options.sleep, name == "patience")
        for name in ([options.only] if options.only else comparisons)
    }
    if options.workers == 8 and (missed := [name for name in gains if gains[name] < BARS[name]]):
        raise SystemExit(f"Missed the bar for: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
