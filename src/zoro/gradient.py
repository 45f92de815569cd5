"""Which inputs matter at one point."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from zoro.driver.keywords import checking_keywords
from zoro.driver.minimize import minimize
from zoro.driver.record.limits import read_number
from zoro.driver.record.result import Result
from zoro.driver.run.options import Seed
from zoro.methods.base import Status
from zoro.space import BoundsLike


@checking_keywords
def estimate_gradient(
    fun: Callable[..., Any],
    x: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    tolerance: float = 0.01,
    bounds: BoundsLike = None,
    max_evals: int | None = None,
    noise: float | None = None,
    x_scale: ArrayLike | None = None,
    rng: Seed | None = None,
    workers: Any = 1,
    batch_size: int | None = None,
    vectorized: bool = False,
    on_error: Literal["raise", "skip"] = "raise",
) -> Result:
    """Estimate the gradient of `fun` at `x`, in far fewer than d queries if it is sparse.

    A dense gradient costs about d queries, or up to 3d under noise. The arguments that are not
    listed below are those of `zoro.minimize`.

    Args:
        fun: The objective.
        x: The point.
        tolerance: The share of the gradient's norm that the smallest entries may be left to hold.
        max_evals: The most queries to make. If they do not suffice, `residual` shows it.

    Returns:
        A `scipy.optimize.OptimizeResult` with `gradient`; `support`, the sorted indices of its
        nonzero entries; `residual`, the share of the norm that is estimated to be missing, in units
        of `x_scale` and beyond what noise hides; `nfev`; `fun`, the value at `x`; and `noise`.

    Raises:
        ValueError: If an argument is wrong, or `fun` fails at `x` or all around it.

    Example:
        >>> slope = estimate_gradient(lambda x: 3 * x[7] - x[500] ** 2, np.ones(10_000), rng=0)
        >>> slope.support, slope.gradient[slope.support].round(4), slope.nfev < 30
        (array([  7, 500]), array([ 3., -2.]), True)
    """
    from zoro.methods.auto.gradient_only import GradientOnly  # Its parts would slow `import zoro`.

    if not 0 <= (share := read_number("tolerance", tolerance) or 0.0) < 1:
        raise ValueError(f"tolerance must be at least 0 and below 1, not {tolerance!r}.")
    method = GradientOnly(share, read_number("max_evals", max_evals, least=1) or math.inf)
    run = minimize(
        fun,
        x,
        args,
        method=method,
        bounds=bounds,
        max_evals=max_evals,
        noise=noise,
        x_scale=x_scale,
        rng=rng,
        workers=workers,
        batch_size=batch_size,
        vectorized=vectorized,
        on_error=on_error,
    )
    if run.status == Status.FAILED:
        raise ValueError(run.message)
    gradient = np.zeros(run.x.size)
    gradient[method.slopes.indices] = method.slopes.gradient
    return Result(
        gradient=gradient,
        support=np.flatnonzero(gradient),
        residual=method.residual,
        nfev=run.nfev,
        fun=run.history.fun[-1],
        noise=run.noise,
    )
