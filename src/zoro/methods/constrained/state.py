"""What a constrained search knows, whichever model it steps on."""

from functools import partial
from typing import Any

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Iterate, Task
from zoro.methods.constrained.merit import SqpMerit
from zoro.methods.constrained.rows import EPS, TINY, Evaluation, Rows
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import BOUND
from zoro.methods.measure.scale import measure_noise_and_scale
from zoro.methods.relay import relay, retrying
from zoro.sensing.probes import Probes

FIRST_RADIUS = 0.3  # In units.
GENEROUS = 30.0  # A range this many times x0, and 1, is no guide. Short units do the less harm.
ACCURACY = 1e-10  # A gain below this share of |f|, or of the change so far, is not worth a step.
DEPTH = 1e-18  # Nor is one below this, and this share of that change, however near f is to 0.
STEP_SHARE = 0.03  # Of what `tol` gives up: one step's part, since many small gains may follow.
PROGRESS = 1e3  # Gains below this many times that much are taken, but show no real progress.
REPEATS = 8  # Queries at one point, which give random noise to within a quarter.
LUCK = 2.0  # Deviations by which one query may flatter a constraint.
HIDDEN = 1e3  # Times the known error. Less than this may be the rounding of large terms.
WIDEST = 0.25  # The widest probe, in units.


class SqpState:
    """The iterate with its multipliers, the variables' units, and the rows' noise."""

    def __init__(self, task: Task, rows: Rows) -> None:
        self.task, self.rows, self.merit, start = task, rows, SqpMerit(rows), rows.start
        self.start, self.point, self.radius = start, start, FIRST_RADIUS
        self.multipliers: Vector = np.eye(1, start.values.size)[0]
        self.columns: Indices = np.empty(0, np.intp)
        """The variables on which the queried rows are known to depend."""
        self.change = 0.0
        """The farthest that the objective has been from its first value."""
        self.random: bool | None = None
        """Whether a repeated query differs, once one has been made."""
        self._measured = self.multipliers * (task.noise or 0.0) / BOUND
        self.inspected = False
        space = rows.space
        with np.errstate(over="ignore"):
            self.unit: Vector = np.minimum(space.scale, space.upper - space.lower)
        if not space.scale_given:
            self.unit = np.minimum(self.unit, GENEROUS * np.maximum(np.abs(start.x), 1.0))

    @property
    def exact(self) -> bool:
        """Whether no row is known to have more error than that of double precision."""
        return not (self._measured.any() or self.rows.digits.rounded.any() or self.merit.inexact)

    @property
    def feasible(self) -> bool:
        """Whether the iterate satisfies the constraints, within their tolerances."""
        return not self.merit.violated(self.point.values).any()

    @property
    def doubt(self) -> float:
        """The change of the merit that noise can hide."""
        return 0.0 if self.exact else self.merit.uncertainty(self.multipliers)

    @property
    def negligible(self) -> float:
        """The gain that is not worth a query."""
        return max(self._least_gain(), STEP_SHARE * self._tolerated())

    @property
    def progress(self) -> float:
        """The least gain that is real progress."""
        blur = 2 * self.merit.uncertainty(self.multipliers)
        return max(PROGRESS * self._least_gain(), self._tolerated(), blur)

    def gain_since(self, earlier: Evaluation) -> float:
        """Return by how much the iterate's merit is below a point's."""
        return self.merit(earlier.values) - self.merit(self.point.values)

    def errors(self, values: Vector) -> Vector:
        """Return the standard deviation of the error in the rows' values at one point or more."""
        errors, queried = np.maximum(self._measured, EPS * np.abs(values)), self.rows.queried
        rounding = self.rows.digits.errors(values[..., :queried])
        errors[..., :queried] = np.maximum(errors[..., :queried], rounding)
        return errors

    def precision(self) -> float:
        """Return the largest ratio of error to size, in the objective and the rows near a limit."""
        values = self.point.values
        return float(np.max(self.errors(values) * self._relevance(), initial=EPS))

    def repeat(self) -> Asking[None]:
        """Find out whether the rows are random. If so, take their mean and noise at the iterate."""
        rows, x = self.rows, self.point.x
        if self.random is None and (again := (yield from rows.visit([x]))[0]):
            self.random = not np.array_equal(again.values, self.point.values)
        if self.random:
            points = [point.values for point in (yield from rows.visit(REPEATS * [x])) if point]
            if len(points) > 1:
                changes = np.array(points) - points[0]
                self._measured = np.std(changes, axis=0, ddof=1)
                self._measured[0] = max(self._measured[0], (self.task.noise or 0.0) / BOUND)
                self.point = Evaluation(x, points[0] + changes.mean(axis=0))

    def know_noise(self) -> Asking[None]:
        """Inspect the rows, unless that has been done, or repeats or digits show their errors."""
        if not (self.inspected or self.random or self.rows.digits.rounded.any()):
            yield from self.inspect()

    def inspect(self) -> Asking[None]:
        """Look for units that are far too long, and for errors that no repeat or digits show.

        Both are measured in a sum of the rows that count, and each is charged with all its error.
        """
        rows, point, self.inspected = self.rows, self.point, True
        weights = self._relevance()[: rows.queried] * self.task.rng.uniform(0.5, 1, rows.queried)

        def ask(probes: Probes) -> Asking[Vector]:
            return np.sum((yield from rows.ask(probes)) * weights, axis=1)

        terms = point.values[: rows.queried] * weights
        base = BasePoint(rows.space.rescaled(self.unit), point.x, terms.sum(), self.task.rng)
        measuring = relay(measure_noise_and_scale(base, sum(abs(terms)), None), retrying)
        reading, space = yield from relay(measuring, ask)
        self.unit, noise, counted = space.scale, reading.noise, np.flatnonzero(weights)
        if noise.real and not self.random and noise.sigma > HIDDEN * self.precision():
            self._measured[counted] = noise.sigma / weights[counted]

    def move(self, point: Evaluation) -> None:
        """Make a point the iterate. A variable's unit grows to the distance that it has gone."""
        self.point = point
        self.change = max(self.change, abs(point.values[0] - self.start.values[0]))
        self.unit = np.maximum(self.unit, np.abs(point.x - self.start.x))
        self.report()

    def report(self, final: bool = False) -> None:
        """Tell the driver of the iterate.

        Where values repeat, the driver keeps the best point ever called feasible. Noise that was
        measured elsewhere, and may be far less here, therefore excuses only the `final` one.
        """
        rows, point, merit, random = self.rows, self.point, self.merit, bool(self.random)
        values = point.values
        if random and not final:  # One query is inside an inequality only if that is no luck.
            sides = np.where(rows.upper - values < values - rows.lower, 1, -1)
            values = values + LUCK * merit.noise * sides * (rows.lower < rows.upper)
        self.task.report(
            Iterate(
                point.x,
                float(point.values[0]),
                noise=0.0 if self.exact else BOUND * float(self.errors(point.values)[0]),
                active=self.columns,
                outputs=point.values[1 : rows.queried],
                violation=float(rows.violations(values).max()),
                details=partial(_details, rows.names, self.multipliers, merit.resolution),
                feasible=not merit.violated(values, final or random).any(),
                random=random,
            )
        )

    def _relevance(self) -> Vector:
        """Return 1 over the size of the objective and of the rows within a unit of a limit."""
        rows, values, sizes = self.rows, self.point.values, self.merit.sizes
        near = (values - sizes <= rows.lower) | (values + sizes >= rows.upper)
        near[0] = True
        return np.where(near & (sizes > 0), 1 / (sizes + TINY), 0.0)

    def _least_gain(self) -> float:
        if self.merit.restoring:
            return ACCURACY * self.merit(self.point.values)
        size = min(self.change, abs(self.point.values[0]))
        return max(ACCURACY * size, DEPTH * min(self.change, 1.0))

    def _tolerated(self) -> float:
        return 0.0 if self.merit.restoring else (self.task.tol or 0.0) * self.change


def _details(names: list[str], multipliers: Vector, resolution: Vector) -> dict[str, Any]:
    """Return the result's fields. Multipliers of a restoration say nothing of the objective."""
    rows = multipliers[1:] * multipliers[0] + 0.0
    binding = [names[1 + row] for row in np.flatnonzero(rows)]
    return {"binding": binding, "multipliers": rows, "resolution": resolution[1:]}
