"""Measuring the objective's noise and curvature from a few values along a line."""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes

EPSILON = float(np.finfo(float).eps)
LONGEST = 0.5  # Of the scale. Within bounds there is always this much room on one side.
SPACINGS = 10.0 ** np.arange(-9, 0)  # At the first, a smooth f is a parabola to the last digit.
MARKS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]) - 1.3  # Uneven, or rounding errors would repeat.
LEVELS = 5  # Distinct values, without which a parabola might fit a staircase exactly.
BOUND = 2.5  # Standard deviations in a bound: 1.7 for uniform noise, about 3 for normal.
CLEAR = 40.0  # A second difference of this many noise bounds is right to a tenth.


@dataclass(frozen=True)
class NoiseBound:
    """A bound on the oracle's error, and whether a repeated query would differ."""

    bound: float
    random: bool


class Line:
    """The points x + t·direction for t up to `LONGEST`: a random ray that stays in the bounds."""

    def __init__(
        self, x: Vector, scale: Vector, lower: Vector, upper: Vector, rng: np.random.Generator
    ) -> None:
        # Unequal lengths keep the effects of two variables from cancelling.
        length = scale * rng.uniform(0.5, 1.5, x.size)
        with np.errstate(over="ignore"):
            above = np.minimum(length, (upper - x) / LONGEST)
            below = np.minimum(length, (x - lower) / LONGEST)
        upward = np.where(above == below, rng.random(x.size) < 0.5, above > below)
        self._x, self._direction = x, np.where(upward, above, -below)

    def at(self, distances: Vector | list[float]) -> Probes:
        """Return the probes at these values of t."""
        return Probes(len(distances), lambda i: self._x + distances[i] * self._direction)


def measure_noise(line: Line, value: float) -> Asking[NoiseBound]:
    """Estimate the error in f, which is `value` at the line's start.

    The error is what a parabola leaves unexplained over a stretch that is as short as possible,
    yet long enough for rounded values to differ (after Moré and Wild, 2011).
    """
    repeats = yield line.at([0.0, 0.0])
    random = bool((np.abs(repeats - value) > 0).any())
    changes = np.full(MARKS.size, np.nan)
    for spacing in SPACINGS:
        if not random and not abs((yield line.at([spacing]))[0] - value) > 0:
            continue
        changes = (yield line.at(min(3 * spacing, LONGEST / MARKS[-1]) * MARKS)) - value
        if random or np.unique(changes[~np.isnan(changes)]).size >= LEVELS:
            break
    usable = ~np.isnan(changes)
    basis = np.vander(MARKS[usable], 3)
    freedom = len(basis) - 3
    deviation = 0.0
    if freedom > 0:
        residual = changes[usable] - basis @ np.linalg.lstsq(basis, changes[usable], rcond=None)[0]
        deviation = math.hypot(*residual) / math.sqrt(freedom)
    return NoiseBound(float(max(BOUND * deviation, EPSILON * abs(value))), random)


def measure_curvature(line: Line, value: float, noise: float) -> Asking[float]:
    """Estimate |f''| along the line, from the shortest second difference that clears the noise.

    The estimate is at least |f'|, since f may bend within one scale though this line shows no
    bend. It is zero only if no value differed.
    """
    curvature = 0.0
    for spacing in (1e-5, 1e-4, 1e-3, 1e-2, 0.05, LONGEST / 2):
        near, far = ((yield line.at([spacing, 2 * spacing])) - value).tolist()
        if math.isnan(near + far) or near == far == 0:
            continue
        bend = abs(far - 2 * near)
        curvature = max(bend / spacing, 4 * noise / spacing, abs(near)) / spacing
        if max(bend, abs(near) * spacing) > CLEAR * noise:
            break
    return curvature
