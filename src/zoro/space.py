"""The search space: x0, the bounds, the scale and the regularizer, validated once."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from zoro.arguments import (
    MAX_VARIABLES,
    BoundsLike,
    read_bounds,
    read_log_scale,
    read_scale,
    read_start,
)
from zoro.arrays import Indices, Mask, Vector
from zoro.log_scale import LogScale
from zoro.notices import warn
from zoro.proximal import Proximal, Regularizer

__all__ = ["MAX_VARIABLES", "BoundsLike", "Space", "default_scale"]

SAME_UNIT = 8.0  # Quartiles of |x0| within this ratio are one population: a normal's is 3.6.
STRIDE = 997  # Of the sample that tells whether a long point has moved in few variables.
FAR = 1e6  # A range or magnitude this far from the others is a stand-in for infinity or zero.
WIDEST_LOG = 4 * np.log(10)  # Further decades within the bounds are generosity, not a typical move.


class Space:
    """What a method knows of the problem without a query.

    Methods see the free variables alone, and the natural logarithms of those on a log scale: so it
    is in `x0`, `lower`, `upper`, `scale`, `prox` and `penalty`. `embed` gives the user's x.

    Attributes:
        given: r and the bounds as functions of the user's x.
        whole: The same in the methods' coordinates, but with the fixed variables.
        whole_x0: The user's x at the start.
        log: Which of the free variables are logarithms, or None if none is.
        scale_given: Whether `scale` is the user's, and not a guess.
    """

    def __init__(
        self,
        x0: ArrayLike,
        bounds: BoundsLike = None,
        regularizer: Regularizer | None = None,
        x_scale: ArrayLike | None = None,
        log_scale: ArrayLike | None = False,
    ) -> None:
        start = read_start(x0)
        lower, upper = read_bounds(bounds, start.size)
        logs = read_log_scale(log_scale, start, lower, upper)
        outside = np.flatnonzero((start < lower) | (start > upper))
        if outside.size:
            warn(
                f"x0 is outside the bounds in {outside.size} variable(s), first at index "
                f"{outside[0]}; it was moved inside."
            )
        self.given = self.whole = Proximal(regularizer, lower, upper)
        self.whole_x0 = self._start = self.given.project(start)
        self._log_scale: LogScale | None = None
        if logs.any():
            self._log_scale = LogScale.through(logs, *self.given.landmarks, self.whole_x0)
            self.whole = self.given.on_log_scale(self._log_scale)
            self._start = self._log_scale.to_log(self.whole_x0)
            if not np.isfinite(self._start).all():
                raise ValueError("log_scale needs positive values, which the regularizer forbids.")
        lower, upper = self.whole.lower, self.whole.upper
        self.free: Indices | None = None if (lower < upper).all() else np.flatnonzero(lower < upper)
        self.x0, self.lower, self.upper = map(self._select, (self._start, lower, upper))
        self.log: Mask | None = None
        if self._log_scale is not None:
            self.log = logs if self.free is None else logs[self.free]
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.regularized = self.whole.regularizer is not None
        self.scale_given = x_scale is not None
        self.scale = self._guess_scale() if x_scale is None else self._convert_scale(x_scale)

    @property
    def size(self) -> int:
        """The number of free variables."""
        return self.x0.size

    def rescaled(self, scale: Vector) -> Self:
        """Return this space with another `scale`. The two share everything else."""
        space = copy.copy(self)
        space.scale = scale
        return space

    def narrowed(self, lower: Vector, upper: Vector) -> Self:
        """Return this space within tighter bounds, which hold a feasible point and fix nothing."""
        space = copy.copy(self)
        space.lower, space.upper = lower, upper
        space.bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
        space.whole = self.whole.within(self._pad(lower), self._pad(upper))
        return space

    def extract(self, whole: Vector) -> Vector:
        """Return the methods' point for a user's x, or for each row. log(x ≤ 0) is -inf."""
        return self._select(whole if self._log_scale is None else self._log_scale.to_log(whole))

    def embed(self, x: Vector) -> Vector:
        """Return the user's x for a methods' point. It may be `x` itself."""
        whole = self._pad(x)
        return whole if self._log_scale is None else self._log_scale.from_log(whole)

    def derivative(self, x: Vector) -> Vector:
        """Return how fast each free variable of the user's x changes with its entry in `x`."""
        if self.log is None:
            return np.broadcast_to(1.0, x.shape)
        return np.where(self.log, self._select(self.embed(x)), 1.0)

    def confine(self, x: Vector) -> Vector:
        """Return a probe as the objective sees it: whole, and within the bounds to the last bit.

        This runs for each query, so it passes over memory as few times as it can. It may edit `x`.
        """
        lower, upper = self.lower, self.upper
        if self._log_scale is not None:
            return self.embed(x.clip(lower, upper))
        if self.free is None and lower.strides == upper.strides == (0,):  # One pair for all.
            return np.clip(x, lower, upper, out=x) if self.bounded else x
        if x.size > STRIDE and np.mean(x[::STRIDE] != self.x0[::STRIDE]) < 0.01:
            moved = np.flatnonzero(x != self.x0)
            whole = x if self.free is None else self.whole_x0.copy()
            whole[self.whole_indices(moved)] = x[moved].clip(lower[moved], upper[moved])
            return whole
        if self.bounded:  # np.clip is slower with arrays of bounds.
            np.minimum(np.maximum(x, lower, out=x), upper, out=x)
        return self.embed(x)

    def representable(self, x: Vector) -> Vector:
        """Return the point that the objective sees in place of x. A program's files may round."""
        return x

    def resolution(self, x: Vector) -> Vector | float:
        """Return the least step from x in each variable that the objective can see."""
        return 0.0

    def whole_indices(self, indices: Indices) -> Indices:
        """Return the positions of some free variables in the whole x."""
        return indices if self.free is None else self.free[indices]

    def contains(self, x: Vector) -> bool:
        """Return whether a point within the bounds is in r's domain, which probes may leave."""
        return not self.regularized or self.whole.contains(self._pad(x))

    def penalty(self, x: Vector) -> float:
        """Return r at a point of its domain, such as x0 or one that `prox` gave."""
        return self.whole.value(self._pad(x)) if self.regularized else 0.0

    def prox(self, x: Vector, step: float | Vector) -> Vector:
        """Return the proximal point of r within the bounds. See `Proximal.prox`."""
        if isinstance(step, np.ndarray) and self.free is not None:
            steps = np.ones(self.whole_x0.size)
            steps[self.free] = step
            step = steps
        return self._select(self.whole.prox(self._pad(x), step))

    def _select(self, whole: Vector) -> Vector:
        return whole if self.free is None else whole[..., self.free]

    def _pad(self, x: Vector) -> Vector:
        if self.free is None:
            return x
        whole = self._start.copy()
        whole[self.free] = x
        return whole

    def _guess_scale(self) -> Vector:
        """A logarithm's size is its range or else 1, whatever its value: that is only a unit."""
        if self.log is None:
            return default_scale(self.x0, self.lower, self.upper)
        scale, linear = np.ones(self.size), ~self.log
        scale[linear] = default_scale(self.x0[linear], self.lower[linear], self.upper[linear])
        ranged = self.log & np.isfinite(self.lower) & np.isfinite(self.upper)
        scale[ranged] = np.minimum(self.upper[ranged] - self.lower[ranged], WIDEST_LOG)
        return scale

    def _convert_scale(self, x_scale: ArrayLike) -> Vector:
        """A logarithm's size is how much it grows when the user's x0 grows by `x_scale`."""
        scale = self._select(read_scale(x_scale, self.whole_x0.size))
        if self.log is None:
            return scale
        return np.where(self.log, np.logaddexp(0, np.log(scale) - self.x0), scale)


def default_scale(x0: Vector, lower: Vector, upper: Vector) -> Vector:
    """Guess each variable's typical size: its range, or else its magnitude in x0.

    Entries of x0 that look like draws from one distribution share one size, so that an entry
    that happens to be near zero is not taken for a small unit.
    """
    magnitude = np.abs(x0)
    nonzero = magnitude[magnitude > 0]
    if nonzero.size == 0:
        size = np.broadcast_to(1.0, x0.shape)
    else:
        low, high = np.quantile(nonzero, [0.25, 0.75])
        if high <= SAME_UNIT * low:
            size = np.where(magnitude > SAME_UNIT * high, magnitude, high)
        else:
            size = np.where(magnitude > 0, np.maximum(magnitude, high / FAR**2), high)
    with np.errstate(over="ignore"):
        width = upper - lower
    ranged = width < FAR * np.maximum(size, 1.0)
    return np.where(ranged, width, size) if ranged.any() else size
