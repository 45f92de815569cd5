"""Each variable's unit, and the intervals of its finite differences."""

import numpy as np
from scipy.sparse import csr_array

from zoro.arrays import Indices, Vector
from zoro.methods.constrained.offsets import EPS
from zoro.space import Space

WIDEST = 0.25  # The longest interval, in units.
PRECISE = 1e-11  # Noise below this, beside the slopes, is about that of double precision.
COARSE = 1e-5  # With more noise than this, forward differences are too poor to start with.
CONTRAST = 100.0  # The least ratio of effect to noise that an interval should have.
GENEROUS = 30.0  # A range this many times x0, and 1, is no guide. Short units do the less harm.
WRONG = 30.0  # An interval that has to change by this factor shows that the unit was wrong.


class Intervals:
    """They start from the space's scale and the noise, and surveys correct them one by one."""

    def __init__(self, space: Space) -> None:
        with np.errstate(over="ignore"):
            self._width = space.upper - space.lower
        self.unit: Vector = np.minimum(space.scale, self._width)
        if not space.scale_given:
            self.unit = np.minimum(self.unit, GENEROUS * np.maximum(np.abs(space.x0), 1.0))
        self.set_precision(EPS)

    def set_precision(self, precision: float) -> None:
        """Balance truncation against noise that is this share of a row's change over a unit."""
        self.precision, self.central = precision, precision > COARSE
        share = min(np.cbrt(precision), WIDEST)
        self._shares = np.full(self.unit.size, share)
        self._forward = min(2 * np.sqrt(precision) / share, 1.0)

    @property
    def precise(self) -> bool:
        """Whether the rows have about the accuracy of double precision."""
        return self.precision <= PRECISE

    @property
    def contrast(self) -> float:
        """The ratio of a central difference's curvature term to the noise that is wanted."""
        return max(CONTRAST, 0.2 / np.cbrt(self.precision))

    @property
    def wide(self) -> Vector:
        """The intervals of central differences."""
        return self._shares * self.unit

    @property
    def narrow(self) -> Vector:
        """The intervals of forward differences."""
        return self._forward * self.wide

    @property
    def joint(self) -> Vector:
        """The intervals of probes that move many variables. Their decoders need clearer effects."""
        return self.wide if self.central else np.minimum(10 * self.narrow, self.wide)

    def grow(self, travel: Vector) -> None:
        """Raise the units to the distances that the variables have gone."""
        self.unit = np.maximum(self.unit, np.abs(travel))

    def shrink(self, jacobian: csr_array, magnitudes: Vector) -> None:
        """Shrink each unit over which every row changes by far more than its own magnitude.

        No curvature shows that the unit of a variable in which the rows are linear is too large.
        """
        entries, least = jacobian.tocoo(), np.full(self.unit.size, np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            ratios = np.abs(entries.data) * self.unit[entries.col] / magnitudes[entries.row]
        np.minimum.at(least, entries.col, ratios)
        overwhelming = np.isfinite(least) & (least > WRONG**2)
        self.unit = self.unit / np.where(overwhelming, least / WRONG, 1.0)

    def correct(self, columns: Indices, tested: Vector) -> None:
        """Take over tested intervals of central differences.

        A survey follows a stall. Unless wrong units explain that, it was the forward differences.
        """
        unit, factors = self.unit[columns], tested / self.wide[columns]
        wrong = (factors > WRONG) | (factors < 1 / WRONG) | (tested > 2 * WIDEST * unit)
        self.unit = self.unit.copy()
        self.unit[columns] = np.minimum(np.where(wrong, factors, 1) * unit, self._width[columns])
        self._shares[columns] = tested / self.unit[columns]
        self.central = not (wrong.any() and self.precise)
