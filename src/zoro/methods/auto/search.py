"""The loop of `auto`.

- Calibrate (`calibration`): measure the noise.
- Discover (`discovery`): find the variables that have a slope, by compressed sensing.
- Descend (`trust_region`, `quasi_newton`): move them, with curvature.
- Screening (`screening`, `active_set`): look at the others, and at those that a bound or r holds.
"""

import math

import numpy as np

from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.calibration import Calibration
from zoro.methods.auto.inactive_prox import prox_inactive
from zoro.methods.auto.screening import Screening
from zoro.methods.auto.state import State
from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.measure.noise import SAME

FRUITLESS = 3  # Descents in a row without a gain, after which whatever is still found is noise.
SLOWED = 30.0  # A descent whose pace has fallen by this factor is worth a look around.


class OuterLoop:
    """Descends on the variables that matter, until no more of them can be found."""

    def __init__(self, task: Task) -> None:
        self._state = state = State(task)
        self._calibration, self._active_set = Calibration(state), ActiveSet(state)
        self._screening = Screening(state, self._active_set)

    def run(self) -> Asking[Stop]:
        """Make the whole search."""
        state, active_set, fruitless = self._state, self._active_set, 0
        yield from self._calibration.start()
        while fruitless < FRUITLESS:
            before, found = state.total, (yield from active_set.release(pace=0.0))
            if not found or fruitless:
                found |= yield from self._screening.search()
            found = found or (yield from prox_inactive(state, active_set))
            if not (found or (yield from self._recheck())):
                break
            if not (yield from self._descend()):
                return Stop(Status.DIVERGED)
            fruitless = 0 if before - state.total > state.tolerance else fruitless + 1
        return Stop(Status.CONVERGED)

    def _descend(self) -> Asking[bool]:
        """Descend until that settles, looking around ever more rarely. Return False if it flees."""
        state, active_set, screening = self._state, self._active_set, self._screening
        began = changed = looked = state.queries
        period, last_pace, promises = 0, math.inf, list[tuple[int, float]]()
        while not (active_set.descent.settled or self._stalled(began)):
            yield from active_set.advance()
            if self._diverged():
                return False
            if self._calibration.due:
                yield from self._calibration.measure()
            promises.append((state.queries, active_set.descent.promise))
            if self._model_is_spoilt(promises):
                promises.clear()
                yield from active_set.restart()
                changed = state.queries
            # The pace is the gain of about half a gradient's worth of queries.
            descent, count = active_set.descent, int(np.count_nonzero(active_set.descent.free))
            recent = max(state.gain_since(max(state.queries - 5 - count // 2, changed)), 0.0)
            recent += descent.promise
            # A model's promise may dip for a few steps, so it cannot justify a dear discovery.
            expected = min(recent, SLOWED * descent.promise) if screening.exact else recent
            pace = max(expected, state.tolerance)
            due = (
                state.queries - looked >= period
                or pace < last_pace / SLOWED
                or screening.outpaces(pace)
            )
            if due and not descent.settled:
                size = descent.indices.size
                found = yield from (
                    active_set.release(recent) if period else prox_inactive(state, active_set)
                )
                found |= yield from screening.check(pace)
                period = 0 if found else max(2 * period, 10 + count, 4 * state.task.batch_size)
                looked, last_pace = state.queries, pace
                changed = state.queries if found else changed
                began = state.queries if active_set.descent.indices.size > size else began
        return True

    def _model_is_spoilt(self, promises: list[tuple[int, float]]) -> bool:
        """Return whether many steps together have gained less than each of them has promised.

        That is the mark of a model that wild values have spoilt.
        """
        state, steps = self._state, 2 * self._active_set.descent.indices.size + 40
        if state.noise.real or len(promises) < steps or len(promises) % 10:
            return False
        times, gains = zip(*promises[-steps:], strict=True)
        return bool(max(state.gain_since(times[0]), 1e3 * state.tolerance) < np.median(gains))

    def _stalled(self, began: int) -> bool:
        """Return whether many gradients' worth of queries have gained nothing."""
        state, count = self._state, int(np.count_nonzero(self._active_set.descent.free))
        patience = max(
            8 * count + 40 * state.task.batch_size, state.queries // 3 * state.noise.real
        )
        then = state.queries - patience
        return then > began and state.gain_since(then) < state.tolerance

    def _diverged(self) -> bool:
        """Return whether f or x has gone so far that the start is lost in its rounding."""
        state, gain = self._state, self._state.gain_since(0)
        size = abs(state.task.value0) + abs(state.total + gain) + state.variation
        return (
            gain > min(1e30 * size, max(1e100, 1e6 * size)) or state.travels.max(initial=0) > 1e20
        )

    def _recheck(self) -> Asking[bool]:
        """Check the noise level and the model that ended the descent. Return whether to go on."""
        state, active_set, calibration = self._state, self._active_set, self._calibration
        if active_set.descent.indices.size == 0:
            return False
        sigma, binding = state.sigma, state.tolerance <= 4 * state.sigma
        if state.task.noise is None and binding:
            yield from calibration.measure()
        if binding and state.sigma < sigma / SAME:
            active_set.descent.resume()
            return True
        return False
