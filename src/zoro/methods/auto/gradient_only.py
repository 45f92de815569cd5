"""The discovery step alone, as a method that ends where it began."""

import math

import numpy as np

from zoro.methods.auto.calibration import NoiseTracker
from zoro.methods.auto.discovery.differences import centred, differences
from zoro.methods.auto.discovery.group_test import BLIND, SEEN, least_signal, widen_test
from zoro.methods.auto.discovery.recovery import Effort, discover
from zoro.methods.auto.discovery.slopes import SIGNIFICANT, Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking, Method, Status, Stop, Task

SURE = 8.0  # An entry of this many standard errors is no chance find among ten million.


class GradientOnly(Method):
    """Finds the gradient at x0, and keeps the best answer so far.

    Attributes:
        slopes: The entries found, indexed as in the whole x.
        residual: The share of the gradient's norm that they leave out, in units of the scale.
    """

    name = "gradient"
    checks_itself = True

    def __init__(self, tolerance: float, budget: float) -> None:
        self._tolerance, self._budget = tolerance, budget
        self.slopes, self.residual = Slopes.none(), 0.0  # So it stays if every variable is fixed.

    def search(self, task: Task) -> Asking[Stop]:
        state, everything = State(task), np.ones(task.x0.size, bool)
        calibration, self.residual = NoiseTracker(state), 1.0
        yield from calibration.start()
        state.move(state.x, state.value)  # This reports the noise.
        test = yield from widen_test(state, everything, BLIND)
        if test.failed:
            return Stop(Status.FAILED)
        if test.odd < least_signal(state):
            self.residual = 0.0
            return Stop(Status.CONVERGED)
        effort = Effort(self._tolerance, hard=self._budget - 1 - state.queries)
        found = yield from discover(state, everything, test, effort)
        self._keep(state, found.slopes, found.rest)
        if state.noise.real:
            self._keep(state, (yield from _checked(state, found.slopes)), found.rest)
        return Stop(Status.CONVERGED)

    def _keep(self, state: State, slopes: Slopes, rest: float) -> None:
        norm = math.hypot(rest, slopes.norm(state.space.scale))
        indices = state.space.whole_indices(slopes.indices)
        self.slopes = Slopes.at(indices, slopes.gradient, slopes.errors)
        self.residual = rest / norm if slopes else 1.0


def _checked(state: State, slopes: Slopes) -> Asking[Slopes]:
    """Take the bias out of one-sided differences, and drop what a wide difference refutes."""
    if slopes.spans.any():
        solved = slopes.indices[slopes.spans == 0]  # They bear the bias of all the others.
        curvature = max(state.variation, state.sigma) / state.space.scale[solved] ** 2
        again = yield from differences(state, solved, curvature, wide=True)
        slopes, _ = yield from centred(state, slopes[slopes.spans != 0] + again)
        return slopes.significant(SEEN)
    weak = np.abs(slopes.gradient) < SURE * slopes.errors
    doubtful = slopes[weak]
    # At this curvature the radius is the widest allowed.
    flat = state.sigma / state.space.scale[doubtful.indices] ** 2
    again, _ = yield from centred(state, (yield from differences(state, doubtful.indices, flat)))
    gap = np.abs(again.gradient - doubtful.gradient)
    refuted = gap > np.maximum(np.abs(again.gradient), SIGNIFICANT * again.errors)
    return slopes[~weak] + doubtful[~refuted]
