"""What a step should lower: the objective plus a weighted sum of the violations."""

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.constraints import excess
from zoro.methods.constrained.quadratic_program import Jacobian
from zoro.methods.constrained.rows import EPS, Evaluation, Rows

ROUNDOFF = 1e3 * EPS  # Noise below this share of a value is that of double precision.
TOLERANCE = 1e-8  # The violation that counts as none, as a share of a row's size or terms,
LARGEST_TOLERANCE = 1e-7  # and at most this in the user's units, unless rounding needs more.
ROUNDINGS = 100.0  # The least tolerance, in units of a row's last place.
MARGIN = 0.1  # Of the tolerance: how far inside its limits a step aims, so that it ends feasible.
DEVIATIONS = 3.0  # Of a row's noise: how much further inside a step aims.
SURCHARGE = 1.5  # A weight above the multiplier makes the penalty exact.
LEAST_WEIGHT = 0.03  # Of the objective's size over the row's, so that no violation is free.
OVERSHOOT = 0.5  # How far inside a repair aims, as a share of the largest violation.
FADING = 0.5  # How much of its size a row keeps for an iteration, if its slope vanishes.


class SqpMerit:
    """The ℓ1 penalty function, and each row's size, noise and tolerance.

    A row's size is its change over a move of one unit. Every comparison between rows is made in
    those terms, so their units play no part.
    """

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.noise, self.sizes, self.weights = np.zeros((3, rows.lower.size))
        self._exact, self._excuse = np.zeros((2, rows.lower.size))
        self._first = np.abs(rows.start.values)
        self._cramped: Mask = np.zeros(rows.lower.size, bool)
        self.lower, self.upper = rows.lower, rows.upper
        """The limits that steps aim at. They lie a margin inside the true ones."""
        self.inexact = False
        """Whether some row has more noise than that of double precision."""
        self.restoring = False
        """Whether the objective is set aside until the constraints hold."""

    def __call__(self, values: Vector) -> float:
        return float(values[0] * (not self.restoring) + self.weights @ self.misses(values))

    def misses(self, values: Vector) -> Vector:
        """Return by how much each row passes the limits aimed at, beyond half of its margin."""
        return np.maximum(excess(values, self.lower, self.upper) - self._slack, 0.0)

    def violated(self, values: Vector, excusing_noise: bool = True) -> Mask:
        """Return the rows that pass their true limits by more than the tolerance."""
        return self.rows.violations(values) > self._exact + excusing_noise * self._excuse

    @property
    def resolution(self) -> Vector:
        """To within what each row is known to be on one side of a limit."""
        return self._exact + DEVIATIONS * self.noise

    @property
    def _slack(self) -> Vector:
        return MARGIN / 2 * self._exact

    @property
    def prices(self) -> Vector:
        """The weights at which each row's size is worth the objective's."""
        return self.sizes[0] / self.sizes

    def rescale(
        self, point: Evaluation, jacobian: Jacobian, columns: Indices, unit: Vector, noise: Vector
    ) -> None:
        """Take the sizes, tolerances and margins from a Jacobian in some variables."""
        rows, values, slopes = self.rows, point.values, abs(jacobian)
        sizes = np.maximum(np.sqrt(slopes**2 @ unit**2), FADING * self.sizes)
        self.sizes = np.where(sizes > 0, sizes, rows.violations(values))
        self.sizes = np.where((self.sizes > 0) & np.isfinite(self.sizes), self.sizes, 1.0)
        terms = np.abs(values) + rows.violations(values) + slopes @ np.abs(point.x[columns])
        self.noise = np.maximum(noise, EPS * terms)
        # A program may be given rounded variables, and then no step can do better than that.
        grain = slopes @ np.broadcast_to(rows.space.resolution(point.x), point.x.shape)[columns]
        self.noise = np.maximum(self.noise, grain / np.sqrt(12))
        self.inexact = bool(np.any(self.noise > ROUNDOFF * terms))
        # Terms may vanish at the solution, and wild iterates would make any violation look small.
        wanted = TOLERANCE * np.minimum(self.sizes, np.maximum(terms, self._first))
        self._exact = np.maximum(np.minimum(wanted, LARGEST_TOLERANCE), ROUNDINGS * EPS * terms)
        self._aim()

    def drop_margins(self, rows: Mask, values: Vector) -> bool:
        """Aim just outside some rows, if they miss by no more than their margins could explain.

        Those then contradict each other, as the margins of c ≤ 0 and -c ≤ 0 do. Returns whether any
        row's aim has changed.
        """
        miss, margin = np.max([self.misses(values), self._margins] / self.sizes * rows, axis=1)
        if miss > 4 * margin or self._cramped[rows].all():
            return False
        self._cramped |= rows
        self._aim()
        return True

    def aim_inside(self, values: Vector) -> None:
        """Until the next Jacobian, aim further inside the inequalities by what values violate."""
        self._aim(OVERSHOOT * np.max(self.rows.violations(values) / self.sizes) * self.sizes)

    def relax(self, multipliers: Vector) -> None:
        """Let the weights fall toward what the multipliers need, halfway in their logarithm."""
        needed = self._needed(multipliers)
        self.weights = needed if self.restoring else np.sqrt(needed * self.weights)

    def tighten(self, multipliers: Vector) -> None:
        """Raise the weights to what a step with these multipliers needs to be a descent."""
        self.weights = np.maximum(self.weights, self._needed(multipliers))

    def uncertainty(self, multipliers: Vector) -> float:
        """Return the change of the merit that noise or a new margin can make."""
        binding = np.abs(multipliers)
        return float(2 * np.linalg.norm(binding * self.noise) + binding[1:] @ self._slack[1:])

    @property
    def _margins(self) -> Vector:
        return MARGIN * self._exact + DEVIATIONS * self.noise

    def _aim(self, further: Vector | float = 0.0) -> None:
        lower, upper = self.rows.lower, self.rows.upper
        margins = np.minimum(self._margins + further, upper / 2 - lower / 2)
        margins = np.where(self._cramped, -MARGIN * self._exact - self.noise, margins)
        self._excuse = np.maximum(self._margins - margins, 0.0)
        self.lower, self.upper = lower + margins, np.maximum(lower + margins, upper - margins)

    def _needed(self, multipliers: Vector) -> Vector:
        if self.restoring:
            return self.prices
        return np.maximum(SURCHARGE * np.abs(multipliers), LEAST_WEIGHT * self.prices)
