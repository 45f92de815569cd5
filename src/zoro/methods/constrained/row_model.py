"""The model of every row around an iterate, and the step that it recommends."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from zoro.arrays import Indices, Vector
from zoro.methods.constrained.merit import DEVIATIONS, Merit
from zoro.methods.constrained.offsets import TINY
from zoro.methods.constrained.quadratic_program import QpSolution, QuadraticProgram, solve
from zoro.methods.constrained.rows import Evaluation
from zoro.methods.constrained.secants import Hessian, Secant
from zoro.methods.constrained.steering import AMPLE, steer

CORRECTIONS = 8  # The most programs that are solved to follow the rows' bends.
SETTLED = 1e-4  # They end once the bends change the merit by less than this share of its fall.
UNIFORM = 1e-3  # The share of a row's bend that is laid on variables in which it has no slope.
STIFFENING = (0.25, 1e3)  # The factors between which one trial may change the Hessian.


@dataclass(frozen=True)
class SqpStep:
    """A move in the model's variables, its multipliers, and the rows' values that are expected."""

    move: Vector
    multipliers: Vector
    """The objective's is 1, or 0 during restoration."""
    values: Vector
    length: float
    """The largest move, in units."""
    solved: bool


class RowModel:
    """Each row is linear plus a bend, and the Lagrangian has a full Hessian.

    A row's bend is a sum of squares over the variables in which it has a slope, weighted by the
    slopes' roots. Its one coefficient comes from the last step or trial, so the next has a
    second-order correction whatever its length. Explicit rows are simply evaluated.
    """

    def __init__(
        self, merit: Merit, centre: Evaluation, jacobian: csr_array, columns: Indices, unit: Vector
    ) -> None:
        self.merit, self.rows, self.centre = merit, merit.rows, centre
        self.columns, self.unit = columns, unit[columns]
        self.jacobian = jacobian if columns.size == unit.size else jacobian[:, columns]
        self.gradient = self.jacobian[[0]].toarray()[0]
        self.hessian = Hessian.diagonal(merit.sizes[0] / self.unit**2)
        space, x = self.rows.space, centre.x[columns]
        self.left, self.right = space.lower[columns] - x, space.upper[columns] - x
        self._entry_rows = np.repeat(np.arange(centre.values.size), np.diff(self.jacobian.indptr))
        self._shares = self.jacobian.copy()
        slopes = np.abs(self.jacobian.data) * self.unit[self.jacobian.indices]
        self._shares.data = np.sqrt(slopes / merit.sizes[self._entry_rows])
        self._bends = np.zeros(centre.values.size)
        self._objective_share: float | None = None

    def point(self, move: Vector) -> Vector:
        """Return the x that a move leads to. A move to a bound ends exactly on it."""
        space, columns, x = self.rows.space, self.columns, self.centre.x.copy()
        lower, upper, start = space.lower[columns], space.upper[columns], x[columns]
        moved = np.where(move <= lower - start, lower, start + move)
        x[columns] = np.where(move >= upper - start, upper, moved).clip(lower, upper)
        return space.representable(x)

    def expect(self, pair: Secant) -> None:
        """Take the bends to be those that the last step has shown."""
        step = pair.step[self.columns]
        self._bends = (pair.change @ (pair.step * pair.measured)) / 2 / self._squares(step)

    def learn(self, step: SqpStep, values: Vector) -> None:
        """Fit the bends and the Hessian's factor to the values that a step has met."""
        move = step.move
        errors = values - self.centre.values - self.jacobian @ move
        errors[np.abs(errors) < DEVIATIONS * self.merit.noise] = 0.0
        self._bends = errors / self._squares(move)
        expected = move @ (self.hessian @ move) / 2 + TINY
        factor = 1.0
        if abs(step.multipliers @ errors - expected) > self.merit.uncertainty(step.multipliers):
            factor = float(np.clip(step.multipliers @ errors / expected, *STIFFENING))
        self.hessian = self.hessian.times(factor)
        self._objective_share = errors[0] / (factor * expected)

    def minimize(self, radius: float) -> SqpStep:
        """Return the best step within a box of `radius` units, and raise the merit's weights.

        The first program has the rows linearized at the centre, and each further one at the last
        solution, until the bends no longer change the violation.
        """
        merit, values = self.merit, self.centre.values
        program, solution = self._steer(radius)
        merit.tighten(solution.multipliers)
        best = step = self._step(solution)
        linear, previous = values + self.jacobian @ step.move, np.inf
        for _ in range(CORRECTIONS):
            unforeseen = np.abs(merit.misses(step.values) - merit.misses(linear))
            unforeseen += np.abs(step.values - linear) * (step.multipliers != 0)
            error = merit.weights[1:] @ unforeseen[1:]
            if not 0.1 * merit.uncertainty(step.multipliers) < error < previous:
                break
            if error < SETTLED * (merit(values) - merit(step.values)):
                break
            step, linear = self._correct(program, step)
            best, previous = min(best, step, key=lambda step: merit(step.values)), error
        return best

    def stretched(self, step: SqpStep, factor: float) -> SqpStep:
        """Return the step of a model that goes about `factor` times as far."""
        kept = self.hessian, self._objective_share, self.merit.weights
        self.hessian = self.hessian.times(1 / factor)
        self._objective_share = self._objective_share and self._objective_share * factor
        stretched = self.minimize(factor * step.length)
        self.hessian, self._objective_share, self.merit.weights = kept
        return stretched

    def multipliers(self, radius: float) -> Vector:
        """Return the multipliers of the first program alone."""
        return self._steer(radius)[1].multipliers

    def _steer(self, radius: float) -> tuple[QuadraticProgram, QpSolution]:
        merit, values, box = self.merit, self.centre.values, radius * self.unit
        program = QuadraticProgram(
            self.gradient * (not merit.restoring),
            self.hessian,
            self.jacobian,
            merit.lower - values,
            merit.upper - values,
            AMPLE * merit.prices,
            np.maximum(self.left, -box),
            np.minimum(self.right, box),
        )
        program, solution = steer(program, merit, values, box)
        if merit.restoring:
            np.clip(solution.multipliers, -merit.prices, merit.prices, out=solution.multipliers)
        solution.multipliers[0] = not merit.restoring
        return program, solution

    def _correct(self, program: QuadraticProgram, step: SqpStep) -> tuple[SqpStep, Vector]:
        """Return the step for the rows as linearized at `step`, and those linear rows' values."""
        move, merit = step.move, self.merit
        bends = (step.values - self.centre.values - self.jacobian @ move) / self._squares(move)
        bends[0] = 0.0
        turn = self._shares.copy()
        turn.data *= 2 * bends[self._entry_rows] * (move / self.unit**2)[turn.indices]
        rows = self.jacobian + turn
        offsets = step.values - rows @ move
        solution = solve(
            replace(
                program,
                gradient=program.gradient - step.multipliers @ turn,  # The Hessian has this part.
                rows=rows,
                low=merit.lower - offsets,
                high=merit.upper - offsets,
            )
        )
        solution.multipliers[0] = step.multipliers[0]
        return self._step(solution), offsets + rows @ solution.move

    def _step(self, solution: QpSolution) -> SqpStep:
        move, multipliers = solution.move, solution.multipliers
        linear, queried = self.centre.values + self.jacobian @ move, self.rows.queried
        values = linear + self._bends * self._squares(move)
        explicit = self.rows.explicit(self.point(move))
        values[queried:] = np.where(np.isfinite(explicit), explicit, linear[queried:])
        quadratic = move @ (self.hessian @ move) / 2
        if self._objective_share is None:
            values[0] = linear[0] + quadratic - multipliers[1:] @ (values - linear)[1:]
        else:
            values[0] = linear[0] + quadratic * self._objective_share
        length = float(np.abs(move / self.unit).max(initial=0.0))
        return SqpStep(move, multipliers, values, length, solution.solved)

    def _squares(self, move: Vector) -> Vector:
        squares = (move / self.unit) ** 2
        return self._shares @ squares + UNIFORM * squares.sum() / max(move.size, 1) + TINY
