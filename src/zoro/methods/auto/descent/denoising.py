"""What a trust region does about noise: it lets the model, not a single value, be the judge."""

import numpy as np

from zoro.arrays import Mask, Matrix, Vector
from zoro.methods.auto.model.regression import Model
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.measure.noise import BOUND
from zoro.methods.relay import some
from zoro.sensing.probes import Probes

SURPRISING = 4.0  # Standard deviations from the prediction.
TRUSTED = 10  # Real surprises that outweigh one outlier.
REVISION = 3.0  # Standard deviations by which the model may revise the value at x.
FLOOR_GRADIENTS = 4  # Gradients' worth of queries over which the noise floor is judged,
FLOOR_QUERIES = 20  # beyond so many queries.


class Denoiser:
    """Weighs noisy values against the model."""

    def __init__(self, state: State, model: Model) -> None:
        self._state, self._model = state, model
        self._trust = 0  # Surprising values that a repeat has confirmed, less the outliers.
        self.mark: tuple[int, Vector, float] | None = None
        """The time, centre and penalty from which `at_the_floor` counts the gain."""

    def confirm(self, probes: Probes, points: Matrix, values: Vector) -> Asking[None]:
        """Ask again where a value surprises the model, and replace an outlier in `values`.

        Noise may have heavy tails. Once several surprises have proved real, it is trusted not to.
        """
        if self._trust >= TRUSTED:
            return
        means, sigmas = self._model.means(points), self._state.errors(values)
        spread = np.sqrt(self._model.variance(points).clip(min=0) + sigmas**2)
        odd = np.flatnonzero(np.abs(values - means) > SURPRISING * spread)
        again = yield from self._state.ask(some(probes, odd))
        outlier = np.abs(again - values[odd]) > SURPRISING * sigmas[odd]
        self._trust += odd.size - (1 + TRUSTED) * int(outlier.sum())
        nearer = np.abs(again - means[odd]) < np.abs(values - means)[odd]
        values[odd] = np.where(outlier & nearer, again, values[odd])

    def estimates(self, points: Matrix, values: Vector, usable: Mask) -> tuple[Vector, float]:
        """Return the model's values at the points and at x, kept near the measured ones."""
        state, model = self._state, self._model
        slack, most = 2 * BOUND * state.errors(values), REVISION * state.sigma
        means = np.where(usable, model.means(points).clip(values - slack, values + slack), np.inf)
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
            then, now = model.means(np.array([centre, model.centre]))
            if then + penalty - now - state.penalty < max(state.sigma / 2, state.tolerance):
                return True
        self.mark = state.queries, model.centre, state.penalty
        return False
