"""The main entry point."""

import os
from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from zoro.constraints import ConstraintsLike
from zoro.driver.keywords import checking_keywords
from zoro.driver.record.limits import Limits
from zoro.driver.record.result import Result
from zoro.driver.run.loop import run_to_end
from zoro.driver.run.options import Execution, Seed, Steering, read_space
from zoro.driver.search.problem import Problem
from zoro.methods.base import Method
from zoro.proximal import Regularizer
from zoro.space import BoundsLike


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
    evaluated: tuple[ArrayLike, Any] | None = None,
    rng: Seed | None = None,
    workers: Any = 1,
    batch_size: int | None = None,
    patience: float | None = None,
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
        evaluated: Earlier `(points, values)` of this objective, such as a result's `points` and
            `evaluations`. They cost no queries. The search starts from the best if it beats `x0`.
        rng: Anything that `numpy.random.default_rng` takes. The same seed, `batch_size` and
            values give the same run, however the points are evaluated.
        workers: A number of processes (-1 for all cores), a function like `map`, a
            `concurrent.futures.Executor` or a Dask `Client`.
        batch_size: How many points are worth asking at once. If None, the checkpoint's, or else
            the number of workers.
        patience: With workers, go on without a query that has taken this many times the usual
            time. Its value is used when it comes. The run then depends on timing.
        vectorized: Whether `fun` takes an array of shape (k, d), one point in each row, and
            returns k numbers.
        on_error: "raise" lets an exception from `fun` end the run; "skip" counts it as a failed
            query. The same goes for a query that keeps ending its worker process.
        checkpoint: A file that keeps each query as it arrives. The same call resumes from it,
            and a larger `max_evals` extends it.
        callback: Called after each iteration. If its only parameter is `intermediate_result`, it
            gets a result with `x`, `fun`, `nfev` and `nit`; otherwise a copy of x. It may raise
            `StopIteration` to end the run.
        progress: Whether to show a progress bar on standard error.

    Returns:
        A `scipy.optimize.OptimizeResult` with `x`, `fun` (f + r at `x`), `nfev`, `nfail`, `nit`,
        `success`, `status`, `message`, `active` (the indices of the variables that mattered),
        `noise`, `history`, `evaluations` and `points`; with constraints, also `maxcv`.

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
    problem = Problem(read_space(x0, bounds, regularizer, x_scale, log_scale), constraints)
    limits = Limits(max_evals, max_time, target)
    steering = Steering(
        method=method, noise=noise, tol=tol, evaluated=evaluated, rng=rng, batch_size=batch_size
    )
    execution = Execution(
        workers=workers,
        patience=patience,
        vectorized=vectorized,
        on_error=on_error,
        checkpoint=checkpoint,
        callback=callback,
        progress=progress,
    )
    return run_to_end(fun, args, problem, limits, steering, execution)
