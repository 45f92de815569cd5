"""Recognizing the huge values that some objectives return in place of a failure."""

import math

import numpy as np

from zoro.arrays import Vector

HUGE = 1e3  # Times the size of f.
OVERFLOWING = 1e120  # Beyond this a slope's square would overflow.
LARGEST = 1e300  # Beyond this a value stands for the largest number, whatever the others are.
CLOSE = 1.1e-4  # The relative distance from 9999 to a round number.


def is_round(value: float) -> bool:
    """Return whether a large value looks typed by hand, as 1e10, 5000000 and 9999 do."""
    return value >= HUGE and math.isclose(value, float(f"{value:.0e}"), rel_tol=CLOSE)


class PenaltyFilter:
    """Turns penalty values into failures, which no fit uses.

    A penalty is far above the size of f on its way down, and is round or has come before. A steep f
    has huge values too, but they are neither.
    """

    def __init__(self, value0: float) -> None:
        self._size = math.nan if is_round(value0) else abs(value0)  # Of the ordinary values.
        self._suspects: set[float] = set()

    def is_penalty(self, value: float) -> bool:
        """Return whether a value is one, by what has been seen so far."""
        marked = is_round(value) or value in self._suspects
        return value > LARGEST or ((marked or value > OVERFLOWING) and value > HUGE * self._size)

    def expect(self, size: float) -> None:
        """Take values of this size for ordinary ones."""
        self._size = max(self._size, size)

    def apply(self, values: Vector) -> Vector:
        """Return a batch's values, with NaN for the penalties."""
        if math.isnan(self._size):
            self._size = min(
                (abs(v) for v in values.tolist() if v == v and not is_round(v)), default=math.nan
            )
        self.expect(-float(np.fmin.reduce(values, initial=0.0)))
        huge = values > HUGE * self._size
        if not huge.any():
            return values
        levels, counts = np.unique(values[huge & (values >= HUGE)], return_counts=True)
        self._suspects.update(levels[counts > 2].tolist())  # Two opposite probes may well agree.
        values = values.copy()
        values[[i for i in np.flatnonzero(huge) if self.is_penalty(values[i])]] = np.nan
        self._suspects.update(levels.tolist())
        return values
