"""Evaluation through a function like `map`."""

import os
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from zoro.evaluation.batch import Batch
from zoro.evaluation.evaluator import Evaluator, Tell
from zoro.evaluation.objective import Objective
from zoro.evaluation.parcel import pack

ROUNDS = 4  # Calls for each worker in one use of a map: few, since their values come together.


class MapEvaluator(Evaluator):
    """Evaluates through a function like `map`."""

    def __init__(self, objective: Objective, mapper: Callable[..., Iterable[Any]], size: int):
        super().__init__(objective, size)
        self._mapper = mapper
        self._parcel, _ = pack(objective)

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> list[int]:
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
        return []
