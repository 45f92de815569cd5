"""What all parts of `auto` share: the current point, its value and the noise level."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Iterate, Task
from zoro.sensing.probes import Probes

EPSILON = float(np.finfo(float).eps)
BOUND = math.sqrt(3)  # Standard deviations in the bound of uniform noise.
PRECISION = 1e-12  # Gains below this share of the objective are not worth a query.
RETRIES = 2  # If one query in five fails at random, one in 125 fails for good.


@dataclass(frozen=True)
class Noise:
    """The oracle's error."""

    sigma: float
    """Its standard deviation."""
    real: bool = False
    """Whether it is more than the rounding of double precision."""
    random: bool = False
    """Whether a repeated query would differ."""
    per: float | None = None
    """If the error is proportional to |f|, the |f| at which it is `sigma`."""


class State:
    """The point that the search stands on, and the way by which it came."""

    def __init__(self, task: Task) -> None:
        self.task, self.space, self.rng = task, task.space, task.rng
        self.x, self.value = task.x0, task.value0
        self.penalty = task.space.penalty(task.x0)
        self.noise = Noise(0.0)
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
    def total(self) -> float:
        """f + r at x."""
        return self.value + self.penalty

    @property
    def sigma(self) -> float:
        """The standard deviation of the error in a value near x. It is never zero."""
        size, noise = abs(self.value), self.noise
        return max(noise.sigma * (size / noise.per if noise.per else 1.0), EPSILON * size, 1e-140)

    def errors(self, values: Vector) -> Vector:
        """Return the standard deviation of the error in each of some values."""
        per = self.noise.per
        return np.maximum(self.noise.sigma * np.abs(values) / (per or math.inf), self.sigma)

    @property
    def tolerance(self) -> float:
        """The smallest gain that is worth a query."""
        gain = abs(self.gain_since(0))
        wanted = PRECISION * min(gain, max(abs(self.total), math.sqrt(PRECISION) * gain))
        # A model averages noise away, but not the rounding of double precision.
        return max(wanted, self.sigma * (0.25 if self.noise.real else 4.0))

    @property
    def travels(self) -> Vector:
        """How far each active variable has come from x0, in units of the scale."""
        active = self.active
        return np.abs(self.x[active] - self.task.x0[active]) / self.space.scale[active]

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
        values = yield from self.ask(probes)
        for _ in range(RETRIES):
            failed = np.flatnonzero(np.isnan(values))
            values[failed] = yield from self.ask(_some(probes, failed))
        return values

    def repeat(self, count: int) -> Asking[Vector]:
        """Return new values at x, without those that fail."""
        x = self.x
        values = yield from self.ask(Probes(count, lambda _: x.copy()))
        return values[~np.isnan(values)]

    def move(self, x: Vector, value: float, penalty: float | None = None) -> None:
        """Stand on a feasible point, and report it as an iterate."""
        self.x, self.value = x, float(value)
        self.penalty = self.space.penalty(x) if penalty is None else penalty
        self._times.append(self.queries)
        self._totals.append(self.total)
        bound = BOUND * self.sigma if self.noise.real else 0.0
        self.task.report(Iterate(x, self.value, self.task.noise or bound, self.active))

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
        x, lower, upper = self.x[indices], self.space.lower[indices], self.space.upper[indices]
        ahead, behind = (x + steps).clip(lower, upper), (x - steps).clip(lower, upper)
        return np.where(np.abs(behind - x) > 1.01 * np.abs(ahead - x), behind, ahead)


def _some(probes: Probes, positions: Indices) -> Probes:
    return Probes(positions.size, lambda i: probes.build(int(positions[i])))
