"""Steps on the slopes of all rows, which the polls have measured along with the merit's.

A move has an entry for each poll, in units of that poll's step. A step of greater `length` is less
damped, and promises more.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from zoro.arrays import Matrix, Vector
from zoro.constraints import excess
from zoro.methods.measure.polls import Poll, Window
from zoro.methods.merit import ExactPenalty
from zoro.methods.verdict.claim import Visit
from zoro.methods.verdict.directions import stiffness
from zoro.space import Space

ELASTIC = 1e-6  # The share of a move by which limits give way, so that they never contradict.
ROUGHLY = 0.1  # Multipliers that are right to this share weight the rows' noise well enough.
TINY = 1e-300
WEAK = 0.01  # A singular value below this may be no more than the error of the polls.
UNREACHED = 1e6  # Limits that are so many times further than a move is long play no part in it.


class LinearModel(ABC):
    """The rows near a point, as a linear function of a move."""

    farthest: float
    """The longest move that is tried before any has gained, unless x itself is longer."""

    def __init__(self, space: Space, centre: Visit, polls: list[Poll]) -> None:
        self._space, self._centre, self._polls = space, centre, polls
        self.slopes = np.column_stack([poll.slopes(centre.answer)[1:] for poll in polls])

    @abstractmethod
    def solve(self, length: float) -> Vector:
        """Return the move from the centre."""

    @abstractmethod
    def promise(self, move: Vector) -> float:
        """Return the gain that the model expects of a move."""

    @abstractmethod
    def correct(self, trial: Visit, expected: Vector, length: float) -> Vector:
        """Return the move from a trial that undoes what curvature has added to the expected row."""

    def point(self, x: Vector, move: Vector) -> Vector:
        """Return where a move leads from x, within the bounds."""
        x = x.copy()
        for poll, entry in zip(self._polls, move, strict=True):
            x[poll.indices] += entry * poll.step * poll.weights
        return x.clip(self._space.lower, self._space.upper)

    def _box(self, x: Vector) -> Matrix:
        """Return the least and the greatest move from x. Only single variables have limits."""
        box, space = np.tile([[-np.inf], [np.inf]], len(self._polls)), self._space
        for column, poll in enumerate(self._polls):
            if not isinstance(at := poll.indices, slice):
                with np.errstate(over="ignore"):
                    ends = (np.append(space.lower[at], space.upper[at]) - x[at]) / poll.weights
                    box[:, column] = np.sort(ends / poll.step)
        return box


class WeakWay(NamedTuple):
    """A move that should hardly change the residuals."""

    move: Vector
    undone: Matrix
    """Orthonormal columns: the changes that moves in the stronger directions can undo."""
    length: float
    """That of a correction which uses only those directions."""

    def cost_left(self, residuals: Vector) -> float:
        """Return the part of a cost that the stronger directions cannot remove."""
        return float(np.sum((residuals - self.undone @ (residuals @ self.undone)) ** 2) / 2)


class GaussNewtonModel(LinearModel):
    """Levenberg-Marquardt steps within the bounds, on columns of unit length."""

    farthest = 1e5  # Columns that are parallel to nine digits still show a gain within this.

    def __init__(self, space: Space, centre: Visit, polls: list[Poll]) -> None:
        super().__init__(space, centre, polls)
        self._jacobian, self._residuals = self.slopes[1:], centre.row[1:]
        lengths = np.hypot.reduce(self._jacobian, axis=0, initial=0.0)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        missing = np.zeros((max(len(polls) - self._residuals.size, 0), len(polls)))
        columns = np.vstack([self._jacobian / self._lengths, missing])
        left, self._values, self._right = np.linalg.svd(columns, full_matrices=False)
        self._left = left[: self._residuals.size]

    def solve(self, length: float) -> Vector:
        return self._cancel(self._centre.x, self._residuals, length)

    def promise(self, move: Vector) -> float:
        change = self._jacobian @ move
        return float(-change @ (self._residuals + change / 2))

    def correct(self, trial: Visit, expected: Vector, length: float) -> Vector:
        return self._cancel(trial.x, (trial.row - expected)[1:], length)

    def weakest(self, change: float) -> Vector:
        """Return the longest move that changes the residuals by so much."""
        return change * self._right[-1] / self._lengths / max(self._values[-1], ELASTIC)

    def on_axes(self) -> "GaussNewtonModel | None":
        """Return the model without the polls that mix variables, if any others are left."""
        axes = [poll for poll in self._polls if not isinstance(poll.indices, slice)]
        if len(axes) == len(self._polls):
            return self
        return GaussNewtonModel(self._space, self._centre, axes) if axes else None

    def weak_ways(self, start: Vector) -> Iterator[WeakWay]:
        """Yield the way back to `start` in all the weak directions, and then in each.

        The polls must be along single axes.
        """
        axes = np.hstack([np.asarray(poll.indices) for poll in self._polls])
        steps = np.array([poll.step * poll.weights[0] for poll in self._polls])
        parts = self._right @ (self._lengths * (start - self._centre.x)[axes] / steps)
        weak = np.flatnonzero(self._values < WEAK)
        for chosen in [weak] * (weak.size > 1) + list(weak[::-1, None]):
            move = parts[chosen] @ self._right[chosen] / self._lengths
            cutoff = max(10 * float(self._values[chosen[0]]), WEAK**2)
            yield WeakWay(move, self._left[:, : chosen[0]], cutoff**-2)

    def _cancel(self, x: Vector, residuals: Vector, length: float) -> Vector:
        """Minimize |residuals + J move|² + |scaled move|² / length."""
        roots = np.sqrt(self._values**2 + 1 / length)
        target = -self._values * (residuals @ self._left) / roots
        to_move = self._right.T / roots / self._lengths[:, None]
        box = self._box(x)
        return (to_move @ nearest(target, to_move, box)).clip(*box)


class ProjectionModel(LinearModel):
    """Steps down the objective, projected on the linearized constraints in the polls' metric."""

    farthest = 300.0  # A poll's step changes the merit by about 1e-5 of its size.

    def __init__(
        self, space: Space, centre: Visit, polls: list[Poll], merit: ExactPenalty, window: Window
    ) -> None:
        super().__init__(space, centre, polls)
        self._merit, self._gradient = merit, merit.objective @ self.slopes
        self._units = np.array([stiffness(poll, window) for poll in polls]) ** -0.5
        self._effects = np.array([max(poll.effect, window.low) for poll in polls])

    def solve(self, length: float) -> Vector:
        target = -length * self._gradient * self._units
        return self._project(self._centre, target, self._merit.allowed)

    def promise(self, move: Vector) -> float:
        """Limits give way a little to a very long move. What that gains is no promise."""
        beyond = excess(self._centre.row + self.slopes @ move, *self._merit.allowed)
        return float(-self._gradient @ move - self._merit.prices @ beyond)

    def correct(self, trial: Visit, expected: Vector, length: float) -> Vector:
        allowed = self._merit.allowed
        limits = np.where(self._merit.multipliers != 0, expected.clip(*allowed), allowed)
        return self._project(trial, np.zeros(self._units.size), limits)

    def other_multipliers(self) -> Vector | None:
        """Return the multipliers that fit the slopes best, if the merit's own are far from them.

        They are far if the difference makes up half of a poll's effect and is not small beside
        them, or if they are far larger than any slope calls for. A limit or a bound may have a
        multiplier if it lies within a poll's step.
        """
        merit, count = self._merit, self._units.size
        rows = np.vstack([self.slopes, np.eye(count)])
        lower, upper = np.hstack([merit.limits - self._centre.row, self._box(self._centre.x)])
        reach = np.abs(rows).sum(axis=1)
        at_upper, at_lower = np.flatnonzero(upper < reach), np.flatnonzero(-lower < reach)
        near = np.append(at_upper, at_lower)
        factors = np.repeat([1, -1], [at_upper.size, at_lower.size]) / (reach[near] + TINY)
        found = np.zeros(len(rows))
        if near.size:
            np.add.at(found, near, factors * _nonnegative(rows[near].T * factors, -self._gradient))
        multipliers = found[: len(self.slopes)]
        errors = np.abs((multipliers - merit.multipliers) @ self.slopes)
        terms = np.abs(merit.multipliers) @ np.abs(self.slopes)
        far = (errors > np.maximum(self._effects / 2, ROUGHLY * terms)).any()
        fitted = np.abs(multipliers) @ np.abs(self.slopes) + np.abs(self._gradient)
        far |= ROUGHLY * terms.max() > fitted.max()
        return multipliers if far and not merit.restoring else None

    def _project(self, start: Visit, target: Vector, limits: Matrix) -> Vector:
        box = self._box(start.x)
        rows = np.vstack([self.slopes * self._units, np.diag(self._units)])
        return (self._units * nearest(target, rows, np.hstack([limits - start.row, box]))).clip(
            *box
        )


def nearest(target: Vector, rows: Matrix, limits: Matrix) -> Vector:
    """Return the point nearest to `target` at which limits[0] ≤ rows @ point ≤ limits[1].

    This is least distance programming by its dual, a nonnegative least-squares problem (Lawson and
    Hanson, 1974). Limits that contradict each other give way.
    """
    lengths = np.hypot.reduce(rows, axis=1, initial=0.0)
    normals = rows[lengths > 0] / lengths[lengths > 0, None]
    with np.errstate(over="ignore"):
        low, high = limits[:, lengths > 0] / lengths[lengths > 0] - normals @ target
    normals, needs = np.vstack([normals, -normals]), np.append(low, -high)
    if not (size := needs.max(initial=0.0)) > 0:
        return target
    near = needs > -UNREACHED * size
    system = np.vstack([normals[near].T, ELASTIC * np.eye(near.sum()), needs[near] / size])
    wanted = np.eye(1, len(system), len(system) - 1)[0]
    left = system @ _nonnegative(system, wanted) - wanted
    return target - size * left[: target.size] / min(left[-1], -(ELASTIC**2))


def _nonnegative(matrix: Matrix, wanted: Vector) -> Vector:
    """Return the nonnegative least-squares solution, or zeros if rounding makes SciPy cycle."""
    size = float(np.abs(wanted).max()) or 1.0
    try:
        return size * nnls(matrix, wanted / size, maxiter=10 * sum(matrix.shape))[0]
    except RuntimeError:
        return np.zeros(matrix.shape[1])
