"""Every query that was paid for."""

import copy
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.driver.record.points import PointLog

FIRST_STREAK = 3  # Failures in a row after which a point that has worked is asked again.

MAX_OUTPUT_BYTES = 128 * 2**20  # In memory. A checkpoint keeps all outputs.


class Query(NamedTuple):
    """A query with its answer. The value of a failed one is NaN."""

    id: int
    value: float
    outputs: Vector | None = None
    seconds: float = math.nan
    error: str | None = None
    point: Vector | None = None
    """The whole x, or None if it is not known."""


class Queries:
    """The queries that have a value. Iteration gives them in order of arrival."""

    def __init__(self, points: PointLog) -> None:
        self.points = points
        self.order: list[int] = []
        self.values: dict[int, float] = {}
        self.outputs: dict[int, Vector] = {}
        self.seconds: dict[int, float] = {}
        self.errors: dict[int, str] = {}
        self.width: int | None = None
        """The number of outputs of each query, once one has given any."""
        self.nfail = 0
        self.last_error: str | None = None
        self.agreed = False
        """Whether two queries at one point have given the same value."""
        self.differed = False
        """Whether two queries at one point have given different values."""
        self._by_point: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.order)

    def __iter__(self) -> Iterator[Query]:
        points = iter(self.points)
        for query in self.order:
            point = next(points)[1] if query in self.points.codes else None
            yield self.without_point(query)._replace(point=point)

    def without_point(self, query: int) -> Query:
        """Return a query by its id."""
        outputs, error = self.outputs.get(query), self.errors.get(query)
        return Query(query, self.values[query], outputs, self.seconds[query], error)

    def add(self, query: Query) -> None:
        """Keep a new query."""
        if query.outputs is not None:
            self.outputs[query.id], self.width = query.outputs, query.outputs.size
        if math.isnan(query.value):
            self.nfail += 1
            if query.error is not None:
                self.errors[query.id] = self.last_error = query.error
        self.seconds[query.id], self.values[query.id] = query.seconds, query.value
        self.order.append(query.id)
        if query.point is not None:
            self.points.add(query.id, query.point)
            self._compare(query.id, query.point)

    def index_points(self) -> None:
        """Look at the points that came from a file, so that their repeats are recognized."""
        for query, point in self.points:
            self._compare(query, point)

    def find(self, point: Vector) -> int | None:
        """Return the latest query that worked at a point."""
        return self._by_point.get(hash(point.tobytes())) if self._by_point else None

    def trim(self, used: Iterable[int]) -> None:
        """Let go of outputs that the method has had, if they are too many to keep."""
        if 8 * (self.width or 0) * len(self.outputs) > MAX_OUTPUT_BYTES:
            for query in used:
                self.outputs.pop(query, None)

    def failures_at_end(self) -> int:
        """Return how many of the latest queries have failed in a row."""
        worked = (not math.isnan(self.values[query]) for query in reversed(self.order))
        return next((count for count, works in enumerate(worked) if works), len(self))

    def snapshot(self) -> Self:
        """Return the ids, points and outputs so far, in a copy that later queries leave alone."""
        frozen = type(self)(PointLog(self.points.size, copy.copy(self.points.codes)))
        frozen.order, frozen.outputs, frozen.width = list(self.order), {**self.outputs}, self.width
        return frozen

    def stack(self, rows: Iterable[tuple[int, Vector]]) -> Matrix | None:
        """Return vectors as rows in the order of the ids, with NaN for the others; None if none."""
        position = {query: row for row, query in enumerate(sorted(self.order))}
        matrix = None
        for query, vector in rows:
            if matrix is None:
                matrix = np.full((len(self), vector.size), np.nan)
            matrix[position[query]] = vector
        return matrix

    def _compare(self, query: int, point: Vector) -> None:
        if math.isnan(value := self.values[query]):
            return
        key = hash(point.tobytes())
        if (earlier := self._by_point.get(key)) is not None:
            same = self.values[earlier] == value
            self.agreed, self.differed = self.agreed or same, self.differed or not same
        self._by_point[key] = query
