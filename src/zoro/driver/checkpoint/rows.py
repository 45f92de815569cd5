"""The rows that stand for each part of a run. `reader.py` is the inverse."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.driver.checkpoint.cells import from_detail, from_number, from_vector
from zoro.driver.checkpoint.database import Row
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.journal import Round, Segment
from zoro.driver.record.queries import Queries
from zoro.driver.record.record import Record
from zoro.space import Space

MAX_ERROR = 2000  # Characters kept of the reason for a failed query.


def box_row(space: Space) -> Row:
    """Return each variable's bounds, scale and kind of scale. A shared number is stored once."""
    scale, log = space.scale, np.zeros(1) if space.log is None else space.log
    if space.free is not None:
        scale, log = np.full(space.whole_x0.size, np.nan), np.zeros(space.whole_x0.size)
        scale[space.free], log[space.free] = space.scale, space.log if space.log is not None else 0

    def brief(vector: Any) -> Vector:
        return vector[:1] if (vector == vector[0]).all() else vector

    return 0, *(from_vector(brief(v)) for v in (space.given.lower, space.given.upper, scale, log))


def query_rows(queries: Queries, stored: int) -> list[Row]:
    """Return the queries that arrived after the first `stored`."""
    rows = []
    for position, number in enumerate(queries.order[stored:], stored):
        _, value, outputs, seconds, error, _ = queries.without_point(number)
        if error is not None:
            error = str(error)[:MAX_ERROR].encode(errors="replace").decode()
        point = queries.points.codes.get(number)
        cells = from_number(value), error, from_number(seconds), point, from_vector(outputs)
        rows.append((position, number, *cells))
    return rows


def candidate_row(key: int, point: Candidate) -> Row:
    """Return the recommended iterate, with the key 0, or the best query, with 1."""
    vectors = from_vector(point.x), from_vector(point.outputs)
    return key, from_number(point.fun), *vectors, point.violation, point.violated, point.query


def state_row(record: Record) -> Row:
    """Return the rest of what decides the result."""
    state = {"lowest": record.lowest, "noise": record.noise, "random": bool(record.random)}
    state |= {"agreed": record.queries.agreed, "differed": record.queries.differed}
    description = json.dumps({**state, "entered": list(record.entered.items())})
    return 0, description, np.asarray(record.active, "<i4").tobytes()


def history_rows(record: Record, stored: int) -> list[Row]:
    """Return the history after its first `stored` entries."""
    entries = enumerate(record.history[stored:], stored)
    return [(entry, nfev, from_number(fun)) for entry, (nfev, fun) in entries]


def detail_rows(details: Mapping[str, Any]) -> list[Row]:
    """Return those of a method's own fields that can be stored."""
    cells = [(name, *cell) for name, value in details.items() if (cell := from_detail(value))]
    return [(key, *row) for key, row in enumerate(cells)]


def segment_row(segment: Segment) -> Row:
    """Return how a search began."""
    description = {k: v for k, v in vars(segment).items() if k not in {"number", "start"}}
    return segment.number, json.dumps(description), from_vector(segment.start)


def round_row(position: int, entry: Round) -> Row:
    """Return a round. The usual handover, in which timing had no say, is NULL."""
    timing = {name: ids for name, ids in vars(entry.handover).items() if ids}
    cells = entry.segment, entry.ids.start, len(entry.ids), entry.fingerprint, entry.nfev
    return position, *cells, json.dumps(timing) if timing else None
