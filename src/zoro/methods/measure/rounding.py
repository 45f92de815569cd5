"""The rounding of single rows, which a merit that mixes them hides on any one line."""

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import BasePoint, RandomLine
from zoro.methods.relay import retrying

RATIO = 3.0  # Of one probe's length to the last. A row that was flat then moves by a step or two.
RUNGS = 10  # Probes, which span the lengths at which rows of three to seven digits begin to move.


def measure_steps(base: BasePoint, centre: Vector, rows: Mask, longest: float) -> Asking[Vector]:
    """Return the steps in which some entries of the answers move, or 0 where none shows.

    An entry that stays flat for more than `longest` scales is not rounded: it is constant, or
    follows a variable that moves in steps.
    """
    line, steps = RandomLine(base), np.zeros(centre.size)
    for rung in range(RUNGS + 1):
        (answer,) = yield from retrying(line.at(longest * RATIO ** (rung - RUNGS), np.ones(1)))
        moved = rows & (np.abs(answer - centre) > 0)
        if rung:
            steps[moved] = np.abs(answer - centre)[moved]
        if not (rows := rows & ~moved).any():
            break
    return steps
