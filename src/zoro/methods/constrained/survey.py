"""Central differences whose intervals are tested, as Gill, Murray, Saunders and Wright's are.

An interval is right if the effect over it stands clear of the noise, and a third point lies on the
parabola through the others. One that is too long misses that point by an amount that falls with its
cube. At a kink the miss falls only as the interval does, and at a jump not at all.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.differences import Differences, central, fit_parabolas, forward
from zoro.methods.constrained.problem import Point, Problem
from zoro.methods.constrained.stencil import shortest

ROUNDS = 12  # With `STRIDE`, enough to mend a unit that is wrong by a factor of 1e16.
STRIDE = 32.0  # The largest factor by which an interval changes in one round.
THIRD = 0.4  # The third point's offset, as a share of the interval.
MISS = 8.0  # Deviations of the noise by which it may miss, as those are known only roughly.
SLACK = 1e-5  # A miss below this share of the effect is no matter.
WIDEST = 0.25  # In units, for a variable that has shown any effect.
FARTHEST = 1e3  # In units, for one that has not. It may also go as far as 1.


@dataclass(frozen=True)
class Survey:
    """For each of some variables: the queried rows' slopes, and how the Lagrangian behaves."""

    slopes: Matrix
    curvatures: Vector
    """Their magnitudes, and no less than the noise could hide."""
    intervals: Vector
    rough: Mask
    """Whether a kink or a jump is at hand."""


class Surveyor:
    """Tests intervals on the Lagrangian. `contrast` is the wanted ratio of effect to noise."""

    def __init__(
        self, problem: Problem, point: Point, multipliers: Vector, noise: Vector, contrast: float
    ) -> None:
        self._problem, self._point, self._contrast = problem, point, contrast
        self._multipliers, self._noise = multipliers, noise[: problem.queried]
        self._error = float(np.hypot.reduce(multipliers * noise)) or 1e-300

    def survey(self, columns: Indices, intervals: Vector, unit: Vector) -> Asking[Survey]:
        """Return the survey of some variables, starting from their entries of `intervals`."""
        problem, space, size = self._problem, self._problem.space, columns.size
        least, first = shortest(space, self._point.x)[columns], intervals[columns]
        room = (space.upper / 3 - space.lower / 3)[columns]
        widest = np.minimum(WIDEST * unit[columns], room)
        farthest = np.minimum(np.maximum(FARTHEST * unit[columns], 1.0), room)
        current = np.minimum(np.maximum(first, least), room)
        slopes, curvatures = np.zeros((size, problem.queried)), np.zeros(size)
        rough, unseen = np.zeros((2, size), bool)
        last_miss, last_factor, todo = np.zeros(size), np.ones(size), np.arange(size)
        for _ in range(ROUNDS):
            found = yield from self._test(columns[todo], current[todo])
            slopes[todo], curvatures[todo], miss, contrast, unseen[todo] = found
            before, factor = last_miss[todo], last_factor[todo]
            # The miss has not fallen with the square of the interval, or else far too abruptly.
            rough[todo] = np.where(
                miss > 1,
                (before > 0) & (miss > before * factor**2),
                rough[todo] | (before * factor**4 > 1),
            )
            shorter = np.clip(np.cbrt(0.1 / np.maximum(miss, 1)), 1 / STRIDE, 1)
            longer = np.clip(np.sqrt(self._contrast / (contrast + 1e-300)), 1, STRIDE)
            cap = np.maximum(np.where(unseen, farthest, widest), current)[todo]
            faint = (contrast < self._contrast / 4) & (before == 0)
            factor = np.where(miss > 1, shorter, np.where(faint, longer, 1.0))
            factor = (
                np.minimum(np.maximum(factor * current[todo], least[todo]), cap) / current[todo]
            )
            last_miss[todo], last_factor[todo] = np.where(miss > 1, miss, 0.0), factor
            changing = np.abs(np.log(factor)) > 0.4
            rough[todo] |= (miss > 1) & ~changing
            current[todo[changing]] *= factor[changing]
            if not (todo := todo[changing]).size:
                break
        return Survey(slopes, curvatures, np.where(rough | unseen, first, current), rough)

    def _test(
        self, columns: Indices, intervals: Vector
    ) -> Asking[tuple[Matrix, Vector, Vector, Vector, Mask]]:
        """Return the slopes, the curvature, the third point's miss, the contrast, and silence.

        The miss is in units of what is allowed. The contrast is the curvature's effect over the
        noise, or the root of the slope's if that is more: either makes a step's promise reliable.
        """
        near, far = yield from central(self._problem, self._point, columns, intervals)
        third = yield from forward(self._problem, self._point, columns, THIRD * near.offsets)
        slopes = fit_parabolas(near, far)[0]
        sums = [self._lagrangian(columns, side) for side in (near, far, third)]
        slope, curvature = (fit[:, 0] for fit in fit_parabolas(sums[0], sums[1]))
        expected = (slope + curvature * third.offsets / 2) * third.offsets
        effects = np.nan_to_num(np.abs(near.changes))
        allowed = MISS * self._error + SLACK * np.abs(np.nan_to_num(sums[0].changes[:, 0]))
        miss = np.nan_to_num(np.abs(sums[2].changes[:, 0] - expected)) / allowed
        length = np.minimum(np.abs(near.offsets), np.abs(far.offsets)) + 1e-300
        contrast = np.maximum(
            np.abs(curvature) * length**2 / self._error,
            np.sqrt(np.abs(slope) * length / self._error),
        )
        contrast[~(length > intervals / 2) | np.isnan(contrast)] = np.inf  # Longer ones would fail.
        effects = np.maximum(effects, np.nan_to_num(np.abs(far.changes)))
        unseen = (effects <= MISS * self._noise).all(axis=1) & (contrast < np.sqrt(MISS))
        floor = self._error / intervals**2
        return slopes, np.maximum(np.abs(curvature), floor), miss, contrast, unseen

    def _lagrangian(self, columns: Indices, side: Differences) -> Differences:
        problem, point, queried = self._problem, self._point, self._problem.queried
        changes = side.changes @ self._multipliers[:queried]
        if (weights := self._multipliers[queried:]).any():
            for index, (column, offset) in enumerate(zip(columns, side.offsets, strict=True)):
                x = point.x.copy()
                x[column] += offset
                explicit = problem.explicit(x) - point.values[queried:]
                changes[index] += weights @ explicit if np.isfinite(explicit).all() else np.nan
        return Differences(side.offsets, changes[:, None])
