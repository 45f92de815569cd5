"""The radius of the probes, and the noise and curvature from which it follows."""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking, Task
from zoro.methods.measure.line import EPSILON, BasePoint, RandomLine
from zoro.methods.measure.noise import measure_noise
from zoro.methods.paper.loop.stencil import Stencil

SMALLEST = 1e-11  # Of the scale. A shorter probe is mostly the rounding of x.
LARGEST = 0.1  # Of the scale. A longer probe says little about the slope at x.
BOUND = 2.5  # Standard deviations in a bound: 1.7 for uniform noise, about 3 for normal.
CLEAR = 40.0  # A second difference of this many noise bounds is right to a tenth.
SPACINGS = (1e-5, 1e-4, 1e-3, 1e-2, 0.05, 0.25)  # Of the scale: the second differences to try.


@dataclass(frozen=True)
class Point:
    """An iterate, with f and f + r there."""

    x: Vector
    value: float
    total: float


class RadiusRule:
    """What a run knows of the objective's precision. Lengths are in units of `space.scale`."""

    def __init__(self, task: Task, radius: float | None, curvature: float | None) -> None:
        self._task, self._given_radius, self._given_curvature = task, radius, curvature
        self.noise = task.noise or 0.0
        """The bound on the objective's error."""
        self.random = bool(task.noise)
        self.curvature = 0.0
        """As measured along a random line. Zero until f has been seen to change."""
        self.best_radius = LARGEST
        self.radius: Vector | None = None
        """For each variable, in its own unit. None if it takes `calibrate` to know."""
        if radius is not None or (curvature is not None and task.noise):
            self._set_radius()

    @property
    def scatter(self) -> float:
        """The bound on the random part of the noise. Rounding cannot make an iterate lucky."""
        return self.noise if self.random else 0.0

    def reach(self, x: Vector) -> float:
        """Return the length that is typical by now: one scale, or the way travelled if longer."""
        return max(1.0, float(np.max(np.abs(x - self._task.x0) / self._task.space.scale)))

    def calibrate(self, point: Point) -> Asking[None]:
        """Measure the noise and the curvature at an iterate, and choose the radius."""
        task, space, reach = self._task, self._task.space, self.reach(point.x)
        base = BasePoint(space.rescaled(reach * space.scale), point.x, point.value, task.rng)
        if not task.noise:
            noise = (yield from measure_noise(base)).noise
            self.noise, self.random = BOUND * noise.sigma, noise.random
        bend = yield from measure_curvature(RandomLine(base), self.noise)
        self.curvature = bend / reach**2 or self.curvature
        best = paper_radius(self.noise, self.curvature) if self.curvature else math.inf
        self.best_radius = min(max(best, SMALLEST * reach), LARGEST * reach)
        self._set_radius()

    def stencil(self, point: Point) -> Stencil:
        """Return the probes' frame around an iterate."""
        assert self.radius is not None
        space = self._task.space
        noise = max(self.noise, EPSILON * abs(point.value))
        return Stencil(point.x, point.value, noise, self.radius, space.lower, space.upper)

    def _set_radius(self) -> None:
        space = self._task.space
        radius: Vector | float
        if self._given_radius is not None:
            radius = self._given_radius
        elif self._given_curvature is not None:
            radius = paper_radius(self.noise, self._given_curvature)
            radius = np.maximum(radius, SMALLEST * space.scale)
        else:
            radius = self.best_radius * space.scale
        self.radius = np.minimum(radius, space.upper / 2 - space.lower / 2)


def measure_curvature(line: RandomLine, noise: float) -> Asking[float]:
    """Estimate |f''| along the line, from the shortest second difference that clears the noise.

    The estimate is at least |f'|, since f may bend within one scale though this line shows no
    bend. It is zero only if no value differed.
    """
    curvature = 0.0
    for spacing in SPACINGS:
        values = yield line.at(2 * spacing, np.array([0.5, 1.0]))
        near, far = (values - line.base.value).tolist()
        if math.isnan(near + far) or near == far == 0:
            continue
        bend = abs(far - 2 * near)
        curvature = max(bend / spacing, 4 * noise / spacing, abs(near)) / spacing
        if max(bend, abs(near) * spacing) > CLEAR * noise:
            break
    return curvature


def paper_radius(noise: float, curvature: float) -> float:
    """Return the δ that minimizes the bound 2σ/δ + δH/2 on a difference quotient's error."""
    return 2 * math.sqrt(noise / curvature)
