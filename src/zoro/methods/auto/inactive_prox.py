"""Let the regularizer move the variables that have shown no slope."""

import math

import numpy as np

from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import at_points

LONGEST = 1e6  # The first step, in multiples of one in which r would move x by its own size.
STEPS, SHRINK = 40, 8.0  # The steps to consider, and the factor from each to the next.
WORTHWHILE = 4  # Tolerances by which r must fall.
UNCHANGED = 4  # Standard deviations within which f has not changed.


def prox_inactive(state: State, active_set: ActiveSet) -> Asking[bool]:
    """Try proximal steps from long to short, and take the first that lowers f + r.

    Return whether the variables have to be screened anew.
    """
    space, x, descending = state.space, state.x, active_set.descent.indices.size > 0
    # Where r ties the variables together, the descent's own steps move them all.
    if not space.regularized or (descending and not space.whole.separable):
        return False
    size = float(np.abs(x).max() + space.scale.max())
    longest, tried = LONGEST * size**2 / max(abs(state.penalty), state.sigma), math.inf
    for step in longest / SHRINK ** np.arange(STEPS):
        point = space.prox(x, step)
        if space.whole.separable:
            point = np.where(active_set.inactive, point, x)
        penalty = space.penalty(point)
        saving = state.penalty - penalty
        if not saving > WORTHWHILE * state.tolerance:
            break
        if saving > tried / 2:  # Too like the step that has just failed.
            continue
        tried = saving
        (value,) = yield from state.ask(at_points([point]))
        if value + penalty < state.total:
            unchanged = abs(value - state.value) <= UNCHANGED * state.sigma
            state.move(point, state.value if unchanged and state.noise.random else value, penalty)
            if not unchanged:
                active_set.reset()
            return not (unchanged and descending)
    return False
