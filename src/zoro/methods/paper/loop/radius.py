"""The radius of the probes, and the noise and curvature from which it follows."""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking, Task
from zoro.methods.paper.loop.noise import (
    EPSILON,
    Line,
    NoiseBound,
    measure_curvature,
    measure_noise,
)
from zoro.methods.paper.loop.stencil import Stencil

SMALLEST = 1e-11  # Of the scale. A shorter probe is mostly the rounding of x.
LARGEST = 0.1  # Of the scale. A longer probe says little about the slope at x.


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
        self.noise = NoiseBound(task.noise or 0.0, random=bool(task.noise))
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
        return self.noise.bound if self.noise.random else 0.0

    def reach(self, x: Vector) -> float:
        """Return the length that is typical by now: one scale, or the way travelled if longer."""
        return max(1.0, float(np.max(np.abs(x - self._task.x0) / self._task.space.scale)))

    def calibrate(self, point: Point) -> Asking[None]:
        """Measure the noise and the curvature at an iterate, and choose the radius."""
        task, space, reach = self._task, self._task.space, self.reach(point.x)
        line = Line(point.x, reach * space.scale, space.lower, space.upper, task.rng)
        if not task.noise:
            self.noise = yield from measure_noise(line, point.value)
        bend = yield from measure_curvature(line, point.value, self.noise.bound)
        self.curvature = bend / reach**2 or self.curvature
        best = paper_radius(self.noise.bound, self.curvature) if self.curvature else math.inf
        self.best_radius = min(max(best, SMALLEST * reach), LARGEST * reach)
        self._set_radius()

    def stencil(self, point: Point) -> Stencil:
        """Return the probes' frame around an iterate."""
        assert self.radius is not None
        space = self._task.space
        noise = max(self.noise.bound, EPSILON * abs(point.value))
        return Stencil(point.x, point.value, noise, self.radius, space.lower, space.upper)

    def _set_radius(self) -> None:
        space = self._task.space
        radius: Vector | float
        if self._given_radius is not None:
            radius = self._given_radius
        elif self._given_curvature is not None:
            radius = paper_radius(self.noise.bound, self._given_curvature)
            radius = np.maximum(radius, SMALLEST * space.scale)
        else:
            radius = self.best_radius * space.scale
        self.radius = np.minimum(radius, space.upper / 2 - space.lower / 2)


def paper_radius(noise: float, curvature: float) -> float:
    """Return the δ that minimizes the bound 2σ/δ + δH/2 on a difference quotient's error."""
    return 2 * math.sqrt(noise / curvature)
