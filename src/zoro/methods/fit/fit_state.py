"""Where a fit stands, and what would count as a gain from there."""

import functools

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Iterate, Task
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.damped_step import Subproblem
from zoro.methods.fit.jacobian_sensor import FEW, Sensor
from zoro.methods.fit.region import TrustRadius
from zoro.methods.fit.summary import summarize
from zoro.methods.fit.walls import Walls

# The share of the cost that is worth another Jacobian: of few variables, and at most. Between the
# two it grows with the square of the probes that a Jacobian takes.
TIGHT, LOOSE, PER_PROBE = 1e-12, 1e-6, 1e-11


class FitState:
    """A task, its current point, and the sensor and the trust region around that."""

    def __init__(self, task: Task) -> None:
        assert task.outputs0 is not None
        self.task, self.space = task, task.space
        self.centre = Centre(task.space, task.x0, task.outputs0)
        self.sensor = Sensor(self.centre, task.rng, task.batch_size)
        self.region, self.walls = TrustRadius(1.0), Walls(self.centre)
        self.first_cost = self._reported = self.cost

    @property
    def cost(self) -> float:
        """Half the sum of squares, plus r, at the centre."""
        return self.cost_of(self.centre.x, self.centre.outputs)

    def cost_of(self, point: Vector, residuals: Vector) -> float:
        """Return the cost at a point, or inf if its query failed or it is outside r's domain."""
        if np.isnan(residuals).any() or not self.space.contains(point):
            return np.inf
        return float(residuals @ residuals) / 2 + self.space.penalty(point)

    def subproblem(self) -> Subproblem:
        """Return the model of the cost around the centre."""
        return Subproblem(self.centre, self.sensor.model.estimate())

    def reopen(self) -> None:
        """Let the next step be as long as the first."""
        self.region.reopen(self.sensor.calibration.length)

    def tolerance(self) -> float:
        """Return the gain that is not worth the queries. It grows with the price of a Jacobian."""
        model, cost = self.sensor.model, self.cost
        price = model.size if model.open.any() else max(model.entries.lengths.max(), FEW)
        share = TIGHT if model.size <= FEW else min(LOOSE, price**2 * PER_PROBE)
        return max(share * abs(cost), (self.task.tol or 0) * (self.first_cost - cost))

    def negligible(self) -> float:
        """Return the gain that is within the tolerance, or that noise could feign."""
        noise = self.sensor.calibration.noise * self.sensor.calibration.noisy
        fitted = noise @ noise / 2 * min(1, self.space.size / noise.size)
        return max(self.tolerance(), self._cost_noise() + float(fitted))

    def report(self, point: Vector | None = None, residuals: Vector | None = None) -> None:
        """Report the centre or another point, unless the last report was surely better."""
        if point is None or residuals is None:
            point, residuals = self.centre.x, self.centre.outputs
        cost, random = self.cost_of(point, residuals), self.sensor.calibration.random
        if cost > self._reported + 3 * self.negligible() and not (
            random and point is self.centre.x
        ):
            return
        self._reported = cost
        iterate = Iterate(
            point,
            float(residuals @ residuals) / 2,
            noise=3 * self._cost_noise(),
            active=self.sensor.model.estimate().columns(),
            outputs=residuals,
            details=functools.partial(summarize, self.sensor),
            random=random,
        )
        self.task.report(iterate)

    def _cost_noise(self) -> float:
        """Return the deviation of the cost's error: as measured, or a third of a given bound."""
        noise = self.sensor.calibration.noise * self.sensor.calibration.noisy
        measured = np.hypot(np.linalg.norm(noise * self.centre.outputs), np.linalg.norm(noise**2))
        return max(float(measured), (self.task.noise or 0.0) / 3)
