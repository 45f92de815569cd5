"""Evaluation on a pool that hands over each value as it comes."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import TypeAlias

import numpy as np

from zoro.evaluation.batch import Batch
from zoro.evaluation.evaluator import Evaluator, Job, Tell
from zoro.evaluation.objective import Objective, Outcome
from zoro.evaluation.parcel import pack

Call: TypeAlias = Future[Outcome | None]

TIMED = 32  # The usual time is the median of this many of the latest calls that worked.


class CrashError(RuntimeError):
    """A query ended the worker process each time that it was tried."""


@dataclass
class Submission:
    """A job under way."""

    job: Job
    crashes: int = 0
    began: float = field(default_factory=time.monotonic)
    late: bool = False
    """Whether its round has gone on without it."""


class PoolEvaluator(Evaluator):
    """Keeps `size` calls under way on some pool, and starts the next as soon as one ends.

    With `patience`, a batch is left once all that remains of it are a few calls that have taken
    so many times the usual time. They keep their workers until they end.
    """

    attempts = 1
    """How often a query is tried if its worker dies."""

    def __init__(self, objective: Objective, size: int, patience: float | None) -> None:
        super().__init__(objective, size)
        self._patience = patience or math.inf
        self._full, self._light = pack(objective)
        self._running: dict[Call, Submission] = {}
        self._times: deque[float] = deque(maxlen=TIMED)
        self._errors: list[Exception] = []  # Raised last, so that the other calls' values are kept.

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> list[int]:
        jobs, unstarted = self.jobs(batch, lambda: False), len(batch)
        while True:
            for job in islice(jobs, 0 if self._errors or stopped() else self._room()):
                self._start(Submission(job), missed=False)
                unstarted -= job[0].size
            awaited = [submission for submission in self._running.values() if not submission.late]
            if self._errors or not len(batch) or (not awaited and (not unstarted or stopped())):
                break
            ids = [query for submission in awaited for query in submission.job[0].tolist()]
            may_leave = not unstarted and len(ids) <= batch.spare and not stopped()
            seconds = self._time_left(awaited) if may_leave else math.inf
            if not self._collect_finished(tell, max(seconds, 0)) and seconds <= 0:
                for submission in awaited:
                    submission.late = True
                return ids
        if self._errors or not len(batch):  # It is empty if stragglers hold the budget's rest.
            self.finish(tell)
        return []

    def finish(self, tell: Tell) -> None:
        while self._running:
            self._collect_finished(tell, math.inf)
        if self._errors:
            raise self._errors[0]

    def close(self) -> None:
        for call in self._running:
            call.cancel()

    def _room(self) -> int:
        """Return how many more calls may start now."""
        return max(self.size - len(self._running), 0)

    def _time_left(self, awaited: list[Submission]) -> float:
        """Return the seconds until each of these calls has outlasted the patience."""
        if not self._times or self._patience == math.inf:
            return math.inf
        allowed = self._patience * float(np.median(self._times))
        return max(submission.began for submission in awaited) + allowed - time.monotonic()

    def _collect_finished(self, tell: Tell, seconds: float) -> bool:
        """Wait up to `seconds` for calls to end, tell their outcomes, and say if any did."""
        finished, now = list(self._wait(seconds)), time.monotonic()
        for call in finished:
            submission = self._running.pop(call)
            try:
                if (outcome := self._collect(call, submission)) is not None:
                    if not all(math.isnan(value) for value, _ in outcome[0]):
                        self._times.append(now - submission.began)
                    tell(submission.job[0], outcome)
            except Exception as error:
                self._errors.append(error)
        return bool(finished)

    def _collect(self, call: Call, submission: Submission) -> Outcome | None:
        """Return a finished call's outcome, or start it again."""
        if self._settle(call):
            submission.crashes += 1
            return self._after_crash(submission, call.exception())
        if (outcome := call.result()) is None:
            self._start(submission, missed=True)
        return outcome

    def _after_crash(self, submission: Submission, cause: BaseException | None) -> Outcome | None:
        """Try a query again, or give it up."""
        if submission.crashes < self.attempts:
            self._start(submission, missed=True)
            return None
        ids = submission.job[0]
        crash = CrashError(f"Query {ids[0]} ended its worker process each time it was tried.")
        crash.__cause__ = cause
        return self.objective.fail(crash, ids.size)

    def _start(self, submission: Submission, missed: bool) -> None:
        submission.began = time.monotonic()
        self._running[self._submit(submission.job, missed)] = submission

    def _wait(self, seconds: float) -> Iterable[Call]:
        """Return the calls that have ended, once one has or the time is up."""
        return wait(self._running, None if seconds == math.inf else seconds, FIRST_COMPLETED).done

    def _submit(self, job: Job, missed: bool) -> Call:
        """Start a call. `missed` tells that some worker lacks the objective."""
        raise NotImplementedError

    def _settle(self, call: Call) -> bool:
        """Take note of a finished call, and return whether it ended with its worker's death."""
        return False


class ExecutorEvaluator(PoolEvaluator):
    """Evaluates on a `concurrent.futures.Executor`. One that breaks ends the run."""

    def __init__(
        self, objective: Objective, executor: Executor, size: int, patience: float | None
    ) -> None:
        super().__init__(objective, size, patience)
        self._executor = executor
        self._owed = size

    def _submit(self, job: Job, missed: bool) -> Call:
        # We cannot choose the worker, so after a miss a whole round carries the objective.
        self._owed = (self.size if missed else self._owed) - 1
        ids, x = job
        return self._executor.submit(self._full if self._owed >= 0 else self._light, x, int(ids[0]))
