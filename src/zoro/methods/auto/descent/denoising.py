"""What a trust region does about noise: it lets the model, not a single value, be the judge."""

import math

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.model.model import Model
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.measure.line import EPSILON
from zoro.methods.measure.noise import BOUND, REAL, Noise
from zoro.sensing.designs import random_signs
from zoro.sensing.probes import at_points

REVISION = 3.0  # Standard deviations by which the model may revise the value at x.
BINDING = 10.0  # An inferred noise matters once a step gains fewer standard deviations.
NEAR = 1e-6  # Of the radius: so short a move changes f by its noise alone,
UNEXPLAINED = 100.0  # if that is this many times what the slope would do.
MARGIN = 10.0  # The noise is less than this many times that change.
ROUGHER = 1e4  # The most by which the model may find f rougher than was measured.
FLOOR_GRADIENTS = 4  # Gradients' worth of queries over which the noise floor is judged,
FLOOR_QUERIES = 20  # beyond so many queries.


class Denoiser:
    """Weighs noisy values against the model."""

    def __init__(self, state: State, model: Model) -> None:
        self._state, self._model = state, model
        self._ceiling, self._next = math.inf, 0  # Of an inferred noise, and when to test it again.
        self.mark: tuple[int, Vector, float] | None = None
        """The time, centre and penalty from which `at_the_floor` counts the gain."""

    @property
    def limits(self) -> tuple[float, float]:
        """The range within which the evidence may choose the noise's standard deviation."""
        state = self._state
        if not state.inferring:
            return state.sigma, ROUGHER * state.sigma
        least = max(EPSILON * abs(state.value), 1e-140)
        return least, max(least, self._ceiling)

    def listen(self, indices: Indices, gain: float, radius: float) -> Asking[bool]:
        """Test an inferred noise that has come to matter.

        A model takes for noise whatever it cannot fit, which would blur an exact f. One query
        right beside x tells the two apart. If f stays exactly as it is, it is rounded.
        Return whether that query was made.
        """
        state, model = self._state, self._model
        unsure = state.inferring and not state.noise.real and state.queries >= self._next
        if not (unsure and gain < BINDING * model.sigma):
            return False
        move = NEAR * radius * model.metric.unit * random_signs(indices.size, state.rng)
        point = state.with_values(indices, state.toward_room(indices, move))
        change = abs(float((yield from state.ask_retrying(at_points([point])))[0]) - state.value)
        self._next = state.queries + 2 * indices.size + FLOOR_QUERIES
        expected, arithmetic = np.linalg.norm(model.local.gradient * move), REAL * self.limits[0]
        rounded = change == 0 and expected > arithmetic
        if rounded or change > max(UNEXPLAINED * expected, arithmetic):
            model.sigma = max(change / 2, model.sigma)
            state.noise = Noise(model.sigma, real=True)
        if not (rounded or math.isnan(change)):
            self._ceiling = MARGIN * change
        return True

    def estimates(self, points: Matrix, values: Vector, usable: Mask) -> tuple[Vector, float]:
        """Return the model's values at the points and at x, kept near the measured ones."""
        state, model = self._state, self._model
        slack, most = 2 * BOUND * state.errors(values), REVISION * state.sigma
        means = np.where(
            usable, model.fit.means(points).clip(values - slack, values + slack), np.inf
        )
        return means, state.value + min(max(model.local.value - state.value, -most), most)

    def at_the_floor(self, free: int) -> bool:
        """Return whether a long stretch of queries has gained less than σ/2, in hindsight.

        The stretch is a few gradients of the `free` variables, or a quarter of the run before it.
        """
        state, model = self._state, self._model
        if self.mark is not None:
            time, centre, penalty = self.mark
            if state.queries - time < max(FLOOR_GRADIENTS * free + FLOOR_QUERIES, time // 4):
                return False
            then, now = model.fit.means(np.array([centre, model.centre]))
            if then + penalty - now - state.penalty < max(state.sigma / 2, state.tolerance):
                return True
        self.mark = state.queries, model.centre, state.penalty
        return False
