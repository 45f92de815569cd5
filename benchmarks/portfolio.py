"""The risk that zoro.portfolio reaches, against published frontiers and exact solutions.

Run as `python -m benchmarks.portfolio [--data FOLDER] [--method NAME] [--only TEXT]`.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from benchmarks.markdown import print_rows
from benchmarks.scoreboard.problems import ORLIB
from zoro.portfolio import minimize_risk, read_market

BAR = 0.01


def long_optimum(market, floor):
    """Solve the QP as non-negative least squares, with a slack and heavy rows for equalities."""
    values, vectors = np.linalg.eigh(market.covariance)
    root = np.sqrt(values.clip(0) / values.max())[:, None] * vectors.T
    excess = (market.means - floor) / np.ptp(market.means)
    heavy = 1e5 * np.array([[*excess, -1], [*np.ones_like(excess), 0]])
    matrix = np.vstack([np.pad(root, [(0, 0), (0, 1)]), heavy])
    weights = nnls(matrix, 1e5 * np.eye(len(matrix))[-1], maxiter=100 * len(matrix))[0][:-1]
    return market.risk(weights / weights.sum())


def short_optimum(market, floor):
    """Return the risk on the hyperbola of the two-fund theorem, or at its vertex."""
    rows = np.array([np.ones_like(market.means), market.means])
    gram = rows @ np.linalg.solve(market.covariance, rows.T)
    goal = np.array([1, max(floor, gram[0, 1] / gram[0, 0])])
    return goal @ np.linalg.solve(gram, goal) / 2


def cases(data):
    """Yield a name, a market, the options and the least risk."""
    for name, number in (("Hang Seng", 1), ("Nikkei", 5)):
        market = read_market(data / "orlib" / f"port{number}.txt")
        frontier = np.loadtxt(data / "orlib" / f"frontier{number}.csv", delimiter=",")
        for floor, variance in frontier[np.linspace(len(frontier) - 1, 0, 5).astype(int)]:
            yield name, market, {"min_return": floor}, variance / 2
        options = {"min_return": 0.002 if number == 5 else 0.005}
        least = long_optimum(market, options["min_return"])
        yield name, market, options, least
        yield f"{name}, adazoro", market, options | {"method": "adazoro"}, least
        yield f"{name}, noise 1e-7", market, options | {"noise": 1e-7}, least
        least = short_optimum(market, options["min_return"])
        yield f"{name}, short sales", market, options | {"allow_short": True}, least
    for name, file in (("MIBTel", "mibtel-prices"), ("NASDAQ 100", "nasdaq100-returns")):
        market = read_market(data / "prices" / f"{file}.csv")
        for floor in (0.002, 0.005):
            yield name, market, {"min_return": floor}, long_optimum(market, floor)


def measure(market, options, least):
    """Return whether a run meets the floor and comes near the least risk, and its figures."""
    result = minimize_risk(market, **options)
    floor, excess = options["min_return"], result.risk / least - 1
    met = abs(excess) <= BAR and result.expected_return >= floor - 1e-3 * abs(floor)
    # The last entry into the band, since a run that ignores the floor may pass through it.
    outside = np.flatnonzero(np.abs(result.history.fun / least - 1) > BAR)
    inside = result.history.nfev[outside.max(initial=-1) + 1 :]
    first = f"{inside[0]:,}" if met and inside.size else "missed"
    figures = [f"{floor:.4g}", f"{least:.4e}", f"{round(excess, 5) + 0:.3%}"]
    return met, [*figures, first, f"{result.nfev:,}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ORLIB.parent, help="holds orlib/ and prices/")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--only", default="", help="run the cases whose name contains this")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if not (given.data / "orlib").is_dir():
        parser.error(f"{given.data} has no folder orlib; docs/portfolio.md says where to get it")
    missed = []

    def rows():
        for name, market, options, least in cases(given.data):
            if given.only in name:
                options = {"method": given.method, "rng": given.seed} | options
                met, figures = measure(market, options, least)
                missed.extend([name] * (not met))
                yield [name, market.means.size, *figures]

    header = ["market", "assets", "floor", "least risk", "excess"]
    print_rows([*header, "queries to 1%", "queries in all"], rows())
    sys.exit(f"{len(missed)} case(s) ended over {BAR:.0%} from the least risk." if missed else 0)


if __name__ == "__main__":
    main()
