"""Descend on sketches of a dense gradient: its projections on a few random directions.

Where the Hessian has effective rank r, a sketch from about r probes gives as long a step as the
whole gradient would, whatever d is. Where plateaus or jumps hold these steps up, an evolution
strategy does better. Each is used while it gains more for a query.
"""

import math

import numpy as np

from zoro.arrays import Vector
from zoro.methods.auto.calibration import NoiseTracker
from zoro.methods.auto.dense.evolution import Evolution
from zoro.methods.auto.dense.orthogonal import OrthogonalRows
from zoro.methods.auto.dense.structure import Spread
from zoro.methods.auto.dense.subspace import Subspace
from zoro.methods.auto.discovery.group_test import GroupTest
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes

ROWS = 6  # Probes in a sketch. The subspace joins sketches, so that few will do.
BIAS = 0.02  # The share of a probe's change that the curvature may cause,
NARROW = 1e-3  # at up to this share of the scale. Shorter probes would risk a hidden noise.
ONE_SIDED = 10.0  # The ratio of a probe's change to the noise from which it needs no opposite.
PAIRED = 3.0  # A pair cancels the curvature, and can be so many times as wide.
WIDE = 0.05  # Of the scale: the first step along a sketch, and the evolution's first radius.
PLATEAU = 0.07  # That radius on a plateau.
GENERATIONS = 2  # In each turn of the evolution.
RESERVE = 0.15  # It gets its first turn when the sketches have slowed to this share.
SMOOTH_RESERVE = 0.005  # The same where the values are exact, and jumps unlikely.
MEMORY = 1 / 3  # The weight of the earlier turns in a rate.
STALL = 2e-3  # The share of the gain that the last quarter of the queries must have added,
FEWEST = 15  # or so many sketches' if they are more.
CONCENTRATED_STALL = 0.02  # The same share where sensing the few large slopes is the alternative.
MOST_GRADIENTS = 10  # After so many gradients' worth of queries, a model is worth its start.
PINNED = 0.4  # Once this share of the variables has run into bounds, an active set saves more,
SWEEPING = 0.5  # unless the steps are shorter than this share of the scale, and they merely stray.


class SketchDescent:
    """Descends until the gains have all but ceased, or a model or an active set would do better."""

    def __init__(self, state: State, test: GroupTest, spread: Spread) -> None:
        self._state, self._test, self._spread = state, test, spread
        self._rows = OrthogonalRows(state.x.size, state.rng)
        self._subspace = Subspace(state, min(WIDE, test.distance))
        self._slope, self._bend = test.slope, max(test.even, state.sigma) / test.radius**2
        self._start, self._inside, self._count = state.queries, ~state.pinned, 0
        self._window = FEWEST * max(ROWS, state.task.batch_size)

    def run(self, calibration: NoiseTracker) -> Asking[None]:
        """Make the descent."""
        state, x, value = self._state, self._state.x, self._state.value
        sketching, evolving, radius = 0.0, math.ulp(0), min(WIDE, self._test.distance)
        if self._spread is Spread.PLATEAU:
            radius = PLATEAU
        elif not self._may_jump(calibration.rough):
            yield from self._subspace.extend(*self._test.sketch())
            sketching = (value - state.value) / ROWS
            evolving, radius = (
                (RESERVE if state.noise.real else SMOOTH_RESERVE) * sketching,
                min(WIDE, self._subspace.length),
            )
        evolution = Evolution(state, radius)
        while not self._is_spent():
            yield from calibration.refresh()
            before, then = state.value, state.queries
            evolves = evolving > sketching
            yield from self._evolve(evolution) if evolves else self._sketch()
            rate = (1 - MEMORY) * max(before - state.value, 0.0) / (state.queries - then)
            if evolves:
                evolving = MEMORY * evolving + rate
                sketching = sketching or RESERVE * evolving
            else:
                sketching = MEMORY * sketching + rate
        if state.queries - self._start <= self._window and self._spread is not Spread.PLATEAU:
            state.move(x, value)  # Bounds bind from the start. The true gradient finds which.

    def _may_jump(self, rough: bool) -> bool:
        """Return whether to start wide: a solver shows in f, which is rough or has even slopes.

        Narrow probes lead into the nearest trap of such an f, which is hard to leave again.
        """
        noise = self._state.noise
        return noise.real and not noise.random and (rough or self._spread is Spread.EVEN)

    def _is_spent(self) -> bool:
        state, spent = self._state, self._state.queries - self._start
        recent = state.gain_since(state.queries - max(spent // 4, self._window))
        share = CONCENTRATED_STALL if self._spread is Spread.CONCENTRATED else STALL
        least = max(share * state.gain_since(self._start), state.tolerance, ONE_SIDED * state.sigma)
        lasted = spent > self._window and (recent < least or spent > MOST_GRADIENTS * state.x.size)
        pinned = np.mean(state.pinned & self._inside) > PINNED
        return bool(lasted or (pinned and self._subspace.length > SWEEPING))

    def _evolve(self, evolution: Evolution) -> Asking[None]:
        x = self._state.x
        for _ in range(GENERATIONS):
            yield from evolution.advance()
        if self._state.x is not x:
            self._subspace.clear()

    def _sketch(self) -> Asking[None]:
        """Sketch the gradient, and descend in the subspace to which that is added."""
        state, value, sigma = self._state, self._state.value, self._state.sigma
        radius = max(math.sqrt(sigma / self._bend), min(BIAS * self._slope / self._bend, NARROW))
        paired = self._slope * radius < ONE_SIDED * sigma
        radius = min(PAIRED * radius, WIDE) if paired else radius
        steps, self._count = radius * state.reach, self._count + 1
        if self._count % 2 == 0:  # The slopes at a bound stay large, and drown the others.
            steps[state.pinned] = 0
        direction, changes = yield from self._project(steps, paired)
        self._slope = math.hypot(*changes) / math.sqrt(changes.size) / (radius * (1 + paired))
        outward = np.where(
            direction < 0, state.x <= state.space.lower, state.x >= state.space.upper
        )
        slope = None if direction[outward].any() else -float(changes @ changes)
        direction[outward] = 0
        yield from self._subspace.extend(direction, slope)
        yield from self._subspace.descend(ROWS + 2, value, thrift=1.0)

    def _project(self, steps: Vector, paired: bool) -> Asking[tuple[Vector, Vector]]:
        """Return −Σ change · move, along which the slope is −Σ change², and the changes."""
        state, x, sides = self._state, self._state.x, 1 + paired
        numbers = self._rows.draw(max(ROWS, state.task.batch_size // sides))

        def build(i: int) -> Vector:
            move = steps * self._rows.row(numbers[i // sides])
            return (x - move if i % sides else x + move).clip(state.space.lower, state.space.upper)

        values = yield from state.ask(Probes(sides * len(numbers), build))
        changes = np.nan_to_num(values[::2] - values[1::2] if paired else values - state.value)
        direction = np.zeros(x.size)
        for row, change in enumerate(changes):
            direction -= change * (build(sides * row) - (build(2 * row + 1) if paired else x))
        return direction, changes
