"""The ask, evaluate, tell loop."""

from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from typing import Any

from zoro.arrays import Indices
from zoro.driver.checkpoint import Checkpoint
from zoro.driver.record.limits import Limits, read_count, read_number
from zoro.driver.record.result import Result
from zoro.driver.run.options import Execution, Steering
from zoro.driver.run.progress import showing_progress
from zoro.driver.run.run import Run
from zoro.driver.search.problem import Problem
from zoro.evaluation.evaluator import Evaluator
from zoro.evaluation.objective import Objective, Outcome
from zoro.evaluation.workers import choose_evaluator


def run_to_end(
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    problem: Problem,
    limits: Limits,
    steering: Steering,
    execution: Execution,
) -> Result:
    """Make a whole run on `fun(x, *args)`. As in SciPy, `args` may be a lone argument."""
    args = args if isinstance(args, tuple) else (args,)
    objective = Objective(fun, args, execution.vectorized, execution.on_error, problem.returns)
    size = read_count("batch_size", steering.batch_size)
    patience = read_number("patience", execution.patience, least=1)
    with closing(choose_evaluator(objective, execution.workers, size, patience)) as evaluator:
        path = execution.checkpoint
        checkpoint = None if path is None else Checkpoint(path, evaluator.size)
        if size is None and checkpoint is None:
            steering = replace(steering, batch_size=evaluator.size)
        run = Run(problem, limits, steering, checkpoint, execution.callback)
        return drive(run, evaluator, progress=execution.progress)


def drive(
    run: Run,
    evaluator: Evaluator,
    *,
    progress: bool,
    sign: float = 1.0,
    on_failure: Callable[[Indices, str], None] | None = None,
) -> Result:
    """Ask, evaluate and tell until the run ends.

    The progress bar shows `sign` times the value. `on_failure` hears of each skipped error before
    it is told.
    """

    def tell(ids: Indices, outcome: Outcome) -> None:
        if (reason := outcome[1]) is not None and on_failure is not None:
            on_failure(ids, reason)
        run.tell(ids.tolist(), outcome)

    def stopped() -> bool:
        return run.stop is not None or run.failing

    shown = sign if run.problem.measured is None else None  # A posterior has no best value.
    try:
        with (
            showing_progress(run.record, run.limits.max_evals, shown) if progress else nullcontext()
        ):
            while run.stop is None:
                run.go_on(evaluator.evaluate(run.ask(), tell, stopped))
            evaluator.finish(tell)
        run.close()
    except BaseException as error:
        with suppress(OSError, ValueError):  # Let the first error be seen.
            run.close()
        _attach(run.result(), error)
        raise
    return run.result()


def _attach(result: Result, error: BaseException) -> None:
    """Leave the result so far on an exception, sparing a `result` that is the exception's own."""
    name = "result" if isinstance(getattr(error, "result", result), Result) else "zoro_result"
    key = "cost" if "cost" in result else "fun"
    value = f"{key} = {result[key]:.6g}"
    with suppress(AttributeError):  # A frozen dataclass can be an exception too.
        setattr(error, name, result)
        error.add_note(
            f"zoro: the result so far ({value} after {result.nfev:,} queries) is "
            f"this exception's attribute `{name}`; at a prompt, `sys.last_value.{name}`."
        )
