"""The objective and the constraints as the rows of one function. The objective is row 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime
from scipy.sparse import csr_array, diags, vstack

from zoro.arrays import Matrix, Vector
from zoro.constraints import excess
from zoro.explicit import Explicit
from zoro.methods.base import Asking, Evaluated, Task
from zoro.methods.measure.digits import Digits
from zoro.sensing.probes import Probes, at_points

EPS = float(np.finfo(np.float64).eps)
TINY = 1e-300  # Added to a divisor that may be 0.
HUGE = 1e100  # Larger values count as failures, since their squares would overflow.
MISS = 4.0  # Deviations of the noise within which two values agree.
EXPLICIT_INTERVAL = 1.5e-8  # The root of the rounding unit, which suits forward differences.


@dataclass(frozen=True)
class Evaluation:
    """A point that was queried, and every row's value there."""

    x: Vector
    values: Vector


class Rows:
    """The rows and their limits. The first `queried` rows cost a query; the rest are explicit."""

    def __init__(self, task: Task) -> None:
        assert task.constraints is not None
        self.space, self.constraints = task.space, task.constraints
        outputs = np.empty(0) if task.outputs0 is None else task.outputs0
        self.queried, self.queries, self.failed = 1 + outputs.size, 0, False
        lower, upper = self.constraints.limits(outputs.size)
        self.lower, self.upper = np.append(-np.inf, lower), np.append(np.inf, upper)
        self.names = ["the objective", *self.constraints.names(outputs.size)]
        self.start = self.point(task.x0, np.append(task.value0, outputs))
        self.digits = Digits(self.start.values[: self.queried])

    def point(self, x: Vector, answer: Vector) -> Evaluation:
        """Return the point of a query's answer, with the explicit rows added."""
        return Evaluation(x, np.append(answer, self.explicit(x)))

    def known(self, evaluated: Evaluated | None) -> list[Evaluation]:
        """Return the points of a warm start, or of values that came late."""
        if evaluated is None:
            return []
        answers = evaluated.values[:, None]
        if evaluated.outputs is not None:
            answers = np.hstack([answers, evaluated.outputs])
        points = map(self.point, evaluated.points, answers)
        return [point for point in points if np.isfinite(point.values).all()]

    def ask(self, probes: Probes) -> Asking[Matrix]:
        """Return the queried rows at each probe: all NaN for a failure."""
        if not probes.count:
            return np.empty((0, self.queried))
        self.queries += probes.count
        answers = yield probes
        answers = np.where((np.abs(answers) < HUGE).all(axis=1, keepdims=True), answers, np.nan)
        self.failed |= bool(np.isnan(answers).any())
        self.digits.read(answers)
        return answers

    def visit(self, points: Sequence[Vector]) -> Asking[list[Evaluation | None]]:
        """Query some points. None stands for one at which any row has no value."""
        answers = yield from self.ask(at_points(points))
        visited = [self.point(x, answer) for x, answer in zip(points, answers, strict=True)]
        return [point if np.isfinite(point.values).all() else None for point in visited]

    def explicit(self, x: Vector) -> Vector:
        """Return the explicit rows."""
        if not self.constraints.explicit:
            return np.empty(0)
        return self.constraints.values(self.space.confine(x.copy()), None)

    def violations(self, values: Vector) -> Vector:
        """Return by how much each row passes its limits."""
        return excess(values, self.lower, self.upper)

    def explicit_jacobian(self, x: Vector, unit: Vector) -> csr_array:
        """Return the explicit rows' Jacobian: the given one, or else by differences."""
        blocks = [
            self._differences(part, x, unit) if part.jac is None else self._given(part, x)
            for part in self.constraints.explicit
        ]
        jacobian = csr_array(vstack(blocks)) if blocks else csr_array((0, x.size))
        jacobian.data = np.nan_to_num(jacobian.data, posinf=0.0, neginf=0.0)
        return jacobian

    def _given(self, part: Explicit, x: Vector) -> csr_array:
        space = self.space
        jacobian = part.jacobian(space.confine(x.copy()))
        if space.free is not None:
            jacobian = jacobian[:, space.free]
        return jacobian if space.log is None else jacobian @ diags(space.derivative(x))

    def _differences(self, part: Explicit, x: Vector, unit: Vector) -> csr_array:
        """Return forward differences, but backward ones at a bound and where a row has no value."""
        space, offsets = self.space, EXPLICIT_INTERVAL * np.maximum(unit, np.abs(x) / 100)
        offsets = np.where(x + offsets > space.upper, -offsets, offsets)

        def slopes(moves: Vector) -> Matrix:
            return approx_fprime(x, lambda at: part.values(space.confine(at.copy())), moves)

        ahead = np.atleast_2d(slopes(offsets))
        finite = np.isfinite(ahead)
        return csr_array(ahead if finite.all() else np.where(finite, ahead, slopes(-offsets)))
