"""A feasible point beside an iterate that is not, in case the budget ends before the next one.

The search does not move to it. It only has to be queried, since a run's answer is its best
feasible query.
"""

import numpy as np

from zoro.methods.base import Asking
from zoro.methods.constrained.quadratic_program import QuadraticProgram, solve
from zoro.methods.constrained.row_model import RowModel
from zoro.methods.constrained.rows import Evaluation
from zoro.methods.constrained.secants import Hessian
from zoro.methods.constrained.steering import AMPLE

DEAR = 40  # If a Jacobian takes more rounds than this, a few for a repair are worth spending.
ATTEMPTS = 4
OVERSHOOT = 0.5  # How far inside each limit a repair aims, as a share of the largest violation.


def repair(model: RowModel, point: Evaluation, radius: float) -> Asking[None]:
    """Take the shortest steps into the inequalities, while they lower the violation."""
    rows, merit, columns = model.rows, model.merit, model.columns
    if np.any(rows.lower == rows.upper):
        return  # No few steps would satisfy an equality to rounding.
    worst = np.inf
    for _ in range(ATTEMPTS):
        before, worst = worst, np.max(rows.violations(point.values) / merit.sizes)
        if not 0 < worst < before:
            return
        inside = np.minimum(OVERSHOOT * worst * merit.sizes, rows.upper / 2 - rows.lower / 2)
        made = (point.x - model.centre.x)[columns]
        program = QuadraticProgram(
            np.zeros(columns.size),
            Hessian.diagonal(model.unit**-2.0),
            model.jacobian,
            rows.lower + inside - point.values,
            rows.upper - inside - point.values,
            AMPLE / merit.sizes,
            np.clip(model.left - made, -radius * model.unit, 0),
            np.clip(model.right - made, 0, radius * model.unit),
        )
        repaired = (yield from rows.visit([model.point(made + solve(program).move)]))[0]
        if repaired is None:
            return
        point = repaired
