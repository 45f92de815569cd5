"""The objective and the constraints as the rows of one function. The objective is row 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags, hstack, vstack

from zoro.arrays import Mask, Matrix, Vector
from zoro.constraints import excess
from zoro.explicit import Explicit
from zoro.methods.base import Asking, Evaluated, Task
from zoro.methods.constrained.offsets import parabola, three_points
from zoro.sensing.probes import Probes, at_points

WILD = 1e6  # A value this many times a row's magnitude, and at least this, is a penalty value.
CHANCE = 0.01  # A streak of failures that is less likely than this has a cause.
FAILURE_RATES = (0.2, 0.6)  # The least and the most that are reckoned with.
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
        self.queried, self.queries, self._failures = 1 + outputs.size, 0, 0
        lower, upper = self.constraints.limits(outputs.size)
        self.lower, self.upper = np.append(-np.inf, lower), np.append(np.inf, upper)
        self.names = ["the objective", *self.constraints.names(outputs.size)]
        self._wild = np.full(self.queried, np.inf)
        self.start = self.point(task.x0, np.append(task.value0, outputs))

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
        """Return the queried rows at each probe: all NaN for a failure or a penalty value."""
        if not probes.count:
            return np.empty((0, self.queried))
        self.queries += probes.count
        answers = yield probes
        worked = (np.abs(answers) < self._wild).all(axis=1, keepdims=True)
        self._failures += int(np.sum(~worked))
        return np.where(worked, answers, np.nan)

    @property
    def streak(self) -> int:
        """How many failures in a row are no chance, given the share of queries that have failed."""
        rate = np.clip(self._failures / (self.queries + 1), *FAILURE_RATES)
        return int(np.ceil(np.log(CHANCE) / np.log(rate)))

    def visit(self, points: Sequence[Vector]) -> Asking[list[Evaluation | None]]:
        """Query some points. None stands for one at which any row has no value."""
        answers = yield from self.ask(at_points(points))
        visited = [self.point(x, answer) for x, answer in zip(points, answers, strict=True)]
        return [point if np.isfinite(point.values).all() else None for point in visited]

    def expect(self, magnitudes: Vector) -> None:
        """Take values far beyond these for what simulators return in place of a failure."""
        self._wild = WILD * np.maximum(magnitudes[: self.queried], 1.0)

    def explicit(self, x: Vector) -> Vector:
        """Return the explicit rows."""
        if not self.constraints.explicit:
            return np.empty(0)
        return self.constraints.values(self.space.confine(x.copy()), None)

    def violations(self, values: Vector) -> Vector:
        """Return by how much each row passes its limits."""
        return excess(values, self.lower, self.upper)

    def reaches(self, values: Vector, changes: Vector) -> Mask:
        """Return the objective, and those of the first rows that some changes take to a limit."""
        lower, upper = self.lower[: values.size], self.upper[: values.size]
        reached = (values - changes <= lower) | (values + changes >= upper)
        reached[0] = True
        return reached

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
        space = self.space

        def change(index: int, offset: float) -> Vector:
            point = x.copy()
            point[index] += offset
            return part.values(space.confine(point)) - centre

        def column(index: int, near: float, far: float) -> Vector:
            """Where one side has no value, the other's slope serves."""
            first, second = change(index, near), change(index, far)
            slope = parabola(near, first, far, second)[0]
            one_sided = np.where(np.isfinite(first), first / near, second / far)
            return np.where(np.isfinite(slope), slope, one_sided)

        centre = part.values(space.confine(x.copy()))
        near, far = three_points(space, x, EXPLICIT_INTERVAL * unit)
        pieces = np.array_split(np.arange(x.size), 1 + x.size * centre.size // 2**20)
        with np.errstate(invalid="ignore"):
            blocks = [
                csr_array(np.transpose([column(j, near[j], far[j]) for j in piece]))
                for piece in pieces
                if piece.size
            ]
        return csr_array(hstack(blocks))
