"""How wrong the regression is, from its errors on runs that it had not yet seen.

Those errors count as further noise on the data, and widen the forecasts. So a slope that no run
has shown counts as unknown, not as zero. Errors are correlated between outputs, and there are
fewer of them than outputs: some of the next one lies outside their span, and is independent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from zoro.arrays import Matrix, Vector

RECENT = 40  # Errors that set the size.
REMEMBERED = 200  # Errors that set the correlations.
HELD_OUT = 20  # Errors that choose the independent share, each predicted from earlier ones alone.
STALE = 1.5  # Times the size of those: more is from a region that the posterior has left.
UNPROVEN = 0.5  # The least share of its latest errors that a sensed output is expected to keep.
SHARES = np.geomspace(1e-5, 0.9, 14)


@dataclass(frozen=True)
class ModelError:
    """The covariance patternsᵀ patterns + diag(own²)."""

    patterns: Matrix
    own: Vector

    @property
    def sd(self) -> Vector:
        """The standard deviation of each output's error."""
        return np.sqrt(np.sum(self.patterns**2, axis=0) + self.own**2)

    def plus(self, errors: Matrix) -> "ModelError":
        """Return this error with another, of which some samples are known."""
        return ModelError(np.vstack([self.patterns, errors / np.sqrt(len(errors))]), self.own)


def model_error(unseen: Matrix, left_out: Matrix, sensed: int) -> ModelError:
    """Return the error to expect, from the errors of some runs, in their order.

    `unseen` were made by earlier fits, and are too large. `left_out` are this fit's, whose shape
    and slopes were chosen with those runs in view, and are too small. The size is between them.
    For the first outputs, which were `sensed`, wrong slopes can leave no trace in `left_out`.
    """
    recent, latest = (
        np.sqrt(_rms(unseen[-count:], axis=0) * _rms(left_out[-count:], axis=0))
        for count in (RECENT, HELD_OUT)
    )
    size = np.minimum(recent, STALE * latest)
    size[:sensed] = np.maximum(size, UNPROVEN * _rms(unseen[-HELD_OUT:], axis=0))[:sensed]
    live, errors = size > 0, unseen[-REMEMBERED:]
    patterns, own = np.zeros(errors.shape), np.zeros(size.size)
    if live.any():
        units = _normalized(errors[:, live], _rms(unseen[-RECENT:, live], axis=0))
        share, independent = _independent_part(units)
        patterns[:, live] = units * np.sqrt((1 - share) / len(units))
        own[live] = np.sqrt(independent)
    return ModelError(patterns * size, own * size)


def _rms(values: Matrix, axis: int) -> Vector:
    return np.sqrt(np.mean(values**2, axis=axis))


def _normalized(errors: Matrix, size: Vector) -> Matrix:
    """Give each run and each output the same weight, lest the early, large errors rule."""
    units = errors / size
    lengths = _rms(units, axis=1)
    units /= np.where(lengths > 0, lengths, 1.0)[:, None]
    return units / _rms(units, axis=0)


def _independent_part(units: Matrix) -> tuple[float, Vector]:
    """Return the share g in (1 - g) correlation + g I that best predicts the latest errors.

    With it comes each output's independent variance: g, corrected by what was left of those errors.
    """
    (count, width), gram = units.shape, units @ units.T / len(units)
    held, fits = min(HELD_OUT, count // 2), []
    for share in SHARES:
        factor = np.linalg.cholesky(np.eye(count) + (1 - share) / share * gram)
        pivots = factor.diagonal()
        surprise = ((pivots[-held:] ** 2 - 1) * count / ((1 - share) * width)).clip(min=1e-9)
        volume = width * np.log(share) + 2 * np.log(pivots[: count - held // 2]).sum()
        fits.append((volume + width * np.log(surprise).mean(), share, surprise.mean(), factor))
    _, share, excess, factor = min(fits, key=lambda fit: fit[0])
    left = solve_triangular(factor, units, lower=True) * factor.diagonal()[:, None]
    variances = np.mean(left[-2 * held :] ** 2, axis=0)
    return float(share), share * excess * variances / variances.mean()
