"""A run: one search against the limits, the record and the checkpoint."""

import math
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.arrays import MEMORY_CAP
from zoro.driver.checkpoint import Checkpoint
from zoro.driver.record.journal import Handover
from zoro.driver.record.limits import Limits, blame_failures, taking_result
from zoro.driver.record.queries import Query
from zoro.driver.record.result import Result
from zoro.driver.run.opening import open_search
from zoro.driver.run.options import Steering
from zoro.driver.search.outage import LONG_STREAK
from zoro.driver.search.problem import Problem
from zoro.evaluation.batch import Batch
from zoro.evaluation.objective import Outcome
from zoro.methods.base import Status, Stop


class Run:
    """The one place where a method runs. `Optimizer` is its public face."""

    def __init__(
        self,
        problem: Problem,
        limits: Limits,
        steering: Steering,
        checkpoint: Checkpoint | None = None,
        callback: Callable[..., object] | None = None,
    ) -> None:
        self.problem, self.limits, self._checkpoint = problem, limits, checkpoint
        self._callback = taking_result(callback)
        self.stop: Stop | None = None
        try:
            self.record, self._search, self._notice = open_search(problem, steering, checkpoint)
            self._next_id = max(self._search.ids.stop, checkpoint.next_id if checkpoint else 0)
            self._under_way: set[int] = set()  # Late queries. Those of a killed run never come.
            self._starved = False  # Whether the last round was late as a whole.
            self._begin_round()
            if self._search.paused and self.record.nfev < (limits.max_evals or math.inf):
                self._hand_over(Handover())
            self._advance(quietly=True)
        except BaseException:
            if checkpoint:
                checkpoint.release()
            raise
        limits.start_clock()

    @property
    def failing(self) -> bool:
        """Whether so many of the round's queries have failed in a row that the rest should wait."""
        return self._streak >= LONG_STREAK

    def ask(self) -> Batch:
        """Return the probes that wait for a value, as many as the budget and the memory allow."""
        if self._checkpoint is not None and self._checkpoint.claim():
            self._save()
        search, values, space = self._search, self.record.queries.values, self.problem.space
        size = search.segment.batch_size
        room = size * max(1, MEMORY_CAP // (size * space.whole_x0.nbytes))
        waiting = (query for query in range(self._cursor, self._end) if query not in values)
        ids = np.array(list(islice(waiting, room)), np.intp)
        probes, first = search.probes, search.ids.start
        spare = self._spare() if self._told + ids.size == probes.count else 0
        return Batch(ids, lambda query: space.confine(probes.build(query - first)), spare)

    def was_asked(self, query: int) -> bool:
        """Return whether an id may have been handed out."""
        return query < self._end if query in self._search.ids else 0 <= query < self._next_id

    def tell(self, ids: Sequence[int], outcome: Outcome) -> None:
        """Take the outcome of new queries. If its outputs do not fit, nothing is changed."""
        (answers, error, seconds), queries = outcome, self.record.queries
        self.problem.check_width([outputs for _, outputs in answers], queries.width)
        answers = [self.problem.priced(answer) for answer in answers]
        for query, (value, outputs) in zip(ids, answers, strict=True):
            point = None if queries.points.full else self._search.point(query)
            queries.add(Query(query, value, outputs, seconds / len(ids), error, point))
            self._told += query in self._search.ids
        self._under_way.difference_update(ids)
        if self._checkpoint is not None:
            self._checkpoint.claim()
        try:
            self._save()
        finally:
            if self.stop is None:
                self._advance()

    def go_on(self, late: Sequence[int]) -> None:
        """End the round early: without `late` queries, or without its rest if it is `failing`."""
        if self.stop is not None:
            return
        if late:
            self._under_way.update(late)
            self._advance(Handover(late=sorted(late)))
        elif self.failing:
            self._advance(Handover(dropped=[q for q in self._search.ids if q not in self._values]))

    def result(self) -> Result:
        """Return the result so far."""
        self._weigh_rest()
        return self.record.result(self.stop, self._notice)

    def close(self) -> None:
        """Bring the checkpoint up to date and leave it to others."""
        self._save(last=True)

    @property
    def _values(self) -> dict[int, float]:
        return self.record.queries.values

    @property
    def _end(self) -> int:
        """The first id that the method has not asked for, or that the budget does not reach."""
        ids = self._search.ids
        if self.limits.max_evals is None:
            return ids.stop
        elsewhere = self.record.nfev - self._told + len(self._under_way)
        return min(ids.stop, ids.start + max(self.limits.max_evals - elsewhere, 0))

    def _spare(self) -> int:
        """Return how many queries the round may go on without: half of a usual batch.

        It must bring some value if the last brought none, or the method might give up.
        """
        count = len(self._search.ids)
        return min(max(count, self._search.segment.batch_size) // 2, count - self._starved)

    def _begin_round(self) -> None:
        ids = self._search.ids
        self._told = sum(query in self._values for query in ids)
        self._cursor = ids.start  # Every query of the round before the cursor has its value.
        self._streak = 0  # So many of those, at their end, have failed.

    def _advance(self, handover: Handover | None = None, quietly: bool = False) -> None:
        """Resume the method if the round is over, then apply the stopping rules."""
        search, record, stop = self._search, self.record, None
        try:
            while self._cursor < search.ids.stop and self._cursor in self._values:
                self._streak = self._streak + 1 if math.isnan(self._values[self._cursor]) else 0
                self._cursor += 1
            if search.ending is None and (handover or self._cursor == search.ids.stop):
                self._hand_over(handover or Handover())
            while search.reports and not self.limits.met_by_iterate(record, search.recent):
                latest, nfev = search.enter()
                if self._callback is not None and not quietly and record.nit:
                    self._callback(OptimizeResult(record.fields(latest), nfev=nfev, nit=record.nit))
        except StopIteration:
            stop = Stop(Status.CALLBACK)
        finally:
            self.stop = stop or self._reason_to_stop()
            self._save()

    def _hand_over(self, handover: Handover) -> None:
        search, nfev, used = self._search, self.record.nfev, self._search.ids
        self._starved = len(handover.late) == len(used)
        handover.arrived.extend(query for query in search.late if query in self._values)
        try:
            search.advance(handover, self._next_id, nfev)
        finally:
            self._next_id = search.ids.stop
            self._begin_round()
        if self._checkpoint is not None:
            self._checkpoint.add_round(search, nfev, handover)
        if self._checkpoint is None or self._checkpoint.has_all(self.record):
            self.record.queries.trim([*used, *handover.arrived])

    def _reason_to_stop(self) -> Stop | None:
        """A probe ends the run only between rounds, so that it is the same on any workers."""
        limits, record = self.limits, self.record
        stop = limits.met_by_iterate(record, self._search.recent)
        if stop is not None and stop.status is Status.TARGET:
            return stop
        stop = stop or self._search.ending or limits.used_up(record)
        if stop is not None:
            stop = blame_failures(stop, record)
            self._weigh_rest()
        proven = record.queries.agreed or self._search.segment.noise == 0
        if (stop is not None or self._told == 0) and proven and limits.on_target(record.answer):
            return Stop(Status.TARGET)
        return stop

    def _weigh_rest(self) -> None:
        """Consider the queries that the method has not had yet for the answer."""
        search = self._search
        search.weigh(query for query in (*search.ids, *search.late) if query in self._values)

    def _save(self, last: bool = False) -> None:
        if self._checkpoint is None:
            return
        last = last or self.stop is not None
        try:
            if last:
                self._weigh_rest()
            self._checkpoint.save(self.record, self.stop, last)
        finally:
            if last:
                self._checkpoint.release()
