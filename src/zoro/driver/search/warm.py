"""Warm starts: evaluations that were made before a search began."""

import math
import zlib
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from zoro.arrays import MEMORY_CAP, Matrix, Vector
from zoro.driver.record.queries import Queries, Query
from zoro.driver.search.problem import Problem
from zoro.methods.base import Evaluated
from zoro.notices import warn


def read_evaluated(given: Any, problem: Problem) -> Evaluated | None:
    """Validate the `evaluated` argument. Failed queries and points that are not known are left out.

    Raises:
        ValueError: If it is not points with what the objective returns for each.
    """
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError("evaluated must be a pair (points, values).")
    points, space = _read_points(given[0], problem.space.whole_x0.size), problem.space
    if not len(points) and not np.size(given[1]):
        return None
    try:
        answers = problem.returns.read_many(given[1], len(points))
        width = problem.check_width([outputs for _, outputs in answers], None)
        answers = [problem.priced(answer) for answer in answers]
    except ValueError as error:
        raise ValueError(f"The values in evaluated do not fit its points. {error}") from None
    if problem.residuals and width == 1 and len(points) > 1 and np.ndim(given[1][0]) == 0:
        raise ValueError("evaluated needs a row of residuals for each point, not its cost.")
    known = np.isfinite(points).all(axis=1) & np.isfinite([value for value, _ in answers])
    inside = ((space.given.lower <= points) & (points <= space.given.upper)).all(axis=1)
    if outside := np.count_nonzero(known & ~inside):
        warn(f"{outside:,} point(s) in evaluated are outside the bounds, and are not used.")
    rows = np.flatnonzero(known & inside).tolist()
    return gather((Query(row, *answers[row])._replace(point=points[row]) for row in rows), problem)


def inherit(queries: Queries, count: int, problem: Problem) -> Evaluated | None:
    """Return the first `count` queries of a run, or the lowest of them that fit `MEMORY_CAP`."""
    values, ids = queries.values, queries.order[:count]
    usable = [q for q in ids if q in queries.points.codes and not math.isnan(values[q])]
    room = MEMORY_CAP // (8 * (queries.points.size + (queries.width or 0)))
    chosen = set(sorted(usable, key=lambda query: (values[query], query))[:room])
    found = [query for query in islice(queries, count) if query.id in chosen]
    return gather(sorted(found, key=lambda query: query.id), problem)


def gather(queries: Iterable[Query], problem: Problem) -> Evaluated | None:
    """Return queries that worked as a method sees them, or None if there are none."""
    points: list[Vector] = []
    rows: list[Vector] = []
    for query in queries:
        if query.point is not None and not math.isnan(query.value):
            point = problem.space.extract(query.point)
            if np.isfinite(point).all():  # On a log scale, 0 is not a point.
                points.append(point)
                rows.append(np.append(query.value, problem.visible(query.outputs)))
    if not points:
        return None
    table = np.array(rows)
    outputs = table[:, 1:] if problem.residuals or problem.constraints else None
    return Evaluated(np.array(points), table[:, 0], outputs)


def join(parts: Sequence[Evaluated | None]) -> Evaluated | None:
    """Return several sets of evaluations as one."""
    present = [part for part in parts if part is not None]
    if len(present) < 2:
        return present[0] if present else None
    outputs = [part.outputs for part in present if part.outputs is not None]
    return Evaluated(
        np.concatenate([part.points for part in present]),
        np.concatenate([part.values for part in present]),
        np.concatenate(outputs) if outputs else None,
    )


def checksum(evaluated: Evaluated | None) -> int | None:
    """Return a number that tells one warm start from another."""
    if evaluated is None:
        return None
    first = zlib.crc32(np.ascontiguousarray(evaluated.points, "<f8").data)
    return zlib.crc32(np.ascontiguousarray(evaluated.values, "<f8").data, first)


def _read_points(given: Any, size: int) -> Matrix:
    if given is None:
        raise ValueError("The points in evaluated are None: that run kept no points.")
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        points = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The points in evaluated must be real numbers: {error}") from None
    if points.size == 0 or (size == 1 and points.ndim == 1):
        points = points.reshape(-1, size)
    if points.ndim != 2 or points.shape[1] != size:
        raise ValueError(
            f"The points in evaluated must have shape (n, {size}), a row for each, "
            f"but have shape {points.shape}."
        )
    return points
