"""Which variables descend, which are held by a bound or the regularizer, and which are inactive."""

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.methods.auto.archive import EarlierQueries
from zoro.methods.auto.descent.quasi_newton import QuasiNewton
from zoro.methods.auto.descent.solver import LocalSolver
from zoro.methods.auto.descent.trust_region import TrustRegion
from zoro.methods.auto.discovery.curvature import AxisProbes
from zoro.methods.auto.discovery.differences import differences
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.auto.wide import is_plateau, probe_widely
from zoro.methods.base import Asking
from zoro.methods.regression import subproblem
from zoro.sensing.probes import at_points

MOST_MODELLED = 300  # With more variables, a model's algebra takes over 20 ms for each query.
WORKING_SET = 20  # Variables that leave a kink or a bound at once, unless more are free already.
SLOW = 1e-2  # A descent whose pace is this share of its gain since the last release has slowed,
STOPPED = 1e-6  # and at this share it has all but stopped.
OVERDUE = 4  # Queries for each held variable, after which they are measured whatever the pace.
FIRST_ROUND = 8  # Held variables that are measured at once, at first.
RELEASE_MARGIN = 2  # Errors by which a held variable's slope must exceed what holds it.
LONG_STEP = 4  # Newton steps: the proximal step that shows whether a variable would move,
BLIND_STEP = 4e3  # and the same while the curvature is only a guess.
IDLE_PROBE = 1e4  # Standard deviations: the sᵀHs of a step that tests whether variables matter,
IDLE = 10  # and the change in f below which they do not.


class ActiveSet:
    """Moves variables between the three groups.

    Attributes:
        descent: The solver that moves the active variables.
        archive: The evaluations that no probe has brought.
        inactive: The variables that have shown no slope.
    """

    def __init__(self, state: State) -> None:
        self._state, self._axis_probes = state, AxisProbes(state)
        self.archive = EarlierQueries(state)
        self._released = 0  # The time at which the held variables were last measured.
        self.reset()

    def reset(self) -> None:
        """Start again with every variable inactive, since what was learnt no longer holds at x."""
        self.descent: LocalSolver = TrustRegion(self._state)
        self.inactive: Mask = np.ones(self._state.x.size, bool)
        self._held: dict[int, float] = {}  # The last slope of each.

    def advance(self) -> Asking[None]:
        """Make one round of the descent."""
        yield from self.descent.advance()
        if not isinstance(model := self.descent, TrustRegion):
            return
        if model.kinked:
            self._use_gradients()
        elif self.archive.collect():
            yield from self._lend()

    def start_wide(self) -> Asking[bool]:
        """Activate the variables on which a wide probe has an effect. Return whether any are."""
        state = self._state
        probes = yield from probe_widely(state, self.archive.searched())
        if not probes.indices.size or (yield from is_plateau(state, probes.indices)):
            return False
        state.active = probes.indices
        state.variation = float(np.linalg.norm(probes.slopes * state.space.scale[probes.indices]))
        self.inactive[probes.indices] = False
        self.descent = model = TrustRegion(state)
        model.begin(probes)
        yield from self._lend()
        return True

    def start_warm(self) -> Asking[bool]:
        """Activate the variables that earlier evaluations point to. Return whether any move."""
        state = self._state
        if not (leads := self.archive.leads()).size:
            return False
        slopes = yield from differences(state, leads, self._curvature(leads), state.noise.real)
        return (yield from self.activate(slopes.significant()))

    def activate(self, slopes: Slopes) -> Asking[bool]:
        """Activate the variables that these slopes would move. Return whether there were any."""
        state = self._state
        self.inactive[slopes.indices] = False
        self._hold(slopes)
        if not state.space.regularized:  # A variable that a bound holds does matter.
            state.active = np.union1d(state.active, slopes.indices)
        slopes = self._shortlist(slopes[self._would_move(slopes)])
        if not slopes:
            return False
        axes = yield from self._axis_probes.measure(slopes)
        for index in slopes.indices.tolist():
            del self._held[index]
        idle = np.setdiff1d(slopes.indices, axes.slopes.indices)
        self.inactive[idle] = True
        state.active = np.union1d(np.setdiff1d(state.active, idle), axes.slopes.indices)
        if axes.slopes:
            if self.descent.indices.size + len(axes.slopes) > MOST_MODELLED:
                self._use_gradients()
            self.descent.admit(axes)
            yield from self._lend()
            self._released = state.queries
        return bool(axes.slopes)

    def release(self, pace: float) -> Asking[bool]:
        """Measure held variables again if the descent has slowed. Return whether any were freed.

        `pace` is the descent's recent gain. The variables are taken in the order of their promise.
        """
        state, descent, pinned = self._state, self.descent, ~self.descent.free
        indices = np.append(np.fromiter(self._held, np.intp), descent.indices[pinned])
        gradient = np.append(np.fromiter(self._held.values(), float), descent.gradient[pinned])
        spent, gain = state.queries - self._released, max(state.gain_since(self._released), 0.0)
        if not (budget := _release_budget(indices.size, spent, gain, pace)):
            return False
        indices = indices[np.argsort(-self._pull(indices, gradient))]
        done, found = 0, Slopes.none()
        while done < budget and len(found) < self._working_set:
            part = indices[done : done + max(FIRST_ROUND, state.task.batch_size, done // 2)]
            slopes = yield from differences(state, part, self._curvature(part))
            self._hold(slopes[~np.isin(part, descent.indices)])
            moving = slopes[self._would_move(slopes, RELEASE_MARGIN)]
            if found and not moving:  # The rest are less promising still.
                break
            done, found = done + part.size, found + moving
        self._released = state.queries
        inside = np.isin(found.indices, descent.indices)
        if inside.any():
            descent.inform(found[inside])
        return (yield from self.activate(found[~inside])) or bool(inside.any())

    def drop_if_idle(self) -> Asking[bool]:
        """Reset if f no longer depends on a random two of the active variables. Return if so."""
        state, indices = self._state, self.descent.indices
        if state.noise.real or not indices.size or self._held:
            return False
        drawn = state.rng.permutation(indices.size)[:2]
        indices = indices[drawn]
        steps = np.sqrt(IDLE_PROBE * state.sigma / self.descent.curvature[drawn])
        ends = state.toward_room(indices, steps * state.rng.uniform(0.5, 1, drawn.size))
        (value,) = yield from state.ask(at_points([state.with_values(indices, ends)]))
        if idle := bool(abs(value - state.value) < IDLE * state.sigma):
            self.reset()
        return idle

    @property
    def _working_set(self) -> int:
        """The most variables that may leave a kink or a bound at once."""
        return max(WORKING_SET, int(self.descent.free.sum()))

    def _lend(self) -> Asking[None]:
        """Give the model the archive's evaluations, as its variables show them."""
        if isinstance(self.descent, TrustRegion) and self.archive.values.size:
            self.descent.borrow(*(yield from self.archive.projected(self.descent.indices)))

    def _hold(self, slopes: Slopes) -> None:
        self._held.update(zip(slopes.indices.tolist(), slopes.gradient.tolist(), strict=True))

    def _use_gradients(self) -> None:
        """Hand the variables over from the model, which has met a kink or become too dear."""
        old = self.descent
        if isinstance(old, TrustRegion):
            self.descent = QuasiNewton(self._state)
            self.descent.take_over(old, trusted=not old.kinked)

    def _curvature(self, indices: Indices) -> Vector:
        """Return a guess at the variables' curvature: the typical one, or else f's variation."""
        bend = self._axis_probes.bend or self._state.variation or self._state.sigma
        return bend / self._state.space.scale[indices] ** 2

    def _would_move(self, slopes: Slopes, margin: float = 0.0) -> Mask:
        """Return where a long proximal step moves, with slopes `margin` errors nearer to zero."""
        space, x = self._state.space, self._state.x[slopes.indices]
        if not slopes or (terms := subproblem.restricted(space, slopes.indices)) is None:
            return np.isfinite(slopes.errors)
        curvature, measured = self._curvature(slopes.indices), np.isfinite(slopes.errors)
        doubt = np.where(measured, slopes.errors, 0) + curvature * np.abs(slopes.spans) / 4
        gradient = np.sign(slopes.gradient) * np.maximum(
            np.abs(slopes.gradient) - margin * doubt, 0
        )
        step = (LONG_STEP if self._axis_probes.bend else BLIND_STEP) / curvature
        return measured & (terms.prox(x - step * gradient, step) != x)

    def _shortlist(self, slopes: Slopes) -> Slopes:
        """Leave out the weaker variables at a kink or a bound: most would soon be back there."""
        state, indices = self._state, slopes.indices
        terms = len(slopes) > 2 * WORKING_SET and subproblem.restricted(state.space, indices)
        if not terms:
            return slopes
        x, scale = state.x[indices], state.space.scale[indices]
        # A variable rests if the prox undoes a small nudge to one side.
        nudge, step = 1e-6 * scale, 1e-3 * scale**2 / np.abs(slopes.gradient * scale).max()
        resting = (terms.prox(x + nudge, step) == x) | (terms.prox(x - nudge, step) == x)
        order = np.argsort(-np.where(resting, self._pull(indices, slopes.gradient), -np.inf))
        return slopes[~resting | (np.argsort(order) < self._working_set)]

    def _pull(self, indices: Indices, gradient: Vector) -> Vector:
        """Return by how much each slope exceeds what r and the bounds can hold, in f per scale."""
        space, x = self._state.space, self._state.x[indices]
        scale = space.scale[indices]
        if (terms := subproblem.restricted(space, indices)) is None:
            return np.abs(gradient) * scale
        # Pushed much harder than any of the slopes push, the prox shows r's slope on either side.
        shift = 1e-6 * (scale + np.abs(x))
        step = shift * scale / (10 * np.max(np.abs(gradient) * scale) + self._state.sigma)
        right = (x + shift - terms.prox(x + shift, step)) / step
        left = (x - shift - terms.prox(x - shift, step)) / step
        return np.maximum(-gradient - right, gradient + left) * scale


def _release_budget(held: int, spent: int, gain: float, pace: float) -> int:
    """Return how many held variables to measure, `spent` queries and `gain` after the last time.

    None while the descent is fast, unless they are overdue. Once it has slowed, no more than it has
    spent itself. Once it has stopped, all.
    """
    if pace > SLOW * gain and spent < OVERDUE * held:
        return 0
    return min(held, spent) if pace > STOPPED * gain else held
