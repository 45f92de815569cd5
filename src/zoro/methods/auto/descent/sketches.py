"""Descend on sketches of a dense gradient: its projections on a few random directions.

Where the Hessian has effective rank r, a sketch from about r probes gives as long a step as the
whole gradient would, whatever d is. Narrow probes see the slope at x. Wide pairs see that of a
smoothed f, across plateaus and jumps. Each kind is used while it gains more for a query.
"""

import math
from collections.abc import Callable

import numpy as np

from zoro.arrays import Vector
from zoro.methods.auto.calibration import Calibration
from zoro.methods.auto.descent.directions import OrthogonalRows
from zoro.methods.auto.descent.subspace import Subspace
from zoro.methods.auto.discovery.group_test import SEEN, GroupTest
from zoro.methods.auto.discovery.structure import Spread
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes

ROWS = 8  # Narrow probes in a sketch. The subspace joins sketches, so that few will do.
PAIRS = 4  # Wide pairs in one.
BIAS = 0.02  # The share of a narrow probe's change that the curvature may cause,
NARROW = 1e-3  # at up to this share of the scale. Shorter probes would risk a hidden noise.
ONE_SIDED = 10.0  # The ratio of a probe's change to the noise from which it needs no opposite.
WIDE = 0.1  # Of the scale: the first radius of wide pairs,
PLATEAU = 0.25  # and that on a plateau.
NARROWER = 0.7  # The factor on that radius after a wide sketch has gained nothing.
RESERVE = 0.15  # Wide sketches are first tried when narrow ones have slowed to this share.
MEMORY = 1 / 3  # The weight of a kind's earlier sketches in its rate.
STALL = 2e-3  # The share of the gain that the last quarter of the queries must have added,
CONCENTRATED_STALL = 0.02  # The same share where sensing the few large slopes is the alternative.
FEWEST = 6  # or so many sketches' if they are more.
MOST_GRADIENTS = 5  # After so many gradients' worth of queries, a model is worth its start.
PINNED = 0.4  # With this share of the variables at a bound, an active set saves more.


class SketchDescent:
    """Descends until the gains have all but ceased, or a model or an active set would do better."""

    def __init__(self, state: State, test: GroupTest, spread: Spread) -> None:
        self._state, self._test = state, test
        self._plateau = plateau = spread is Spread.PLATEAU
        self._stall = CONCENTRATED_STALL if spread is Spread.CONCENTRATED else STALL
        self._rows = OrthogonalRows(state.x.size, state.rng)
        self._subspace = Subspace(state, min(WIDE / 2, test.distance))
        self._slope, self._bend = test.slope, max(test.even, state.sigma) / test.radius**2
        self._wide_radius = PLATEAU if plateau else WIDE
        self._narrow_count, self._window = 0, FEWEST * max(ROWS, state.task.batch_size)

    def run(self, calibration: Calibration) -> Asking[None]:
        """Make the descent."""
        state = self._state
        start, x, value = state.queries, state.x, state.value
        if self._plateau:
            wide = yield from self._cycle(self._wide)
            narrow = max(wide / 2, state.sigma)
        else:
            yield from self._subspace.extend(*self._test.sketch())
            narrow = (value - state.value) / ROWS
            wide = RESERVE * narrow
        while not self._is_spent(start):
            yield from calibration.refresh()
            if wide >= narrow:
                wide = MEMORY * wide + (1 - MEMORY) * (yield from self._cycle(self._wide))
            else:
                narrow = MEMORY * narrow + (1 - MEMORY) * (yield from self._cycle(self._narrow))
        if state.queries - start <= self._window and not self._plateau:
            state.move(x, value)  # Bounds bind from the start. The true gradient finds which.

    def _is_spent(self, start: int) -> bool:
        state = self._state
        spent, window = state.queries - start, self._window
        recent = state.gain_since(state.queries - max(spent // 4, window))
        least = max(self._stall * state.gain_since(start), state.tolerance, ONE_SIDED * state.sigma)
        lasted = spent > window and (recent < least or spent > MOST_GRADIENTS * state.x.size)
        return lasted or state.pinned.mean() > PINNED

    def _cycle(self, sketch: Callable[[], Asking[None]]) -> Asking[float]:
        """Follow one sketch, and descend in the subspace. Return the gain for each query."""
        state, value, then = self._state, self._state.value, self._state.queries
        yield from sketch()
        yield from self._subspace.descend(ROWS + 2, value, thrift=1.0)
        return max(value - state.value, 0.0) / (state.queries - then)

    def _narrow(self) -> Asking[None]:
        state, least = self._state, math.sqrt(self._state.sigma / self._bend)
        radius = max(least, min(BIAS * self._slope / self._bend, NARROW))
        paired = self._slope * radius < ONE_SIDED * state.sigma
        steps = (min(3 * radius, WIDE) if paired else radius) * state.reach
        self._narrow_count += 1
        if self._narrow_count % 2 == 0:  # The slopes at a bound stay large, and drown the others.
            steps[state.pinned] = 0
        probes, values = yield from self._probe(steps, ROWS, paired)
        changes = np.nan_to_num(values[::2] - values[1::2] if paired else values - state.value)
        direction, whole = self._combine(probes, changes)
        self._slope = (
            math.hypot(*changes) / math.sqrt(changes.size) / (6 * radius if paired else radius)
        )
        yield from self._subspace.extend(direction, -float(changes @ changes) if whole else None)

    def _wide(self) -> Asking[None]:
        """Follow a wide sketch, or move to its lowest probe, as an evolution strategy would."""
        state, subspace, value = self._state, self._subspace, self._state.value
        probes, values = yield from self._probe(self._wide_radius * state.reach, PAIRS, paired=True)
        direction, _ = self._combine(probes, np.nan_to_num(values[::2] - values[1::2]))
        length, subspace.length = subspace.length, max(subspace.length, self._wide_radius / 2)
        yield from subspace.extend(direction, None)
        if (lowest := np.fmin.reduce(values)) < state.value - SEEN * state.sigma:
            state.move(probes.build(int(np.nanargmin(values))), lowest)
            subspace.clear()
        elif state.value >= value:
            self._wide_radius, subspace.length = NARROWER * self._wide_radius, length

    def _probe(self, steps: Vector, rows: int, paired: bool) -> Asking[tuple[Probes, Vector]]:
        state, x, sides = self._state, self._state.x, 1 + paired
        numbers = self._rows.draw(max(rows, state.task.batch_size // sides))

        def build(i: int) -> Vector:
            move = steps * self._rows.row(numbers[i // sides])
            return (x - move if i % sides else x + move).clip(state.space.lower, state.space.upper)

        probes = Probes(sides * len(numbers), build)
        return probes, (yield from state.ask(probes))

    def _combine(self, probes: Probes, changes: Vector) -> tuple[Vector, bool]:
        """Return −Σ change · move, and whether no entry had to be dropped at a bound."""
        x, space, paired = self._state.x, self._state.space, probes.count > changes.size
        direction = np.zeros(x.size)
        for row, change in enumerate(changes):
            ends = (
                (probes.build(2 * row), probes.build(2 * row + 1))
                if paired
                else (probes.build(row), x)
            )
            direction -= change * (ends[0] - ends[1])
        outward = np.where(direction < 0, x <= space.lower, x >= space.upper)
        return np.where(outward, 0.0, direction), not direction[outward].any()
