"""What counts as better: f + r, half a sum of squares, or f with a price on violations.

A merit makes no query. It reads *rows*: the value, the outputs, and the explicit constraints.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.constraints import Constraints, excess
from zoro.methods.base import Task
from zoro.sensing.probes import Probes
from zoro.space import Space

SURCHARGE = 2.0  # A price above the multiplier makes the ℓ1 penalty exact.
GENTLE = 1e-3  # Of |f|: the least size of the augmentation, for a start that was near the solution.
TOLERANCE = 1e-8  # Of a row's change over the scale: how far a search may stay inside a limit,
MARGIN = 5.0  # and by how many standard deviations of its noise.


@dataclass(frozen=True)
class Merit:
    """f + r."""

    space: Space

    def complete(self, probes: Probes, answers: Matrix) -> Matrix:
        """Return the rows of some probes, given the oracle's answers."""
        return answers

    def value(self, x: Vector, row: Vector) -> float:
        """Return what a better point must lower."""
        return float(row[0]) + self.space.penalty(x)

    def smooth(self, rows: Matrix) -> Vector:
        """Return the part of the merit that polls measure, which is as smooth as the rows are."""
        return rows[:, 0]

    def weights(self, row: Vector) -> Vector:
        """Return how much the smooth part changes with each entry of a row."""
        return np.eye(1, row.size)[0]

    def descent(self, task: Task, x: Vector, row: Vector) -> float:
        """Return how far the merit has fallen from the start of a task."""
        return max(self.value(task.x0, task.row0) - self.value(x, row), 0.0)

    def error(self, sigma: float) -> float:
        """Return the gain that a search rightly forgoes if the smooth part has so much noise."""
        return 0.0


@dataclass(frozen=True)
class Squares(Merit):
    """Half the sum of the squared outputs, without r. It is never below zero."""

    def weights(self, row: Vector) -> Vector:
        return np.append(0.0, row[1:])


@dataclass(frozen=True)
class ExactPenalty(Merit):
    """An objective, plus a price on each row that passes its limits by more than at the centre.

    That has a kink at each binding limit. Its smooth part is therefore the augmented Lagrangian,
    which is stationary in every direction at a solution, and rises across the binding limits.
    """

    constraints: Constraints
    centre: Vector
    limits: Matrix
    """The lower and the upper one of each row. The value has none."""
    objective: Vector
    """Its weights on the rows."""
    multipliers: Vector
    size: float
    """How far the objective has come, or what the start's violations were worth if that is more."""
    prices: Vector
    restoring: bool = False
    """Whether the objective is the share of the centre's violations that is left."""

    @classmethod
    def around(cls, task: Task, x: Vector, answer: Vector, multipliers: Vector | None) -> Self:
        """Return the merit near a solution, given the multipliers of the constraints if known."""
        assert task.constraints is not None
        space, constraints = task.space, task.constraints
        centre = _with_explicit(space, constraints, x, answer)
        start = _with_explicit(space, constraints, task.x0, task.row0)
        lower, upper = constraints.limits(answer.size - 1)
        limits = np.array([np.append(-np.inf, lower), np.append(np.inf, upper)])
        weights = np.append(0.0, np.zeros(lower.size) if multipliers is None else multipliers)
        owed = np.nan_to_num(excess(start, *limits), posinf=0.0)
        size = max(abs(start[0] - centre[0]), np.abs(weights) @ owed)
        objective, prices = np.eye(1, centre.size)[0], SURCHARGE * np.abs(weights)
        return cls(space, constraints, centre, limits, objective, weights, size, prices)

    @classmethod
    def restoring_at(cls, task: Task, x: Vector, answer: Vector) -> Self:
        """Return the merit near an infeasible point: the mean share of its violations left."""
        merit = cls.around(task, x, answer, None)
        beyond = merit.centre - merit.centre.clip(*merit.limits)
        weights = np.zeros(beyond.size)
        weights[beyond != 0] = 1 / (np.count_nonzero(beyond) * beyond[beyond != 0])
        return replace(merit, objective=weights, size=1.0, restoring=True)

    @property
    def allowed(self) -> Matrix:
        """The limits, widened to hold the centre."""
        lower, upper = self.limits
        return np.array([np.minimum(lower, self.centre), np.maximum(upper, self.centre)])

    @property
    def debt(self) -> float:
        """What the objective has gained at the centre by passing the limits."""
        return float(np.abs(self.multipliers) @ excess(self.centre, *self.limits))

    def spare(self, changes: Vector) -> float:
        """Return what a search's tolerance on the limits is worth, given the rows' changes."""
        slack = np.abs(self.limits - self.centre).min(axis=0)
        near = slack < TOLERANCE * changes
        return float(self.prices[near] @ slack[near])

    def priced(self, slopes: Matrix) -> Self:
        """Return the merit in which no violation is cheaper than the move that would undo it."""
        lengths = np.linalg.norm(slopes, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            prices = SURCHARGE * np.linalg.norm(self.objective @ slopes) / lengths
        return replace(self, prices=np.maximum(self.prices, np.where(lengths > 0, prices, np.inf)))

    def complete(self, probes: Probes, answers: Matrix) -> Matrix:
        if not self.constraints.explicit:
            return answers
        rows = np.array(
            [
                _with_explicit(self.space, self.constraints, probes.build(position), answer)
                for position, answer in enumerate(answers)
            ]
        )
        return np.where(np.isfinite(rows).all(axis=1, keepdims=True), rows, np.nan)

    def value(self, x: Vector, row: Vector) -> float:
        beyond = excess(row, *self.allowed)
        value = max(float(self._objective(row)), 0.0 if self.restoring else -math.inf)
        return float(value + self.prices[beyond > 0] @ beyond[beyond > 0])

    def smooth(self, rows: Matrix) -> Vector:
        terms = self.multipliers * (rows - self.centre)
        size = max(self.size, GENTLE * abs(self.centre[0])) or math.inf
        return self._objective(rows) + np.sum(terms + terms**2 / (2 * size), axis=1)

    def weights(self, row: Vector) -> Vector:
        return self.objective + self.multipliers

    def descent(self, task: Task, x: Vector, row: Vector) -> float:
        return self.size

    def error(self, sigma: float) -> float:
        return MARGIN * math.sqrt(np.count_nonzero(self.multipliers)) * sigma

    def _objective(self, rows: Matrix) -> Vector:
        return 1 + (rows - self.centre) @ self.objective if self.restoring else rows[..., 0]


def _with_explicit(space: Space, constraints: Constraints, x: Vector, answer: Vector) -> Vector:
    return np.append(answer, constraints.values(space.confine(x.copy()), None))
