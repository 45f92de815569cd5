"""Reading a checkpoint. No method runs here."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.driver.checkpoint.cells import to_detail, to_number, to_optional_vector, to_vector
from zoro.driver.checkpoint.database import Contents, Row, Tables, damaged, read_tables
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.journal import Handover, Round, Segment
from zoro.driver.record.points import PointLog
from zoro.driver.record.queries import Queries, Query
from zoro.driver.record.record import Record
from zoro.driver.record.result import Result
from zoro.evaluation.values import Returns
from zoro.methods.base import Status, Stop


class Extents(NamedTuple):
    """Each variable's bounds, and the scale on which it was searched. A fixed one's is NaN."""

    lower: Vector
    upper: Vector
    scale: Vector
    """In the logarithm's units where `log` is true."""
    log: Mask


@dataclass(frozen=True)
class Saved:
    """The contents of a checkpoint."""

    version: int
    problem: dict[str, Any]
    x0: Vector
    box: Extents | None
    """None in format 1."""
    record: Record
    stop: Stop
    writer: str
    """A mark of the run that wrote last."""
    segments: list[Segment]
    rounds: list[Round]

    @property
    def segment(self) -> Segment:
        """The segment that asked last."""
        return self.segments[self.rounds[-1].segment]

    @property
    def next_id(self) -> int:
        """The first id that no query has had."""
        asked = max(stored.ids.stop for stored in self.rounds)
        return max(asked, max(self.record.queries.values, default=-1) + 1)


def load(path: str | os.PathLike[str]) -> Result:
    """Return the result so far of the run in a checkpoint, which may still be going on.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is not a checkpoint, is damaged or has a newer format.
    """
    saved = read(Path(path).expanduser())
    return saved.record.result(saved.stop)


def read(path: Path) -> Saved:
    """Return the contents of a checkpoint that must hold a run."""
    contents = read_tables(path)
    if contents is None:
        raise ValueError(f"{path} is empty: no run has been saved in it.")
    return decode(path, contents)


def decode(path: Path, contents: Contents) -> Saved:
    """Return what a checkpoint's rows mean."""
    version, tables = contents
    try:
        ((_, description, x0),) = tables["problem"]
        ((_, status, message, writer),) = tables["status"]
        problem, x0 = json.loads(description), to_vector(x0)
        box = _extents(tables["box"][0], x0.size) if tables["box"] else None
        saved = Saved(
            version=version,
            problem=problem,
            x0=x0,
            box=box,
            record=_record(tables, problem, x0.size, box),
            stop=Stop(Status(status), message),
            writer=writer,
            segments=[
                Segment(**json.loads(settings), number=number, start=to_optional_vector(start))
                for number, settings, start in tables["segments"]
            ],
            rounds=[_round(row) for row in tables["rounds"]],
        )
        numbered = all(row[0] == key for rows in tables.values() for key, row in enumerate(rows))
        begun = {stored.segment for stored in saved.rounds}
        if numbered and begun and begun == set(range(len(saved.segments))):
            return saved
    except (BadZipFile, LookupError, TypeError, ValueError):
        pass
    raise damaged(path, "a row is missing or malformed")


def _record(tables: Tables, problem: dict[str, Any], size: int, box: Extents | None) -> Record:
    codes = {query: point for _, query, _, _, _, point, _ in tables["queries"] if point is not None}
    queries = Queries(PointLog(size, codes))
    for _, query, value, error, seconds, _, outputs in tables["queries"]:
        queries.add(
            Query(query, to_number(value), to_optional_vector(outputs), to_number(seconds), error)
        )
    ((_, description, active),) = tables["state"]
    state = json.loads(description)
    queries.agreed, queries.differed = state["agreed"], state["differed"]
    recommended, *others = map(_candidate, tables["best"])
    unlimited = np.full(1, np.inf)
    return Record(
        recommended,
        queries,
        Returns(problem["kind"], problem["hidden"]),
        constrained=bool(problem["constraints"]),
        bounds=(-unlimited, unlimited) if box is None else (box.lower, box.upper),
        best_query=others[0] if others else None,
        lowest=to_number(state["lowest"]),
        noise=to_number(state["noise"]),
        random=state["random"],
        active=np.frombuffer(active, "<i4").astype(np.intp),
        history=[(nfev, to_number(value)) for _, nfev, value in tables["history"]],
        entered=dict(state["entered"]),
        details={name: to_detail(kind, cell) for _, name, kind, cell in tables["details"]}.copy,
    )


def _candidate(row: Row) -> Candidate:
    _, fun, x, outputs, violation, violated, query = row
    outputs = to_optional_vector(outputs)
    return Candidate(to_vector(x), to_number(fun), outputs, violation, violated, query)


def _extents(row: Row, size: int) -> Extents:
    lower, upper, scale, log = (np.broadcast_to(to_vector(cell), size) for cell in row[1:])
    return Extents(lower, upper, scale, log != 0)


def _round(row: Row) -> Round:
    _, segment, first, count, fingerprint, nfev, timing = row
    handover = Handover(**json.loads(timing or "{}"))
    return Round(segment, range(first, first + count), fingerprint, nfev, handover)
