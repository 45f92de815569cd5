"""Those arguments of `least_squares` that only SciPy has, or that it reads otherwise than zoro.

zoro takes `args` in third place, and anything but a tuple as a lone argument. SciPy has `jac`
there, and unpacks any sequence. What `fun` can be called with tells which is meant.
"""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.driver.record.limits import read_count, read_number, taking_result
from zoro.driver.record.result import Result
from zoro.notices import warn

P = ParamSpec("P")
T = TypeVar("T")

SCHEMES = ("2-point", "3-point", "cs")
DEFAULT_TOLERANCE = 1e-8  # SciPy's. At this or below, a fit ends by its own rules.
# A call with no other arguments of SciPy's than these may have been written for zoro.
SHARED = frozenset({"fun", "x0", "args", "bounds", "x_scale", "callback", "workers"})


def reading_either_convention(function: Callable[P, T]) -> Callable[P, T]:
    """Let `least_squares` take `args` as zoro does and as SciPy does. It gets them as a tuple."""
    signature = inspect.signature(function)
    parameters = signature.parameters.values()
    scipys = {each.name for each in parameters if each.kind is not each.KEYWORD_ONLY} - SHARED

    @functools.wraps(function)
    def reading(*positional: Any, **keywords: Any) -> T:
        given = signature.bind(*positional, **keywords).arguments
        fun, kwargs = given["fun"], given.get("kwargs")
        for_scipy = len(positional) > 3 or not scipys.isdisjoint(keywords)
        takes = functools.partial(_takes, fun, kwargs if isinstance(kwargs, Mapping) else {})
        if "args" in given:
            given["args"] = _as_tuple(given["args"], takes, for_scipy)
        elif len(positional) == 3 and _is_args(given["jac"], takes, for_scipy):
            third = given.pop("jac")
            given["args"] = third if isinstance(third, tuple) else (third,)
        return cast("Callable[..., T]", function)(**given)

    return reading


def _is_args(third: object, takes: Callable[[int], bool], for_scipy: bool) -> bool:
    """Return whether the third argument is for `fun`: it is no `jac`, or `fun` needs it."""
    if not callable(third) and not (isinstance(third, str) and third in SCHEMES):
        return True
    if takes(0) != takes(1):
        return takes(1)
    if for_scipy or isinstance(third, str):
        return False
    warn(
        "The third argument is passed on to fun: write args=(...,) to say so. If it is a "
        "Jacobian, use scipy.optimize.least_squares."
    )
    return True


def _as_tuple(args: Any, takes: Callable[[int], bool], for_scipy: bool) -> tuple[Any, ...]:
    """Unpack a list or an array if `fun` needs that. If it takes both forms, the call decides."""
    if isinstance(args, tuple):
        return args
    listed = isinstance(args, Sequence) and not isinstance(args, str | bytes)
    if not (listed or np.ndim(args) > 0) or not takes(len(args)):
        return (args,)
    if for_scipy or not takes(1):
        return tuple(args)
    warn(
        "args is not a tuple, so fun gets it as one argument, where SciPy would unpack it. "
        "Write args=(value,) or args=tuple(values)."
    )
    return (args,)


def _takes(fun: Any, kwargs: Mapping[str, Any], count: int) -> bool:
    """Return whether `fun` may be called with x, `count` more arguments and `kwargs`."""
    try:
        inspect.signature(fun).bind(*range(1 + count), **kwargs)
    except ValueError:  # Some built-in functions have no signature.
        return True
    except TypeError:
        return False
    return True


def check_unused(jac: object, method: object, tr_solver: object) -> None:
    """Refuse a value that SciPy would not know either: its user expects some effect of it."""
    if callable(jac):
        raise ValueError(
            "zoro does not use derivatives. With a function for jac, use SciPy's "
            "scipy.optimize.least_squares, which then needs fewer calls; or leave jac out."
        )
    _check_choice("jac", jac, SCHEMES)
    _check_choice("method", method, ("trf", "dogbox", "lm"))
    _check_choice("tr_solver", tr_solver, (None, "exact", "lsmr"))


def read_tolerances(**given: float | None) -> dict[str, float]:
    """Return those of `ftol`, `xtol` and `gtol` that are looser than SciPy's default."""
    read = {name: read_number(name, value, least=0) for name, value in given.items()}
    if not any(read.values()):
        raise ValueError("ftol, xtol and gtol cannot all be turned off: a fit ends by itself.")
    return {name: value for name, value in read.items() if value and value > DEFAULT_TOLERANCE}


def read_budget(max_nfev: float | None, max_evals: int | None, size: int) -> float | None:
    """Return the most queries. Each of SciPy's `max_nfev` may bring `size` differences."""
    if max_nfev == math.inf or (steps := read_count("max_nfev", max_nfev)) is None:
        return max_evals
    return min(steps * (size + 1), read_number("max_evals", max_evals, least=1) or math.inf)


def printing_iterations(
    verbose: int, callback: Callable[..., object] | None
) -> Callable[..., object] | None:
    """Return the callback, which at `verbose=2` first prints a line for the iteration."""
    _check_choice("verbose", verbose, (0, 1, 2))
    if verbose < 2:
        return callback
    inner = taking_result(callback)

    def printing(intermediate_result: OptimizeResult) -> None:
        now = intermediate_result
        print(f"Iteration {now.nit:,}: cost {now.cost:.4e} after {now.nfev:,} queries.", flush=True)
        if inner is not None:
            inner(now)

    return printing


def print_ending(result: Result) -> None:
    """Print what `verbose=1` asks for."""
    first = result.history.fun[0] if len(result.history) else np.nan
    print(result.message)
    print(
        f"Function evaluations {result.nfev}, initial cost {first:.4e}, final cost "
        f"{result.cost:.4e}, first-order optimality {result.optimality:.2e}."
    )


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if isinstance(value, np.ndarray) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
