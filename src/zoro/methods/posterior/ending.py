"""When more runs no longer change the posterior, and what speaks against it."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from zoro.arrays import Indices, Vector
from zoro.methods.posterior.estimate import Estimate
from zoro.methods.posterior.runs import Runs
from zoro.prior.frame import Frame

TOLERANCE = 0.25  # Deviations by which the posterior may still move: its intervals lose under 1%.
NEGLIGIBLE = 0.04  # Of the tolerance: a model error that can move nothing.
GROWTH = 1.5  # Of the runs, between two posteriors that are compared.
FALLING = 0.8  # An error that falls below this share in that time is worth more runs.
ENOUGH = 100, 500  # Runs, or between them 3 a parameter. Sooner, no change may mean nothing learnt.
DRAWS = 200  # That measure the outputs' spread.
FAR = 5.0  # Deviations. Among thousands of observations, chance does not reach this.
UNDERSTATED = (
    4.0  # A mean squared residual at which the intervals are half as wide as they should be.
)
LATEST = 20


class Summary(NamedTuple):
    """The means and deviations of the parameters and of the outputs, and the model's error."""

    runs: int
    groups: list[tuple[Vector, Vector]]
    error: float


class Settling:
    """Compares each posterior with that of a third fewer runs."""

    def __init__(self, frame: Frame, observed: int, tolerance: float | None) -> None:
        self._frame, self._observed = frame, observed
        self._tolerance = TOLERANCE if tolerance is None else tolerance
        self._last: Summary | None = None

    def reached(self, estimate: Estimate, runs: int) -> bool:
        """Return whether the model is as good as exact, or its error and posterior stand still."""
        outputs = estimate.gaussian.draw(
            DRAWS // (1 + self._frame.rank // 20_000), np.random.default_rng(0)
        )[1]
        spread, error = outputs.std(axis=0), estimate.error.sd
        units = np.where(spread > 1e-9 * np.abs(outputs[0]), spread, np.inf)
        units[: self._observed] = 1.0
        if np.linalg.norm(error / units) <= NEGLIGIBLE * self._tolerance:
            return True
        last, least = self._last, np.clip(3 * self._frame.rank, *ENOUGH)
        if GROWTH * runs < least or (last is not None and runs < GROWTH * last.runs):
            return False
        gaussian, ahead = estimate.gaussian, slice(self._observed, None)
        parameters = self._frame.colour(gaussian.mean[None])[0], estimate.latent_sd(self._frame)
        groups = [parameters, (gaussian.outputs[ahead], np.where(units < np.inf, spread, 0)[ahead])]
        self._last = now = Summary(runs, groups, float(np.linalg.norm(error / units)))
        if last is None or runs < least or now.error < FALLING * last.error:
            return False
        return all(
            _shift(*old, *new) <= self._tolerance
            for old, new in zip(last.groups, groups, strict=True)
        )


def _shift(old_mean: Vector, old_sd: Vector, mean: Vector, sd: Vector) -> float:
    """Return the root mean square of the moves of the means and deviations, in deviations."""
    live = (old_sd > 0) & (sd > 0)
    moves = np.hypot(mean - old_mean, sd - old_sd)[live] / np.maximum(sd, old_sd)[live]
    return float(np.sqrt(np.mean(moves**2))) if live.any() else 0.0


def beyond_prior(runs: Runs, estimate: Estimate, observed: int) -> Indices:
    """Return the observations that are far from the first draws, and from the line's prior too."""
    first, line = runs.fresh[:LATEST], estimate.gaussian.line
    residuals = np.array([trial.outputs[:observed] for trial in first])
    drawn = residuals.std(axis=0) / first[0].reach
    spread = np.maximum(drawn, np.linalg.norm(line.effects[:, :observed], axis=0))
    far = np.abs(residuals.mean(axis=0)) > FAR * np.hypot(1, spread)
    return np.flatnonzero(far & (len(first) >= LATEST))


def unmatched(runs: Runs, observed: int) -> tuple[Indices, bool]:
    """Return the observations that the latest draws all miss, and whether they miss as a whole."""
    latest = [trial.outputs[:observed] for trial in runs.fresh if trial.reach == 1][-LATEST:]
    if len(latest) < LATEST // 2:
        return np.empty(0, np.intp), False
    squares = np.mean(latest, axis=0) ** 2 / (1 + np.var(latest, axis=0))
    poor = squares.sum() > max(UNDERSTATED * observed, chdtri(observed, 1e-6))
    return np.flatnonzero(squares > FAR**2), bool(poor)


def failing_side(runs: Runs) -> tuple[int, bool] | None:
    """Return a variable that tells the failed draws from the others, and whether they are high."""
    failed = [trial.point for trial in runs.failed if trial.reach]
    worked = [trial.point for trial in runs.fresh]
    if len(failed) < 3 or len(worked) < 3:
        return None
    gap = np.mean(failed, axis=0) - np.mean(worked, axis=0)
    squares = np.var(failed, axis=0) / len(worked) + np.var(worked, axis=0) / len(failed)
    scores = gap / np.sqrt(np.where(squares > 0, squares, np.inf))
    index = int(np.abs(scores).argmax())
    telling = scores[index] ** 2 > chdtri(1, 1e-3 / scores.size)
    return (index, bool(gap[index] > 0)) if telling else None
