"""The step that a model of every row recommends, by a few quadratic programs."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained import quadratic_program as qp
from zoro.methods.constrained.merit import SqpMerit
from zoro.methods.constrained.rows import Evaluation
from zoro.methods.constrained.state import SqpState

PROGRAMS = 4  # The most that are solved for one step.
SETTLED = 0.02  # They end once one changes the move by less than this share,
FOLLOWED = 0.02  # and the rows' bends have changed the merit by less than this share of its fall.
PENALTIES = 10.0 ** np.arange(11)  # In prices. The last is as good as a hard constraint.
AMPLE = 1e5  # The penalty that is tried first. Larger ones cost the solver accuracy.
STEERING = 0.7  # The share of the attainable fall in violation that a step must have.
SATURATED = 0.5  # A multiplier that is this share of its penalty belongs to a row that gives way.


@dataclass(frozen=True)
class SqpStep:
    """A move in a model's variables, and what is expected of it."""

    move: Vector
    values: Vector
    multipliers: Vector
    """The objective's is 1, or 0 during a restoration."""
    length: float
    """The largest move, in radii."""


class RowModel(Protocol):
    """The rows around the iterate, as functions of a move in the `columns`."""

    columns: Indices
    unit: Vector
    """The shape of the trust region."""

    def refresh(self) -> float | None:
        """Get ready for a step, and return the gain below which a query does more for the model.

        None says that the recent gains have not paid for their queries.
        """

    def at(self, move: Vector) -> tuple[Vector, qp.Jacobian]:
        """Return the rows' changes over a move, and their Jacobian at its end."""

    def hessian(self, multipliers: Vector) -> qp.Hessian:
        """Return a positive definite Hessian of the Lagrangian."""

    def learn(self, points: list[Evaluation]) -> None:
        """Take in some queries, of which the last is the best step."""

    def mend(self, step: SqpStep, promise: float, misses: int) -> Asking[bool]:
        """Improve the model or shrink the radius, after `misses` poor or futile steps in a row.

        Returns False if nothing is left to try.
        """


def destination(state: SqpState, columns: Indices, move: Vector) -> Vector:
    """Return the x that a move leads to. A move to a bound ends exactly on it."""
    space, x = state.rows.space, state.point.x.copy()
    lower, upper, start = space.lower[columns], space.upper[columns], x[columns]
    moved = np.where(move <= lower - start, lower, start + move)
    x[columns] = np.where(move >= upper - start, upper, moved).clip(lower, upper)
    return space.representable(x)


def best_step(state: SqpState, model: RowModel) -> SqpStep:
    """Minimize the merit of the model in the trust region, and adjust the merit's weights.

    This is sequential quadratic programming on the model. Explicit rows are simply evaluated.
    """
    merit, rows, centre, columns = state.merit, state.rows, state.point, model.columns
    box, x = state.radius * model.unit, centre.x[columns]
    below, above = rows.space.lower[columns] - x, rows.space.upper[columns] - x
    move, values, jacobian = np.zeros(x.size), centre.values, model.at(np.zeros(x.size))[1]
    multipliers, penalties, steps = state.multipliers, AMPLE * merit.prices, list[SqpStep]()
    merit.relax(multipliers)
    for _ in range(PROGRAMS):
        hessian, offsets = model.hessian(multipliers), values - jacobian @ move
        program = qp.QuadraticProgram(
            np.eye(1, values.size)[0] @ jacobian * (not merit.restoring) - hessian @ move,
            hessian,
            jacobian,
            merit.lower - offsets,
            merit.upper - offsets,
            penalties,
            np.maximum(below, -box),
            np.minimum(above, box),
        )
        if steps:
            solution = qp.solve(program)
        else:
            penalties, solution = steer(program, merit, values, box)
            merit.tighten(solution.multipliers)
        shift, move = np.max(np.abs(solution.move - move) / box), solution.move
        multipliers, linear = solution.multipliers, offsets + jacobian @ move
        multipliers[0] = not merit.restoring
        changes, jacobian = model.at(move)
        values, explicit = centre.values + changes, rows.explicit(destination(state, columns, move))
        values[rows.queried :] = np.where(np.isfinite(explicit), explicit, values[rows.queried :])
        steps.append(SqpStep(move, values, multipliers, float(np.max(np.abs(move) / box))))
        unforeseen = merit.weights @ np.abs(merit.misses(values) - merit.misses(linear))
        followed = unforeseen <= FOLLOWED * abs(merit(centre.values) - merit(values))
        if followed and shift < SETTLED * steps[-1].length:
            break
    return min(reversed(steps), key=lambda step: merit(step.values))


def steer(
    program: qp.QuadraticProgram, merit: SqpMerit, values: Vector, box: Vector
) -> tuple[Vector, qp.QpSolution]:
    """Solve with the least penalties that do enough for feasibility, and return those too.

    The rule is that of Byrd, Nocedal and Waltz, "Steering exact penalty methods". A penalty that is
    no larger than it must be keeps the multipliers, and with them the Hessian, moderate.
    """

    def violation(move: Vector) -> float:
        return float(merit.prices @ merit.rows.violations(values + program.rows @ move))

    solution = qp.solve(program)
    saturated = np.abs(solution.multipliers) > SATURATED * program.penalties
    if not saturated.any():
        return program.penalties, solution
    inside = np.all(np.abs(solution.move) < box)
    if inside and merit.drop_margins(saturated, values + program.rows @ solution.move):
        widened = replace(program, low=merit.lower - values, high=merit.upper - values)
        return steer(widened, merit, values, box)
    if merit.restoring:  # There is no objective to be weighed against the violation.
        return merit.prices, qp.solve(replace(program, penalties=merit.prices))
    before = violation(np.zeros(box.size))
    least = violation(qp.solve(replace(program, penalties=PENALTIES[-1] * merit.prices)).move)
    for penalty in PENALTIES:
        solution = qp.solve(replace(program, penalties=penalty * merit.prices))
        if violation(solution.move) <= before - STEERING * (before - least):
            break
    return penalty * merit.prices, solution
