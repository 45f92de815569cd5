"""The ask, evaluate, tell loop."""

import os
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from typing import Any, Literal

from numpy.typing import ArrayLike

from zoro.arrays import Indices
from zoro.constraints import ConstraintsLike
from zoro.driver.checkpoint import Checkpoint
from zoro.driver.keywords import checking_keywords
from zoro.driver.limits import read_count
from zoro.driver.optimizer import Optimizer, Seed
from zoro.driver.problem import Problem
from zoro.driver.result import Result
from zoro.evaluation.evaluator import Evaluator
from zoro.evaluation.objective import Objective, Outcome
from zoro.evaluation.workers import choose_evaluator
from zoro.methods.base import Method
from zoro.proximal import Regularizer
from zoro.space import BoundsLike, Space


@checking_keywords
def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    method: str | Method = "auto",
    bounds: BoundsLike = None,
    regularizer: Regularizer | None = None,
    constraints: ConstraintsLike = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    noise: float | None = None,
    x_scale: ArrayLike | None = None,
    log_scale: ArrayLike = False,
    rng: Seed | None = None,
    workers: Any = 1,
    batch_size: int | None = None,
    vectorized: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[..., object] | None = None,
    progress: bool = False,
) -> Result:
    """Minimize `fun(x, *args) + regularizer(x)` from values of `fun` alone.

    Args:
        fun: The objective. It gets a new float64 array of shape (d,), which it may change, and
            returns a number. NaN or inf marks a failed query, which is counted but not used.
        x0: The starting point. It is moved inside the bounds and the regularizer's domain.
        args: Further arguments of `fun`.
        method: A name, or a settings object such as `zoro.ZORO(sparsity=20)`.
        bounds: A `scipy.optimize.Bounds`, d pairs (None for no limit), or one pair for all
            variables. No query leaves them.
        regularizer: A term r(x) that costs no queries, such as `zoro.L1(0.1)`: any object with
            `__call__(x)` and `prox(x, step)`. It binds the iterates; probes may leave its domain.
        constraints: One or a list of `zoro.OutputConstraint`, for which `fun` returns
            `(value, outputs)`, and SciPy's `LinearConstraint`, `NonlinearConstraint` and dicts,
            which cost no queries. Probes may violate them.
        max_evals: The most queries to make, those in the checkpoint included.
        max_time: Seconds after which this call starts no further query.
        target: Stop at a feasible point where f + r is at most this.
        tol: Stop once what is left to gain is less than this share of the gain so far.
        noise: A bound on the error in the values of `fun`. Estimated if None.
        x_scale: The typical size of each variable. Taken from the bounds and `x0` if None.
        log_scale: Whether to search the logarithms of all variables, or a mask of those. Every
            other argument, and the result, stay in your units.
        rng: Anything that `numpy.random.default_rng` takes. The same seed, `batch_size` and
            values give the same run, however the points are evaluated.
        workers: A number of processes (-1 for all cores), a function like `map`, a
            `concurrent.futures.Executor` or a Dask `Client`.
        batch_size: How many points are worth asking at once. If None, the checkpoint's, or else
            the number of workers.
        vectorized: Whether `fun` takes an array of shape (k, d), one point in each row, and
            returns k numbers.
        on_error: "raise" lets an exception from `fun` end the run; "skip" counts it as a failed
            query. The same goes for a query that keeps ending its worker process.
        checkpoint: A file that keeps each value as it arrives. The same call resumes from it,
            and a larger `max_evals` extends it.
        callback: Called after each iteration. If its only parameter is `intermediate_result`, it
            gets a result with `x`, `fun`, `nfev` and `nit`; otherwise a copy of x. It may raise
            `StopIteration` to end the run.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A `scipy.optimize.OptimizeResult` with `x`, `fun` (f + r at `x`), `nfev`, `nfail`, `nit`,
        `success`, `status`, `message`, `active` (the indices of the variables that mattered),
        `noise`, `history` and `evaluations`; with constraints, also `maxcv`.

    Raises:
        ValueError: If an argument is wrong, before any query; or if `fun` returns no number.
        OSError: If the checkpoint is in use or cannot be written.
        BaseException: Whatever interrupts the run, Ctrl-C included. The result so far is the
            exception's attribute `result`.

    Example:
        >>> import numpy as np
        >>> result = minimize(lambda x: (x[7] - 2) ** 2, np.ones(100), max_evals=500, rng=0)
        >>> round(float(result.x[7]), 3)
        2.0
    """
    problem = Problem(Space(x0, bounds, regularizer, x_scale, log_scale), constraints)
    args = args if isinstance(args, tuple) else (args,)
    return run_to_end(
        problem,
        Objective(fun, args, vectorized, on_error, problem.returns),
        workers=workers,
        batch_size=batch_size,
        checkpoint=checkpoint,
        progress=progress,
        method=method,
        max_evals=max_evals,
        max_time=max_time,
        target=target,
        tol=tol,
        noise=noise,
        rng=rng,
        callback=callback,
    )


def run_to_end(
    problem: Problem,
    objective: Objective,
    *,
    workers: Any,
    batch_size: int | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool,
    **options: Any,
) -> Result:
    """Solve a problem with the `options` of `Optimizer`."""
    batch_size = read_count("batch_size", batch_size)
    with closing(choose_evaluator(objective, workers, batch_size)) as evaluator:
        optimizer = Optimizer(
            problem,
            batch_size=batch_size or (evaluator.size if checkpoint is None else None),
            checkpoint=None if checkpoint is None else Checkpoint(checkpoint, evaluator.size),
            **options,
        )
        return drive(optimizer, evaluator, progress=progress)


def drive(
    optimizer: Optimizer,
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
        answers, reason, _ = outcome
        if reason is not None and on_failure is not None:
            on_failure(ids, reason)
        optimizer._take(ids.tolist(), answers, reason)

    try:
        with optimizer, optimizer._progress(sign) if progress else nullcontext():
            while not optimizer.done:
                evaluator.evaluate(optimizer.ask(), tell, lambda: optimizer.done)
    except BaseException as error:
        _attach(optimizer.result(), error)
        raise
    return optimizer.result()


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
