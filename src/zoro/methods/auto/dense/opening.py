"""The first descent on a dense problem, which moves long before a model could."""

import numpy as np

from zoro.methods.auto.active_set import MOST_MODELLED
from zoro.methods.auto.calibration import NoiseTracker
from zoro.methods.auto.dense.gradients import PINNED, descend_on_gradients
from zoro.methods.auto.dense.sketches import SketchDescent
from zoro.methods.auto.dense.stochastic import StochasticDescent
from zoro.methods.auto.dense.structure import Spread, find_spread, is_coupled
from zoro.methods.auto.discovery.group_test import SEEN, GroupTest
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking

SMALL = 12  # With so few variables, a whole gradient costs no more than finding the structure.
SKETCHED = 30  # With no more variables, the few sketches that a step takes cost a whole gradient.
LOUD = 10.0  # Standard deviations of noise that a line search needs to gain to be of use.


def descend_if_dense(state: State, test: GroupTest, calibration: NoiseTracker) -> Asking[Slopes]:
    """Descend in all variables at once if that suits f. Return the gradient at x, if known."""
    silent = max(test.odd, test.even) < SEEN * state.sigma
    if state.x.size <= SMALL or state.space.regularized or test.failed or silent or not test.odd:
        return Slopes.none()
    spread = yield from find_spread(state, test)
    if spread is Spread.SPARSE:
        return Slopes.none()
    if state.noise.random and test.gain < LOUD * state.sigma:
        yield from StochasticDescent(state, test).run(calibration)
        return Slopes.none()
    if not np.array_equal(state.task.x0, state.space.x0):  # The quick gains have been had before.
        return Slopes.none()
    coupled = False
    if state.x.size > SKETCHED:
        coupled, test = yield from is_coupled(state, test)
    if test.failed:
        return Slopes.none()
    if coupled or spread is Spread.PLATEAU:
        yield from SketchDescent(state, test, spread).run(calibration)
    elif spread is Spread.EVEN and not state.noise.real and state.pinned.mean() <= PINNED:
        return (yield from descend_on_gradients(state, test, state.x.size <= MOST_MODELLED))
    return Slopes.none()
