"""The penalty of the step's program, where the linearized constraints cannot all hold in its box.

The rule is that of Byrd, Nocedal and Waltz, "Steering exact penalty methods". A penalty that is no
larger than it must be keeps the multipliers, and with them the Hessian, moderate.
"""

from dataclasses import replace

import numpy as np

from zoro.arrays import Vector
from zoro.methods.constrained.merit import Merit
from zoro.methods.constrained.quadratic_program import QpSolution, QuadraticProgram, solve

PENALTIES = 10.0 ** np.arange(11)  # In prices. The last is as good as a hard constraint.
AMPLE = 1e5  # The penalty that is tried first. Larger ones cost the solver accuracy.
STEERING = 0.7  # The share of the attainable fall in violation that a step must have.
SATURATED = 0.5  # A multiplier that is this share of its penalty belongs to a row that gives way.


def steer(
    program: QuadraticProgram, merit: Merit, values: Vector, box: Vector
) -> tuple[QuadraticProgram, QpSolution]:
    """Solve with the least penalty that does enough for feasibility. Return that program too.

    `values` are the rows' at the centre, and `box` is the trust region's part of the program's.
    """

    def violation(move: Vector) -> float:
        return float(merit.prices @ merit.excesses(values + program.rows @ move))

    solution = solve(program)
    saturated = np.abs(solution.multipliers) > SATURATED * program.penalties
    if not saturated.any():
        return program, solution
    inside = np.all(np.abs(solution.move) < box)
    if inside and merit.drop_margins(saturated, values + program.rows @ solution.move):
        widened = replace(program, low=merit.lower - values, high=merit.upper - values)
        return steer(widened, merit, values, box)
    if merit.restoring:  # There is no objective to be weighed against the violation.
        program = replace(program, penalties=merit.prices)
        return program, solve(program)
    before = violation(np.zeros(box.size))
    least = violation(solve(replace(program, penalties=PENALTIES[-1] * merit.prices)).move)
    for penalty in PENALTIES:
        solution = solve(program := replace(program, penalties=penalty * merit.prices))
        if violation(solution.move) <= before - STEERING * (before - least):
            break
    return program, solution
