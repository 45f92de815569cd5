"""Descend on a smoothed f, across plateaus and jumps: an evolution strategy.

The centre moves toward the better half of some wide probes, whether or not that lowers f. Only
their ranks count, so that a jump weighs no more than a slope. The weights are those of Hansen's
CMA-ES, whose covariance could not be learnt from so few queries.
"""

import numpy as np

from zoro.arrays import Vector
from zoro.methods.auto.discovery.group_test import SEEN
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes, at_points

POPULATION = 12
STRIDE = 2.0  # The centre's step over the probes' weighted mean: closer probes tell more.
PATIENCE = 6  # Generations without a new best point, after which the centre returns to it,
NARROWER = 0.7  # and the radius falls by this factor.


class Evolution:
    """A centre that wanders by itself. The state follows the best point that it meets."""

    def __init__(self, state: State, radius: float) -> None:
        self._state, self._radius = state, radius
        self._centre = self._best = state.x
        self._idle = 0

    def advance(self) -> Asking[None]:
        """Make one generation."""
        state, count = self._state, max(POPULATION, self._state.task.batch_size)
        # It goes along with the steps that something else has made meanwhile.
        centre, steps = self._centre + (state.x - self._best), self._radius * state.space.scale
        seed = int(state.rng.integers(2**63))

        def row(number: int) -> Vector:
            return np.random.default_rng([seed, number]).standard_normal(centre.size)

        probes = Probes(count, lambda i: self._inside(centre + steps * row(i)))
        values = yield from state.ask(probes)
        better = np.argsort(values)[: min(count // 2, np.count_nonzero(~np.isnan(values)))]
        weights = np.log(count / 2 + 0.5) - np.log(np.arange(1, better.size + 1))
        step = sum(w * row(int(i)) for w, i in zip(weights, better, strict=True))
        self._centre = self._inside(centre + STRIDE / (weights.sum() or 1.0) * steps * step)
        values = np.append(values, (yield from state.ask(at_points([self._centre]))))
        if (lowest := np.fmin.reduce(values)) < state.value - SEEN * state.sigma:
            best, self._idle = int(np.nanargmin(values)), 0
            state.move(self._centre if best == count else probes.build(best), lowest)
        else:
            self._idle += 1
        if self._idle == PATIENCE:
            self._centre, self._radius, self._idle = state.x, NARROWER * self._radius, 0
        self._best = state.x

    def _inside(self, x: Vector) -> Vector:
        return x.clip(self._state.space.lower, self._state.space.upper)
