"""Evaluation on a Dask cluster."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

from zoro.evaluation.batch import Batch
from zoro.evaluation.evaluator import Tell
from zoro.evaluation.objective import Objective, Outcome
from zoro.evaluation.pools import Call, ExecutorEvaluator, Submission
from zoro.notices import warn

POLL_SECONDS = 1.0  # How often a quiet cluster is asked whether it still has workers.
GRACE_SECONDS = 20.0  # How long it may have none: a nanny restarts a worker in a few seconds.


class ClusterError(OSError):
    """The scheduler has closed, or no worker is left."""


class ReleasingExecutor(Executor):
    """Submits to a Dask client, and releases each task as soon as its result is here.

    The scheduler computes a task again if it is still held when its worker dies.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._tasks: dict[Any, Call] = {}

    def submit(self, function: Callable[..., Any], /, *args: Any, **_: Any) -> Future[Any]:
        call: Call = Future()
        with self.explaining():
            self._tasks[self._client.submit(function, *args, pure=False)] = call
        return call

    def finished(self, seconds: float) -> list[Call]:
        """Return the calls that have ended, once one has or the time is up."""
        import distributed

        wait: Any = distributed.wait
        with self.explaining(), suppress(TimeoutError, CancelledError):
            if seconds > 0 and not any(task.done() for task in self._tasks):
                wait(list(self._tasks), seconds, "FIRST_COMPLETED")
        ended = [task for task in self._tasks if task.done() and task.status != "lost"]
        return [self._fetch(task) for task in ended]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        while self._tasks:
            self._tasks.popitem()[0].release()

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn whatever the client raises, once it has lost its scheduler, into a plain error."""
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise _closed() from None

    def _fetch(self, task: Any) -> Call:
        call = self._tasks.pop(task)
        try:
            if task.status == "error":  # The objective's own, which is not to be explained.
                call.set_exception(task.exception())
            else:
                with self.explaining():
                    call.set_result(task.result())
        except CancelledError:
            call.set_exception(_closed())
        except Exception as error:
            call.set_exception(error)
        task.release()
        return call


class DaskEvaluator(ExecutorEvaluator):
    """Evaluates on a Dask cluster, whose scheduler itself retries the calls of a lost worker.

    When it gives up, it blames every call that shared a worker with the culprit. So each of those
    is tried again with the cluster to itself, and fails only then.
    """

    def __init__(
        self, objective: Objective, client: Any, least: int, patience: float | None
    ) -> None:
        self._client, self._least, self._tasks = client, least, ReleasingExecutor(client)
        self._had_workers, self._alive = False, time.monotonic()
        self._suspects: list[Submission] = []
        self._alone: Submission | None = None
        self._isolating = False
        super().__init__(objective, self._tasks, max(least, self._threads()), patience)

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> list[int]:
        if len(batch) > self.size:
            self.size = max(self._least, self._threads())  # Workers come and go.
        return super().evaluate(batch, tell, stopped)

    def close(self) -> None:
        self._tasks.shutdown()

    def _room(self) -> int:
        return 0 if self._isolating else super()._room()

    def _time_left(self, awaited: list[Submission]) -> float:
        return math.inf if self._isolating else super()._time_left(awaited)

    def _start(self, submission: Submission, missed: bool) -> None:
        self._alone = None if self._running else submission
        super()._start(submission, missed)

    def _after_crash(self, submission: Submission, cause: BaseException | None) -> Outcome | None:
        if submission is self._alone:
            return super()._after_crash(submission, cause)
        self._suspects.append(submission)
        self._isolating = True
        return None

    def _collect_finished(self, tell: Tell, seconds: float) -> bool:
        found = super()._collect_finished(tell, seconds)
        if not self._running:
            self._isolating = bool(self._suspects)
            if self._suspects:
                self._start(self._suspects.pop(), missed=True)
        return found

    def _wait(self, seconds: float) -> Iterable[Call]:
        finished = self._tasks.finished(min(seconds, POLL_SECONDS))
        if finished:
            self._had_workers, self._alive = True, time.monotonic()
        elif seconds >= POLL_SECONDS and not self._threads():
            self._bear_emptiness()
        return finished

    def _settle(self, call: Call) -> bool:
        from distributed import KilledWorker

        return isinstance(call.exception(), KilledWorker)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise _closed()
        with self._tasks.explaining():
            threads = sum(self._client.nthreads().values())
        if threads:
            self._had_workers, self._alive = True, time.monotonic()
        return threads

    def _bear_emptiness(self) -> None:
        """Give up on a cluster that has lost its workers. One that is yet to get them may wait."""
        if time.monotonic() - self._alive < GRACE_SECONDS:
            return
        if self._had_workers and not getattr(self._client.cluster, "_adaptive", None):
            raise ClusterError(
                f"The Dask cluster has had no worker left for {GRACE_SECONDS:g} seconds."
            )
        warn("The Dask cluster has no worker yet. The run waits for one.")
        self._alive = math.inf


def _closed() -> ClusterError:
    return ClusterError("The Dask scheduler has closed, or can no longer be reached.")
