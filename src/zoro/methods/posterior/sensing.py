"""Compressed sensing of the Jacobian's rows, from the same runs as the regression.

The regression gives all slopes of an output one variance. Where a few are far larger than the
rest, that is wasteful. Expectation propagation, in the form of vector approximate message passing
(Rangan, Schniter and Fletcher, 2019), alternates two steps:

1. The regression says what the runs alone know of each slope: an estimate, and its variance.
2. A prior of small and large slopes cleans those estimates. What that adds to them becomes the
   regression's prior mean.

A slope is more likely large if it is so for other outputs, or at its neighbours in a field. For a
dense row the prior learns that small and large are alike, and adds nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zoro.arrays import Matrix, Vector
from zoro.prior.frame import Frame

RATIOS = 10.0 ** np.arange(-8, 14.1, 0.5)  # Of the linear part's variance to the rest's.
LEAST_RUNS = 30  # From fewer, no slope stands out.
MAX_SLOPES = 2_000_000  # Sensing these takes about 2 s. Further outputs get the regression alone.
MAX_OUTPUTS = 1000  # Each that is sensed adds a row to the posterior's dense algebra.
ROUNDS = 10
DAMPING = 0.6
CHANCES = 1e-6, 0.9  # The least and the most for a slope to be large.
TINY = 1e-12  # Of the variance of an output's slopes. Single precision holds no less.


@dataclass(frozen=True)
class Sensed:
    """The regression's prior mean for the slopes of the first outputs, in a column for each."""

    slopes: Matrix
    density: Vector
    """The share of each output's slopes that are large."""

    @property
    def count(self) -> int:
        """The number of those outputs."""
        return self.slopes.shape[1]


def amplitudes(spectrum: Vector, rotated: Matrix) -> tuple[Vector, Vector]:
    """Return a and b for each column, whose entries have the variances a spectrum + b.

    The mean evidence of all columns counts as much as a column's own, which steadies the choice.
    """
    ratios = RATIOS / (spectrum.mean() or 1.0)
    variances = spectrum[:, None] * ratios + 1
    energy = (1 / variances).T @ rotated**2 / len(spectrum)
    live = energy[-1] > 0
    energy[:, ~live] = 1.0
    cost = len(spectrum) * np.log(energy) + np.log(variances).sum(axis=0)[:, None]
    best = np.argmin(cost + (cost @ live / max(live.sum(), 1))[:, None], axis=0)
    rest = energy[best, np.arange(best.size)]
    return ratios[best] * rest, rest


def sense(
    frame: Frame,
    points: Matrix,
    changes: Matrix,
    basis: Matrix,
    spectrum: Vector,
    plain: float,
    last: Sensed | None,
) -> Sensed:
    """Return the slopes that sparsity adds to the regression, whose W has `plain` times I in it."""
    count = min(changes.shape[1], MAX_OUTPUTS, MAX_SLOPES // frame.size)
    if not (count and LEAST_RUNS <= len(points) <= frame.rank):
        return Sensed(np.zeros((frame.size, 0)), np.zeros(0))
    rotated = basis.T @ changes[:, :count]
    unit = np.sqrt(amplitudes(spectrum, rotated)[0] * plain)
    design, targets = (basis.T @ points).astype(np.float32), (rotated / unit).astype(np.float32)
    warm = last if last is not None and last.count == count else None
    slopes = np.zeros((frame.size, count), np.float32)
    if warm:
        slopes += warm.slopes / unit
    mixture = _Mixture(frame, warm.density if warm else np.full(count, 0.1))
    for _ in range(ROUNDS):
        left = targets - design @ slopes
        linear, rest = amplitudes(spectrum, left.astype(np.float64))
        precision = (1 / (spectrum[:, None] * linear + rest)).astype(np.float32)
        information = (design**2).T @ precision + np.float32(TINY)
        estimates = slopes + design.T @ (precision * left) / information
        doubt = np.maximum(
            1 / information - (linear * plain).astype(np.float32), 1e-3 / information
        )
        means, variance = mixture.clean(estimates, doubt)
        spread = variance / np.maximum(1 - variance * np.mean(1 / doubt, axis=0), 0.05)
        slopes += DAMPING * (means + spread * (means - estimates) / doubt - slopes)
    return Sensed(slopes * unit, mixture.density.astype(np.float64))


class _Mixture:
    """Each slope is drawn from a narrow Gaussian or a wide one, which each output learns."""

    def __init__(self, frame: Frame, density: Vector) -> None:
        self._neighbours = frame.neighbours.astype(np.float32)
        self._alone = (np.ravel(self._neighbours.sum(axis=1)) == 0)[:, None]
        self.density: NDArray[Any] = density.astype(np.float32)
        self._chance, self._wide = self.density, 0.8 / self.density
        self._narrow = np.full_like(self._wide, 0.25)

    def clean(self, estimates: Matrix, doubt: Matrix) -> tuple[Matrix, Vector]:
        """Return the slopes' posterior means, and each output's mean variance. Then learn."""
        squares, narrow, wide = estimates**2, self._narrow + doubt, self._wide + doubt
        against = np.sqrt(wide / narrow) * np.exp(squares * (1 / wide - 1 / narrow) / 2)
        large = self._chance / (self._chance + (1 - self._chance) * against)
        kept = self._narrow / narrow, self._wide / wide
        moments = [share * (share * squares + doubt) for share in kept]
        means = estimates * (kept[0] + large * (kept[1] - kept[0]))
        variance = np.mean(moments[0] + large * (moments[1] - moments[0]) - means**2, axis=0)
        self.density = large.mean(axis=0).clip(*CHANCES)
        self._narrow = np.mean((1 - large) * moments[0], axis=0) / (1 - self.density) + TINY
        self._wide = np.maximum(np.mean(large * moments[1], axis=0) / self.density, self._narrow)
        self._chance = self._next_chances(large)
        return means, np.maximum(variance, TINY)

    def _next_chances(self, large: Matrix) -> Matrix:
        """Share out each output's density by what the other outputs and the neighbours show."""
        shared = large.mean(axis=1, keepdims=True) * self.density / self.density.mean()
        chance = np.sqrt(shared * np.where(self._alone, shared, self._neighbours @ large)) + TINY
        return (chance * self.density / chance.mean(axis=0)).clip(*CHANCES)
