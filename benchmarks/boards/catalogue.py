"""The boards: their problems, how zoro is called, and the peers' recorded counts."""

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import zoro
from benchmarks.boards.classics import CLASSICS
from benchmarks.boards.designs import DESIGNS
from benchmarks.boards.fits import FITS
from benchmarks.boards.instance import sum_of_squares
from benchmarks.boards.simulators import REAL, REAL_FITS
from benchmarks.boards.unseen import UNSEEN
from benchmarks.peers import CONSTRAINED, RESIDUAL, SCALAR

VIOLATION = 1e-4  # A design that breaks a constraint by more has reached no target.


@dataclass(frozen=True)
class Board:
    problems: dict[str, Callable]  # Each makes an `Instance` from a seed.
    solve: Callable  # Takes the arguments of `zoro.minimize`.
    value: Callable  # Makes the number that is scored from what the oracle returns.
    peers: dict[str, tuple]


class Target(NamedTuple):
    """A value to reach, and the fewest queries that any peer took."""

    value: float
    queries: int
    peer: str


def scalar_board(problems):
    peers = {name: SCALAR[name] for name in ("L-BFGS-B", "BOBYQA", "CMA-ES")}
    return Board(problems, zoro.minimize, float, peers)


def calibrate(*arguments, **options):
    return zoro.least_squares(*arguments, **options)


def design(*arguments, **options):
    return zoro.minimize(*arguments, constraints=zoro.OutputConstraint(ub=0), **options)


def feasible_value(answer):
    objective, limits = answer
    return objective if limits.max() <= VIOLATION else math.inf


BOARDS = {
    "fits": Board(FITS, calibrate, sum_of_squares, RESIDUAL),
    "real-fits": Board(REAL_FITS, calibrate, sum_of_squares, RESIDUAL),
    "real": scalar_board(REAL),
    "classics": scalar_board(CLASSICS),
    "designs": Board(DESIGNS, design, feasible_value, CONSTRAINED),
    "unseen": scalar_board(UNSEEN),
}


def read_targets(board, problem):
    """Return each seed's targets, the easiest first."""
    targets = {}
    for row in csv.DictReader(Path(__file__).with_name("targets.csv").read_text().splitlines()):
        if (row["board"], row["problem"]) == (board, problem):
            target = Target(float(row["target"]), int(row["best_peer"]), row["peer"])
            targets.setdefault(int(row["seed"]), []).append(target)
    return targets
