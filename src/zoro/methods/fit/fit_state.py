"""Where a fit stands, what it knows there, and what would count as a gain."""

import functools
from collections.abc import Sequence

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking, Evaluated, Iterate, Task
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.damped_step import Subproblem
from zoro.methods.fit.region import TrustRadius
from zoro.methods.fit.summary import summarize
from zoro.methods.fit.width import Width
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.measurement import Measurement
from zoro.methods.jacobian.model import JacobianModel
from zoro.methods.jacobian.pattern import Pattern, longest_sparse
from zoro.sensing.rows import SPARE

FEW = 24  # With no more variables, probing each costs as little as finding a pattern would.
MANY = 200  # So many are probed singly too, where noise hides what random probes would show.
# The share of the cost that is worth another Jacobian: of few variables, and at most. Between the
# two it grows with the square of the probes that a Jacobian takes.
TIGHT, LOOSE, PER_PROBE = 1e-12, 1e-7, 1e-11
BOUND = np.sqrt(3)  # The bound on uniform noise, in standard deviations.


class FitState:
    """A task, its current point, and the model and the trust region around that.

    Attributes:
        width: That of narrow probes, once there have been any.
        width_cost: The cost at which that was found.
        random: Whether a repeated query gives other outputs, once that has been tried.
    """

    def __init__(self, task: Task) -> None:
        assert task.outputs0 is not None
        self.task, self.space, self.region = task, task.space, TrustRadius()
        self.centre = Centre(task.space, task.x0, task.outputs0)
        rows, size = task.outputs0.size, task.x0.size
        self.pattern = Pattern.unknown(rows)
        self.estimate = Estimate.exact(self.pattern.matrix(size))
        self.model = JacobianModel(
            Measurement(task.x0, self.pattern, self.estimate.explicit), task.outputs0
        )
        if task.sparsity is not None:  # A row is worth its pattern if that saves any probe.
            longest = max(longest_sparse(size), min(size - 2 * SPARE - 1, FEW))
            self.pattern = Pattern.of(task.sparsity, longest)
        self.width_cost = np.inf
        self.width: Width | None = None
        self.random: bool | None = None

    @property
    def measured(self) -> bool:
        """Whether every entry of the Jacobian has been measured at the centre."""
        return self.model.measurement.complete and self.centre.x is self.model.measurement.x

    @property
    def partial(self) -> bool:
        """Whether the model's queries leave some directions out."""
        return bool(self.estimate.unknown.any())

    @property
    def noisy(self) -> bool:
        """Whether noise or rounding has been seen, and not merely inferred."""
        return bool(self.random or (self.width is not None and self.width.noisy))

    @property
    def jumps(self) -> bool:
        """Whether the outputs repeat but jump, as at a pump's switching. Wide probes pass over."""
        return self.width is not None and self.width.jumps and not self.random

    @property
    def price(self) -> int:
        """The number of probes that a whole Jacobian takes."""
        pattern = self.pattern
        return int(pattern.lengths.max()) + SPARE if pattern.closed.all() else self.space.size

    def subproblem(self) -> Subproblem:
        """Fit the model, and return that of the cost around the centre."""
        centre, model = self.centre, self.model
        self.estimate = model.estimate(
            centre.x, centre.outputs, centre.scale, self.region.radius, self._measured_noise()
        )
        residuals = centre.outputs.copy()
        if model.dense is not None:
            residuals[model.rows] += model.dense.regression.values
        return Subproblem(centre, self.estimate, residuals)

    def query(self, points: Sequence[Vector] | Matrix) -> Asking[Matrix]:
        """Return the outputs at some points, which the model keeps."""
        outputs = yield from self.centre.ask(points)
        for point, row in zip(points, outputs, strict=True):
            self.model.add(point, row)
        return outputs

    def take_in(self, queries: Evaluated | None) -> None:
        """Give the model some queries that were made elsewhere, and move to the best."""
        if queries is not None and queries.outputs is not None:
            for point, outputs in zip(queries.points, queries.outputs, strict=True):
                self.model.add(point, outputs)
            self.move_to_best(queries.points, queries.outputs)

    def adopt(self, measurement: Measurement, afresh: bool) -> None:
        """Give the model a measurement, and with `afresh` take away the queries before it."""
        centre, self.pattern = self.centre, measurement.pattern
        if afresh:
            self.model = JacobianModel(measurement, centre.outputs)
        self.model.adopt(measurement, centre.outputs, centre.scale, self.region.radius)

    def move(self, point: Vector, outputs: Vector) -> None:
        """Make a query the centre."""
        self.centre.x, self.centre.outputs = point, outputs
        self.report()

    def move_to_best(self, points: Sequence[Vector] | Matrix, outputs: Matrix) -> None:
        """Move to the lowest of some queries, if it is lower than the centre."""
        costs = [self.centre.cost_of(*query) for query in zip(points, outputs, strict=True)]
        if min(costs, default=np.inf) < self.centre.cost:
            self.move(points[best := int(np.argmin(costs))], outputs[best])

    def repeat(self) -> Asking[None]:
        """Query the centre again, for outputs that no comparison has picked for their luck."""
        (outputs,) = yield from self.query([self.centre.x])
        if not np.isnan(outputs).any():
            self.random = bool(np.any(outputs != self.centre.outputs))
            self.centre.outputs = outputs

    def noise(self) -> Vector:
        """Return the deviation of each output's error: by the regression, or as measured."""
        noise, dense = self._measured_noise(), self.model.dense
        if dense is not None:
            noise[self.model.rows] = dense.regression.noise
        return noise

    def cost_noise(self) -> float:
        """Return the deviation of the cost's error. A given bound is a floor."""
        noise = self.noise()
        found = np.hypot(np.linalg.norm(noise * self.centre.outputs), np.linalg.norm(noise**2))
        return max(float(found), (self.task.noise or 0.0) / BOUND)

    def tolerance(self) -> float:
        """Return the gain that is not worth the queries. It grows with the price of a Jacobian."""
        share = TIGHT if self.price <= FEW else min(LOOSE, self.price**2 * PER_PROBE)
        return max(share, self.task.tol or 0) * abs(self.centre.cost)

    def negligible(self) -> float:
        """Return the gain that is within the tolerance, or that noise could feign."""
        if not self.noisy:
            return max(self.tolerance(), (self.task.noise or 0.0) / BOUND)
        noise = self.noise()
        fitted = noise @ noise / 2 * min(1, self.space.size / noise.size)
        return max(self.tolerance(), self.cost_noise() + float(fitted))

    def report(self, point: Vector | None = None, residuals: Vector | None = None) -> None:
        """Report the centre, or another point."""
        centre = self.centre
        if point is None or residuals is None:
            point, residuals = centre.x, centre.outputs
        details = functools.partial(
            summarize,
            self.estimate,
            self.model.measurement,
            self.space,
            centre.scale,
            point,
            residuals,
        )
        iterate = Iterate(
            point,
            float(residuals @ residuals) / 2,
            noise=BOUND * self.cost_noise() if self.noisy else self.task.noise or 0.0,
            active=self.estimate.columns(),
            outputs=residuals,
            details=details,
            random=bool(self.random),
        )
        self.task.report(iterate)

    def _measured_noise(self) -> Vector:
        width = self.width
        return np.zeros(self.centre.outputs.size) if width is None else width.noise * width.noisy
