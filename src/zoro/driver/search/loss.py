"""SciPy's robust losses, as a change of the residuals that a method sees.

With z = (r / f_scale)², the cost is f_scale² Σ ρ(z) / 2. That is half the sum of squares of
g = sign(r) f_scale √ρ(z), which is as smooth as ρ, so a method fits g and knows of no loss.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from zoro.arrays import Matrix, Vector

Rho: TypeAlias = Callable[[Vector], Any]
"""Maps z to three rows: ρ(z) and its first two derivatives."""

EPS = float(np.finfo(np.float64).eps)
LARGEST = 1e150  # A residual whose square is still finite.


def _soft_l1(z: Vector) -> list[Vector]:
    root = np.sqrt(1 + z)
    return [2 * z / (root + 1), 1 / root, -0.5 / root**3]  # 2 (root - 1) would cancel.


def _huber(z: Vector) -> list[Vector]:
    root, inlier = np.sqrt(np.maximum(z, 1)), z <= 1
    return [np.where(inlier, z, 2 * root - 1), 1 / root, np.where(inlier, 0, -0.5 / root**3)]


def _cauchy(z: Vector) -> list[Vector]:
    slope = 1 / (1 + z)
    return [np.log1p(z), slope, -(slope**2)]


def _arctan(z: Vector) -> list[Vector]:
    slope = 1 / (1 + z**2)
    return [np.arctan(z), slope, -2 * z * slope**2]


LOSSES: dict[str, Rho] = {
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


class Loss:
    """A loss and its scale. ρ is given all residuals at once, and so may treat each its own way."""

    def __init__(self, rho: Rho, scale: float) -> None:
        self._function, self._scale = rho, scale

    def check(self, count: int) -> None:
        """Refuse a ρ that is not 0 at 0, for `count` residuals: g would jump there."""
        if np.any(self._rho(np.zeros(count))[0] != 0):
            raise ValueError("loss must be 0 for a residual of 0. Subtract its value there.")

    def cost(self, residuals: Vector) -> float:
        """Return the cost, or NaN if it is not finite."""
        cost = float(np.square(self.soften(residuals)).sum()) / 2
        return cost if math.isfinite(cost) else math.nan

    def soften(self, residuals: Vector) -> Vector:
        """Return g."""
        return np.copysign(self._scale * np.sqrt(self._rho(residuals)[0]), residuals)

    def restore(self, softened: Vector) -> Vector:
        """Return the least residuals that give `softened`.

        Positive floats are in the order of their bits, so bisecting those ends in 63 steps.
        """
        low = np.zeros(softened.size, np.int64)
        high = np.full(softened.size, LARGEST * min(self._scale, 1)).view(np.int64)
        while np.any(low < high):
            middle = low + (high - low) // 2
            enough = self.soften(middle.view(np.float64)) >= np.abs(softened)
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return np.copysign(high.view(np.float64), softened)

    def row_factors(self, residuals: Vector) -> tuple[Vector, Vector]:
        """Return what turns g's Jacobian into SciPy's `jac`, and r into its partner in `grad`.

        SciPy scales the rows of r's Jacobian by √(ρ' + 2 z ρ''), and by √EPS at least, so that
        `jac.T @ jac` is the Gauss-Newton Hessian. The gradient is r's Jacobian times ρ' r.
        """
        rho, first, second = self._rho(residuals)
        with np.errstate(all="ignore"):
            z = (residuals / self._scale) ** 2
            scaling = np.sqrt(np.maximum(first + 2 * z * second, EPS))
            slope = np.where(rho > 0, first * np.sqrt(z / rho), np.sqrt(first))  # dg/dr
            return np.where(slope > 0, scaling / slope, 0.0), first / scaling

    def _rho(self, residuals: Vector) -> Matrix:
        with np.errstate(all="ignore"):
            rows = np.asarray(self._function((residuals / self._scale) ** 2), np.float64)
        if rows.shape != (3, residuals.size):
            raise ValueError(
                f"loss must return its values and two derivatives, in shape {(3, residuals.size)}, "
                f"but gave shape {rows.shape}."
            )
        if np.any(rows[0] < 0):
            raise ValueError(f"loss must not be negative, but gave {np.nanmin(rows[0])}.")
        return rows


def read_loss(loss: str | Rho, f_scale: float) -> Loss | None:
    """Return the loss that SciPy's two arguments stand for, or None for plain squares."""
    if not callable(loss) and not (isinstance(loss, str) and loss in {"linear", *LOSSES}):
        names = ", ".join(map(repr, ["linear", *LOSSES]))
        raise ValueError(f"loss must be {names} or a function, not {loss!r}.")
    if loss == "linear":
        return None
    scale = np.squeeze(f_scale)[()]
    if not isinstance(scale, numbers.Real) or not 0 < float(scale) < math.inf:
        raise ValueError(f"f_scale must be a positive number, not {f_scale!r}.")
    return Loss(loss if callable(loss) else LOSSES[loss], float(scale))
