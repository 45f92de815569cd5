"""The loop of `auto`, as docs/auto.md tells it."""

import numpy as np

from zoro.methods.auto import wide
from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.calibration import NoiseTracker
from zoro.methods.auto.dense.opening import descend_if_dense
from zoro.methods.auto.descent.trust_region import TrustRegion
from zoro.methods.auto.discovery.group_test import BLIND, widen_test
from zoro.methods.auto.inactive_prox import prox_inactive
from zoro.methods.auto.progress import Progress, has_diverged
from zoro.methods.auto.screening import Screening
from zoro.methods.auto.state import State
from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.measure.noise import SAME

INFERRED = 20  # Gradients' worth of queries, beside which measuring the noise costs little.
FRUITLESS = 3  # Descents in a row without a gain, after which whatever is still found is noise.


class OuterLoop:
    """Descends on the variables that matter, until no more of them can be found."""

    def __init__(self, task: Task) -> None:
        self._state = state = State(task)
        self._calibration, self._active_set = NoiseTracker(state), ActiveSet(state)
        self._screening = Screening(state, self._active_set)

    def run(self) -> Asking[Stop]:
        """Make the whole search. Whether it has succeeded is for the final check to say."""
        state, fruitless = self._state, 0
        found = yield from self._open()
        while fruitless < FRUITLESS and not has_diverged(state):
            before = state.total
            if not (found or (yield from self._find_more(thorough=fruitless > 0))):
                break
            yield from self._descend()
            found, fruitless = False, 0 if before - state.total > state.tolerance else fruitless + 1
        return Stop(Status.DIVERGED if has_diverged(state) else Status.CONVERGED)

    def _open(self) -> Asking[bool]:
        """Make the first probes. Return whether variables were activated."""
        state, active_set = self._state, self._active_set
        warm = active_set.archive.collect()
        if (yield from wide.suits(state, warm)):
            state.inferring = True
            if (yield from active_set.start_wide()):
                self._screening.effect = True
                if active_set.inactive.any():  # Screening them takes narrow probes.
                    yield from self._calibration.start()
                return True
        return (yield from self._sense(warm))

    def _sense(self, warm: bool) -> Asking[bool]:
        """Measure the noise and find the variables, or descend at once if the gradient is dense."""
        state, start = self._state, self._state.x
        yield from self._calibration.start()
        if warm and (yield from self._active_set.start_warm()):
            self._screening.effect = True
            return True
        test = yield from widen_test(state, self._active_set.inactive, BLIND)
        slopes = yield from descend_if_dense(state, test, self._calibration)
        self._active_set.reset()
        if slopes:
            return (yield from self._screening.accept(slopes))
        if state.x is start:
            return (yield from self._screening.search(test))
        self._screening.note_dense()
        state.rescale(state.space.scale * max(float(np.mean(state.travels)), 1.0))
        return False

    def _find_more(self, thorough: bool) -> Asking[bool]:
        """Look for pinned or inactive variables that would move, or for less noise than thought."""
        state, active_set = self._state, self._active_set
        if isinstance(active_set.descent, TrustRegion) and active_set.descent.blind:
            active_set.reset()
            state.active = state.active[:0]
            if (yield from self._sense(warm=False)):
                return True
        elif state.inferring and not state.noise.real and active_set.descent.free.all():
            return False
        elif state.inferring and (yield from self._quieter()):
            return True
        found = yield from active_set.release(pace=0.0)
        if thorough or not found:
            found |= yield from self._screening.search()
        return (
            found or (yield from prox_inactive(state, active_set)) or (yield from self._quieter())
        )

    def _descend(self) -> Asking[None]:
        """Descend until that settles, screening the other variables ever more rarely."""
        state, active_set, screening = self._state, self._active_set, self._screening
        progress = Progress(state, active_set)
        while not (active_set.descent.settled or progress.has_stalled() or has_diverged(state)):
            yield from active_set.advance()
            if state.inferring:  # All that follows takes narrow probes, and so a measured noise.
                if state.queries > INFERRED * (state.x.size + 1):
                    yield from self._calibration.start()
                continue
            yield from self._calibration.refresh()
            pace = progress.pace(cautious=not screening.exact)
            if not active_set.descent.settled and (
                progress.is_due(pace) or screening.outpaces(pace)
            ):
                if progress.period:
                    found = yield from active_set.release(progress.recent_gain())
                else:
                    found = yield from prox_inactive(state, active_set)
                found |= yield from screening.check(pace)
                progress.note_screening(pace, found)

    def _quieter(self) -> Asking[bool]:
        """Measure the noise if it is what ended the descent. Return whether it has fallen."""
        state, descent, sigma = self._state, self._active_set.descent, self._state.sigma
        binding = state.noise.real and state.tolerance <= 4 * sigma
        doubtful = binding and state.task.noise is None and self._calibration.place is not state.x
        if not (state.inferring or (doubtful and descent.indices.size)):
            return False
        yield from self._calibration.start() if state.inferring else self._calibration.measure()
        state.move(state.x, state.value)  # This reports the noise.
        if quieter := state.sigma < sigma / SAME:
            descent.resume()
        return quieter
