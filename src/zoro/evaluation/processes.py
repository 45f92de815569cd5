"""Evaluation on processes of our own."""

import os
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from typing import Any

from zoro.evaluation.evaluator import Job
from zoro.evaluation.objective import Objective
from zoro.evaluation.pools import Call, PoolEvaluator
from zoro.evaluation.remote import follow


class ProcessEvaluator(PoolEvaluator):
    """Evaluates on up to `size` loky processes, which start when they are first needed.

    Each is a pool of its own, since one death in a pool ends all of its calls.
    """

    attempts = 3

    def __init__(self, objective: Objective, size: int, patience: float | None) -> None:
        super().__init__(objective, size, patience)
        self._idle: list[Any] = []
        self._busy: dict[Call, Any] = {}

    def close(self) -> None:
        with ThreadPoolExecutor(self.size) as threads:  # Each waits for its process to end.
            for worker in self._idle:
                threads.submit(worker.shutdown)
            for worker in self._busy.values():
                threads.submit(worker.shutdown, kill_workers=True)
        self._idle, self._busy = [], {}

    def _submit(self, job: Job, missed: bool) -> Call:
        from loky import ProcessPoolExecutor

        new = not self._idle
        parcel = self._full if new or missed else self._light
        _ = parcel.packed  # Here a failure has its own message; loky would replace it.
        if new:
            worker = ProcessPoolExecutor(1, initializer=follow, initargs=(os.getpid(),))
        else:
            worker = self._idle.pop()
        try:
            call: Call = worker.submit(parcel, job[1], int(job[0][0]))
        except BrokenExecutor:
            if new:
                raise
            return self._submit(job, missed)  # It died while it was idle.
        self._busy[call] = worker
        return call

    def _settle(self, call: Call) -> bool:
        worker = self._busy.pop(call)
        crashed = isinstance(call.exception(), BrokenExecutor)
        if crashed:
            worker.shutdown()
        else:
            self._idle.append(worker)
        return crashed
