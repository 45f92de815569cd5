"""Where to put finite differences within the bounds, and what they say."""

from typing import Any

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.space import Space

EPS = float(np.finfo(np.float64).eps)
ROUNDOFF = 1e3 * EPS  # Noise below this share of a value is that of double precision.
TINY = 1e-300  # Added to a divisor that may be 0.
RESOLUTION = 64 * EPS  # The shortest interval, as a share of |x|.


def shortest(space: Space, x: Vector) -> Vector:
    """Return the shortest interval in each variable that the objective can still tell from 0."""
    return np.maximum(RESOLUTION * np.abs(x), 4 * space.resolution(x))


def reachable(space: Space, x: Vector, offsets: Vector) -> Vector:
    """Return the offsets as the objective will see them: rounded, and within the bounds."""
    return space.representable(np.clip(x + offsets, space.lower, space.upper)) - x


def one_point(space: Space, x: Vector, offsets: Vector) -> Vector:
    """Return offsets like those asked for, but turned round where only the other side has room."""
    offsets = np.copysign(np.maximum(np.abs(offsets), shortest(space, x)), offsets)
    above, below = space.upper - x, x - space.lower
    ahead, behind = np.where(offsets > 0, above, below), np.where(offsets > 0, below, above)
    cramped = (ahead < np.abs(offsets)) & (ahead < behind)
    return reachable(space, x, np.where(cramped, -offsets, offsets))


def three_points(space: Space, x: Vector, intervals: Vector) -> tuple[Vector, Vector]:
    """Return two offsets for a parabola: on both sides, or at a bound both on the inner one."""
    near = one_point(space, x, np.minimum(intervals, space.upper / 3 - space.lower / 3))
    room = (space.lower <= x - near) & (x - near <= space.upper)
    return near, reachable(space, x, np.where(room, -near, 2 * near))


def parabola(near: Any, near_change: Any, far: Any, far_change: Any) -> tuple[Any, Any]:
    """Return the slope and the curvature at 0, given the changes at two offsets."""
    with np.errstate(all="ignore"):
        curvature = 2 * (far_change / far - near_change / near) / (far - near)
        return near_change / near - curvature * near / 2, curvature


def misfit(positions: Vector, values: Matrix) -> Vector:
    """Return each column's deviation from a cubic: inf if its values are few, or mostly equal."""
    if positions.size < 6:
        return np.full(values.shape[1], np.inf)
    powers = np.vander(positions - positions[0], 4)
    left = values - powers @ np.linalg.lstsq(powers, values, rcond=None)[0]
    flat = np.sum(np.diff(np.sort(values, axis=0), axis=0) == 0, axis=0) > 2
    return np.where(flat, np.inf, np.hypot.reduce(left, axis=0) / np.sqrt(positions.size - 4))
