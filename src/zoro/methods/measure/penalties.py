"""Recognizing the huge values that some objectives return in place of a failure."""

import math

import numpy as np

from zoro.arrays import Vector

HUGE = 1e3  # Times all that f has been so far.
OVERFLOWING = 1e120  # Beyond this a slope's square would overflow.
CLOSE = 1.1e-4  # The relative distance from 9999 to a round number.


def is_round(value: float) -> bool:
    """Return whether a large value looks typed by hand, as 1e10, 5000000 and 9999 do."""
    return value >= HUGE and math.isclose(value, float(f"{value:.0e}"), rel_tol=CLOSE)


class PenaltyFilter:
    """Turns penalty values into failures, which no fit uses.

    A penalty is far above every ordinary value so far, and is round or has come before. A steep f
    has huge values too, but they are neither.
    """

    def __init__(self, value0: float) -> None:
        self._size = abs(value0)
        self._suspects: set[float] = set()

    def apply(self, values: Vector) -> Vector:
        """Return a batch's values, or rows that begin with them, with NaN for the penalties."""
        firsts = values if values.ndim == 1 else values[:, 0]
        suspect = firsts > HUGE * self._size
        self._size = max(self._size, float(np.fmax.reduce(np.abs(firsts[~suspect]), initial=0.0)))
        if not suspect.any():
            return values
        values = values.copy()
        huge = {int(i): float(firsts[i]) for i in np.flatnonzero(suspect)}
        counts = dict(zip(*np.unique(firsts[suspect], return_counts=True), strict=True))
        for position, value in huge.items():
            # Two opposite probes may well agree, so it takes three.
            repeated = value >= HUGE and (counts[value] > 2 or value in self._suspects)
            if repeated or is_round(value) or value > OVERFLOWING:
                values[position] = np.nan
        self._suspects.update(value for value in huge.values() if value >= HUGE)
        return values
