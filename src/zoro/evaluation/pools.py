"""Evaluation on a pool that the user owns: an Executor, a Dask Client or a map."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import islice
from typing import Any, TypeAlias

from zoro.evaluation.batch import Batch
from zoro.evaluation.evaluator import Evaluator, Job, Tell
from zoro.evaluation.objective import Objective, Outcome
from zoro.evaluation.parcel import pack

Call: TypeAlias = Future[Outcome | None]

ROUNDS = 4  # Calls for each worker in one use of a map: few, since their values come together.


class CrashError(RuntimeError):
    """A query ended the worker process each time that it was tried."""


class PoolEvaluator(Evaluator):
    """Keeps `size` calls under way on some pool, and starts the next as soon as one ends."""

    attempts = 1
    """How often a query is tried if its worker dies."""

    def __init__(self, objective: Objective, size: int) -> None:
        super().__init__(objective, size)
        self._full, self._light = pack(objective)
        self._running: dict[Call, tuple[Job, int]] = {}

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> None:
        errors: list[Exception] = []  # Raised last, so that the other calls' values are kept.
        jobs = self.jobs(batch, lambda: bool(errors) or stopped())
        while True:
            for job in islice(jobs, self.size - len(self._running)):
                self._running[self._submit(job, missed=False)] = job, 1
            if not self._running:
                break
            for call in wait(self._running, return_when=FIRST_COMPLETED).done:
                job, attempt = self._running.pop(call)
                try:
                    outcome = self._collect(call, job, attempt)
                except Exception as error:
                    errors.append(error)
                else:
                    if outcome is not None:
                        tell(job[0], outcome)
        if errors:
            raise errors[0]

    def close(self) -> None:
        for call in self._running:
            call.cancel()

    def _collect(self, call: Call, job: Job, attempt: int) -> Outcome | None:
        """Return a finished call's outcome, or start it again."""
        ids, _ = job
        crashed = self._settle(call)
        if crashed and attempt >= self.attempts:
            crash = CrashError(f"Query {ids[0]} ended its worker process each time it was tried.")
            crash.__cause__ = call.exception()
            return self.objective.fail(crash, ids.size)
        outcome = None if crashed else call.result()
        if outcome is None:
            self._running[self._submit(job, missed=True)] = job, attempt + crashed
        return outcome

    def _submit(self, job: Job, missed: bool) -> Call:
        """Start a call. `missed` tells that some worker lacks the objective."""
        raise NotImplementedError

    def _settle(self, call: Call) -> bool:
        """Take note of a finished call, and return whether it ended with its worker's death."""
        return False


class ExecutorEvaluator(PoolEvaluator):
    """Evaluates on a `concurrent.futures.Executor`. One that breaks ends the run."""

    def __init__(self, objective: Objective, executor: Executor, size: int) -> None:
        super().__init__(objective, size)
        self._executor = executor
        self._owed = size

    def _submit(self, job: Job, missed: bool) -> Call:
        # We cannot choose the worker, so after a miss a whole round carries the objective.
        self._owed = (self.size if missed else self._owed) - 1
        ids, x = job
        return self._executor.submit(self._full if self._owed >= 0 else self._light, x, int(ids[0]))


class DaskEvaluator(ExecutorEvaluator):
    """Evaluates on a Dask cluster, whose scheduler itself retries the calls of a lost worker."""

    def __init__(self, objective: Objective, client: Any, least: int) -> None:
        self._client, self._least = client, least
        super().__init__(objective, client.get_executor(pure=False), self._threads())

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> None:
        if len(batch) > self.size:
            self.size = self._threads()  # Workers come and go.
        super().evaluate(batch, tell, stopped)

    def _threads(self) -> int:
        return max(self._least, sum(self._client.nthreads().values()))

    def _settle(self, call: Call) -> bool:
        from distributed import KilledWorker

        return isinstance(call.exception(), KilledWorker)


class MapEvaluator(Evaluator):
    """Evaluates through a function like `map`."""

    def __init__(self, objective: Objective, mapper: Callable[..., Iterable[Any]], size: int):
        super().__init__(objective, size)
        self._mapper = mapper
        self._parcel, _ = pack(objective)

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> None:
        jobs = self.jobs(batch, stopped)
        workers = self.size if self.size > 1 else os.cpu_count() or 1
        while part := list(islice(jobs, ROUNDS * workers)):
            outcomes = iter(self._mapper(self._parcel, [x for _, x in part]))
            for ids, _ in part:
                outcome = next(outcomes, None)
                if not isinstance(outcome, tuple | list):
                    raise ValueError(
                        "workers must return the function's result for each item, as map does, "
                        f"but gave {outcome!r}."
                    )
                tell(ids, (outcome[0], outcome[1], outcome[2]))
