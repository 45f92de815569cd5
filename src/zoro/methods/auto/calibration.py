"""When to measure the noise, and how it follows the objective's size in between."""

import math

from zoro.arrays import Vector
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.measure.noise import SAME, NoiseReading, measure_noise
from zoro.methods.measure.scale import measure_noise_and_scale

CHANGED = 10.0  # When |f| has changed by this factor, noise that follows it can be told apart.
ROUGH = 1e-3  # The share of the first line's range that a smooth f leaves at its full scale only.
MOST_CHANGED = 1e4  # The factor that is reached if each reading keeps confirming the last.


class NoiseTracker:
    """Keeps the state's noise up to date as the run goes on."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._size, self._ratio = abs(state.value), CHANGED
        self.place: Vector | None = None
        """The point of the last measurement."""
        self.rough = False
        """Whether f is far from a parabola even on the short line at x0."""

    def refresh(self) -> Asking[None]:
        """Measure the noise again if f has changed so much that it may have too."""
        state, size = self._state, self._size
        steady = size / self._ratio <= abs(state.value) <= size * self._ratio
        if state.noise.real and state.task.noise is None and not steady:
            yield from self.measure()

    def start(self) -> Asking[None]:
        """Measure the noise for the first time, and again if the scale proves far too long."""
        state = self._state
        size = max(abs(state.value), abs(state.task.value0))
        measuring = measure_noise_and_scale(state.base, size, state.task.noise)
        reading, space = yield from state.run(measuring)
        state.rescale(space.scale)
        state.variation = reading.slope
        self.rough = reading.fit.misfit > ROUGH * reading.fit.span
        self._adopt(reading, proportional=False)

    def measure(self) -> Asking[None]:
        """Measure the noise again, and note whether it has followed |f|."""
        state, expected, old = self._state, self._state.sigma, self._state.noise
        reading = yield from state.run(measure_noise(state.base, state.task.noise, old))
        sigma, size, proportional = reading.noise.sigma, abs(reading.value), False
        if reading.noise.real and old.real and size * self._size > 0:
            change = math.log(size / self._size)
            proportional = state.noise_unit is not None
            if abs(change) > math.log(SAME):
                proportional = math.log(sigma / old.sigma) / change > 0.5
            # The better the last reading has held, the longer the next one can wait.
            held = 1 / SAME < sigma / expected < SAME
            self._ratio = min(self._ratio**2, MOST_CHANGED) if held else CHANGED
        self._adopt(reading, proportional)

    def _adopt(self, reading: NoiseReading, proportional: bool) -> None:
        self._size, self.place = abs(reading.value), self._state.x
        self._state.noise, self._state.inferring = reading.noise, False
        self._state.noise_unit = self._size if proportional else None
        self._state.revalue(reading.value)
