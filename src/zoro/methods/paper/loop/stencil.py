"""The probes around one iterate, none of which leaves the bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.sensing.designs import Signs
from zoro.sensing.probes import Probes, along_axes

HUGE = 1e120  # A value beyond this stands for infinity, and its slope's square would overflow.


@dataclass(frozen=True)
class Stencil:
    """Where an estimator may look: within `radius` of x, in all variables or in a block.

    `radius`, `lower`, `upper`, the signs and the slopes refer to the block's variables alone.
    """

    x: Vector
    value: float
    noise: float
    radius: Vector
    """For each variable, at most half its range."""
    lower: Vector
    upper: Vector
    block: Indices | None = None

    @property
    def size(self) -> int:
        """The number of variables that are probed."""
        return self.radius.size

    def within(self, block: Indices) -> "Stencil":
        """Return the stencil that moves only some variables."""
        limits = self.radius[block], self.lower[block], self.upper[block]
        return Stencil(self.x, self.value, self.noise, *limits, block)

    def changes(self, signs: Callable[[int], Signs], rows: range) -> Asking[Vector]:
        """Return f(centre + radius·z) - f(x) for each z = signs(row), or NaN where f failed.

        The centre is x, moved inward where x is within `radius` of a bound.
        """
        centre = self._centre

        def build(i: int) -> Vector:
            moved = self.radius * signs(rows[i])
            moved += centre
            if self.block is None:
                return moved
            point = self.x.copy()
            point[self.block] = moved
            return point

        return (yield from self._ask(Probes(len(rows), build)))

    def centre_change(self) -> Asking[float]:
        """Return f(centre) - f(x), which costs a query only if the centre has moved."""
        if np.array_equal(self._centre, self._origin):
            return 0.0
        return float((yield from self.changes(lambda _: np.zeros(1, np.int8), range(1)))[0])

    def differences(self) -> Asking[Vector]:
        """Return each variable's forward difference, or NaN where f failed on both sides.

        A backward difference stands in at an upper bound and after a failure.
        """
        origin, slopes = self._origin, np.full(self.size, np.nan)
        first = np.where(origin + self.radius <= self.upper, self.radius, -self.radius)
        for offset in (first, -first):
            moved = np.clip(origin + offset, self.lower, self.upper)
            wanted = np.flatnonzero(np.isnan(slopes) & (moved != origin))
            if wanted.size:
                axes = wanted if self.block is None else self.block[wanted]
                changes = yield from self._ask(along_axes(self.x, axes, moved[wanted]))
                slopes[wanted] = changes / (moved - origin)[wanted]
        return slopes

    @cached_property
    def _origin(self) -> Vector:
        return self.x if self.block is None else self.x[self.block]

    @cached_property
    def _centre(self) -> Vector:
        return np.clip(self._origin, self.lower + self.radius, self.upper - self.radius)

    def _ask(self, probes: Probes) -> Asking[Vector]:
        values = yield probes
        return np.where(np.abs(values) < HUGE, values, np.nan) - self.value
