"""Where a program's runs take place."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from zoro.arrays import Vector
from zoro.evaluation.evaluator import Evaluator
from zoro.evaluation.external.launch import cancel
from zoro.evaluation.external.program import Program
from zoro.evaluation.objective import Objective
from zoro.evaluation.values import Returns
from zoro.evaluation.workers import choose_evaluator, count_workers
from zoro.extras import require

CONNECT_SECONDS = 10


@contextmanager
def running(
    program: Program,
    returns: Returns,
    workers: int,
    scheduler: str | None,
    batch_size: int | None,
    patience: float | None,
) -> Iterator[Evaluator]:
    """Evaluate a program here or on a Dask cluster, and end the runs that are left at the end."""
    objective = Objective(program, on_error="skip", returns=returns, numbered=True)
    with (
        _pool(program, workers, scheduler) as pool,
        closing(choose_evaluator(objective, pool, batch_size, patience)) as evaluator,
    ):
        yield evaluator


def run_once(program: Program, x: Vector, scheduler: str | None) -> Any:
    """Return what one run gives, made where the study's runs will be."""
    with _pool(program, 1, scheduler) as pool:
        return pool.submit(program, x).result()


@contextmanager
def _pool(program: Program, workers: int, scheduler: str | None) -> Iterator[Any]:
    with ExitStack() as stack:
        if scheduler is None:
            # Threads will do, since they only wait for processes.
            threads = stack.enter_context(ThreadPoolExecutor(count_workers(workers)))
            stack.callback(cancel, program.study)
            yield threads
            return
        distributed = require("distributed", "dask")
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)  # Dask logs a traceback for each connection it loses.
        try:
            pool = stack.enter_context(distributed.Client(scheduler, timeout=CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise ValueError(f"No Dask scheduler answers at {scheduler!r}: {error}") from None

        @stack.callback
        def cancel_everywhere() -> None:
            if pool.status == "running":  # Otherwise the workers close, and see to it.
                with suppress(OSError):
                    pool.run(cancel, program.study, on_error="ignore")

        program.tell = _tell_the_client
        yield pool


def _tell_the_client(note: str) -> None:
    require("distributed", "dask").print(note, file=sys.stderr)
