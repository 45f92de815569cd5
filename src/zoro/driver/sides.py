"""Bounds as SciPy's `least_squares` takes them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from zoro.arrays import Vector
from zoro.space import BoundsLike


def as_sides(bounds: BoundsLike, x0: ArrayLike) -> BoundsLike:
    """Read two items as `(lower, upper)`, as SciPy's `least_squares` does.

    With two variables they could be two pairs as well. They are, if only that leaves room at x0.
    """
    if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
        return bounds
    try:
        lower, upper = (np.array(side, dtype=object) for side in bounds)
        sides = _fill(lower, -np.inf), _fill(upper, np.inf)
        if lower.shape == upper.shape == np.shape(x0) == (2,):
            first, second = np.array([lower, upper]).T
            if not _has_room(*sides, x0) and _has_room(
                _fill(first, -np.inf), _fill(second, np.inf), x0
            ):
                return bounds
        return Bounds(*sides)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must be (lower, upper), as numbers or arrays: {error}") from None


def _fill(side: Any, missing: float) -> Vector:
    return np.where(side == np.array(None), missing, side).astype(np.float64)


def _has_room(lower: Vector, upper: Vector, x0: Any) -> bool:
    return bool(np.all((lower < upper) & (lower <= x0) & (upper >= x0)))
