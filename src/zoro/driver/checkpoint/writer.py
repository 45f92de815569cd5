"""Keeping a checkpoint up to date."""

import errno
import json
import math
import os
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from zoro.driver.checkpoint import database, rows
from zoro.driver.checkpoint.cells import from_vector
from zoro.driver.checkpoint.database import FORMAT_VERSION, Row, Tables
from zoro.driver.checkpoint.lock import InUseError, Lock
from zoro.driver.checkpoint.problem import describe, difference, loss_difference
from zoro.driver.checkpoint.reader import Saved, decode
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.journal import Handover, Round
from zoro.driver.record.record import Record
from zoro.driver.search.problem import Problem
from zoro.driver.search.search import Search
from zoro.methods.base import Status, Stop

LARGE_X = 2**18  # Bytes from which x costs more to write than the transaction around it.
REST = 20  # What may wait does so this many times as long as it last took: it costs 5% of a run.
YOUNG = 60.0  # Seconds before writes wait for the disk: a power cut until then costs little.


@dataclass(frozen=True)
class Stored:
    """How far the file has come. It is replaced only after a transaction has succeeded."""

    writer: str | None = None
    stop: Stop | None = None
    queries: int = 0
    entries: int = 0
    candidates: tuple[Candidate | None, ...] = (None, None)
    state: Row | None = None
    details: int = 0
    """The rounds and iterates by the time of the details, which either may change."""


class Checkpoint:
    """A run's file. Each `save` is one transaction, which adds what the file still lacks.

    `batch_size` is for a new run whose user gave none. `labels` are plain data about the problem,
    such as its variables' names, which must match the stored ones.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        batch_size: int = 1,
        labels: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"checkpoint must be a path, not {path!r}.")
        self.path = Path(path).expanduser().absolute()  # The objective may change directory.
        self.batch_size = batch_size
        self.next_id = 0
        """The first id that no query had when the file was opened."""
        self._labels = labels or {}
        self._mark = os.urandom(8).hex()
        self._lock: Lock | None = None
        self._stored = Stored()
        self._pending: dict[str, list[Row]] = {}
        self._segments = self._rounds = 0
        self._claimed = self._hands_off = self._migrating = False
        self._best_due = self._details_due = -math.inf

    def open(self, problem: Problem) -> Saved | None:
        """Reserve the file, and return its run, if it has one and that is of this problem."""
        if not self.path.parent.is_dir():
            missing = "The checkpoint's folder does not exist"
            raise FileNotFoundError(errno.ENOENT, missing, str(self.path.parent))
        self._lock = Lock(self.path)
        contents = database.read_tables(self.path) if self.path.exists() else None
        description, x0 = describe(problem, self._labels), problem.space.whole_x0
        if contents is None:
            self._begun = time.time()
            identity = 0, json.dumps(description | {"begun": self._begun}), from_vector(x0)
            self._pending = {"problem": [identity], "box": [rows.box_row(problem.space)]}
            return None
        saved = decode(self.path, contents)
        cause = difference(saved.problem, saved.x0, description, x0)
        if cause := cause or loss_difference(saved.record.queries, problem):
            raise ValueError(
                f"The checkpoint {self.path} belongs to a different problem: {cause}. "
                "Repeat the original call to resume it, or give another path."
            )
        if saved.version < FORMAT_VERSION:
            self._pending = {name: list(table) for name, table in contents.tables.items()}
            self._pending["box"] = [rows.box_row(problem.space)]
            self._migrating = self._hands_off = True
        self._begun, self.next_id = saved.problem["begun"], saved.next_id
        self._segments, self._rounds = len(saved.segments), len(saved.rounds)
        self._stored = replace(_stored(saved.record), writer=saved.writer, stop=saved.stop)
        if saved.stop.status is not Status.RUNNING:  # Else the last details may be missing.
            self._stored = replace(self._stored, details=self._rounds + self._stored.entries)
        return saved

    def follow(self, search: Search, nfev: int) -> None:
        """Note the search that runs. A new one on an old file is not written until `claim`."""
        if search.segment.number == self._segments:
            self._hands_off = self._segments > 0
            self._pending.setdefault("segments", []).append(rows.segment_row(search.segment))
            self.add_round(search, nfev, Handover())

    def add_round(self, search: Search, nfev: int, handover: Handover) -> None:
        """Note the round that a search has just begun."""
        begun = Round(search.segment.number, search.ids, search.fingerprint(), nfev, handover)
        self._pending.setdefault("rounds", []).append(rows.round_row(self._rounds, begun))
        self._rounds += 1

    def claim(self) -> bool:
        """Prepare for queries. Return whether a `save` is due, to prove that writing works."""
        self._claimed, self._hands_off = True, False
        return self._stored.writer != self._mark

    def has_all(self, record: Record) -> bool:
        """Return whether the file has every query."""
        return self._stored.queries == record.nfev

    def save(self, record: Record, stop: Stop | None, last: bool) -> None:
        """Store new queries and all else that has changed.

        A large x, the history that leads to it and the method's details may wait, unless this is
        the `last` save: a replay would restore them.
        """
        if self._hands_off:
            return
        began, old = time.monotonic(), self._stored
        new = replace(old, queries=record.nfev, stop=stop or Stop(Status.RUNNING))
        tables: dict[str, list[Row]] = {"queries": rows.query_rows(record.queries, old.queries)}
        if last or began >= self._best_due:
            new = replace(_stored(record), stop=new.stop, details=old.details)
            tables |= _findings(record, old, new)
        steps = self._rounds + len(record.history)
        if steps > old.details and (last or began >= self._details_due):
            new = replace(new, details=steps)
            if details := rows.detail_rows(record.details()):
                tables["details"] = details
        unproven = self._claimed and old.writer != self._mark
        if not (self._pending or unproven or new.stop != old.stop or any(tables.values())):
            return
        if new.stop is not None and (new.stop != old.stop or old.writer != self._mark):
            tables["status"] = [(0, int(new.stop.status), new.stop.message, self._mark)]
        self._commit(tables)
        self._stored, self._pending, self._migrating = replace(new, writer=self._mark), {}, False
        due = began + REST * (time.monotonic() - began)
        if tables.get("best") and record.recommended.x.nbytes >= LARGE_X and old.writer:
            self._best_due = due
        if "details" in tables:
            self._details_due = due

    def release(self) -> None:
        """Leave the file to other runs. A later `save` takes it back, if none has written."""
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def _commit(self, tables: Tables) -> None:
        database.check_writable(self.path)
        self._lock = self._lock or Lock(self.path)
        writer = self._stored.writer
        mode = "rwc" if writer is None else "rw"
        with database.explaining(self.path), closing(database.connect(self.path, mode)) as file:
            young = 0 <= time.time() - self._begun < YOUNG
            file.execute(f"PRAGMA synchronous = {'OFF' if young else 'FULL'}")
            file.execute("BEGIN IMMEDIATE")  # Closing without a commit undoes everything.
            if database.last_writer(file) not in {writer, self._mark}:
                raise InUseError(
                    f"Another run has written to the checkpoint {self.path} since this one read "
                    "it. Make a new Optimizer to go on from there."
                )
            if writer is None or self._migrating:
                database.create_tables(file)
            if "details" in tables:
                file.execute("DELETE FROM details")
            database.write_rows(file, self._pending)
            database.write_rows(file, tables)
            file.execute("COMMIT")


def _stored(record: Record) -> Stored:
    entries, candidates = len(record.history), (record.recommended, record.best_query)
    return Stored(None, None, record.nfev, entries, candidates, rows.state_row(record))


def _findings(record: Record, old: Stored, new: Stored) -> dict[str, list[Row]]:
    """Return the changes in the history and the answer, which must be written together."""
    changes = enumerate(zip(old.candidates, new.candidates, strict=True))
    return {
        "best": [rows.candidate_row(k, now) for k, (was, now) in changes if now and now is not was],
        "state": [new.state] if new.state and new.state != old.state else [],
        "history": rows.history_rows(record, old.entries),
    }
