"""The final check. A success is granted only on fresh queries that fail to do better."""

from collections import deque

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Stop
from zoro.methods.constrained import endings
from zoro.methods.constrained.descent import has_fled, restore, step, watch
from zoro.methods.constrained.interval_tests import MISS
from zoro.methods.constrained.offsets import TINY
from zoro.methods.constrained.poll import RADII, TangentPoll
from zoro.methods.constrained.rows import Evaluation
from zoro.methods.constrained.sqp_state import FIRST_RADIUS, SqpState
from zoro.methods.constrained.step import Obstacle

PATIENCE = 2  # Examinations without real progress between them, after which steps are given up.
REMEMBERED = 10  # Examined points with which progress is compared.
RETREATS = 2  # Returns to the best feasible point, each with dearer violations.
REPEATS = 10  # Under random noise, the queries whose mean is the answer's value.
NOISIER = 100.0  # Noise that has grown by this factor makes the intervals useless.
NEAR = 30.0  # Within this many of its intervals, a survey that found the rows smooth still holds.
FLAT = 1e-6  # The curvature, beside the objective's size, of a variable that no query depends on.


class Examiner:
    """Decides, wherever the descent stops, whether it should go on and otherwise why not."""

    def __init__(self, state: SqpState) -> None:
        self._state = state
        self._examined: deque[Evaluation] = deque(maxlen=REMEMBERED)
        self._surveyed: Evaluation | None = None
        self._curvatures: Vector = np.empty(0)
        self._rough: Indices = np.empty(0, np.intp)
        self._fruitless = self._retreats = 0
        self._obstacle: Obstacle | None = None

    def examine(self) -> Asking[Stop | None]:
        """Return why the search ends, or None if it has something new to go on with."""
        state = self._state
        if (yield from self._restore()):
            return None
        if has_fled(state):
            return endings.DIVERGED if state.feasible else endings.infeasible(state, None)
        # Against each earlier point, since the merit changes and a cycle could always seem to gain.
        gain = min(map(state.gain_since, self._examined), default=np.inf)
        self._fruitless = 0 if gain > state.progress else self._fruitless + 1
        self._examined.append(state.point)
        if not self._is_surveyed() and (yield from self._measure_anew()):
            return None
        for attempt in (self._step_on_tested_slopes, self._wake_idle, self._poll, self._retreat):
            if (yield from attempt()):
                return None
        yield from restore(state)  # The fresh noise and values may have changed the tolerances.
        state.report(final=True)
        return endings.conclude(state, self._rough, self._obstacle)

    def _restore(self) -> Asking[bool]:
        """Restore feasibility. Return whether that has cost so much that a descent is due."""
        state, before = self._state, self._state.point
        resumed = state.merit.restoring
        yield from restore(state)
        if state.merit.restoring or not (resumed or state.point is not before):
            return False
        if not resumed and abs(state.point.values[0] - before.values[0]) < state.progress:
            return False
        self._fruitless += 1
        return self._fruitless <= PATIENCE

    def _is_surveyed(self) -> bool:
        """Return whether the last survey's intervals cover the iterate, and still serve it."""
        state, intervals = self._state, self._state.intervals
        if self._surveyed is None or state.noise.random or self._rough.size:
            return False
        near = np.all(np.abs(state.point.x - self._surveyed.x) <= NEAR * intervals.wide)
        fresh = state.linearization.point is state.point and intervals.central
        return bool(near and fresh and self._fruitless and not state.merit.restoring)

    def _measure_anew(self) -> Asking[bool]:
        """Measure the noise and survey the slopes. Return whether the descent must start anew."""
        state, sensor = self._state, self._state.sensor
        if (yield from self._measure_noise()):
            return True
        survey = yield from state.survey(state.multipliers)
        self._surveyed, self._rough = state.point, sensor.columns[survey.rough]
        self._curvatures = FLAT * state.merit.sizes[0] / state.intervals.unit**2
        self._curvatures[sensor.columns] = survey.curvatures
        return False

    def _measure_noise(self) -> Asking[bool]:
        """Measure the noise here, and replace a random value by a mean.

        Returns whether there is so much more of it that the descent must start anew.
        """
        state, meter, before = self._state, self._state.meter(), self._state.noise
        noise = yield from meter.measure(REPEATS, before)
        state.noise = noise = noise.at_least(state.task.noise)
        if noise.random:
            state.point = state.rows.point(state.point.x, meter.centre)
        state.rescale()
        if before.rippled or not noise.rippled:
            return False
        precision = yield from meter.precision(noise)
        if precision < NOISIER * state.intervals.precision:
            return False
        state.radius = FIRST_RADIUS
        self._examined.clear()
        state.intervals.set_precision(precision)
        yield from state.linearize(whole=True)
        state.secants.clear()
        return True

    def _step_on_tested_slopes(self) -> Asking[bool]:
        """Step with the learnt Hessian, and then with the diagonal that the survey measured.

        The second shows whether it is only a Hessian that is too stiff that leaves no gain.
        """
        state = self._state
        if self._fruitless >= PATIENCE:
            return False
        state.edges.clear()
        for diagonal in (None, self._curvatures):
            state.radius, centre = FIRST_RADIUS / 10, state.point
            outcome = yield from step(state, diagonal)
            self._obstacle = outcome.obstacle
            if state.point is not centre:
                if diagonal is not None and outcome.gain > state.progress:
                    state.secants.clear()
                return True
        return False

    def _wake_idle(self) -> Asking[bool]:
        """Return whether a narrow or a wide probe has found an effect of further variables."""
        state, queried = self._state, self._state.rows.queried
        weights = np.abs(state.multipliers[:queried])
        with np.errstate(divide="ignore"):
            threshold = np.maximum(MISS * state.errors, (state.progress + TINY) / weights)
        found, unit = False, state.intervals.unit
        for _ in range(2):  # One probe may fail, or the slopes may cancel in it.
            found = found or (yield from watch(state, state.progress))
        # A unit may be far too small, as that of a variable that starts at 1e-12.
        for reach in (
            RADII[1] * unit,
            RADII[0] * np.maximum(unit, state.rows.space.scale.clip(1.0)),
        ):
            if not found and (found := (yield from state.sensor.look_afar(reach, threshold))):
                state.adopt()
        if found:
            self._examined.clear()
        return found

    def _poll(self) -> Asking[bool]:
        """Return whether a wide probe has led to a better point."""
        state = self._state
        better = yield from TangentPoll(state).run()
        if better is None or self._fruitless > 2 * PATIENCE:
            return False
        state.radius = FIRST_RADIUS
        state.secants.clear()
        yield from state.move(better)
        return True

    def _retreat(self) -> Asking[bool]:
        """Go back to the best feasible iterate, if the steps have left it and cannot return."""
        state = self._state
        if not state.merit.restoring or state.best is None or self._retreats == RETREATS:
            return False
        self._retreats += 1
        self._examined.clear()
        state.merit.distrust_violations()
        yield from state.move(state.best)
        yield from restore(state)
        state.radius = FIRST_RADIUS / 10**self._retreats
        state.secants.clear()
        return True
