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

from typing import Any, NamedTuple

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.posterior.runs import Runs
from zoro.prior.whitening import Whitening

RATIOS = 10.0 ** np.arange(-8, 14.1, 0.5)  # Of the linear part's variance to the rest's.
LEAST_RUNS = 30  # From fewer, no slope stands out.
MAX_SLOPES = 2_000_000  # Sensing these takes about 2 s. Further outputs get the regression alone.
MAX_OUTPUTS = 1000  # Each that is sensed adds a row to the posterior's dense algebra.
LEAST_SHARE = 0.1  # Of the observations. To sense fewer would change little.
ROUNDS = 10
DAMPING = 0.6
SETBACK = 0.1  # Of the log variance that is left. A round that loses more has begun to diverge.
DENSEST = 0.1  # The share of large slopes, at the start.
SMALL = 0.2  # The share of the variance that the small ones hold then.
CHANCES = 1e-6, 0.9  # The least and the most for a slope to be large.
TINY = 1e-12  # Of the variance of an output's slopes. Single precision holds no less.


class Amplitudes(NamedTuple):
    """For each column, the variances `linear` spectrum + `rest`, and the log of their mean."""

    linear: Vector
    rest: Vector
    size: Vector


def amplitudes(spectrum: Vector, rotated: Matrix) -> Amplitudes:
    """Return the likeliest variances of the entries of each column.

    The mean evidence of all columns counts as much as a column's own, which steadies the choice.
    """
    ratios = RATIOS / (spectrum.mean() or 1.0)
    variances = spectrum[:, None] * ratios + 1
    energy = (1 / variances).T @ rotated**2 / len(spectrum)
    live = energy[-1] > 0
    energy[:, ~live] = 1.0
    cost = len(spectrum) * np.log(energy) + np.log(variances).sum(axis=0)[:, None]
    best = np.argmin(cost + (cost @ live / max(live.sum(), 1))[:, None], axis=0)
    chosen = best, np.arange(best.size)
    return Amplitudes(ratios[best] * energy[chosen], energy[chosen], cost[chosen] / len(spectrum))


def starting_slopes(frame: Whitening, runs: Runs, last: Matrix | None) -> Matrix:
    """Return the last fit's sensed slopes, or zeros, in a column for each output to be sensed.

    None is if the runs are too few or span all directions, or if few observations can be afforded.
    """
    count = min(runs.good[0].outputs.size, MAX_OUTPUTS, MAX_SLOPES // frame.size)
    if not LEAST_RUNS <= len(runs.good) <= frame.rank or count < LEAST_SHARE * runs.observed:
        count = 0
    return last if last is not None and last.shape[1] == count else np.zeros((frame.size, count))


def sense(
    frame: Whitening,
    points: Matrix,
    changes: Matrix,
    basis: Matrix,
    spectrum: Vector,
    plain: float,
    last: Matrix,
) -> Matrix:
    """Return the regression's prior mean for the slopes of the first outputs, a column for each.

    `plain` is the weight of the identity in the regression's W, and `last` the last fit's answer.
    """
    if not (last.size and spectrum.any()):
        return np.zeros_like(last)
    design, rotated = basis.T @ points, basis.T @ changes[:, : last.shape[1]]
    cold, warm = amplitudes(spectrum, rotated), amplitudes(spectrum, rotated - design @ last)
    last = last * (warm.size < cold.size)
    unsensed = np.where(warm.size < cold.size, warm.linear, cold.linear) * plain
    unit = np.sqrt(unsensed + np.mean(last**2, axis=0))  # The root mean square of the slopes.
    design, targets, slopes = _single(design), _single(rotated / unit), _single(last / unit)
    mixture, squares = None, design**2
    best, least = slopes.copy(), np.full(unit.size, np.inf)
    for remaining in reversed(range(ROUNDS + 1)):
        left = targets - design @ slopes
        linear, rest, size = amplitudes(spectrum, left.astype(np.float64))
        np.copyto(best, slopes, where=size < least + SETBACK)
        least = np.minimum(least, size)
        if not remaining:
            break
        precision = _single(1 / (spectrum[:, None] * linear + rest + TINY))
        information = squares.T @ precision + TINY
        estimates = slopes + design.T @ (precision * left) / information
        doubt = np.maximum(1 - information * _single(linear * plain), 1e-3) / information
        mixture = mixture or _Mixture(frame, estimates, doubt)
        means, variance = mixture.clean(estimates, doubt)
        spread = variance / np.maximum(1 - variance * np.mean(1 / doubt, axis=0), 0.05)
        slopes += DAMPING * (means + spread * (means - estimates) / doubt - slopes)
    return best * unit


def _single(values: Matrix) -> Any:
    """Single precision halves the time, and the regression corrects what it loses."""
    return values.astype(np.float32)


class _Mixture:
    """Each slope is drawn from a narrow Gaussian or a wide one, which each output learns."""

    def __init__(self, frame: Whitening, estimates: Matrix, doubt: Matrix) -> None:
        """Start from the best of some densities, since learning moves it only slowly."""
        self._neighbours = _single(frame.neighbours)
        self._alone = (np.ravel(self._neighbours.sum(axis=1)) == 0)[:, None]
        densities = np.geomspace(DENSEST, min(2 / frame.size, DENSEST), 4)
        squares, evidence = estimates**2, []
        for density in densities.tolist():
            narrow, wide = doubt + SMALL, doubt + (1 - SMALL) / density
            odds = (1 - density) / density * _against(squares, narrow, wide)
            evidence.append(
                np.sum(
                    np.log(density * (1 + odds) / np.sqrt(wide)) - squares / wide / 2,
                    axis=0,
                    dtype=float,
                )
            )
        pooled = np.array(evidence) + np.mean(evidence, axis=1, keepdims=True)
        self._chance = _single(densities[pooled.argmax(axis=0)])
        self._wide, self._narrow = (1 - SMALL) / self._chance, np.full_like(self._chance, SMALL)

    def clean(self, estimates: Matrix, doubt: Matrix) -> tuple[Matrix, Vector]:
        """Return the slopes' posterior means, and each output's mean variance. Then learn."""
        squares, narrow, wide = estimates**2, self._narrow + doubt, self._wide + doubt
        large = self._chance / (self._chance + (1 - self._chance) * _against(squares, narrow, wide))
        kept = self._narrow / narrow, self._wide / wide
        moments = [share * (share * squares + doubt) for share in kept]
        means = estimates * (kept[0] + large * (kept[1] - kept[0]))
        variance = np.mean(moments[0] + large * (moments[1] - moments[0]) - means**2, axis=0)
        density = large.mean(axis=0).clip(*CHANCES)
        self._narrow = np.mean((1 - large) * moments[0], axis=0) / (1 - density) + TINY
        self._wide = np.maximum(np.mean(large * moments[1], axis=0) / density, self._narrow)
        self._chance = self._next_chances(large, density)
        return means, np.maximum(variance, TINY)

    def _next_chances(self, large: Matrix, density: Vector) -> Matrix:
        """Share out each output's density by what the other outputs and the neighbours show."""
        shared = large.mean(axis=1, keepdims=True) * density / density.mean()
        chance = np.sqrt(shared * np.where(self._alone, shared, self._neighbours @ large)) + TINY
        return (chance * density / chance.mean(axis=0)).clip(*CHANCES)


def _against(squares: Matrix, narrow: Matrix, wide: Matrix) -> Matrix:
    """Return how much likelier some squared estimates are under one variance than another."""
    return np.sqrt(wide / narrow) * np.exp((squares * (1 / wide - 1 / narrow) / 2).clip(min=-40))
