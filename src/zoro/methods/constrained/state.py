"""What a constrained search knows, whichever model it steps on."""

from functools import partial
from typing import Any

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Iterate, Task
from zoro.methods.constrained.merit import Merit
from zoro.methods.constrained.rows import EPS, TINY, Evaluation, Rows
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import BOUND, measure_noise
from zoro.methods.relay import relay
from zoro.sensing.probes import Probes

FIRST_RADIUS = 0.3  # In units.
GENEROUS = 30.0  # A range this many times x0, and 1, is no guide. Short units do the less harm.
ACCURACY = 1e-10  # A gain below this share of |f|, or of the change so far, is not worth a step.
DEPTH = 1e-18  # Nor is one below this, and this share of that change, however near f is to 0.
STEP_SHARE = 0.03  # Of what `tol` gives up: one step's part, since many small gains may follow.
PROGRESS = 1e3  # Gains below this many times that much are taken, but show no real progress.
REPEATS = 8  # Queries at one point, which give random noise to within a quarter.
HIDDEN = 1e3  # Times the known error. Less than this may be the rounding of large terms.
COARSE = 1e-5  # With more noise than this beside the slopes, differences are central.
WIDEST = 0.25  # The longest interval, in units.


class SqpState:
    """The iterate with its multipliers, the variables' units, and the rows' noise."""

    def __init__(self, task: Task, rows: Rows, start: Evaluation) -> None:
        self.task, self.rows, self.merit = task, rows, Merit(rows)
        self.start, self.point, self.radius = start, start, FIRST_RADIUS
        self.multipliers: Vector = np.eye(1, start.values.size)[0]
        self.columns: Indices = np.empty(0, np.intp)
        """The variables on which the queried rows are known to depend."""
        self.best: Evaluation | None = None
        """The feasible iterate with the lowest objective."""
        self.change = 0.0
        """The farthest that the objective has been from its first value."""
        self.random: bool | None = None
        """Whether a repeated query differs, once one has been made."""
        self._measured = self.multipliers * (task.noise or 0.0) / BOUND
        self._sought = False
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
    def negligible(self) -> float:
        """The gain that is not worth a query."""
        return max(self._least_gain(), STEP_SHARE * self._tolerated())

    @property
    def progress(self) -> float:
        """The least gain that is real progress."""
        doubt = self.merit.uncertainty(self.multipliers)
        return max(PROGRESS * self._least_gain(), self._tolerated(), 2 * doubt)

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

    def interval(self) -> tuple[float, bool]:
        """Return the best interval of differences in units, and whether they must be central."""
        precision = self.precision()
        central = precision > COARSE
        return min(np.cbrt(precision) if central else 2 * np.sqrt(precision), WIDEST), central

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

    def seek_hidden_noise(self) -> Asking[None]:
        """Look once for errors that repeat and that no digits show, such as a solver's tolerance.

        They are measured in a sum of the rows that count, and each is charged with all of them.
        """
        if self._sought or self.random or self.rows.digits.rounded.any():
            return
        rows, point, self._sought = self.rows, self.point, True
        weights = self._relevance()[: rows.queried] * self.task.rng.uniform(0.5, 1, rows.queried)

        def ask(probes: Probes) -> Asking[Vector]:
            return np.sum((yield from rows.ask(probes)) * weights, axis=1)

        value = float(np.sum(point.values[: rows.queried] * weights))
        base = BasePoint(rows.space.rescaled(self.unit), point.x, value, self.task.rng)
        noise = (yield from relay(measure_noise(base), ask)).noise
        if noise.real and noise.sigma > HIDDEN * self.precision():
            counted = np.flatnonzero(weights)
            found = noise.sigma / weights[counted]
            self._measured[counted] = np.maximum(self._measured[counted], found)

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
        feasible = not merit.violated(point.values, final or random).any()
        if feasible and (self.best is None or point.values[0] < self.best.values[0]):
            self.best = point
        self.task.report(
            Iterate(
                point.x,
                float(point.values[0]),
                noise=0.0 if self.exact else BOUND * float(self.errors(point.values)[0]),
                active=self.columns,
                outputs=point.values[1 : rows.queried],
                violation=float(rows.violations(point.values).max()),
                details=partial(_details, rows.names, self.multipliers, merit.resolution),
                feasible=feasible,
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
        return max(
            ACCURACY * min(self.change, abs(self.point.values[0])), DEPTH * min(self.change, 1.0)
        )

    def _tolerated(self) -> float:
        return 0.0 if self.merit.restoring else (self.task.tol or 0.0) * self.change


def _details(names: list[str], multipliers: Vector, resolution: Vector) -> dict[str, Any]:
    """Return the result's fields. Multipliers of a restoration say nothing of the objective."""
    rows = multipliers[1:] * multipliers[0] + 0.0
    binding = [names[1 + row] for row in np.flatnonzero(rows)]
    return {"binding": binding, "multipliers": rows, "resolution": resolution[1:]}
