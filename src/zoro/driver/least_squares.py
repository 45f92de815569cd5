"""Calibration from residuals."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from zoro.driver.keywords import checking_keywords
from zoro.driver.record.limits import Limits
from zoro.driver.record.result import Result
from zoro.driver.run.loop import run_to_end
from zoro.driver.run.options import Execution, Seed, Steering, read_space
from zoro.driver.scipy_arguments import (
    DEFAULT_TOLERANCE,
    check_unused,
    print_ending,
    printing_iterations,
    read_budget,
    read_tolerances,
    reading_either_convention,
)
from zoro.driver.search.loss import Rho, read_loss
from zoro.driver.search.problem import Problem
from zoro.driver.sides import as_sides
from zoro.proximal import Regularizer
from zoro.space import BoundsLike


@checking_keywords
@reading_either_convention
def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: BoundsLike = None,
    method: str = "trf",
    ftol: float | None = DEFAULT_TOLERANCE,
    xtol: float | None = DEFAULT_TOLERANCE,
    gtol: float | None = DEFAULT_TOLERANCE,
    x_scale: ArrayLike | None = None,
    loss: str | Rho = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., object] | None = None,
    workers: Any = 1,
    *,
    regularizer: Regularizer | None = None,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    noise: float | None = None,
    log_scale: ArrayLike = False,
    evaluated: tuple[ArrayLike, Any] | None = None,
    rng: Seed | None = None,
    batch_size: int | None = None,
    patience: float | None = None,
    vectorized: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Result:
    """Minimize the cost `sum(fun(x, *args) ** 2) / 2 + regularizer(x)` from the residuals alone.

    The positional arguments are those of `scipy.optimize.least_squares`, and the others those of
    `zoro.minimize`. `method`, `diff_step`, `tr_solver` and `tr_options` have no effect.

    Args:
        fun: Returns the residuals, as many each time; if vectorized, a row of them for each point.
            NaN or inf in any of them marks a failed query.
        x0: The starting point.
        jac: The name of a difference scheme has no effect, and a function is refused. Anything
            else in third place is taken for `args`.
        bounds: `(lower, upper)`, two numbers or arrays, or any form that `zoro.minimize` takes.
        ftol: If above 1e-8, stop once the last iterations changed the cost by less than this share.
        xtol: Likewise for each variable.
        gtol: If above 1e-8, stop once `optimality` is below this.
        x_scale: The typical size of each variable. None and "jac" leave it to zoro.
        loss: "soft_l1", "huber", "cauchy", "arctan", or a function of z that returns ρ(z) and its
            two derivatives. Each square r² in the cost becomes `f_scale**2 * ρ((r / f_scale)**2)`.
        f_scale: The size from which a residual counts as an outlier.
        jac_sparsity: An (m, d) array, dense or sparse, that is zero where a residual does not
            depend on a variable. It saves the queries that finding the pattern takes.
        max_nfev: Allows the calls that it allows SciPy, which leaves those for differences out
            of its count: d + 1 times as many. `max_evals` and `nfev` count every call.
        verbose: 1 prints how the fit ended, and 2 each iteration too.
        args: Further arguments of `fun`.
        kwargs: Its keyword arguments.
        callback: Its `intermediate_result` has `x`, `cost`, `fun`, `nfev` and `nit`.
        target: Stop where the cost is at most this.
        evaluated: Earlier points and their residuals, such as a result's `points` and `outputs`.

    Returns:
        The result of `zoro.minimize`, with its codes in `status`. `fun` is the residuals at `x`,
        and `history.fun` and `evaluations` hold costs. It also has `cost`, `jac` (an array; where
        it is large, a sparse array or a `LinearOperator`), `grad`, `optimality`, `active_mask`,
        `cov` (the linearized covariance, or None) and `stderr` (the standard errors, infinite or
        NaN for a parameter that is not determined).

    Example:
        >>> import numpy as np
        >>> t = np.linspace(0, 2, 9)
        >>> fit = least_squares(lambda p: p[0] * np.exp(-p[1] * t) - 3 * np.exp(-2 * t), [1, 1])
        >>> fit.x.round(3)
        array([3., 2.])
    """
    check_unused(jac, method, tr_solver)
    tolerances = read_tolerances(ftol=ftol, xtol=xtol, gtol=gtol)
    if regularizer is not None and "gtol" in tolerances:
        raise ValueError("gtol cannot judge a fit with a regularizer. Give tol or ftol.")
    scale = None if isinstance(x_scale, str) and x_scale == "jac" else x_scale
    space = read_space(x0, as_sides(bounds, x0), regularizer, scale, log_scale)
    problem = Problem(space, residuals=True, sparsity=jac_sparsity, loss=read_loss(loss, f_scale))
    limits = Limits(read_budget(max_nfev, max_evals, space.size), max_time, target, **tolerances)
    steering = Steering(noise=noise, tol=tol, evaluated=evaluated, rng=rng, batch_size=batch_size)
    execution = Execution(
        workers=workers,
        patience=patience,
        vectorized=vectorized,
        on_error=on_error,
        checkpoint=checkpoint,
        callback=printing_iterations(verbose, callback),
        progress=progress,
    )
    fun = functools.partial(fun, **kwargs) if kwargs else fun
    result = run_to_end(fun, args, problem, limits, steering, execution)
    if max_nfev is not None and limits.max_evals != max_evals:
        result.message = result.message.replace("Raise max_evals", "Raise max_nfev")
    if verbose:
        print_ending(result)
    return result
