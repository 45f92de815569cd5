"""Descend under noise so loud that no slope, and no single step's gain, is significant.

Each pair of opposite probes gives a parabola, and x moves to its vertex without a test: the errors
of many such steps cancel, and their gains add up. This is SPSA with a measured step. Near the
minimum the mean of the iterates is far better than any of them (Polyak and Juditsky, 1992).
"""

import math

import numpy as np

from zoro.arrays import Vector
from zoro.methods.auto.calibration import NoiseTracker
from zoro.methods.auto.dense.orthogonal import OrthogonalRows
from zoro.methods.auto.discovery.group_test import WIDEST, GroupTest
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.measure.noise import ENOUGH, robust_mean
from zoro.methods.relay import repeats
from zoro.sensing.probes import Probes, at_points

RISE = 8.0  # Of f at the probes, in standard deviations. The steps' errors cost its inverse.
GROWTH = 1.5  # The most by which the radius grows at once.
FARTHEST = 1.5  # Radii that a step may go.
RELAX = 1.4  # A step goes so far past the vertex, which speeds up the flat directions, as in SOR.
SLOW = 10.0  # After a pass that gains fewer standard deviations, the iterates are averaged.
STEPS = 6  # Between two values of f at the iterate.
MEMORY = 0.9  # Of the mean rise, for each pair.
WILD = 5.0  # The most by which one pair's rise may exceed the mean.
WIDER = 2.0  # The factor on the rise after a pass without a gain.
STALLS = 3  # Passes without a gain that end the descent. Each lengthens the mean.
PASS = 100  # The most pairs in a pass, unless the run is much older.
PINNED = 0.4  # With this share of the variables at a bound, an active set saves more.


class StochasticDescent:
    """Makes passes over the directions until they no longer lower f."""

    def __init__(self, state: State, test: GroupTest) -> None:
        self._state, self._rows, self._rise = state, OrthogonalRows(state.x.size, state.rng), RISE
        self._bend = max(test.even, state.sigma) / test.radius**2  # The mean rise at a radius of 1.
        self._x, self._value = state.x, state.value  # Of the walk, whose mean the state follows.
        self._weight = 1.0  # Of the walk's latest point in that mean.
        wanted = math.sqrt(RISE * state.sigma / self._bend)
        self._radius = min(wanted, test.radius, WIDEST / math.sqrt(state.x.size))

    def run(self, calibration: NoiseTracker) -> Asking[None]:
        """Make the descent."""
        state, stalls = self._state, 0
        latest = min(1.5 * STEPS / min(state.x.size, PASS), 0.5)  # The mean spans most of a pass.
        while stalls < STALLS and state.pinned.mean() <= PINNED:
            before = state.value
            end = state.queries + max(2 * min(state.x.size, PASS), state.queries // 2)
            while state.queries < end:
                yield from self._advance()
                yield from calibration.refresh()
            if (values := (yield from state.run(repeats(state.x, ENOUGH)))).size:
                state.move(state.x, robust_mean(values)[0])
            if before - state.value < SLOW * state.sigma:
                self._weight = min(self._weight, latest)
            if before - state.value < max(state.sigma, state.tolerance):
                stalls += 1
                self._rise *= WIDER
                self._weight /= 2

    def _advance(self) -> Asking[None]:
        """Make a few steps, and keep them unless f has clearly risen."""
        state, x, value = self._state, self._x, self._value
        pairs = max(state.task.batch_size // 2, 1)
        for _ in range(-(-STEPS // pairs)):
            x, value = yield from self._step(x, value, pairs)
        mean = state.x + self._weight * (x - state.x)
        values = yield from state.ask(at_points([x] if self._weight == 1 else [x, mean]))
        error = 2 * state.sigma
        if values[0] < self._value + 2 * error:
            self._x = x
            self._value = (value + 3 * max(values[0], value - 3 * error)) / 4  # One may be wild.
            if self._weight == 1:
                state.move(x, self._value)
            elif values[1] < state.value + 2 * error:
                state.move(mean, (state.value + max(values[1], state.value - 2 * error)) / 2)
        else:
            self._bend *= 2
        self._radius = min(math.sqrt(self._rise * state.sigma / self._bend), GROWTH * self._radius)

    def _step(self, x: Vector, value: float, pairs: int) -> Asking[tuple[Vector, float]]:
        """Return x and the estimate of f there after one round of pairs."""
        state, space, numbers = self._state, self._state.space, self._rows.draw(pairs)
        steps = self._radius * state.reach

        def moved(start: Vector, number: int, length: float) -> Vector:
            return (start + length * steps * self._rows.row(number)).clip(space.lower, space.upper)

        probes = Probes(2 * pairs, lambda i: moved(x, numbers[i // 2], 1 - 2 * (i % 2)))
        values, end = (yield from state.ask(probes)).reshape(pairs, 2) - value, x
        for number, (ahead, behind) in zip(numbers, values, strict=True):
            odd, even = (ahead - behind) / 2, (ahead + behind) / 2
            if np.isnan(odd):
                continue
            mean = self._bend * self._radius**2
            mean = max(
                MEMORY * mean + (1 - MEMORY) * min(abs(even), WILD * (mean + state.sigma)),
                state.sigma,
            )
            self._bend = mean / self._radius**2
            length = min(
                max(-RELAX * odd / (2 * max(mean, even - 2 * state.sigma)), -FARTHEST), FARTHEST
            )
            end, value = (
                moved(end, number, length),
                value + length * (odd + length * min(even, mean)),
            )
        return end, value
