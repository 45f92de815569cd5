"""Reading the arguments that describe the variables, with errors that name the entry at fault."""

import reprlib
from collections.abc import Iterator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from zoro.arrays import Mask, Vector
from zoro.log_scale import have_logarithms

Pair: TypeAlias = Sequence[float | None]
BoundsLike: TypeAlias = Bounds | ArrayLike | Pair | Sequence[Pair] | Iterator[Pair] | None
Entry = TypeVar("Entry", bound=np.generic)

MAX_VARIABLES = 10_000_000


def read_numbers(values: object, name: str) -> Vector:
    """Return a new array of real numbers, of any shape."""
    try:
        if np.iscomplexobj(values):  # type: ignore[arg-type]
            raise TypeError("they are complex")
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be real numbers: {error}") from None


def read_start(x0: ArrayLike) -> Vector:
    """Return x0 as a new vector of finite numbers."""
    if isinstance(x0, np.ndarray | Sequence):
        _check_size(x0.size if isinstance(x0, np.ndarray) else len(x0))
    start = np.atleast_1d(read_numbers(x0, "x0"))
    _check_size(start.size)
    if start.ndim != 1:
        raise ValueError(f"x0 must be one-dimensional, but has shape {start.shape}.")
    if start.size == 0:
        raise ValueError("x0 is empty.")
    if not np.isfinite(start).all():
        index = np.flatnonzero(~np.isfinite(start))[0]
        raise ValueError(f"x0 must be finite, but x0[{index}] is {start[index]}.")
    return start


def _check_size(size: int) -> None:
    if size > MAX_VARIABLES:
        raise ValueError(f"x0 has {size:,} variables; the limit is {MAX_VARIABLES:,} (10 million).")


def read_bounds(bounds: BoundsLike, size: int) -> tuple[Vector, Vector]:
    """Return the lower and the upper bound of each variable."""
    if bounds is None:
        sides = [-np.inf, np.inf]
    elif isinstance(bounds, Bounds):
        sides = [bounds.lb, bounds.ub]
    else:
        numeric = isinstance(bounds, np.ndarray) and bounds.dtype != object
        listed = list(bounds) if isinstance(bounds, Iterator) else bounds  # Such as a zip.
        pairs = np.asarray(listed, dtype=None if numeric else object)
        if pairs.shape not in {(2,), (1, 2), (size, 2)}:
            hint = " For two arrays, pass Bounds(lower, upper)." * (pairs.shape == (2, size))
            raise ValueError(
                f"bounds must be one (lower, upper) pair, {size} pairs or a "
                f"scipy.optimize.Bounds, but have shape {pairs.shape}.{hint}"
            )
        sides = list(pairs.reshape(-1, 2).T)
    lower, upper = _read_side(sides[0], -np.inf, size), _read_side(sides[1], np.inf, size)
    if (index := first_empty_interval(lower, upper)) is not None:
        raise ValueError(
            f"bounds at index {index} admit no value: lower {lower[index]}, upper {upper[index]}."
        )
    return lower, upper


def first_empty_interval(lower: Vector, upper: Vector) -> int | None:
    """Return the first index at which no finite number lies between the limits, if there is one."""
    empty = np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))
    return int(empty[0]) if empty.size else None


def _read_side(side: object, missing: float, size: int) -> Vector:
    limits = np.asarray(side)
    if limits.dtype == object:
        limits = np.array([missing if limit is None else limit for limit in limits.flat], object)
    limits = _broadcast(read_numbers(limits, "bounds"), size, "bounds")
    return np.broadcast_to(limits[0], size) if (limits == limits[0]).all() else limits


def read_scale(x_scale: ArrayLike, size: int) -> Vector:
    """Return a positive size for each variable."""
    scale = _broadcast(read_numbers(x_scale, "x_scale"), size, "x_scale")
    wrong = ~(np.isfinite(scale) & (scale > 0))
    if wrong.any():
        index = np.flatnonzero(wrong)[0]
        raise ValueError(f"x_scale must be positive, but x_scale[{index}] is {scale[index]}.")
    return scale


def read_log_scale(
    log_scale: ArrayLike | None, start: Vector, lower: Vector, upper: Vector
) -> Mask:
    """Return which variables are searched by their logarithm. A fixed one never is."""
    flags = np.asarray(False if log_scale is None else log_scale)
    if flags.dtype.kind not in "biu" or not np.isin(flags, (0, 1)).all():
        raise ValueError(
            "log_scale must be True, False or one of them for each variable, not "
            f"{reprlib.repr(log_scale)}."
        )
    if flags.dtype != bool and flags.shape == (1,):  # Indices, more likely than a mask.
        raise ValueError(f"log_scale must be a mask of True and False, not {log_scale!r}.")
    mask = _broadcast(flags.astype(bool), start.size, "log_scale")
    if not mask.any():
        return mask
    mask = mask & (lower < upper)
    if (wrong := mask & ~have_logarithms(lower, upper)).any():
        index = np.flatnonzero(wrong)[0]
        raise ValueError(
            f"log_scale needs positive bounds or none, but those at index {index} are "
            f"{lower[index]} and {upper[index]}."
        )
    if (wrong := mask & (start <= 0)).any():
        index = np.flatnonzero(wrong)[0]
        raise ValueError(f"log_scale needs a positive start, but x0[{index}] is {start[index]}.")
    return mask


def _broadcast(values: NDArray[Entry], size: int, name: str) -> NDArray[Entry]:
    if values.shape not in {(), (1,), (size,)}:
        raise ValueError(f"{name} has shape {values.shape}, but x0 has {size} variables.")
    return np.broadcast_to(values, size)
