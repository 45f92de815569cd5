"""A method at work: its generator, and the ids of the probes that it waits for."""

import math
import zlib
from collections import deque
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.driver.candidate import Candidate
from zoro.driver.problem import Problem
from zoro.driver.record import Record
from zoro.methods.base import Asking, Iterate, Method, Status, Stop, Task
from zoro.sensing.probes import at_points

START_ATTEMPTS = 6  # An objective that fails one time in five passes this all but 1 in 15,000.
FINGERPRINT_BYTES = 2**20  # Hashing this much takes about as long as one write to a checkpoint.


@dataclass(frozen=True)
class Segment:
    """All that decides a search, besides the problem and the values that it is sent.

    A run is one segment, unless it was resumed by a method that could not replay it.
    """

    method: str
    revision: int
    settings: str
    noise: float | None
    batch_size: int
    seed: list[int]
    first_query: int = 0
    first_entry: int = 0
    """The length of the history when the segment began."""
    tol: float | None = None
    start: Vector | None = None
    """The whole x at which the segment began, if that is not x0."""


class Search:
    """Runs a method through one segment, a batch of probes at a time.

    The first `known` entries of the history are not reported again.
    """

    def __init__(self, method: Method, problem: Problem, segment: Segment, known: int = 0) -> None:
        self.problem, self.space, self.segment = problem, problem.space, segment
        self.ids = range(segment.first_query, segment.first_query)
        """The ids of the probes that wait for their values."""
        self.reports: deque[tuple[int, Iterate]] = deque()
        """The new iterates, each with the number of queries that the segment had made by then."""
        self.ending: Stop | None = None
        self._repeats = known - segment.first_entry
        self._reads_outputs = method.reads_outputs
        self._inbox: list[Iterate] = []
        self._generator = _search(method, problem, segment, self._inbox)
        self._resume(None)

    def advance(self, record: Record) -> None:
        """Send the method the values of all of `ids`, and take its next probes."""
        width = (record.width or self.problem.returns.hidden) - self.problem.returns.hidden
        rows = np.full((len(self.ids), 1 + width), np.nan)
        for row, query in zip(rows, self.ids, strict=True):
            row[0] = record.values[query]
            row[1:] = record.outputs[query][:width] if query in record.outputs else np.nan
        self._resume(rows if self._reads_outputs else rows[:, 0])
        while not self.ids and self.ending is None:
            self._resume(rows[:0] if self._reads_outputs else np.empty(0))

    def enter(self, record: Record, earlier: int) -> tuple[Candidate, int]:
        """Move the first report into a record that had `earlier` queries before this segment.

        Returns:
            The iterate, and the queries that the run had made by then.
        """
        spent, iterate = self.reports.popleft()
        latest = self.problem.candidate(iterate)
        if (details := iterate.details) is not None:
            record.details = lambda: self.problem.present(details(), iterate.x)
        if iterate.active is not None:
            record.active = self.space.whole_indices(iterate.active)
        record.add_iterate(latest, float(iterate.noise), iterate.random, earlier + spent)
        return latest, earlier + spent

    def fingerprint(self) -> int:
        """Return a checksum of the waiting probes: of all if they are small, else of a sample."""
        count = self.probes.count
        sample = min(count, max(2, FINGERPRINT_BYTES // self.space.whole_x0.nbytes))
        checksum = 0
        for index in np.linspace(0, count - 1, sample).round().astype(int).tolist():
            point = np.ascontiguousarray(self.probes.build(index), "<f8")
            checksum = zlib.crc32(point.data, checksum)
        return checksum

    def _resume(self, answers: Vector | None) -> None:
        first = self.ids.stop
        self.ids = range(first, first)
        try:
            generator = self._generator
            self.probes = next(generator) if answers is None else generator.send(answers)
            self.ids = range(first, first + self.probes.count)
        except StopIteration as end:
            self.ending = end.value
        except BaseException:
            self.ending = Stop(Status.RUNNING)  # A generator that has raised cannot go on.
            raise
        finally:
            for iterate in self._inbox:
                self._repeats -= 1
                if self._repeats < 0:
                    self.reports.append((first - self.segment.first_query, iterate))
            self._inbox.clear()


def _search(
    method: Method, problem: Problem, segment: Segment, inbox: list[Iterate]
) -> Asking[Stop]:
    """Get a value at the start, then hand over to the method."""
    space = problem.space
    x0 = space.x0 if segment.start is None else space.extract(segment.start)
    for _ in range(START_ATTEMPTS):
        row = np.atleast_1d((yield at_points([x0]))[0])
        value = float(row[0])
        if not math.isnan(value):
            break
    else:
        return Stop(Status.FAILED)
    outputs = row[1:] if method.reads_outputs else None
    inbox.append(start := problem.iterate_at(x0, value, outputs, segment.noise or 0.0))
    if x0.size == 0:
        return (
            Stop(Status.CONVERGED, "The bounds fix every variable.")
            if start.feasible
            else Stop(Status.INFEASIBLE)
        )
    rng = np.random.default_rng(segment.seed)
    task = Task(
        space,
        x0,
        value,
        segment.noise,
        segment.batch_size,
        rng,
        inbox.append,
        outputs,
        segment.tol,
        constraints=problem.constraints or None,
    )
    return (yield from method.search(task))
