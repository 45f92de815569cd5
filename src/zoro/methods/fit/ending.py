"""When a fit proposes to stop. Nothing here looks at the first cost; the final check judges."""

import numpy as np

from zoro.methods.base import Asking, Status, Stop
from zoro.methods.fit.damped_step import TrialStep
from zoro.methods.fit.fit_state import FitState

EXACT, NEARLY_EXACT = 1e-13, 1e-9  # Residuals vanish if a step this short would cancel them.
CANCELLED = 0.5  # The share of the cost that such a step promises.
VISIBLE = 100.0  # A gain of so many tolerances is worth a query.
FAR = 1e100  # A parameter beyond this has run away.

NO_RESIDUAL = "Converged: the residuals vanish."
RUNAWAY = "Diverged: a parameter grows without limit. Add bounds or a regularizer."


def vanishes(state: FitState, step: TrialStep, slow: bool) -> bool:
    """Return whether a tiny step would cancel the residuals, or they are within x's last place.

    Less is asked after a `slow` step, as at a singular root.
    """
    centre = state.centre
    if not state.space.whole.scalable or state.space.penalty(centre.x):
        return False  # A foreign regularizer may be negative.
    if step.size <= (NEARLY_EXACT if slow else EXACT) and step.gain >= CANCELLED * centre.cost:
        return True
    if step.size > NEARLY_EXACT:
        return False
    return bool(
        np.all(np.abs(centre.outputs) <= abs(state.estimate.explicit) @ centre.least_move())
    )


def is_spent(state: FitState, step: TrialStep, tried: bool) -> bool:
    """Return whether what was measured at the centre promises no gain that is worth having.

    Outputs that repeat may be less rough than they seemed, so one step must have been `tried`.
    """
    centre, measurement = state.centre, state.model.measurement
    if measurement.x is not centre.x:
        return False
    least = state.negligible() if tried or state.random else state.tolerance()
    promise = step.gain if measurement.complete else measurement.reachable
    return promise is not None and promise <= least


def is_faint(state: FitState, step: TrialStep) -> bool:
    """Return whether a step promises too little for a query to show it."""
    return step.gain <= max(VISIBLE * state.tolerance(), 2 * state.negligible())


def has_run_away(state: FitState) -> bool:
    """Return whether a parameter has grown beyond all reason."""
    space = state.space
    return np.abs(space.embed(state.centre.x)).max() > max(FAR, np.abs(space.whole_x0).max())


def finish(state: FitState, vanished: bool) -> Asking[Stop]:
    """Report the centre, with outputs that luck has not chosen, and return the stop to propose."""
    if state.random:
        yield from state.repeat()
    state.report()
    if vanished:
        return Stop(Status.CONVERGED, NO_RESIDUAL)
    if not (state.space.regularized or state.estimate.column_norms.any()):
        return Stop(Status.NO_EFFECT)
    return Stop(Status.NOISE_FLOOR if state.noisy else Status.CONVERGED)
