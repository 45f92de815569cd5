"""Descend in the span of a few directions, where a model costs next to nothing.

The points are clip(origin + Σ uⱼ vⱼ), and the trust region runs on the coefficients u. With
gradients as directions this is the conjugate gradient method on a quadratic. Elsewhere it gets all
that the gradients so far have to give, before another one is paid for (as in Zhang's NEWUOAs).
"""

import math
from dataclasses import replace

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
import os
P=lambda k,v: type(v)(os.environ.get(k,v))

MOST_DIRECTIONS = P('MD',12)
TRIALS = 6  # Of the search for a new direction's length.
STRETCH = 3.0  # The factor by which a trial that proves short is lengthened.
CLIPPED = P('CL',0.5)  # The share of a step that the bounds may swallow before the span is given up.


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

    def extend(self, direction: Vector, slope: float | None) -> Asking[None]:
        """Add a direction, along which f has this slope if that is known, and search along it."""
        state = self._state
        size = _rms(direction / state.space.scale)
        if not size > 0:
            return
        if self._is_spent():
            self.clear()
        self._inner.noise, self._inner.noise_unit = state.noise, state.noise_unit
        self._inner.revalue(state.value)
        self._directions = np.vstack([self._directions, direction / size])
        yield from relay(self._admit(None if slope is None else slope / size), self._ask)

    def descend(self, cost: int, began: float) -> Asking[None]:
        """Step while that gains more for each query than another direction would for its `cost`."""
        inner, solver = self._inner, self._solver
        start, window = inner.queries, P('W',2) + len(self._directions)//P('WD',2)
        while not solver.settled and not solver.kinked:
            yield from relay(solver.advance(), self._ask)
            recent = inner.gain_since(max(inner.queries - window, start)) + solver.promise
            if inner.queries - start >= P('MIN',1) and recent / window < P('TH',0.3 if cost<30 else 0.03) * (began - inner.value) / cost:
                break
            if inner.queries - start > P('CAPQ',4)*cost: break

    def _is_spent(self) -> bool:
        """Return whether the span is full, or no longer that of the points that it gives."""
        state, here = self._state, self._unclipped(self._inner.x)
        lost = _rms((here - state.x) / state.space.scale)
        return len(self._directions) == self._most or self._solver.kinked or lost > CLIPPED * self.length

    def _admit(self, slope: float | None) -> Asking[None]:
        """Bracket the minimum along the last direction, and give the model its parabola."""
        inner, index = self._inner, np.array([len(self._directions) - 1])
        changes, step = {0.0: 0.0}, self.length
        for _ in range(TRIALS):
            (value,) = yield from inner.ask(at_points([inner.with_values(index, np.array([step]))]))
            changes[step] = math.inf if np.isnan(value) else value - inner.value
            gradient, curvature = _parabola(changes, slope)
            vertex = -gradient / curvature if curvature > 0 else math.inf
            best = min(changes, key=changes.__getitem__)
            if best == 0 and (vertex < step / STRETCH or len(changes) < 3 and slope is None or not curvature < math.inf):
                step = min(max(vertex, step / 10), step / STRETCH)
            elif best == max(changes) and vertex > P('FAR',1.5) * step:
                step = min(vertex, STRETCH * step) if curvature<=0 or slope is None else min(vertex, 10*step)
            else:
                break
        if not math.isfinite(curvature):
            self._directions = self._directions[:-1]
            self.length = step
            return
        reach = best or min(key for key in changes if key)
        self.length = reach if not 0 < vertex < STRETCH * reach else math.sqrt(reach * vertex)
        self._unit = self._unit or self.length
        curvature = max(curvature, abs(gradient) / (STRETCH * reach))
        one = np.ones(1)
        slopes = Slopes.at(index, gradient * one, one * max(inner.sigma / reach, abs(gradient) / 100))
        self._solver.admit(Axes(slopes, curvature * one, self._unit * one, reach * one, changes[reach] * one))
        if best:
            self._solver.move(inner.with_values(index, best * one), inner.value + changes[best])

    def _ask(self, probes: Probes) -> Asking[Vector]:
        return (yield from self._state.ask(Probes(probes.count, lambda i: self._point(probes.build(i)))))

    def _follow(self, iterate: Iterate) -> None:
        self._state.move(self._point(iterate.x), iterate.value)

    def _point(self, coefficients: Vector) -> Vector:
        space = self._state.space
        return self._unclipped(coefficients).clip(space.lower, space.upper)

    def _unclipped(self, coefficients: Vector) -> Vector:
        used = coefficients[: len(self._directions)]
        return self._origin + np.einsum("i,ij->j", used, self._directions)


def _parabola(changes: dict[float, float], slope: float | None) -> tuple[float, float]:
    """Return the slope at 0 and the curvature of a parabola through the lowest changes."""
    steps = sorted(changes)
    best = steps.index(min(changes, key=changes.__getitem__))
    near = steps[min(max(best - 1, 0), max(len(steps) - 3, 0)) :][:3]
    if slope is not None and (len(near) < 3 or best == 0):
        step = steps[1]
        return slope, 2 * (changes[step] / step - slope) / step
    if len(near) < 3:
        return changes[steps[1]] / steps[1], 0.0 if changes[steps[1]] < math.inf else math.inf
    a, b, c = near
    first, second = (changes[b] - changes[a]) / (b - a), (changes[c] - changes[b]) / (c - b)
    curvature = 2 * (second - first) / (c - a)
    return first - curvature * (a + b) / 2, curvature


def _rms(values: Vector) -> float:
    return float(np.linalg.norm(values)) / math.sqrt(values.size)
