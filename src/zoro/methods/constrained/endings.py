"""Why a constrained search has ended, in words that say what to do about it."""

from zoro.arrays import Indices
from zoro.constraints import name_largest
from zoro.methods.base import Status, Stop
from zoro.methods.constrained.sqp_state import SqpState
from zoro.methods.constrained.step import Obstacle

CONVERGED = Stop(Status.CONVERGED, "Converged: no feasible step lowers the objective any further.")
DIVERGED = Stop(
    Status.DIVERGED,
    "Diverged: the objective looks unbounded below within the constraints. Add bounds.",
)
BLOCKED = Stop(
    Status.STALLED,
    "Stalled: the objective fails at the steps that would lower it. "
    "Add bounds or constraints that keep it where it works.",
)
UNSOLVED = Stop(
    Status.STALLED,
    "Stalled: the step's quadratic program is too ill-conditioned to be solved. "
    "Remove redundant constraints, or set x_scale.",
)


def conclude(state: SqpState, rough: Indices, obstacle: Obstacle | None) -> Stop:
    """Return the verdict on an iterate that no fresh query has bettered."""
    sensor = state.sensor
    if 0 < sensor.columns.size == sensor.failed.size:
        return Stop(Status.FAILED, "The objective failed at every point that was tried near x.")
    if not state.feasible:
        return infeasible(state, obstacle)
    if obstacle is Obstacle.FAILURES or sensor.failed.size:
        return BLOCKED
    if obstacle is Obstacle.SUBPROBLEM:
        return UNSOLVED
    if rough.size:
        first = state.rows.space.whole_indices(rough)[0]
        others = f" and {rough.size - 1:,} more" * (rough.size > 1)
        return Stop(
            Status.STALLED,
            f"Stalled at a kink or a jump in x[{first}]{others}, so x may not be optimal. "
            "State a max or an abs as separate smooth constraints.",
        )
    if not state.linearization.jacobian.nnz:
        return Stop(Status.NO_EFFECT)
    return Stop(Status.NOISE_FLOOR) if state.noisy else CONVERGED


def infeasible(state: SqpState, obstacle: Obstacle | None) -> Stop:
    """Return the verdict on an iterate whose violation cannot be lowered."""
    rows, values = state.rows, state.point.values
    named = name_largest(rows.violations(values) * state.merit.violated(values), rows.names)
    if state.best is not None:
        return Stop(
            Status.STALLED,
            f"Stalled: the steps left the constraints ({named}) and found no way back. "
            "x is the best feasible point that was seen.",
        )
    cause = (
        "failed queries block the way"
        if obstacle is Obstacle.FAILURES
        else "no step lowers the violation"
    )
    return Stop(
        Status.INFEASIBLE,
        f"No feasible point was found, and {cause}. Violated most: {named}. "
        "Check that the constraints can hold within the bounds, or try another x0.",
    )
