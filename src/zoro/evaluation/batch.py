"""Points that wait for their values."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from zoro.arrays import Indices, Matrix, Vector


class Batch:
    """What `Optimizer.ask` returns. The points are built when they are first read."""

    def __init__(self, ids: Indices, build: Callable[[int], Vector], spare: int = 0) -> None:
        self.ids = ids
        """One id for each point, to be passed to `tell` with its value."""
        self.spare = spare
        """How many of them an evaluator with patience may leave under way."""
        self._build = build

    def __len__(self) -> int:
        return self.ids.size

    def __repr__(self) -> str:
        return f"Batch(ids={np.array2string(self.ids, threshold=8)})"

    def point(self, position: int) -> Vector:
        """Return a new array with the point of `ids[position]`."""
        return self._build(int(self.ids[position]))

    @cached_property
    def points(self) -> Matrix:
        """All the points, one in each row."""
        first = self.point(0)
        if len(self) == 1:
            return first[np.newaxis]
        points = np.empty((len(self), first.size))
        points[0] = first
        for position in range(1, len(self)):
            points[position] = self.point(position)
        return points
