"""Descend in the span of a few directions, where a model costs next to nothing.

The points are clip(origin + Σ uⱼ vⱼ), and the trust region runs on the coefficients u. With
gradients as directions this is the conjugate gradient method on a quadratic. Elsewhere it gets all
that the gradients so far have to give, before another one is paid for (as in Zhang's NEWUOAs).
"""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from zoro.arrays import MEMORY_CAP, Vector
from zoro.methods.auto.descent.trust_region import TrustRegion
from zoro.methods.auto.discovery.curvature import Axes
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking, Iterate
from zoro.methods.relay import relay
from zoro.sensing.probes import Probes, at_points
from zoro.space import Space

MOST_DIRECTIONS = 10  # With more, keeping their slopes up to date costs what they gain.
TRIALS = 6  # Of the search for a new direction's length.
STRETCH = 2.5  # The factor by which a trial that proves short is lengthened, or a long one cut.
LEAP = 4.0  # The same where a known slope vouches for the parabola.
SHORT = 1.5  # A trial is short if the parabola's vertex lies this many times as far.
RETREAT = 2.0  # The most by which one direction lowers `length`: a jump may have barred its way.
CLIPPED = 2.0  # Lengths that the bounds may swallow before the span is given up.
SLOPE_ERROR = 0.01  # Of a slope that was measured with probes of another length.
LONGEST = 4  # The most queries that a descent may take, in multiples of a direction's cost.


class Subspace:
    """The directions, and the model of f on their span.

    Attributes:
        length: How far the last direction led, as a root mean square in units of the scale.
    """

    def __init__(self, state: State, length: float) -> None:
        self._state, self.length = state, length
        self._most = min(MOST_DIRECTIONS, max(MEMORY_CAP // state.x.nbytes, 1))
        self.clear()

    def clear(self) -> None:
        """Start again from x, with no direction."""
        state, zeros = self._state, np.zeros(self._most)
        self._origin, self._directions = state.x, np.empty((0, state.x.size))
        task = replace(state.task, space=Space(zeros), x0=zeros, value0=state.value)
        self._inner = State(replace(task, report=self._follow, tol=None))
        self._inner.variation = state.variation
        self._solver, self._unit = TrustRegion(self._inner), 0.0

    def beyond(self, direction: Vector) -> Vector:
        """Return the part of a direction that is orthogonal to the span, in units of the scale.

        That is all of it if the span is about to be given up.
        """
        if self._is_spent():
            return direction
        scale = self._state.space.scale
        spanned = (self._directions / scale).T
        return direction - scale * (
            spanned @ np.linalg.lstsq(spanned, direction / scale, rcond=None)[0]
        )

    def extend(self, direction: Vector, slope: float | None) -> Asking[None]:
        """Add a direction, along which f has this slope if that is known, and search along it."""
        state = self._state
        size = _rms(direction / state.space.scale)
        if not size > 0:
            return
        if self._is_spent():
            way = state.x - self._origin
            self.clear()
            if slope is not None and way.any():  # The way so far is kept, as momentum.
                yield from self.extend(way, None)
                slope = None
        self._inner.noise, self._inner.noise_unit = state.noise, state.noise_unit
        self._inner.revalue(state.value)
        self._directions = np.vstack([self._directions, direction / size])
        yield from relay(self._admit(None if slope is None else slope / size), self._ask)

    def descend(self, cost: int, began: float, thrift: float) -> Asking[None]:
        """Step while that gains more for each query than another direction would.

        A direction takes `cost` queries, and is expected to bring `thrift` times what the last one
        has brought since f was `began`.
        """
        inner, solver = self._inner, self._solver
        start, window = inner.queries, 2 + len(self._directions) // 2
        while not (solver.settled or solver.kinked) and inner.queries - start <= LONGEST * cost:
            yield from relay(solver.advance(), self._ask)
            recent = inner.gain_since(max(inner.queries - window, start)) + solver.promise
            if inner.queries > start and recent / window < thrift * (began - inner.value) / cost:
                break

    def _is_spent(self) -> bool:
        """Return whether the span is full, or no longer that of the points that it gives."""
        state, here = self._state, self._unclipped(self._inner.x)
        lost = _rms((here - state.x) / state.space.scale)
        return (
            len(self._directions) == self._most
            or self._solver.kinked
            or lost > CLIPPED * self.length
        )

    def _admit(self, slope: float | None) -> Asking[None]:
        """Search along the last direction, and give the model the parabola that is found."""
        inner, index = self._inner, np.array([len(self._directions) - 1])
        changes, step = {0.0: 0.0}, self.length
        while step and len(changes) <= TRIALS:
            (value,) = yield from inner.ask(at_points([inner.with_values(index, np.array([step]))]))
            changes[step] = math.inf if np.isnan(value) else float(value) - inner.value
            step = _next_trial(changes, slope)
        (gradient, curvature), best = (
            _parabola(changes, slope),
            min(changes, key=changes.__getitem__),
        )
        if not math.isfinite(curvature):
            self._directions, self.length = self._directions[:-1], self.length / STRETCH
            return
        reach = best or sorted(changes)[1]
        curvature = max(curvature, abs(gradient) / (STRETCH * reach), inner.sigma / reach**2)
        self.length = max(math.sqrt(reach * abs(gradient) / curvature), self.length / RETREAT)
        self._unit = self._unit or self.length
        error = max(inner.sigma / reach, SLOPE_ERROR * abs(gradient))
        numbers = np.array([[gradient, error, curvature, self._unit, reach, changes[reach]]]).T
        self._solver.admit(Axes(Slopes.at(index, *numbers[:2]), *numbers[2:]))
        if best:
            inner.move(inner.with_values(index, np.array([best])), inner.value + changes[best])
            self._solver.follow()

    def _ask(self, probes: Probes) -> Asking[Vector]:
        return (
            yield from self._state.ask(Probes(probes.count, lambda i: self._point(probes.build(i))))
        )

    def _follow(self, iterate: Iterate) -> None:
        self._state.move(self._point(iterate.x), iterate.value)

    def _point(self, coefficients: Vector) -> Vector:
        space = self._state.space
        return self._unclipped(coefficients).clip(space.lower, space.upper)

    def _unclipped(self, coefficients: Vector) -> Vector:
        used = coefficients[: len(self._directions)]
        return self._origin + np.einsum("i,ij->j", used, self._directions)


def _next_trial(changes: dict[float, float], slope: float | None) -> float:
    """Return the next step of a line search, or 0 if its minimum is located well enough."""
    gradient, curvature = _parabola(changes, slope)
    vertex = -gradient / curvature if curvature > 0 else math.inf
    best, steps = min(changes, key=changes.__getitem__), sorted(changes)
    if best == steps[-1] and vertex > SHORT * best:
        return min(vertex, (STRETCH if slope is None or curvature <= 0 else LEAP) * best)
    if curvature == math.inf and best == 0:  # The shortest trial has failed.
        return steps[1] / STRETCH
    if best == 0 and (
        len(steps) < 3 if slope is None else len(steps) < 4 and vertex < steps[1] / STRETCH
    ):
        return min(max(vertex, steps[1] / LEAP), steps[1] / STRETCH)
    return 0.0


def _parabola(changes: dict[float, float], slope: float | None) -> tuple[float, float]:
    """Return the slope at 0 and the curvature of a parabola through the lowest changes."""
    steps = sorted(changes)
    if changes[steps[1]] == math.inf:
        return slope or 0.0, math.inf
    steps = list(takewhile(lambda step: changes[step] < math.inf, steps))
    best = steps.index(min(steps, key=changes.__getitem__))
    near = steps[min(max(best - 1, 0), max(len(steps) - 3, 0)) :][:3]
    if slope is not None and (len(near) < 3 or best == 0):
        step = steps[1]
        return slope, 2 * (changes[step] / step - slope) / step
    if len(near) < 3:
        return changes[steps[1]] / steps[1], 0.0
    a, b, c = near
    first, second = (changes[b] - changes[a]) / (b - a), (changes[c] - changes[b]) / (c - b)
    curvature = 2 * (second - first) / (c - a)
    return first - curvature * (a + b) / 2, curvature


def _rms(values: Vector) -> float:
    return float(np.linalg.norm(values)) / math.sqrt(values.size)
