"""Reading the arguments that limit a run."""

import inspect
import math
import numbers
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult


def read_number(name: str, value: Any, least: float = -math.inf) -> float | None:
    """Return an optional argument that must be a number of at least `least`."""
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or not float(value) >= least:
        limit = f" of at least {least:g}" if least > -math.inf else ""
        raise ValueError(f"{name} must be a number{limit}, not {value!r}.")
    return float(value)


def read_count(name: str, value: Any) -> int | None:
    """Return an optional argument that must be a positive whole number, such as 1000 or 1e3."""
    number = read_number(name, value, least=1)
    if number is not None and not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return None if number is None else int(number)


def read_noise(value: Any) -> float | None:
    """Return an optional bound on the objective's error."""
    if (noise := read_number("noise", value, least=0)) == math.inf:
        raise ValueError("noise must be finite.")
    return noise


def read_tol(value: Any) -> float | None:
    """Return an optional share of the gain so far."""
    if (tol := read_number("tol", value, least=0)) is not None and tol >= 1:
        raise ValueError(f"tol is a share of the gain, and must be below 1, not {value!r}.")
    return tol


def taking_result(
    callback: Callable[..., object] | None,
) -> Callable[[OptimizeResult], object] | None:
    """Adapt either of SciPy's callback conventions to one that takes a result."""
    if callback is None:
        return None
    if not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}.")
    try:
        parameters = set(inspect.signature(callback).parameters)
    except ValueError:  # Some built-in functions have no signature.
        parameters = set()
    if parameters == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
