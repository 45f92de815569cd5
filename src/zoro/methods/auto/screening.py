"""Group tests of the inactive variables, for a slope that is worth discovering."""

import math

import numpy as np

from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.discovery.group_test import (
    BLIND,
    SEEN,
    WIDEST,
    GroupTest,
    least_signal,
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
BACKOFF = 3  # A fruitless discovery is not tried again for this many times its cost.
MOVED = 100  # A slope within this factor of the last one found may have taken its place.
SADDLE_RADIUS = 0.03  # Of the scale: the shortest probe for a way down from a saddle.
SADDLE_GAIN = 10  # Standard deviations by which such a probe must be lower.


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
        """Test with two queries, and find the slopes if they promise more than `pace`.

        Return whether variables were activated.
        """
        state, active_set = self._state, self._active_set
        if state.queries < self._wait or not active_set.inactive.any():
            return False
        test = yield from sample(state, active_set.inactive, usual_radius(state), 1)
        self._rest = 0.0
        if self._is_negligible(test, SEEN * state.sigma):
            return False
        moved = yield from self._has_moved(test)
        if not moved and (promise := self._promise(test)) < pace:
            if promise < self._gain(test):  # It grows with the stride, which `outpaces` follows.
                self._rest = test.slope
            return False
        test = yield from widen_test(state, active_set.inactive, WIDEST, test)
        return (yield from self._discover(test, math.inf if moved else state.queries))

    def search(self, first: GroupTest | None = None) -> Asking[bool]:
        """Test and discover for as long as that leaves fewer variables inactive.

        Return whether variables were activated, or x has moved.
        """
        state, active_set, before = self._state, self._active_set, self._state.x.size + 1
        while 0 < (count := int(np.count_nonzero(active_set.inactive))) < before:
            widest = WIDEST * max(self._stride, 1.0) if self.effect else BLIND
            test = first or (yield from widen_test(state, active_set.inactive, widest))
            first, before = None, count
            self.effect |= max(test.odd, test.even / 2) > SEEN * state.sigma
            if not test.failed and self._is_negligible(test, least_signal(state)):
                return (yield from self._escape(test))
            if (yield from self._has_moved(test)):
                before = state.x.size + 1
            elif (yield from self._discover(test, math.inf)):
                return True
        return False

    def accept(self, slopes: Slopes) -> Asking[bool]:
        """Activate the variables of a dense gradient. Return whether any would move."""
        self.note_dense()
        return (yield from self._active_set.activate(slopes.significant()))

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
        """Return whether the slope has left the active variables for others, and reset if so."""
        return test.slope > self._found / MOVED and (yield from self._active_set.drop_if_idle())

    def _is_negligible(self, test: GroupTest, signal: float) -> bool:
        """Return whether a test's slope shows less than `signal`, or gains less than matters."""
        return test.odd < signal or self._gain(test) < self._state.tolerance

    def _promise(self, test: GroupTest) -> float:
        """Return what the slope would gain over a stride, unless the curvature ends that sooner."""
        return min(self._gain(test), test.slope * self._stride)

    def _gain(self, test: GroupTest) -> float:
        """Return what the slope would gain if the curvature were spread over all the variables."""
        bend = test.even - 2 * self._state.sigma
        count = int(np.count_nonzero(self._active_set.inactive))
        return count * test.odd * (test.odd / (4 * bend)) if bend > 0 else math.inf

    def _discover(self, test: GroupTest, budget: float) -> Asking[bool]:
        """Find the slopes within `budget` queries, and return whether any were activated."""
        state, active_set = self._state, self._active_set
        soft = max(0 if self.exact is False else PATIENCE, state.queries / 4)
        effort = Effort(soft=soft, hard=budget, sparse=self.exact, moving=not state.active.size)
        start = state.queries
        found = yield from discover(state, active_set.inactive, test, effort)
        slopes, self.exact, self._rest = found.slopes, found.exact, found.rest
        self.effect |= bool(slopes)
        activated = yield from active_set.activate(slopes)
        if activated:
            self._found = slopes.norm(state.space.scale)
        else:
            self._wait, self._rest = state.queries + BACKOFF * (state.queries - start), 0.0
        return activated

    def _escape(self, test: GroupTest) -> Asking[bool]:
        """Move to a probe that is clearly lower although there is no slope, as on a saddle."""
        state = self._state
        if state.space.regularized or test.even < 2 * SEEN * state.sigma:
            return False
        radius = max(test.radius, SADDLE_RADIUS)
        test = yield from sample(state, self._active_set.inactive, radius, SADDLE_PAIRS)
        if test.failed:
            return False
        point, value = test.lowest()
        if value > state.value - max(SADDLE_GAIN * state.sigma, state.tolerance):
            return False
        state.move(point, value)
        self._active_set.reset()
        return True
