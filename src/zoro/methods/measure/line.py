"""Values of f along a random line, and what a parabola leaves unexplained of them."""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.sensing.designs import random_signs
from zoro.sensing.probes import Probes
from zoro.space import Space

EPSILON = float(np.finfo(float).eps)
ATTEMPTS = 3  # At getting enough values on a line where queries fail.
FAINT = 1e-5  # Of the sharpest bend. Less is arithmetic, as on the straight sides of a kink.


@dataclass(frozen=True)
class BasePoint:
    """The point around which a measurement is made, and f there."""

    space: Space
    x: Vector
    value: float
    rng: np.random.Generator
    batch_size: int = 1


@dataclass(frozen=True)
class LineFit:
    """A parabola through the values on a line. The sizes are NaN if too many queries failed."""

    length: float
    """In units of the scale."""
    misfit: float = math.nan
    """The standard deviation of the residuals."""
    span: float = math.nan
    """The range of the values."""
    end: float = math.nan
    """The change from the first value to the last."""
    mean: float = math.nan
    """The mean of the values."""
    gap: float = math.nan
    """The least difference between two values that are not equal."""
    turns: int = 0
    """How often the values turn from rising to falling, or back."""
    inflections: int = 0
    """How often they turn from convex to concave, or back."""


class RandomLine:
    """A random ray from a point that stays in the bounds, in all variables or in a `group`."""

    def __init__(self, base: BasePoint, group: Indices | None = None) -> None:
        self.base, size = base, base.x.size
        # Unequal lengths keep the effects of two variables from cancelling.
        self._direction = base.rng.uniform(0.8, 1.0, size)
        self._direction *= base.space.scale * random_signs(size, base.rng)
        if group is not None:
            self._direction[np.setdiff1d(np.arange(size), group, assume_unique=True)] = 0
        self._seen: dict[float, tuple[Vector, Vector]] = {}
        self.shortest = LineFit(math.inf)
        """The fit on the shortest stretch so far."""

    def at(self, length: float, marks: Vector) -> Probes:
        """Return the probes at these shares of `length` times the scale."""
        x, space, end = self.base.x, self.base.space, length * self._direction
        if space.bounded:
            end = toward_room(x, end, space.lower, space.upper) - x
            return Probes(marks.size, lambda i: (x + marks[i] * end).clip(space.lower, space.upper))
        return Probes(marks.size, lambda i: x + marks[i] * end)

    def fit(self, length: float, count: int, *, from_x: bool = True) -> Asking[LineFit]:
        """Fit a parabola to more than `count` values within `length`, reusing those it has.

        Without `from_x` the value at x is left out, since a kink or a jump may lie right beside it.
        """
        base, start = self.base, np.zeros(int(from_x))
        marks, values = self._seen.get(length, (start, start + base.value))
        for _ in range(ATTEMPTS):
            if marks.size > count:
                break
            # The marks are uneven, or rounding errors could fall on a parabola.
            new = max(count + 1 - marks.size, base.batch_size)
            more = (np.arange(new) + base.rng.uniform(0.4, 1, new)) / new
            found = yield self.at(length, more)
            marks = np.append(marks, more[~np.isnan(found)])
            values = np.append(values, found[~np.isnan(found)])
        self._seen[length] = marks, values
        if marks.size <= 3:
            return LineFit(length)
        fit = _parabola(length, marks, values)
        self.shortest = fit if length <= self.shortest.length else self.shortest
        return fit


def toward_room(x: Vector, steps: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return x + steps within the bounds, each entry going the other way if that has more room."""
    ahead, behind = (x + steps).clip(lower, upper), (x - steps).clip(lower, upper)
    return np.where(np.abs(behind - x) > 1.01 * np.abs(ahead - x), behind, ahead)


def _parabola(length: float, marks: Vector, values: Vector) -> LineFit:
    basis, changes = np.vander(marks, 3), values - values[0]
    terms = np.linalg.lstsq(basis, changes, rcond=None)[0]
    misfit = math.hypot(*(changes - basis @ terms)) / math.sqrt(marks.size - 3)
    gap = float(np.diff(np.unique(values)).min(initial=math.inf))
    order = np.argsort(marks)
    slopes = np.diff(values[order]) / np.diff(marks[order])
    span, end = float(np.ptp(values)), float(values[order[-1]] - values[order[0]])
    bends = np.diff(slopes)
    turns = _turns(slopes), _turns(bends[np.abs(bends) > FAINT * np.abs(bends).max()])
    return LineFit(length, misfit, span, end, float(values[0] + changes.mean()), gap, *turns)


def _turns(values: Vector) -> int:
    return int(np.count_nonzero(np.diff(np.sign(values[values != 0]))))
