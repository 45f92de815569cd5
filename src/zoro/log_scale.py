"""The change of coordinates for variables that are searched by their logarithm."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from zoro.arrays import Indices, Mask, Matrix, Vector

SMALLEST, LARGEST = float(np.finfo(np.float64).tiny), float(np.finfo(np.float64).max)


def logarithm(values: ArrayLike) -> Vector:
    """Return the natural logarithm, which is -inf for what is not positive."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(values, 0.0)))


def have_logarithms(lower: Vector, upper: Vector) -> Mask:
    """Return which pairs of bounds suit a log scale: positive or absent ones, and (0, inf)."""
    return (upper > 0) & ((lower > 0) | (lower == -np.inf) | ((lower == 0) & (upper == np.inf)))


@dataclass(frozen=True)
class LogScale:
    """Takes the logarithm of some variables, and undoes it.

    exp(log(x)) is seldom x to the last bit. So the way back keeps each variable on the same side of
    its landmarks (its bounds, its start, the centre of r), and on a landmark that it was on.

    Attributes:
        mask: Which variables have a log scale.
        landmarks: A row for each kind of landmark, and a column for each of those variables.
        logarithms: The same, on the log scale.
    """

    mask: Mask
    landmarks: Matrix
    logarithms: Matrix

    @classmethod
    def through(cls, mask: Mask, *landmarks: ArrayLike) -> Self:
        """Return the scale with these landmarks. If two share a logarithm, the later one wins."""
        rows = np.array([np.broadcast_to(row, mask.shape)[mask] for row in landmarks])
        return cls(mask, rows, logarithm(rows))

    def to_log(self, x: Vector) -> Vector:
        """Return a point or rows of points in log coordinates, with -inf where there is none."""
        z = x.copy()
        z[..., self.mask] = logarithm(x[..., self.mask])
        return z

    def from_log(self, z: Vector) -> Vector:
        """Return a point in the user's units. No exponential overflows, and none is zero."""
        logs = z[self.mask]
        with np.errstate(over="ignore", under="ignore"):
            values = np.exp(logs).clip(SMALLEST, LARGEST)
        for landmark, place in zip(self.landmarks, self.logarithms, strict=True):
            np.minimum(values, landmark, out=values, where=logs <= place)
            np.maximum(values, landmark, out=values, where=logs >= place)
        x = z.copy()
        x[self.mask] = values
        return x

    def restrict(self, indices: Indices) -> "LogScale":
        """Return the scale of some of the variables."""
        mask = self.mask[indices]
        columns = (np.cumsum(self.mask) - 1)[indices[mask]]
        return LogScale(mask, self.landmarks[:, columns], self.logarithms[:, columns])
