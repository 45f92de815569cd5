"""The first probes where sensing has nothing to save: one wide step along each axis.

They pass over noise and rounding, so that nothing has to be measured first. Each starts from the
best point so far, which makes them steps too.
"""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.auto.discovery.group_test import SEEN
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.measure.line import EPSILON
from zoro.sensing.probes import along_axes, at_points
from zoro.space import Space, default_scale

FEW = 30  # Variables. Measuring and sensing would take about as many queries as probing each.
SOME = 64  # The same where f is inexact, which makes both dearer.
SHORT = 1e-7  # Of the scale: a step over which f is straight,
STRAIGHT = 1e-3  # to this share of its change, unless it is inexact.
STEP = 0.3  # Of a variable's size in x0,
NARROWEST, WIDEST = 0.03, 0.05  # but within these shares of its range, if it has one.
GENEROUS = 10.0  # A range may lengthen a step by no more: it is often far wider than is needed.
WILD = 100.0  # A probe that raises f by so many times its size is made again,
RETREAT = 10.0  # shorter by this factor,
TRIES = 4  # up to so many times in all.
FAINT = 1e3  # A probe that is shorter and weaker than the others by this factor is made again.
DWARFED = 1e-6  # An effect of this share of another's tells of a wrong unit.
TOO_LONG = 1e-3  # So does a radius of this share of the probes, while much is left to gain.


@dataclass(frozen=True)
class WideProbes:
    """The variables on which a probe had an effect, and the queries in those variables."""

    indices: Indices
    unit: Vector
    """The length of each one's probe."""
    slopes: Vector
    points: Matrix
    values: Vector

    @property
    def effects(self) -> Vector:
        """The size of each probe's change in f."""
        return np.abs(self.slopes) * self.unit

    def are_blind(self, state: State, radius: float, promise: float, settled: bool) -> bool:
        """Return whether the descent from them shows that most were far too short or too long.

        They were too short if noise, or in the end a few others, dwarf their effect. They were too
        long if a tiny share of their length has a slope that would dwarf the gain so far.
        """
        least = max(SEEN * state.sigma, DWARFED * self.effects.max() if settled else 0.0)
        too_long = radius < TOO_LONG and promise > radius * state.gain_since(0)
        return bool(np.median(self.effects) < least or too_long)


def suits(state: State, warm: bool) -> Asking[bool]:
    """Return whether to open with wide probes.

    Sensing saves nothing on a few variables. On a few dozen, it and whole gradients do if f is
    exact and no bound is in their way, unless earlier queries are to be used: for those, a model
    needs every variable that matters. A search that the final check restarts has had the gains
    that wide probes bring.
    """
    size = state.x.size
    if size > SOME or not (warm or np.array_equal(state.x, state.space.x0)):
        return False
    return size <= FEW or warm or state.space.bounded or not (yield from _is_exact(state))


def _is_exact(state: State) -> Asking[bool]:
    """Return whether two very short steps on a line change f, and by the same amount."""
    move = state.toward_room(slice(None), 2 * SHORT * state.reach) - state.x
    near, far = (
        yield from state.ask(at_points([state.x + move / 2, state.x + move]))
    ) - state.value
    return bool(abs(far - 2 * near) < STRAIGHT * abs(far))


def first_steps(space: Space) -> Vector:
    """Return the length of each variable's probe."""
    ranged = space.scale == space.upper - space.lower
    unbounded = np.broadcast_to(np.inf, space.size)
    steps = STEP * default_scale(space.x0, -unbounded, unbounded)
    least = np.minimum(NARROWEST * space.scale, np.where(space.x0, GENEROUS * steps, np.inf))
    within = steps.clip(least, WIDEST * space.scale)
    return np.where(ranged, within, STEP * space.scale)


def probe_widely(state: State, chosen: Indices | None) -> Asking[WideProbes]:
    """Probe the `chosen` variables or else all, and move the state to the best probe."""
    probing = _Probing(state)
    yield from probing.sweep(np.arange(state.x.size) if chosen is None else chosen)
    yield from probing.sweep(probing.lengthen())
    live, points = probing.effects != 0, np.array(probing.points)
    kept = (points[:, ~live] == state.x[~live]).all(axis=1)
    unit, values = probing.steps[live], np.array(probing.values)
    slopes = probing.effects[live] / unit
    return WideProbes(np.flatnonzero(live), unit, slopes, points[kept][:, live], values[kept])


def is_plateau(state: State, live: Indices) -> Asking[bool]:
    """Return whether most probes had no effect, although a longer step in their variables has."""
    idle = np.setdiff1d(np.arange(state.x.size), live)
    if idle.size <= live.size:
        return False
    ends = state.toward_room(idle, STEP * state.reach[idle])
    (value,) = yield from state.ask(at_points([state.with_values(idle, ends)]))
    return bool(abs(value - state.value) > 0)


class _Probing:
    """The probes so far. `effects` has the change in f for a step forward in each variable."""

    def __init__(self, state: State) -> None:
        self._state, self._wild = state, WILD * (abs(state.value) or math.inf)
        self.steps, self.effects = first_steps(state.space), np.zeros(state.x.size)
        self.points, self.values = [state.x], [state.value]

    def sweep(self, waiting: Indices) -> Asking[None]:
        """Probe some variables in turn, each the way that the last one suggests."""
        state, side, tries = self._state, 1.0, np.zeros(self.steps.size, int)
        while waiting.size:
            now, waiting = np.split(waiting, [state.task.batch_size])
            ends = state.toward_room(now, side * self.steps[now])
            probes, moves = along_axes(state.x, now, ends), ends - state.x[now]
            values = yield from state.ask(probes)
            changes = values - state.value
            tame = (changes < self._wild) & (moves != 0)
            self.effects[now[tame]] = changes[tame] * self.steps[now[tame]] / moves[tame]
            self.points += [probes.build(i) for i in np.flatnonzero(tame)]
            self.values += values[tame].tolist()
            tries[now] += 1
            self.steps[now[~tame]] /= RETREAT
            waiting = np.append(now[~tame & (tries[now] < TRIES)], waiting)
            if not (changes <= 0).any():
                side = -side
            elif not state.space.regularized and np.nanmin(changes) < 0:
                state.move(probes.build(best := int(np.nanargmin(changes))), values[best])

    def lengthen(self) -> Indices:
        """Lengthen the steps that are far shorter than the others' and did far less. Return which.

        A variable that starts very near zero need not have a small unit.
        """
        sizes, space = np.abs(self.effects), self._state.space
        if space.scale_given or not sizes.any():
            return np.empty(0, np.intp)
        longest = np.minimum(self.steps.max(), WIDEST * (space.upper - space.lower))
        typical = np.median(sizes[self.steps > self.steps.max() / FAINT])
        faint = np.flatnonzero((FAINT * sizes < typical) & (FAINT * self.steps < longest))
        wanted = self.steps[faint] * typical / np.maximum(sizes[faint], EPSILON * typical)
        self.steps[faint] = np.minimum(wanted, longest[faint])
        return faint
