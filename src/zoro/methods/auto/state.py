"""What all parts of `auto` share: the current point, its value and the noise level."""

import bisect
from typing import TypeVar

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.methods.base import Asking, Iterate, Task
from zoro.methods.measure.line import EPSILON, BasePoint, toward_room
from zoro.methods.measure.noise import BOUND, Noise
from zoro.methods.relay import relay, retrying
from zoro.sensing.probes import Probes

T = TypeVar("T")

PRECISION = 1e-10  # Gains below this share of the objective are not worth a query,
VANISHING = 1e-16  # nor, where the objective tends to zero, those below this share of the descent.
TOL_MARGIN = 0.01  # One step promises far less than all the steps after it would gain.
NOISE_GAIN = 0.25  # The least gain in standard deviations, where a model averages noise away,
ROUNDING_GAIN = 4.0  # and where the error is the rounding of double precision, which it cannot.


class State:
    """The current iterate, and the history of f + r. Other parts ask it to `move`."""

    def __init__(self, task: Task) -> None:
        self.task, self.space, self.rng = task, task.space, task.rng
        self.x, self.value = task.x0, task.value0
        self.penalty = task.space.penalty(task.x0)
        self.noise = Noise(0.0)
        self.inferring = False
        """Whether `noise` is only what the model makes of the values, and was not measured."""
        self.noise_unit: float | None = None
        """If the error is proportional to |f|, the |f| at which it is `noise.sigma`."""
        self.variation = 0.0
        """How much f changes when all variables move by their scale, as far as is known."""
        self.active: Indices = np.empty(0, np.intp)
        """The variables that have mattered so far."""
        self.queries = 0
        self.reach = self.rng.uniform(0.8, 1.0, task.x0.size)
        """The scale, made uneven so that equal slopes neither cancel nor fit wrong columns."""
        self.reach *= task.space.scale
        self._times, self._totals = [0], [self.total]

    @property
    def base(self) -> BasePoint:
        """The current point, as the shared measurements take it."""
        return BasePoint(self.space, self.x, self.value, self.rng, self.task.batch_size)

    @property
    def total(self) -> float:
        """f + r at x."""
        return self.value + self.penalty

    @property
    def sigma(self) -> float:
        """The standard deviation of the error in a value near x. It is never zero."""
        size, unit = abs(self.value), self.noise_unit
        return max(self.noise.sigma * (size / unit if unit else 1.0), EPSILON * size, 1e-140)

    def errors(self, values: Vector) -> Vector:
        """Return the standard deviation of the error in each of some values."""
        unit = self.noise_unit or np.inf
        return np.maximum(self.noise.sigma * np.abs(values) / unit, self.sigma)

    @property
    def tolerance(self) -> float:
        """The smallest gain that is worth a query."""
        gain = abs(self.gain_since(0))
        wanted = max(PRECISION * min(gain, abs(self.total)), VANISHING * gain)
        wanted = max(wanted, (self.task.tol or 0.0) * gain * TOL_MARGIN)
        return max(wanted, self.sigma * (NOISE_GAIN if self.noise.real else ROUNDING_GAIN))

    @property
    def travels(self) -> Vector:
        """How far each active variable has come from x0, in units of the scale."""
        active = self.active
        return np.abs(self.x[active] - self.task.x0[active]) / self.space.scale[active]

    @property
    def pinned(self) -> Mask:
        """Which variables are at a bound."""
        return (self.x <= self.space.lower) | (self.x >= self.space.upper)

    def gain_since(self, queries: int) -> float:
        """Return how far f + r has fallen since that many queries had been made."""
        return self._totals[max(bisect.bisect_right(self._times, queries) - 1, 0)] - self.total

    def ask(self, probes: Probes) -> Asking[Vector]:
        """Return the values of some probes."""
        if probes.count == 0:
            return np.empty(0)
        self.queries += probes.count
        return (yield probes)

    def ask_retrying(self, probes: Probes) -> Asking[Vector]:
        """Return the values of some probes, asking again for those that fail."""
        return (yield from self.run(retrying(probes)))

    def run(self, asking: Asking[T]) -> Asking[T]:
        """Run a shared measurement, and count its queries."""
        return (yield from relay(asking, self.ask))

    def rescale(self, scale: Vector) -> None:
        """Take a scale that has been measured in place of the guess."""
        if scale is not self.space.scale:
            self.reach *= scale / self.space.scale
            self.space = self.space.rescaled(scale)

    def move(self, x: Vector, value: float, penalty: float | None = None) -> None:
        """Make a feasible point the iterate, and report it."""
        self.x, self.value = x, float(value)
        self.penalty = self.space.penalty(x) if penalty is None else penalty
        self._times.append(self.queries)
        self._totals.append(self.total)
        self._report(x, self.value)

    def offer(self, x: Vector, value: float) -> None:
        """Report a feasible point as an iterate if it is clearly lower, but stay."""
        if value + self.space.penalty(x) < self.total - 2 * BOUND * self.sigma:
            self._report(x, float(value))

    def _report(self, x: Vector, value: float) -> None:
        noise = self.task.noise or (BOUND * self.sigma if self.noise.real else 0.0)
        self.task.report(Iterate(x, value, noise, self.active, random=self.noise.random))

    def revalue(self, value: float) -> None:
        """Take a better estimate of f at x, which noise had hidden."""
        self.value = float(value)

    def with_values(self, indices: Indices, values: Vector) -> Vector:
        """Return a copy of x in which some variables have other values."""
        x = self.x.copy()
        x[indices] = values
        return x

    def toward_room(self, indices: Indices | slice, steps: Vector) -> Vector:
        """Return x + steps for some variables, going the other way where that has more room."""
        space = self.space
        return toward_room(self.x[indices], steps, space.lower[indices], space.upper[indices])
