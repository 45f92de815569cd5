"""Check a settled descent against fresh probes, since a wrong model settles too."""

import numpy as np

from zoro.methods.auto.descent import subproblem
from zoro.methods.auto.descent.solver import LocalSolver
from zoro.methods.auto.discovery.group_test import SEEN, WIDEST
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import in_subspace

RISE = 100.0  # Of f at the probes, in standard deviations: little enough for f to be a parabola.
MISSED = 40.0  # A gain of this many tolerances is more than a rough estimate's error.


def is_sloped(state: State, descent: LocalSolver) -> Asking[bool]:
    """Return whether opposite probes on the free variables show a gain that is still to be had."""
    space, free = state.space, descent.free
    indices, count = descent.indices[free], np.count_nonzero(free)
    if count == 0 or (terms := subproblem.restricted(space, indices)) is None:
        return False
    x, pairs = state.x[indices], max(3, state.task.batch_size // 2)
    steps = np.sqrt(2 * RISE * state.sigma / (count * descent.curvature[free]))
    steps = np.minimum(steps, WIDEST * descent.unit[free])
    steps = np.minimum(steps, np.minimum(x - space.lower[indices], space.upper[indices] - x))
    moves = steps * state.rng.uniform(-1, 1, (pairs, count))
    points = np.vstack([x + moves, x - moves])
    if (np.array([terms.project(point) for point in points]) != points).any():
        return False
    values = yield from state.ask(in_subspace(state.x, indices, points))
    rises = values - state.value + [terms.value(point) - terms.value(x) for point in points]
    if np.isnan(rises).any():
        return False
    ahead, behind = rises.reshape(2, pairs)
    odd, even = np.sqrt(np.mean((ahead - behind) ** 2)) / 2, np.mean(ahead + behind) / 2
    return bool(odd > SEEN * state.sigma and count * odd**2 > 4 * even * MISSED * state.tolerance)
