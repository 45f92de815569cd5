"""What a constrained search knows, and how it moves."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from zoro.arrays import Mask, Vector
from zoro.methods.base import Asking, Iterate, Task
from zoro.methods.constrained.edges import Edges
from zoro.methods.constrained.interval_tests import TestedSlopes
from zoro.methods.constrained.intervals import Intervals
from zoro.methods.constrained.merit import DEVIATIONS, Merit
from zoro.methods.constrained.row_noise import NoiseMeter, RowNoise
from zoro.methods.constrained.row_sensor import RowSensor
from zoro.methods.constrained.rows import Evaluation, Rows
from zoro.methods.constrained.secants import Secant, Secants

FIRST_RADIUS = 0.2  # In units.
ACCURACY = 1e-10  # A gain below this share of |f|, or of the change so far, is not worth a step.
DEPTH = 1e-18  # Nor is one below this, and this share of that change, however near f is to 0.
STEP_SHARE = 0.03  # Of what `tol` gives up: one step's part, since many small gains may follow.
PROGRESS = 1e3  # Gains below this many times that much are taken, but show no real progress.


@dataclass(frozen=True)
class Linearization:
    """A Jacobian, its point, and the variables in which it was measured there."""

    point: Evaluation
    jacobian: csr_array
    measured: Mask


class SqpState:
    """The iterate, its Jacobian and multipliers, and what has been learnt on the way to it."""

    def __init__(
        self, task: Task, rows: Rows, start: Evaluation, noise: RowNoise, intervals: Intervals
    ) -> None:
        self.task, self.rows, self.intervals = task, rows, intervals
        self.start, self.point, self.noise, self.radius = start, start, noise, FIRST_RADIUS
        self.sensor = RowSensor(rows, task, intervals, start)
        self.merit, self.secants, self.edges = Merit(rows), Secants(), Edges(rows)
        self.multipliers: Vector = np.eye(1, start.values.size)[0]
        empty = csr_array((start.values.size, start.x.size))
        self.linearization = Linearization(start, empty, np.zeros(start.x.size, bool))
        self.set_aside = self.multipliers
        """The multipliers from before a restoration."""
        self.best: Evaluation | None = None
        """The feasible iterate with the lowest objective."""
        self.change = 0.0
        """The farthest that the objective has been from its first value."""
        self._drift = np.zeros(start.x.size)

    @property
    def noisy(self) -> bool:
        """Whether the rows have more noise than that of double precision."""
        rounded = np.any(self.rows.space.resolution(self.point.x))
        return self.merit.inexact and bool(rounded or not self.intervals.precise)

    @property
    def errors(self) -> Vector:
        """The queried rows' noise, or their rounding if that is more."""
        return np.maximum(self.noise.deviations, self.merit.noise[: self.rows.queried])

    @property
    def feasible(self) -> bool:
        """Whether the iterate satisfies the constraints, within their tolerances."""
        return not self.merit.violated(self.point.values).any()

    @property
    def negligible(self) -> float:
        """The gain that is not worth a query."""
        return max(self._resolution(), STEP_SHARE * self._tolerated())

    @property
    def progress(self) -> float:
        """The least gain that is real progress."""
        doubt = self.merit.uncertainty(self.multipliers)
        return max(PROGRESS * self._resolution(), self._tolerated(), 2 * doubt)

    def gain_since(self, earlier: Evaluation) -> float:
        """Return by how much the iterate's merit is below a point's."""
        return self.merit(earlier.values) - self.merit(self.point.values)

    def meter(self) -> NoiseMeter:
        """Return a meter of the noise at the iterate."""
        return NoiseMeter(self.rows, self.point, self.intervals.unit, self.task.rng)

    def pressures(self) -> Vector:
        """Return the slope, per unit, with which the Lagrangian presses each variable outward."""
        space, x = self.rows.space, self.point.x
        slopes = (self.multipliers @ self.linearization.jacobian) * self.intervals.unit
        return np.where(x <= space.lower, slopes, np.where(x >= space.upper, -slopes, 0.0))

    def linearize(self, whole: bool = False) -> Asking[None]:
        """Measure the Jacobian at the iterate.

        Unless it must be `whole`, a variable that has stayed at a bound is skipped while its
        pressure exceeds how far the other slopes have drifted since it was last measured.
        """
        held = (self.point.x == self.linearization.point.x) & (self.pressures() > self._drift)
        yield from self.sensor.measure(self.point, held & (not whole), self.errors)
        self.adopt()

    def survey(self, multipliers: Vector) -> Asking[TestedSlopes]:
        """Measure the Jacobian with intervals that are tested on these multipliers' Lagrangian."""
        unit = self.intervals.unit
        survey = yield from self.sensor.survey(
            self.point, multipliers, self.merit.noise, min(self.change, 1.0)
        )
        jacobian, x = self.sensor.jacobian(), self.point.x
        values = np.maximum(np.abs(self.start.values), np.abs(self.point.values))
        self.intervals.shrink(jacobian, values + abs(jacobian) @ np.abs(x))
        if not np.array_equal(unit, self.intervals.unit):
            self.merit.forget_sizes()
        self.adopt()
        return survey

    def adopt(self) -> None:
        """Take in what the sensor has measured at the iterate."""
        last, point, sensor, unit = self.linearization, self.point, self.sensor, self.intervals.unit
        jacobian, both = sensor.jacobian(), sensor.measured & last.measured
        if (step := point.x - last.point.x).any():
            self.secants.add(pair := Secant(step, jacobian - last.jacobian, both))
            changes = ((self.multipliers @ pair.change) * unit)[
                sensor.columns[both[sensor.columns]]
            ]
            self._drift += np.sqrt(np.mean(changes**2)) if changes.size else np.inf
        self._drift[sensor.measured] = 0.0
        self.linearization = Linearization(point, jacobian, sensor.measured.copy())
        self.rescale()

    def rescale(self) -> None:
        """Bring the merit's sizes and tolerances up to date with the Jacobian and the noise."""
        jacobian = self.linearization.jacobian
        self.merit.rescale(self.point, jacobian, self.intervals.unit, self.noise.deviations)

    def move(self, point: Evaluation) -> Asking[None]:
        """Make a point the iterate. Under random noise it was chosen partly by luck: ask again."""
        if self.noise.random:
            point = (yield from self.rows.visit([point.x]))[0] or point
        self.point = point
        self.change = max(self.change, abs(point.values[0] - self.start.values[0]))
        self.intervals.grow(point.x - self.start.x)
        self.report()

    def report(self, final: bool = False) -> None:
        """Tell the driver of the iterate.

        Where values repeat, the driver keeps the best point ever called feasible. Noise that was
        measured elsewhere, and may be far less here, therefore excuses only the `final` one.
        """
        rows, point = self.rows, self.point
        feasible = not self.merit.violated(point.values, final or self.noise.random).any()
        if feasible and (self.best is None or point.values[0] < self.best.values[0]):
            self.best = point
        noise = DEVIATIONS * float(self.noise.deviations[0]) * self.noisy
        self.task.report(
            Iterate(
                point.x,
                float(point.values[0]),
                noise=self.task.noise or noise,
                active=self.sensor.columns,
                outputs=point.values[1 : rows.queried],
                violation=float(rows.violations(point.values).max()),
                details=partial(_details, rows.names, self.multipliers),
                feasible=feasible,
                random=self.noise.random,
            )
        )

    def _resolution(self) -> float:
        if self.merit.restoring:
            return ACCURACY * self.merit(self.point.values)
        return max(
            ACCURACY * min(self.change, abs(self.point.values[0])), DEPTH * min(self.change, 1.0)
        )

    def _tolerated(self) -> float:
        return 0.0 if self.merit.restoring else (self.task.tol or 0.0) * self.change


def _details(names: list[str], multipliers: Vector) -> dict[str, Any]:
    """Return the result's fields. Multipliers of a restoration say nothing of the objective."""
    rows = multipliers[1:] * multipliers[0] + 0.0
    return {"binding": [names[1 + row] for row in np.flatnonzero(rows)], "multipliers": rows}
