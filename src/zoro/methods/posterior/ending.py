"""When more runs no longer change the posterior, and what speaks against it."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from zoro.arrays import Indices, Vector
from zoro.methods.base import Status, Stop
from zoro.methods.posterior.estimate import Approximation
from zoro.methods.posterior.members import Ensemble
from zoro.methods.posterior.regression import LATEST
from zoro.methods.posterior.runs import CONSTANT, Runs, Trial
from zoro.prior.whitening import Whitening

TOLERANCE = 0.25  # Deviations by which the posterior may still move: its intervals lose under 1%.
NEGLIGIBLE = 0.04  # Of the tolerance: a model error that can move nothing.
LEAST_RUNS = 35  # Nearly two generations, of which the second tests the first.
GROWTH = 1.5  # Of the runs, between two posteriors that are compared.
FALLING = 0.8  # An error that falls below this share in that time is worth more runs.
ENOUGH = 100, 500  # Runs, or between them 3 a parameter. Sooner, no change may mean nothing learnt.
FAR = 5.0  # Deviations. Among thousands of observations, chance does not reach this.
UNDERSTATED = 4.0  # A mean squared residual at which intervals are half as wide as they should be.
TELLING = 10  # Draws that show an output's spread.
NO_BETTER = 0.8  # Of the first draws' variance.
BLIND = (
    "More runs change little, since the regression predicts hardly better than a constant: this is "
    "nearly the prior. Try fewer parameters, a smoother or narrower prior, or a steadier simulator."
)


class Marginals(NamedTuple):
    """The means and deviations of the parameters and of the outputs, and the model's error."""

    runs: int
    groups: list[tuple[Vector, Vector]]
    error: float


class Settling:
    """Compares each posterior with that of a third fewer runs."""

    def __init__(self, frame: Whitening, observed: int, tolerance: float | None) -> None:
        self._frame, self._observed = frame, observed
        self._tolerance = TOLERANCE if tolerance is None else tolerance
        self._last: Marginals | None = None

    def reached(self, estimate: Approximation, runs: int) -> bool:
        """Return whether the model is as good as exact, or its error and posterior stand still."""
        gaussian, ahead = estimate.gaussian, slice(self._observed, None)
        spread, error = gaussian.output_sd(), estimate.error.sd
        units = np.where(spread > CONSTANT * np.abs(gaussian.outputs), spread, np.inf)
        units[: self._observed] = 1.0
        if runs >= LEAST_RUNS and np.linalg.norm(error / units) <= NEGLIGIBLE * self._tolerance:
            return True
        last, least = self._last, np.clip(3 * self._frame.rank, *ENOUGH)
        if GROWTH * runs < least or (last is not None and runs < GROWTH * last.runs):
            return False
        parameters = self._frame.colour(gaussian.mean[None])[0], estimate.latent_sd(self._frame)
        groups = [parameters, (gaussian.outputs[ahead], np.where(units < np.inf, spread, 0)[ahead])]
        self._last = now = Marginals(runs, groups, float(np.linalg.norm(error / units)))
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


def verdict(runs: Runs, ensemble: Ensemble) -> Stop:
    """A settled posterior is a success only if its draws fit the data, and all members do."""
    missed, poor = unmatched(runs)
    if not np.ptp([trial.outputs[: runs.observed] for trial in runs.good], axis=0).any():
        return Stop(
            Status.NO_EFFECT,
            "No parameter had an effect on an observation. Check that simulate uses x.",
        )
    if _learnt_nothing(runs):
        return Stop(Status.STALLED, BLIND)
    if missed.size or poor:
        return Stop(Status.STALLED, "The posterior has settled, but does not fit the data.")
    if sum(member.fits for member in ensemble.members) < ensemble.wanted:
        return Stop(Status.STALLED, "The posterior has settled, but some members are stuck.")
    return Stop(Status.CONVERGED, "Converged: more runs no longer change the posterior.")


def _learnt_nothing(runs: Runs) -> bool:
    """Return whether the errors are above the noise, and about those of predicting a constant."""
    errors = runs.unseen_errors()[:, : runs.observed]
    first, last = (np.mean(part**2, axis=0) for part in (errors[:LATEST], errors[-LATEST:]))
    return bool(last.sum() > runs.observed and last.sum() > NO_BETTER * first.sum())


def unmatched(runs: Runs) -> tuple[Indices, bool]:
    """Return the observations that the latest draws all miss, and whether they miss as a whole."""
    latest = [trial for trial in runs.fresh if trial.expected is not None][-LATEST:]
    if len(latest) < TELLING:
        return np.empty(0, np.intp), False
    mean, spread = residual_moments(latest, runs.observed)
    squares = mean**2 / (1 + spread**2)
    poor = squares.sum() > max(UNDERSTATED * runs.observed, chdtri(runs.observed, 1e-6))
    return np.flatnonzero(squares > FAR**2), bool(poor)


def residual_moments(draws: list[Trial], observed: int) -> tuple[Vector, Vector]:
    """Return the mean of some draws' residuals, and their deviation at full reach."""
    residuals = np.array([trial.outputs[:observed] for trial in draws])
    return residuals.mean(axis=0), residuals.std(axis=0, ddof=1) / draws[-1].reach
