"""The state of a constrained search, and one iteration of it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from zoro.arrays import Mask, Vector
from zoro.methods.base import Asking, Iterate, Task
from zoro.methods.constrained.curvature import Hessian, Secant, Secants
from zoro.methods.constrained.merit import DEVIATIONS, Merit
from zoro.methods.constrained.model import Model
from zoro.methods.constrained.noise import Noise
from zoro.methods.constrained.problem import Point, Problem
from zoro.methods.constrained.sensor import Sensor
from zoro.methods.constrained.step import Outcome, Trials
from zoro.methods.constrained.walls import Walls

FIRST_RADIUS = 0.2  # In units.
ACCURACY = 1e-10  # A gain below this share of |f|, or of the change so far, is not worth a step.
DEPTH = 1e-18  # Nor is one below this share of the change so far, however near f is to 0.
NOISY = 1e-11  # Noise above this, beside the slopes, is more than double precision's.


@dataclass(frozen=True)
class Linearization:
    """A Jacobian, its point, and the variables in which it was measured there."""

    point: Point
    jacobian: csr_array
    measured: Mask


class Descent:
    """Sequential quadratic programming: linearize at the iterate, then try steps from it."""

    def __init__(self, task: Task, problem: Problem, start: Point, noise: Noise, sensor: Sensor):
        self.task, self.problem, self.point, self.noise, self.sensor = (
            task,
            problem,
            start,
            noise,
            sensor,
        )
        self.merit, self.secants, self.walls = Merit(problem), Secants(), Walls(problem)
        self.multipliers: Vector = np.eye(1, start.values.size)[0]
        self.radius = FIRST_RADIUS
        self.linearization = Linearization(
            start, csr_array((start.values.size, start.x.size)), np.zeros(start.x.size, bool)
        )
        self.best: Point | None = None
        """The feasible iterate with the lowest objective."""
        self._start, self._change = start, 0.0
        self._drift, self._set_aside = np.zeros(start.x.size), self.multipliers

    @property
    def noisy(self) -> bool:
        """Whether the rows have more noise than that of double precision."""
        return self.sensor.precision > NOISY and bool(self.noise.deviations.any())

    @property
    def feasible(self) -> bool:
        """Whether the iterate satisfies the constraints, within their tolerances."""
        return not self.merit.violated(self.point.values).any()

    @property
    def negligible(self) -> float:
        """The gain that is not worth a query."""
        if self.merit.restoring:
            return ACCURACY * self.merit(self.point.values)
        wanted = (self.task.tol or 0.0) * self._change
        return max(
            ACCURACY * min(self._change, abs(self.point.values[0])), DEPTH * self._change, wanted
        )

    def pressures(self) -> Vector:
        """Return the slope, per unit, with which the Lagrangian presses each variable outward."""
        space, x = self.problem.space, self.point.x
        slopes = (self.multipliers @ self.linearization.jacobian) * self.sensor.unit
        return np.where(x <= space.lower, slopes, np.where(x >= space.upper, -slopes, 0.0))

    def held(self) -> Mask:
        """Return the variables that need not be measured, since a bound will still hold them.

        That is so if their pressure exceeds how far other slopes have drifted since they last were.
        """
        staying = self.point.x == self.linearization.point.x
        return staying & (self.pressures() > self._drift)

    def adopt(self, jacobian: csr_array) -> None:
        """Take in the sensor's Jacobian at the iterate."""
        last, point, sensor = self.linearization, self.point, self.sensor
        both = sensor.measured & last.measured
        if (step := point.x - last.point.x).any() and both.any():
            pair = Secant(step, jacobian - last.jacobian, both)
            self.secants.add(pair)
            changes = ((self.multipliers @ pair.change) * sensor.unit)[sensor.columns]
            self._drift += (
                np.sqrt(np.mean(changes[both[sensor.columns]] ** 2))
                if both[sensor.columns].any()
                else 0
            )
        self._drift[sensor.measured] = 0.0
        self.linearization = Linearization(point, jacobian, sensor.measured.copy())
        self.merit.rescale(point, jacobian, sensor.unit, self.noise.deviations)

    def step(self, curvatures: Vector | None = None) -> Asking[Outcome]:
        """Try steps from the iterate, and move if one gains.

        The Hessian comes from the secant pairs, unless a diagonal of `curvatures` is given.
        """
        sensor, task = self.sensor, self.task
        self.merit.relax(self.multipliers)
        trials = Trials(
            self._model(curvatures), self.walls, self.radius, task.batch_size, self.noisy
        )
        cost = int(sensor.measured[sensor.columns].sum()) * (1 + sensor.central)
        outcome = yield from trials.run(1 + cost / task.batch_size, self.negligible)
        self.multipliers = outcome.multipliers
        if outcome.point is not self.point:
            self.radius = outcome.radius
            yield from self.move(outcome.point)
        return outcome

    def move(self, point: Point) -> Asking[None]:
        """Make a point the iterate. Under random noise, it was chosen partly by luck: ask again."""
        if self.noise.random:
            point = (yield from self.problem.visit([point.x]))[0] or point
        self.point = point
        self._change = max(self._change, abs(point.values[0] - self._start.values[0]))
        self.sensor.grow_units(point.x - self._start.x)
        if self.merit.restoring and self.feasible:
            self.set_restoring(False)
        self.report()

    def set_restoring(self, restoring: bool) -> None:
        """Set the objective aside until the constraints hold, or take it up again."""
        merit, values = self.merit, self.point.values
        merit.restoring, self.radius = restoring, FIRST_RADIUS
        signs = 1.0 * (values > merit.upper) - (values < merit.lower)
        if restoring:
            self._set_aside, self.multipliers = self.multipliers, signs * merit.prices
        else:
            self.multipliers = self._set_aside

    def report(self) -> None:
        """Tell the driver of the iterate."""
        problem, point, feasible = self.problem, self.point, self.feasible
        if feasible and (self.best is None or point.values[0] < self.best.values[0]):
            self.best = point
        self.task.report(
            Iterate(
                point.x,
                float(point.values[0]),
                noise=self.task.noise or DEVIATIONS * float(self.noise.deviations[0]) * self.noisy,
                active=self.sensor.columns,
                outputs=point.values[1 : problem.queried],
                violation=float(problem.violations(point.values).max()),
                details=partial(_details, problem.names, self.multipliers),
                feasible=feasible,
                random=self.noise.random,
            )
        )

    def _model(self, curvatures: Vector | None) -> Model:
        """Return the model, with a Hessian for the multipliers of its own step."""
        merit, jacobian, unit = self.merit, self.linearization.jacobian, self.sensor.unit
        columns = np.setdiff1d(jacobian.indices, self.sensor.failed).astype(np.intp)
        model = Model(merit, self.point, jacobian, columns, unit)
        if curvatures is not None:
            model.hessian = Hessian.diagonal(curvatures[columns])
        elif hessian := self.secants.hessian(self.multipliers, columns, unit[columns]):
            model.hessian = hessian
            weights = merit.weights
            multipliers = model.minimize(self.radius).multipliers
            merit.weights = weights
            model.hessian = self.secants.hessian(multipliers, columns, unit[columns]) or hessian
        return model


def _details(names: list[str], multipliers: Vector) -> dict[str, Any]:
    """Return the result's fields. Multipliers of a restoration say nothing of the objective."""
    rows = multipliers[1:] * multipliers[0]
    return {"binding": [names[1 + row] for row in np.flatnonzero(rows)], "multipliers": rows}
