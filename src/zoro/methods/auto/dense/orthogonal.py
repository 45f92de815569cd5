"""Random directions in all variables, each orthogonal to the d − 1 around it."""

import math

import numpy as np

from zoro.arrays import Vector
from zoro.sensing.designs import random_signs


class OrthogonalRows:
    """The rows of a cosine transform with random signs, shuffled, with a mean square of 1.

    After d of them every direction has had its turn, where independent ones would miss a third.
    """

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._signs, self._order = random_signs(size, rng), rng.permutation(size)
        self._angles = (rng.permutation(size) + 0.5) * (math.pi / size)
        self._drawn = 0

    def draw(self, count: int) -> list[int]:
        """Return the numbers of the next rows."""
        self._drawn += count
        return self._order.take(range(self._drawn - count, self._drawn), mode="wrap").tolist()

    def row(self, number: int) -> Vector:
        """Return a row as a new array."""
        return np.cos(number * self._angles) * self._signs * (math.sqrt(2) if number else 1.0)
