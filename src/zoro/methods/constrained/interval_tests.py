"""Central differences whose intervals are tested, as Gill, Murray, Saunders and Wright's are.

An interval is right if the effect over it stands clear of the noise, and a third point lies on the
parabola through the others. One that is too long misses that point by an amount that falls with its
cube. At a kink the miss falls only as the interval does, and at a jump not at all.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.axis_moves import AxisMoves, central, fit_parabolas, forward
from zoro.methods.constrained.intervals import WIDEST
from zoro.methods.constrained.offsets import EPS, TINY, shortest
from zoro.methods.constrained.rows import Evaluation, Rows

ROUNDS = 12  # With `STRIDE`, enough to mend a unit that is wrong by a factor of 1e16.
STRIDE = 32.0  # The largest factor by which an interval changes in one round.
LEAST_CHANGE = 1.5  # A smaller factor is not worth another round.
STEEP = 1e4  # A curvature term this many times the wanted one shows a unit that is far too large.
CANCELLED = 1e6  # Rows' slopes that cancel in the Lagrangian count for this many times less.
THIRD = 0.4  # The third point's offset, as a share of the interval.
MISS = 8.0  # Deviations of the noise by which it may miss, as those are known only roughly.
SLACK = 1e-5  # A miss below this share of the effect is no matter.
GROSS = 5.0  # Only a miss this many times what is allowed can tell a kink.
FARTHEST = 1e3  # The longest interval, in units, while nothing shows. Or 1, or the scale.


@dataclass(frozen=True)
class TestedSlopes:
    """For each of some variables: the queried rows' slopes, and how the Lagrangian behaves."""

    slopes: Matrix
    curvatures: Vector
    """Their magnitudes, and no less than the noise could hide."""
    intervals: Vector
    rough: Mask
    """Whether a kink or a jump is at hand."""


@dataclass(frozen=True)
class ThreePoints:
    """What three points along each of some variables have shown."""

    slopes: Matrix
    curvatures: Vector
    miss: Vector
    """How far the Lagrangian at the third point is from the parabola."""
    excess: Vector
    """That miss over what is allowed."""
    contrast: Vector
    """The curvature's effect over the noise, or the root of the slope's if that is more."""
    silent: Mask
    """Whether no row has changed by more than its noise."""


class Surveyor:
    """Tests intervals on the Lagrangian.

    `contrast` is the wanted ratio of effect to noise. `change` is how far the objective has come,
    whose rounding stands in for the noise where that vanishes with the objective itself.
    """

    def __init__(
        self,
        rows: Rows,
        point: Evaluation,
        multipliers: Vector,
        noise: Vector,
        contrast: float,
        change: float,
    ) -> None:
        self._rows, self._point, self._contrast = rows, point, contrast
        self._multipliers, self._noise = multipliers, noise[: rows.queried]
        error = float(np.hypot.reduce(multipliers * noise))
        self._error = error or TINY
        # Where everything is exactly 0, nothing says what is large.
        self._wanted_bend = contrast * max(error, EPS * change * multipliers[0]) or np.inf

    def survey(self, columns: Indices, intervals: Vector, unit: Vector) -> Asking[TestedSlopes]:
        """Return the survey of some variables, starting from their entries of `intervals`."""
        space, size = self._rows.space, columns.size
        least, first = shortest(space, self._point.x)[columns], intervals[columns]
        room = (space.upper / 3 - space.lower / 3)[columns]
        widest = np.minimum(WIDEST * unit[columns], room)
        farthest = np.minimum(np.maximum(FARTHEST * unit, space.scale.clip(1.0))[columns], room)
        current = np.minimum(np.maximum(first, least), room)
        slopes, curvatures = np.zeros((size, self._rows.queried)), np.zeros(size)
        rough, silent = np.zeros((2, size), bool)
        missed, factors, todo = np.zeros(size), np.ones(size), np.arange(size)
        for _ in range(ROUNDS):
            reading = yield from self._read(columns[todo], current[todo])
            slopes[todo], curvatures[todo] = reading.slopes, reading.curvatures
            silent[todo], shortened = reading.silent, missed[todo] > 0
            rough[todo] = self._is_rough(reading, missed[todo], factors[todo], rough[todo])
            longest = np.maximum(np.where(silent, farthest, widest), current)[todo]
            wanted = np.clip(
                self._factor(reading, current[todo], shortened) * current[todo],
                least[todo],
                longest,
            )
            missed[todo], factors[todo] = (
                reading.miss * (reading.excess > 1),
                wanted / current[todo],
            )
            changing = np.abs(np.log(factors[todo])) > np.log(LEAST_CHANGE)
            rough[todo] |= (reading.excess > GROSS) & ~changing
            current[todo[changing]] = wanted[changing]
            if not (todo := todo[changing]).size:
                break
        return TestedSlopes(slopes, curvatures, np.where(rough | silent, first, current), rough)

    def _factor(self, reading: ThreePoints, intervals: Vector, shortened: Mask) -> Vector:
        """Return what shortens an interval that misses or is steep, or lengthens a faint one."""
        shorter = np.maximum(np.cbrt(0.1 / np.maximum(reading.excess, 1)), 1 / STRIDE)
        bend = reading.curvatures * intervals**2
        longer = np.minimum(np.sqrt(self._contrast / (reading.contrast + TINY)), STRIDE)
        faint = (reading.contrast < self._contrast / 4) & ~shortened
        return np.select(
            [reading.excess > 1, bend > STEEP * self._wanted_bend, faint],
            [shorter, np.sqrt(np.minimum(10 * self._wanted_bend, bend) / (bend + TINY)), longer],
            1.0,
        )

    def _is_rough(self, reading: ThreePoints, before: Vector, factors: Vector, rough: Mask) -> Mask:
        """Return whether a miss has fallen too slowly for a smooth function, or too abruptly.

        The second is a kink that the shorter interval no longer reaches. A miss that has sunk into
        the noise says nothing, and leaves the last finding.
        """
        slow = (before > 0) & (reading.miss > before * factors**1.5)
        abrupt = before * factors**5 > GROSS * (reading.miss + MISS * self._error)
        return np.where(reading.excess > GROSS, slow, rough | abrupt)

    def _read(self, columns: Indices, intervals: Vector) -> Asking[ThreePoints]:
        near, far = yield from central(self._rows, self._point, columns, intervals)
        third = yield from forward(self._rows, self._point, columns, THIRD * near.offsets)
        sums = [self._lagrangian(columns, side) for side in (near, far, third)]
        slope, curvature = (fit[:, 0] for fit in fit_parabolas(sums[0], sums[1]))
        expected = (slope + curvature * third.offsets / 2) * third.offsets
        miss = np.nan_to_num(np.abs(sums[2].changes[:, 0] - expected))
        allowed = MISS * self._error + SLACK * np.abs(np.nan_to_num(sums[0].changes[:, 0]))
        length = np.minimum(np.abs(near.offsets), np.abs(far.offsets))
        gross = np.abs(near.changes) @ np.abs(self._multipliers[: self._rows.queried])
        with np.errstate(over="ignore"):
            bend, rise, gross = np.abs([curvature * length**2, slope * length, gross]) / self._error
            excess = miss / allowed
        contrast = np.fmax.reduce([bend, np.sqrt(rise), gross / CANCELLED])
        # Where failures have shortened an interval, a longer one would only fail again.
        contrast = np.where(length > intervals / 2, contrast, np.inf)
        effects = np.fmax(np.abs(near.changes), np.abs(far.changes))
        silent = (effects <= MISS * self._noise).all(axis=1) & (contrast < MISS)
        curvature = np.maximum(np.abs(curvature), self._error / intervals**2)
        return ThreePoints(fit_parabolas(near, far)[0], curvature, miss, excess, contrast, silent)

    def _lagrangian(self, columns: Indices, side: AxisMoves) -> AxisMoves:
        rows, point, queried = self._rows, self._point, self._rows.queried
        changes = side.changes @ self._multipliers[:queried]
        if (weights := self._multipliers[queried:]).any():
            for index, (column, offset) in enumerate(zip(columns, side.offsets, strict=True)):
                x = point.x.copy()
                x[column] += offset
                explicit = rows.explicit(x) - point.values[queried:]
                changes[index] += weights @ explicit if np.isfinite(explicit).all() else np.nan
        return AxisMoves(side.offsets, changes[:, None])
