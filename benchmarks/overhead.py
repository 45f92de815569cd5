"""zoro's own time for each query, on dense problems whose objective takes microseconds.

The figure is the median over seeds of a run's mean, beside that of SciPy's COBYQA on the same
values. COBYQA is cut off, which flatters it: its first 2d + 1 queries are free. The exit status is
1 if a bar is missed.
"""

import argparse
import statistics
import sys
import time

import numpy as np

import zoro
from benchmarks.markdown import print_rows
from benchmarks.peers import Start, cobyqa
from benchmarks.scoreboard.problems import Problem
from benchmarks.scoreboard.scoring import run_peer

BARS = {50: 10, 200: 50}  # Milliseconds, by the number of variables.
GRADIENTS = 8  # The length of a run.


def residuals(size, seed):
    """Return coupled, curved residuals with a little noise, so that a regression does the work."""
    rng = np.random.default_rng(seed)
    mixing, best = rng.standard_normal((size + 20, size)) / np.sqrt(size), rng.normal(0, 1, size)

    def fun(x):
        mixed = mixing @ (x - best)
        return mixed + mixed**3 / 3 + rng.normal(0, 1e-6, mixed.size)

    return fun


def milliseconds(solve):
    start, queries = time.process_time(), solve()
    return 1000 * (time.process_time() - start) / queries


def measure(size, seed, seconds):
    fun, x0 = residuals(size, seed), np.zeros(size)
    problem = Problem(lambda x: np.sum(fun(x) ** 2), x0)
    options = {"max_evals": GRADIENTS * size, "rng": seed}
    return (
        milliseconds(lambda: zoro.minimize(problem.f, x0, **options).nfev),
        milliseconds(lambda: zoro.least_squares(fun, x0, **options).nfev),
        milliseconds(lambda: run_peer(cobyqa, problem, Start(x0), seed, seconds).queries),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=10, help="COBYQA's CPU time")
    options, medians = parser.parse_args(), {}
    for size in BARS:
        runs = [measure(size, seed, options.seconds) for seed in range(options.seeds)]
        medians[size] = [statistics.median(times) for times in zip(*runs, strict=True)]
    print_rows(
        ["d", "`minimize`, ms", "`least_squares`, ms", "COBYQA, ms", "`minimize` over COBYQA"],
        (
            [size, *(f"{ms:.1f}" for ms in row), f"{row[0] / row[2]:.2f}"]
            for size, row in medians.items()
        ),
    )
    missed = [str(size) for size, row in medians.items() if max(row[:2]) > BARS[size]]
    sys.exit(f"Missed the bar at {' and '.join(missed)} variables." if missed else 0)


if __name__ == "__main__":
    main()
