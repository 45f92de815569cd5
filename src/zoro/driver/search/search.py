"""A method at work: its generator, and the ids of the probes that it waits for."""

import functools
import zlib
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from zoro.arrays import MEMORY_CAP, Vector
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.journal import Handover, Segment
from zoro.driver.record.limits import RECENT, Milestone
from zoro.driver.record.record import Record
from zoro.driver.search.conduct import conduct
from zoro.driver.search.outage import Reply
from zoro.driver.search.problem import Problem
from zoro.driver.search.threads import single_threaded
from zoro.driver.search.warm import gather, inherit, join
from zoro.methods.base import Evaluated, Iterate, Method, Status, Stop
from zoro.sensing.probes import at_points

FINGERPRINT_BYTES = 2**20  # Hashing this much takes about as long as one write to a checkpoint.


class Search:
    """Runs a method through one segment, a round at a time, and enters its findings in a record.

    Attributes:
        ids: The ids of the round's probes. The first round's begin at `first`.
        late: The whole x of each query that a round went on without, until the method has had it.
        reports: The iterates that the record lacks, each with the number of queries by then.
        recent: The latest iterates, whether or not they were recommended.
        ending: Why the search has no probes, if so.
        paused: Whether it can go on nonetheless.
    """

    def __init__(
        self,
        method: Method,
        problem: Problem,
        segment: Segment,
        record: Record,
        evaluated: Evaluated | None,
        first: int,
    ) -> None:
        self.problem, self.segment, self._record = problem, segment, record
        self.ids = range(first, first)
        self.late: dict[int, Vector] = {}
        self.reports: deque[tuple[int, Iterate]] = deque()
        self.recent: deque[Milestone] = deque(maxlen=RECENT + 1)
        self.ending: Stop | None = None
        self.paused = False
        self._known = record.entered.get(segment.number, 0)
        self._inbox: list[Iterate] = []
        warm = join([evaluated, inherit(record.queries, segment.inherited, problem)])
        room = 1 + MEMORY_CAP // problem.space.whole_x0.nbytes  # A method need not take any.
        self._unasked = deque([] if warm is None else [warm], room)
        self._generator = conduct(method, problem, segment, self._inbox.append, self._unasked)
        self._resume(None, first, record.nfev)

    def point(self, query: int) -> Vector | None:
        """Return a query's whole x, if the search still has it."""
        if query in self.ids:
            return self.problem.space.confine(self.probes.build(query - self.ids.start))
        return self.late.get(query)

    def advance(self, handover: Handover, first: int, nfev: int) -> None:
        """Send the method the round's values, and give its next probes the ids from `first`."""
        queries, absent = self._record.queries, {*handover.late, *handover.dropped}
        answered = [query for query in self.ids if query not in absent]
        with single_threaded:
            self.weigh([*answered, *handover.arrived])
            for query in handover.late:
                probe = self.probes.build(query - self.ids.start)
                self.late[query] = self.problem.space.confine(probe)
            for query in handover.arrived:
                told = queries.without_point(query)._replace(point=self.late.pop(query))
                if (arrival := gather([told], self.problem)) is not None:
                    self._unasked.append(arrival)
            self._resume(self._reply(answered, handover), first, nfev)

    def weigh(self, told: Iterable[int]) -> None:
        """Let the record keep the best of some queries of this round, or of late ones."""
        record, space = self._record, self.problem.space
        if record.queries.differed:
            return

        def query(number: int) -> tuple[Vector, Vector | None]:
            if number in self.ids:
                x = self.probes.build(number - self.ids.start)
            else:
                x = space.extract(self.late[number]).copy()
            return x, record.queries.outputs.get(number)

        values = {number: record.queries.values[number] for number in told}
        with single_threaded:
            best = self.problem.best_feasible(values, query, record.best_query)
        record.best_query = best or record.best_query

    def enter(self) -> tuple[Candidate, int]:
        """Move the first report into the record, and return it with its number of queries."""
        record, (nfev, iterate) = self._record, self.reports.popleft()
        with single_threaded:
            latest = self._with_own_outputs(self.problem.candidate(iterate))
        if iterate.active is not None:
            record.active = self.problem.space.whole_indices(iterate.active)
        record.add_iterate(latest, float(iterate.noise), iterate.random, nfev)
        record.entered[self.segment.number] = record.entered.get(self.segment.number, 0) + 1
        self._note(iterate, latest.fun)
        return latest, nfev

    def fingerprint(self) -> int:
        """Return a checksum of the waiting probes: of all if they are small, else of a sample."""
        count = self.probes.count
        sample = min(count, max(2, FINGERPRINT_BYTES // self.problem.space.whole_x0.nbytes))
        checksum = 0
        for index in np.linspace(0, count - 1, sample).round().astype(int).tolist():
            point = np.ascontiguousarray(self.probes.build(index), "<f8")
            checksum = zlib.crc32(point.data, checksum)
        return checksum

    def _reply(self, answered: list[int], handover: Handover) -> Reply:
        queries, first, count = self._record.queries, self.ids.start, len(self.ids)
        width = queries.width - self.problem.unseen if queries.width else 0
        rows = np.full((count, 1 + width), np.nan)
        for query in answered:
            rows[query - first, 0] = queries.values[query]
            if query in queries.outputs:
                rows[query - first, 1:] = self.problem.visible(queries.outputs[query])
        late, dropped = np.zeros((2, count), bool)
        for mask, ids in ((late, handover.late), (dropped, handover.dropped)):
            if ids:
                mask[np.subtract(ids, first)] = True
        return Reply(rows, late, dropped)

    def _resume(self, reply: Reply | None, first: int, nfev: int) -> None:
        self.ids, self.probes = range(first, first), at_points([])
        self.ending, self.paused = Stop(Status.RUNNING), False  # So it stays if the method raises.
        try:
            step = next(self._generator) if reply is None else self._generator.send(reply)
        except StopIteration as end:
            self.ending = end.value
        else:
            if isinstance(step, Stop):
                self.ending, self.paused = step, True
            else:
                self.ids, self.probes, self.ending = range(first, first + step.count), step, None
        finally:
            for iterate in self._inbox:
                self._known -= 1
                if self._known < 0:
                    self.reports.append((nfev, iterate))
                else:
                    self._note(iterate, iterate.value + self.problem.space.penalty(iterate.x))
            self._inbox.clear()

    def _note(self, iterate: Iterate, fun: float) -> None:
        self.recent.append(
            Milestone(fun, self.problem.space.embed(iterate.x) if self.problem.residuals else None)
        )
        if iterate.details is not None:
            self._record.details = functools.partial(self.problem.present, iterate)

    def _with_own_outputs(self, latest: Candidate) -> Candidate:
        """Give an iterate what no method sees: hidden outputs, and the residuals before a loss.

        They come from a query at the same point, if there is one.
        """
        hidden, loss, record = self.problem.returns.hidden, self.problem.loss, self._record
        if latest.outputs is None or (not hidden and loss is None):
            return latest
        if record.best_query is not None and np.array_equal(record.best_query.x, latest.x):
            found = record.best_query.outputs
        else:
            query = record.queries.find(latest.x)
            found = None if query is None else record.queries.outputs.get(query)
        if loss is not None and found is not None:
            return replace(latest, outputs=found)
        shown = latest.outputs if loss is None else loss.restore(latest.outputs)
        rest = np.full(hidden, np.nan) if found is None else found[-hidden:]
        return replace(latest, outputs=np.append(shown, rest))
