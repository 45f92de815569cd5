"""The solver's own time for each query on `nikkei-225`: zoro against SciPy's COBYQA.

zoro runs to the target. COBYQA is cut off, which flatters it: its first 451 queries are free.
The times include the objective's, which is some microseconds.
"""

import argparse
import sys
import time

import numpy as np

from benchmarks.peers import Start, cobyqa
from benchmarks.scoreboard.problems import PROBLEMS
from benchmarks.scoreboard.scoring import run_peer, score_zoro

BAR = 0.1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=90, help="COBYQA's CPU time")
    seconds, problem = parser.parse_args().seconds, PROBLEMS["nikkei-225"](np.random.default_rng(0))
    solvers = {
        "zoro": lambda: score_zoro(problem, 0, budget=None),
        "COBYQA": lambda: run_peer(cobyqa, problem, Start(problem.x0), 0, seconds).queries,
    }
    each = {}
    for name, solve in solvers.items():
        start, queries = time.process_time(), solve()
        each[name] = (time.process_time() - start) / queries
        print(f"{name}: {1000 * each[name]:.1f} ms for each of {queries:,} queries")
    ratio = each["zoro"] / each["COBYQA"]
    print(f"The ratio is {ratio:.3f}.")
    sys.exit(0 if 0 < ratio < BAR else f"That misses the bar of {BAR}.")


if __name__ == "__main__":
    main()
