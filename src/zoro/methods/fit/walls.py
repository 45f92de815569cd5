"""Bounds that nobody stated: the values of single variables beyond which queries fail."""

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.methods.fit.centre import Centre
from zoro.sensing.probes import in_subspace

PATIENCE = 3  # Failed steps before a cause is sought. It doubles when none is found.
HALVINGS = 10  # A wall is placed within a thousandth of the step that failed.


class Walls:
    """Draws the centre's bounds in, so that a failure holds back only the variable at fault."""

    def __init__(self, centre: Centre) -> None:
        self.centre = centre
        self._failures, self._patience = 0, PATIENCE

    def binding(self) -> Indices:
        """Return the variables that stand at a wall."""
        centre, space = self.centre, self.centre.space
        low = (centre.x <= centre.lower) & (centre.lower > space.lower)
        return np.flatnonzero(low | ((centre.x >= centre.upper) & (centre.upper < space.upper)))

    def release(self) -> None:
        """Go back to the stated bounds."""
        self.centre.lower, self.centre.upper = self.centre.space.lower, self.centre.space.upper

    def blame(self, point: Vector) -> Asking[bool]:
        """Take in a step that failed. Return whether a wall was built because of it."""
        self._failures += 1
        if self._failures < self._patience or not self.centre.space.whole.separable:
            return False
        suspects = np.flatnonzero(point != self.centre.x)
        while suspects.size > 1:
            first, second = np.array_split(suspects, 2)
            suspects = first if (yield from self._fails(first, point[first])) else second
        if not (yield from self._fails(suspects, point[suspects])):
            self._failures, self._patience = 0, 2 * self._patience
            return False
        centre = self.centre
        good, bad = centre.x[suspects], point[suspects]
        for _ in range(HALVINGS):
            middle = (good + bad) / 2
            good, bad = (
                (good, middle) if (yield from self._fails(suspects, middle)) else (middle, bad)
            )
        centre.lower, centre.upper = centre.lower.copy(), centre.upper.copy()
        (centre.upper if bad > good else centre.lower)[suspects] = good
        return True

    def _fails(self, indices: Indices, values: Vector) -> Asking[bool]:
        """Return whether moving only some variables fails twice running."""
        for _ in range(2):
            outputs = yield from self.centre.ask(in_subspace(self.centre.x, indices, values[None]))
            if not np.isnan(outputs).any():
                return False
        return True
