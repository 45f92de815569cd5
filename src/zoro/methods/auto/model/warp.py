"""A change of the values' scale under which f may be nearer to a quadratic.

    w(y) = knee · log(1 + (y − centre) / knee)

It has a slope of 1 at the centre's value, and the same minima as f. It tames what grows like an
exponential or a high power, wild values, and noise in proportion to f.
"""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Matrix, Vector

KNEES = np.array([1e15, 30, 10, 3, 1, 0.3, 0.1, 0.03])  # Times the median rise. The first is none.
DOUBT = 1.0  # The logarithm of the odds against any warp,
FURTHER = 0.04  # and its growth with each value. A poor model's errors may favour any by chance.
LOWEST = 0.9  # Knees below the centre's value, from which the warp says little.
MOST_KNEES = 100.0  # Of a warped value that is turned back. The exponential must not overflow.


@dataclass(frozen=True)
class Warp:
    """One such change."""

    centre: float
    knee: float

    def stretch(self, value: float) -> float:
        """Return how much faster than its warp f changes at a value."""
        return 1 + (value - self.centre) / self.knee

    def apply(self, value: float) -> float:
        """Return the warped value, or −inf for one that is too low to have any."""
        share = (value - self.centre) / self.knee
        return self.knee * math.log1p(share) if share > -LOWEST else -math.inf

    def undo(self, warped: Vector) -> Vector:
        """Return the values of f that some warped values stand for."""
        return self.centre + self.knee * np.expm1(np.minimum(warped / self.knee, MOST_KNEES))


def candidates(values: Vector) -> tuple[list[Warp], Matrix, Vector]:
    """Return warps around the first value, a column of values for each, and their log odds.

    The odds include the warp's Jacobian, so that they may be added to the columns' evidence.
    """
    rises = values - values.min()
    typical = np.median(rises[rises > 0]) if rises.any() else 1.0
    knees = rises[0] + typical * KNEES
    logs = np.log1p(np.maximum((values - values[0])[:, None] / knees, 1e-15 - 1))
    odds = -logs.sum(axis=0) - (DOUBT + FURTHER * values.size) * (KNEES[0] > KNEES)
    return [Warp(values[0], knee) for knee in knees], knees * logs, odds
