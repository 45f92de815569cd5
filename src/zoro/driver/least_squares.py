"""Calibration from residuals."""

import os
from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from zoro.driver.keywords import checking_keywords
from zoro.driver.record.limits import Limits
from zoro.driver.record.result import Result
from zoro.driver.run.loop import run_to_end
from zoro.driver.run.options import Execution, Seed, Steering, read_space
from zoro.driver.search.problem import Problem
from zoro.driver.sides import as_sides
from zoro.proximal import Regularizer
from zoro.space import BoundsLike


@checking_keywords
def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: BoundsLike = None,
    jac_sparsity: Any = None,
    regularizer: Regularizer | None = None,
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
    """Minimize the cost `sum(fun(x, *args) ** 2) / 2 + regularizer(x)` from the residuals alone.

    The arguments are those of `zoro.minimize`, but for these differences.

    Args:
        fun: Returns the residuals, as many each time; if vectorized, a row of them for each point.
            NaN or inf in any of them marks a failed query.
        x0: The starting point.
        bounds: May also be `(lower, upper)`, two arrays, as in `scipy.optimize.least_squares`.
        jac_sparsity: An (m, d) array, dense or sparse, that is zero where a residual does not
            depend on a variable.
        target: Stop where the cost is at most this.
        evaluated: Earlier points and their residuals, such as a result's `points` and `outputs`.
        callback: Its `intermediate_result` has `x`, `cost`, `fun`, `nfev` and `nit`.

    Returns:
        The result of `zoro.minimize`, in which `fun` is the residuals at `x`, with `cost`, `jac`
        (an array; where it is large, a sparse array or a `LinearOperator`) and `stderr` (linearized
        standard errors, infinite or NaN for a parameter that is not determined). `history.fun` and
        `evaluations` hold costs.

    Example:
        >>> import numpy as np
        >>> t = np.linspace(0, 2, 9)
        >>> fit = least_squares(lambda p: p[0] * np.exp(-p[1] * t) - 3 * np.exp(-2 * t), [1, 1])
        >>> fit.x.round(3)
        array([3., 2.])
    """
    space = read_space(x0, as_sides(bounds, x0), regularizer, x_scale, log_scale)
    problem = Problem(space, residuals=True, sparsity=jac_sparsity)
    limits = Limits(max_evals, max_time, target)
    steering = Steering(noise=noise, tol=tol, evaluated=evaluated, rng=rng, batch_size=batch_size)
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
