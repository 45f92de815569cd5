"""The objective and the constraints as the rows of one function. The objective is row 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags, hstack, vstack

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
EXPLICIT_INTERVAL = 6e-6  # The cube root of the rounding unit, which suits central differences.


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
        self.queried, self.queries = 1 + outputs.size, 0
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
        """Return the explicit rows' Jacobian: the given one, or else by central differences."""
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
        """Central differences, but one-sided at a bound and where one side has no value."""
        space, centre = self.space, part.values(self.space.confine(x.copy()))
        ends = [
            np.clip(x + side * EXPLICIT_INTERVAL * unit, space.lower, space.upper)
            for side in (-1, 1)
        ]

        def column(index: int) -> Vector:
            rise, run = np.zeros((2, centre.size))
            for side, end in zip((-1, 1), ends, strict=True):
                point = x.copy()
                point[index] = end[index]
                change = part.values(space.confine(point)) - centre
                rise += side * np.where(np.isfinite(change), change, 0.0)
                run += abs(end[index] - x[index]) * np.isfinite(change)
            return rise / (run + TINY)

        pieces = np.array_split(np.arange(x.size), min(1 + x.size * centre.size // 2**20, x.size))
        blocks = [csr_array(np.transpose([column(index) for index in piece])) for piece in pieces]
        return csr_array(hstack(blocks))
