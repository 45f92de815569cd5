"""A posterior and forecasts."""

import os
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from zoro.arguments import read_bounds, read_log_scale
from zoro.driver.keywords import checking_keywords
from zoro.driver.record.limits import Limits, read_count
from zoro.driver.record.posterior import PosteriorResult, as_posterior
from zoro.driver.run.loop import run_to_end
from zoro.driver.run.options import Execution, Seed, Steering, read_space
from zoro.driver.search.inversion import Inversion, read_measurements
from zoro.driver.sides import as_sides
from zoro.log_scale import logarithm
from zoro.prior import Prior
from zoro.prior.whitening import check_within
from zoro.space import BoundsLike, Space

LARGEST_LOG = 700.0  # exp overflows at 710.


@checking_keywords
def calibrate(
    simulate: Callable[..., Any],
    observed: ArrayLike,
    sd: ArrayLike,
    prior: Prior,
    *,
    members: int = 0,
    bounds: BoundsLike = None,
    log_scale: ArrayLike = False,
    args: tuple[Any, ...] = (),
    max_evals: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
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
) -> PosteriorResult:
    """Return the posterior of a simulator's parameters and forecasts, given noisy measurements.

    The keywords that are not listed are those of `zoro.least_squares`.

    Args:
        simulate: `simulate(x, *args)` returns all outputs. NaN or inf marks a failed run.
        observed: The measurement of each output, or NaN for a forecast.
        sd: The deviation of the measurements' independent errors: one for all, or one for each.
            NaN marks a forecast here too.
        prior: What is believed of x before the data.
        members: How many draws to move until they fit the data when they are really run.
        bounds: They cut the prior off, in the units of x. Every run and draw is inside.
        log_scale: Whether the prior is of the natural logarithm of x: for all, or for each.
        tol: The run ends when half as many runs again move the posterior by less than this many
            of its deviations. The default is 0.25.
        evaluated: Earlier points and what `simulate` gave, such as a result's `points` and
            `outputs`.

    Returns:
        A result with the mode `x`, the deviations `sd`, `members`, `member_outputs`,
        `model_error` and `conflicts`. Its `sample(n, rng)` returns draws of x and of the outputs,
        and makes no run. If a budget ends the run, it is the posterior so far, without `success`.

    Example:
        >>> result = calibrate(lambda x: [x[0] + x[1], x[0]], [3, np.nan], 1, Prior([0, 0], 1))
        >>> result.x.round(3), result.sd.round(3)
        (array([1., 1.]), array([0.816, 0.816]))
    """
    if not isinstance(prior, Prior):
        raise ValueError(
            f"prior must be a zoro.Prior, such as zoro.Prior(mean, sd), not {type(prior).__name__}."
        )
    count = 0 if members == 0 else read_count("members", members) or 0
    space, data = _read_space(prior, bounds, log_scale), read_measurements(observed, sd)
    problem = Inversion(space, prior, data, count, simulated=True)
    steering = Steering(tol=tol, evaluated=evaluated, rng=rng, batch_size=batch_size)
    execution = Execution(
        workers=workers,
        patience=patience,
        vectorized=vectorized,
        on_error=on_error,
        checkpoint=checkpoint,
        callback=callback,
        progress=progress,
    )
    result = run_to_end(simulate, args, problem, Limits(max_evals, max_time), steering, execution)
    return result if isinstance(result, PosteriorResult) else as_posterior(result)


def _read_space(prior: Prior, bounds: BoundsLike, log_scale: ArrayLike) -> Space:
    """Return the space. It starts at the prior's mean, or a little inside if that is a bound."""
    size, mean = prior.mean.size, prior.mean
    log = read_log_scale(log_scale, np.ones(size), *read_bounds(None, size))
    if (huge := np.flatnonzero(log & (np.abs(mean) > LARGEST_LOG))).size:
        raise ValueError(
            f"With log_scale, the prior is on the natural logarithm, but its mean is "
            f"{mean[huge[0]]:g} for {prior._name(int(huge[0]))}."
        )
    bounds = as_sides(bounds, np.exp(mean, where=log, out=mean.copy()))
    lower, upper = read_bounds(bounds, size)
    check_within(prior, lower, upper, log)
    least, most = (np.where(log, logarithm(side), side) for side in (lower, upper))
    with np.errstate(invalid="ignore"):
        inward = np.fmin(prior.sd, most - least) / 2
    start = np.where(mean <= least, mean + inward, np.where(mean >= most, mean - inward, mean))
    np.exp(start, where=log, out=start)
    return read_space(start.clip(lower, upper), np.column_stack([lower, upper]), log_scale=log)
