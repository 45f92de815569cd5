"""Reading a checkpoint. No method runs here."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.driver.candidate import Candidate
from zoro.driver.checkpoint.database import Tables, damaged, read_tables
from zoro.driver.record import Record
from zoro.driver.result import Result
from zoro.driver.search import Segment
from zoro.methods.base import Status, Stop


@dataclass(frozen=True)
class Saved:
    """The contents of a checkpoint."""

    problem: dict[str, Any]
    x0: Vector
    record: Record
    stop: Stop
    writer: str
    """A mark of the run that wrote last."""
    segment: Segment
    batches: list[tuple[range, int]]
    """The ids and the fingerprint of each batch of probes in the segment."""


def load(path: str | os.PathLike[str]) -> Result:
    """Return the result so far of the run in a checkpoint, which may still be going on.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is not a checkpoint, is damaged or has a newer format.
    """
    saved = read(Path(path))
    return saved.record.result(saved.stop)


def read(path: Path) -> Saved:
    """Return the contents of a checkpoint that must hold a run."""
    tables = read_tables(path)
    if tables is None:
        raise ValueError(f"{path} is empty: no run has been saved in it.")
    return decode(path, tables)


def decode(path: Path, tables: Tables) -> Saved:
    """Return what a checkpoint's rows mean."""
    try:
        ((_, problem, x0),) = tables["problem"]
        ((_, fun, lowest, noise, x, active),) = tables["best"]
        ((_, status, message, writer),) = tables["status"]
        ((_, segment, start),) = tables["segment"]
        record = Record(
            Candidate(_vector(x), _number(fun)),
            lowest=_number(lowest),
            noise=_number(noise),
            active=np.frombuffer(active, "<i4").astype(np.intp),
            history=[(nfev, _number(value)) for _, nfev, value in tables["history"]],
        )
        for query, value, error in tables["queries"]:
            record.add_values({query: _number(value)}, error)
        return Saved(
            problem=json.loads(problem),
            x0=_vector(x0),
            record=record,
            stop=Stop(Status(status), message),
            writer=writer,
            segment=Segment(**json.loads(segment), start=None if start is None else _vector(start)),
            batches=[(range(first, first + n), mark) for first, n, mark in tables["batches"]],
        )
    except (TypeError, ValueError):
        raise damaged(path, "a row is missing or malformed") from None


def _vector(blob: bytes) -> Vector:
    return np.frombuffer(blob, "<f8").astype(np.float64)


def _number(cell: float | None) -> float:
    return math.nan if cell is None else cell
