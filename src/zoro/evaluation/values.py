"""Reading what an objective returned."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from zoro.arrays import Vector

Answer: TypeAlias = tuple[float, Vector | None]
"""One query's value and outputs. A failed query has NaN and None."""

FAILURE: Answer = math.nan, None


@dataclass(frozen=True)
class Returns:
    """What an objective returns for one point.

    Attributes:
        kind: A number, a vector of residuals, or a pair `(value, outputs)`.
        hidden: How many outputs at the end are only stored: no method sees them, and they are no
            part of the cost.
    """

    kind: Literal["value", "residuals", "pair"] = "value"
    hidden: int = 0

    def read_one(self, returned: Any) -> Answer:
        """Return the answer for one point.

        Raises:
            ValueError: If `returned` has another form. The message shows it.
        """
        if self.kind == "value":
            return _read_value(returned), None
        if _is_failure(returned):
            return FAILURE
        return self._read_residuals(returned) if self.kind == "residuals" else _read_pair(returned)

    def read_many(self, returned: Any, count: int) -> list[Answer]:
        """Return the answers for `count` points, given as a list or as arrays with a row each."""
        if self.kind == "value":
            return [(value, None) for value in _read_values(returned, count).tolist()]
        items = _rows(returned, count) if self.kind == "residuals" else _pairs(returned, count)
        if items is None or len(items) != count:
            each = "a row of residuals" if self.kind == "residuals" else "a value and outputs"
            raise _refusal(f"{each} for each of {count} point(s)", returned)
        return [self.read_one(item) for item in items]

    def visible(self, outputs: Vector) -> Vector:
        """Return the outputs that are not hidden."""
        return outputs[: outputs.size - self.hidden]

    def arrange(self, returned: Vector) -> Vector:
        """Return the residuals and then the hidden outputs, if the objective gives others."""
        return returned

    def _read_residuals(self, returned: Any) -> Answer:
        residuals = _numbers(returned)
        if residuals is not None and residuals.ndim <= 1:
            residuals = self.arrange(residuals.ravel())
        if residuals is None or residuals.ndim > 1 or residuals.size <= self.hidden:
            raise _refusal("a one-dimensional array of real residuals", returned)
        with np.errstate(over="ignore"):  # Not a dot product, which varies with BLAS's threads.
            cost = float(np.square(self.visible(residuals)).sum()) / 2
        return (cost, residuals) if math.isfinite(cost) else FAILURE


def _read_value(returned: Any) -> float:
    if isinstance(returned, float):  # The usual case, which should cost little.
        return float(returned) if math.isfinite(returned) else math.nan
    return float(_read_values(returned, 1)[0])


def _read_values(returned: Any, count: int) -> Vector:
    """Return `count` numbers, with NaN for each one that is not finite."""
    values = _numbers(returned)
    if values is not None and values.size == count:
        return np.where(np.isfinite(values), values, np.nan).ravel()
    wanted = "one real number" if count == 1 else f"{count} real numbers, one for each point"
    advice = ""
    if isinstance(returned, tuple) and len(returned) == 2:
        advice = " For (value, outputs), pass constraints=zoro.OutputConstraint(...)."
    if values is not None and values.size > count:
        advice += " For a vector of residuals, call zoro.least_squares."
    raise _refusal(wanted, returned, advice)


def _read_pair(returned: Any) -> Answer:
    if _is_pair(returned):
        value, outputs = _read_value(returned[0]), _numbers(returned[1])
        if math.isnan(value):
            return FAILURE
        if outputs is not None and outputs.ndim <= 1 and outputs.size:
            return (value, outputs.ravel()) if np.isfinite(outputs).all() else FAILURE
    raise _refusal("a pair (value, outputs), as it has an OutputConstraint", returned)


def _rows(returned: Any, count: int) -> list[Any] | None:
    """Return each point's residuals. A single point's need not be wrapped in a list."""
    numbers = _numbers(returned)
    if numbers is None:  # Such as rows of two lengths, which deserve an error of their own.
        return list(returned) if isinstance(returned, list | tuple) else None
    return [numbers] if count == 1 and numbers.ndim < 2 else list(np.atleast_1d(numbers))


def _pairs(returned: Any, count: int) -> list[Any] | None:
    """Return each point's pair, from a list of pairs or from a tuple `(values, outputs)`."""
    if count == 1 and (_is_failure(returned) or _is_pair(returned)):
        return [returned]
    if not isinstance(returned, list | tuple):
        return None
    paired = all(_is_pair(item) or _is_failure(item) for item in returned)
    if len(returned) == 2 and not (paired and count == 2 and _is_listed(returned)):
        values, outputs = _numbers(returned[0]), _rows(returned[1], count)
        if values is not None and outputs is not None and values.size == len(outputs):
            return list(zip(values.ravel().tolist(), outputs, strict=True))
    return list(returned) if paired else None


def _is_listed(two: list[Any] | tuple[Any, ...]) -> bool:
    """Tell two pairs from `(values, outputs)`. With a single output, only the type can."""
    return isinstance(two, list) or _numbers(two) is None


def _is_pair(item: Any) -> bool:
    if not isinstance(item, tuple | list) or len(item) != 2:
        return False
    value = _numbers(item[0])
    return value is not None and value.ndim == 0


def _is_failure(returned: Any) -> bool:
    """Return whether this is a bare NaN or inf, which may stand for any form."""
    return isinstance(returned, float | np.floating) and not math.isfinite(returned)


def _numbers(returned: Any) -> Vector | None:
    """Return a new float64 array of the same shape, or None if this is not real numbers."""
    try:
        if hasattr(returned, "filled"):  # As an array, a masked value would pass for a number.
            returned = returned.astype(np.float64).filled(np.nan)
        values = np.asarray(returned.detach() if hasattr(returned, "detach") else returned)
        if values.dtype.kind not in "fiub":
            items = [item.__float__() for item in values.ravel().tolist()]
            values = np.reshape(items, values.shape)
    except (AttributeError, OverflowError, TypeError, ValueError):
        return None
    return values.astype(np.float64)


def _refusal(wanted: str, returned: Any, advice: str = "") -> ValueError:
    numbers = _numbers(returned)
    shape = f" of shape {numbers.shape}" if numbers is not None and numbers.ndim else ""
    return ValueError(
        f"The objective must give {wanted}, but gave {reprlib.repr(returned)} "
        f"({type(returned).__name__}{shape}).{advice}"
    )
