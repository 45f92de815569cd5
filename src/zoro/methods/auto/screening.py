"""Screening: have the inactive variables gained a slope that is worth discovering?"""

import math

import numpy as np

from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.discovery.group_test import (
    BLIND,
    SEEN,
    WIDEST,
    GroupTest,
    sample,
    usual_radius,
    widen_test,
)
from zoro.methods.auto.discovery.recovery import Effort, discover
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking

SADDLE_PAIRS = 6  # Each finds the way down from an even saddle half of the time.
PATIENCE = 200  # Probes that a gradient gets to prove sparse, however young the run is.


class Screening:
    """Measures the gradient's norm on the inactive variables, and activates them when it pays.

    Attributes:
        effect: Whether any variable has had an effect on f.
        exact: Whether the last gradient was sparse down to the noise, and so cheap to discover.
            It is None before the first.
    """

    def __init__(self, state: State, active_set: ActiveSet) -> None:
        self._state, self._active_set = state, active_set
        self.effect = False
        self.exact: bool | None = None
        self._found = self._rest = 0.0  # The norms of what was last found, and of what is left.
        self._wait = 0  # The time until which a fruitless discovery is not tried again.

    def outpaces(self, pace: float) -> bool:
        """Return whether the slope that was last seen promises more than the descent's `pace`."""
        return self._state.queries >= self._wait and self._rest * self._stride > pace

    def check(self, pace: float) -> Asking[bool]:
        """Look with two queries, and discover if that promises more than the descent's `pace`.

        Return whether variables were activated.
        """
        state, active_set = self._state, self._active_set
        if state.queries < self._wait or not active_set.inactive.any():
            return False
        test = yield from sample(state, active_set.inactive, usual_radius(state), 1)
        self._rest, gain = 0.0, self._gain(test)
        if test.odd < SEEN * state.sigma or gain < state.tolerance:
            return False
        moved = yield from self._has_moved(test)
        if not moved and min(gain, test.slope * self._stride) < pace:
            self._rest = test.slope if gain > test.slope * self._stride else 0.0
            return False
        test = yield from widen_test(state, active_set.inactive, WIDEST, test)
        return (yield from self._discover(test, math.inf if moved else state.queries))

    def search(self, first: GroupTest | None = None) -> Asking[bool]:
        """Look as hard as it takes. Return whether variables were activated, or x has moved."""
        state, active_set, before = self._state, self._active_set, self._state.x.size + 1
        while 0 < (count := int(np.count_nonzero(active_set.inactive))) < before:
            widest = WIDEST * max(self._stride, 1.0) if self.effect else BLIND
            test = first or (yield from widen_test(state, active_set.inactive, widest))
            first = None
            before = count
            self.effect |= max(test.odd, test.even / 2) > SEEN * state.sigma
            flat = test.odd < (2 if state.noise.real else SEEN) * state.sigma
            if not test.failed and (flat or self._gain(test) < state.tolerance):
                return (yield from self._escape(test))
            if (yield from self._has_moved(test)):
                before = state.x.size + 1
            elif (yield from self._discover(test, math.inf)):
                return True
        return False

    def accept(self, slopes: Slopes) -> Asking[bool]:
        """Activate the variables of a dense gradient. Return whether any would move."""
        self.note_dense()
        clear = slopes[np.abs(slopes.gradient) > 2 * slopes.errors]
        return (yield from self._active_set.activate(clear))

    def note_dense(self) -> None:
        """Take note that all variables have an effect."""
        self.effect, self.exact = True, False
        self._state.active = np.arange(self._state.x.size)

    @property
    def _stride(self) -> float:
        """How far a new variable may be expected to move, in units of the scale."""
        travels = self._state.travels
        return float(np.linalg.norm(travels)) / math.sqrt(max(travels.size, 1))

    def _has_moved(self, test: GroupTest) -> Asking[bool]:
        """Forget the descent if as large a slope as it had has gone to other variables."""
        return test.slope > self._found / 100 and (yield from self._active_set.drop_if_idle())

    def _gain(self, test: GroupTest) -> float:
        """Return what the slope would gain if the curvature were spread over all the variables."""
        bend = test.even - 2 * self._state.sigma
        count = int(np.count_nonzero(self._active_set.inactive))
        return count * test.odd * (test.odd / (4 * bend)) if bend > 0 else math.inf

    def _discover(self, test: GroupTest, budget: float) -> Asking[bool]:
        state, active_set = self._state, self._active_set
        soft = max(0 if self.exact is False else PATIENCE, state.queries / 4)
        effort = Effort(soft=soft, hard=budget, sparse=self.exact, moving=not state.active.size)
        start = state.queries
        found = yield from discover(state, active_set.inactive, test, effort)
        slopes, self.exact, self._rest = found.slopes, found.exact, found.rest
        self.effect |= bool(slopes)
        activated = yield from active_set.activate(slopes)
        if activated:
            self._found = float(np.linalg.norm(slopes.gradient * state.space.scale[slopes.indices]))
        else:
            self._wait, self._rest = state.queries + 3 * (state.queries - start), 0.0
        return activated

    def _escape(self, test: GroupTest) -> Asking[bool]:
        """Move to a probe that is clearly lower although there is no slope, as on a saddle."""
        state = self._state
        if state.space.regularized or test.even < 2 * SEEN * state.sigma:
            return False
        test = yield from sample(
            state, self._active_set.inactive, max(test.radius, 0.03), SADDLE_PAIRS
        )
        if test.failed:
            return False
        point, value = test.lowest()
        if value > state.value - max(10 * state.sigma, state.tolerance):
            return False
        state.move(point, value)
        self._active_set.reset()
        return True
