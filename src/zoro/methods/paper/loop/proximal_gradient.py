"""The proximal-gradient loop that all of the paper's methods share."""

import math
from abc import abstractmethod

import numpy as np

from zoro.arrays import Mask
from zoro.methods.base import Asking, Iterate, Method, Stop, Task
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.radius import Point, RadiusRule
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.paper.loop.steps import AdaptiveStep, FixedStep
from zoro.methods.paper.loop.stopping import StoppingRule
from zoro.methods.settings import Positive, settings

FAINT = 1e-4  # An effect this small beside the largest may be the estimate's own error.


@settings
class Descent(Method):
    """x ← prox(x - step·g), where a subclass says how the gradient g is estimated."""

    revision = 3

    step: Positive = None
    radius: Positive = None
    curvature: Positive = None

    def __post_init__(self) -> None:
        if self.radius is not None and self.curvature is not None:
            raise ValueError("curvature serves only to choose the radius. Give one of the two.")

    @abstractmethod
    def _estimator(self, task: Task) -> Estimator:
        """Return the gradient estimator for one run."""

    def search(self, task: Task) -> Asking[Stop]:
        space, estimator = task.space, self._estimator(task)
        point = Point(task.x0, task.value0, task.value0 + space.penalty(task.x0))
        radius_rule = RadiusRule(task, self.radius, self.curvature)
        stopping = StoppingRule(
            task, radius_rule, point, estimator.sweep, fixed=self.step is not None
        )
        rule = (
            AdaptiveStep(space, radius_rule, spectral=estimator.sweep == 1)
            if self.step is None
            else FixedStep(space, self.step)
        )
        active = np.zeros(space.size, bool)
        if radius_rule.radius is None:
            yield from radius_rule.calibrate(point)
        while True:
            previous, stencil = point, radius_rule.stencil(point)
            gradient = yield from estimator.estimate(stencil)
            if gradient is not None:
                point = yield from rule.take(point, gradient)
            stop = stopping.observe(previous, gradient, point)
            if gradient is not None and stopping.gaining:
                active |= _significant(gradient, stencil)
            if math.isfinite(point.value):
                noise, mattered = radius_rule.scatter, np.flatnonzero(active)
                task.report(Iterate(point.x, point.value, noise, mattered, random=noise > 0))
            if stop is None and stopping.stalled:
                if self.step is None and not radius_rule.scatter:
                    point = stopping.best
                yield from radius_rule.calibrate(point)
                estimator.retry()
                rule.restart()
                stop = stopping.count_stall()
            if stop is not None:
                return stop


def _significant(gradient: Gradient, stencil: Stencil) -> Mask:
    """Return which variables change f, over the radius, by more than the estimate's errors."""
    effects = np.abs(gradient.vector) * stencil.radius
    return effects > max(2 * stencil.noise, 2 * gradient.misfit, FAINT * effects.max())
