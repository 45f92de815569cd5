"""What a `workers` argument stands for."""

import numbers
import sys
from concurrent.futures import Executor
from typing import Any

from zoro.evaluation.cluster import DaskEvaluator
from zoro.evaluation.evaluator import Evaluator
from zoro.evaluation.maps import MapEvaluator
from zoro.evaluation.objective import Objective
from zoro.evaluation.pools import ExecutorEvaluator
from zoro.evaluation.processes import ProcessEvaluator


def choose_evaluator(
    objective: Objective, workers: Any, batch_size: int | None, patience: float | None = None
) -> Evaluator:
    """Return an evaluator. A pool that does not tell its size is taken to have `batch_size`."""
    if workers is None or workers is map:
        return Evaluator(objective)
    if isinstance(workers, numbers.Integral):
        count = count_workers(int(workers))
        return Evaluator(objective) if count == 1 else ProcessEvaluator(objective, count, patience)
    name = getattr(workers, "__name__", "")
    if "unordered" in name:
        raise ValueError(f"workers must return its results in order, which {name} does not.")
    # A pool's own `map` leads to the pool, which can hand over each value as it arrives.
    owner = getattr(workers, "__self__", workers)
    pool = owner if name == "map" else workers
    if "distributed" in sys.modules and isinstance(pool, sys.modules["distributed"].Client):
        return DaskEvaluator(objective, pool, batch_size or 1, patience)
    size = _size(owner) or batch_size
    if isinstance(pool, Executor) or hasattr(workers, "submit"):
        return ExecutorEvaluator(objective, pool, size or count_workers(-1), patience)
    mapper = workers if callable(workers) else getattr(workers, "map", None)
    if mapper is None:
        raise ValueError(
            "workers must be a count, a function like map, an Executor or a Dask Client, "
            f"not {workers!r}."
        )
    if patience is not None:
        raise ValueError(
            "patience needs workers that return each value as it comes: a count, an Executor or a "
            "Dask Client, not a map."
        )
    return MapEvaluator(objective, mapper, size or 1)


def count_workers(workers: int) -> int:
    """Return a number of workers, where -1 stands for the cores that this process may use."""
    if workers == -1:
        from loky import cpu_count

        return cpu_count()
    if workers < 1:
        raise ValueError(f"workers must be at least 1, or -1 for all cores, not {workers}.")
    return workers


def _size(pool: object) -> int | None:
    """Return a pool's number of workers. The standard library has no public name for it."""
    sizes = (getattr(pool, name, None) for name in ("_max_workers", "_processes", "num_workers"))
    return next((size for size in sizes if isinstance(size, int)), None)
