"""SciPy's constraints in one form. They are explicit: their values cost no query."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import LinearOperator

from zoro.arguments import first_empty_interval
from zoro.arrays import Vector


@dataclass(frozen=True)
class Explicit:
    """The constraint lower ≤ fun(x) ≤ upper on the whole x, with its Jacobian if that is given."""

    label: str
    fun: Callable[[Vector], object]
    jac: Callable[[Vector], object] | None
    lower: Vector
    upper: Vector
    linear: bool = False

    @property
    def names(self) -> list[str]:
        """What messages call the rows."""
        count = self.lower.size
        return [self.label] if count == 1 else [f"{self.label} row {row}" for row in range(count)]

    def values(self, x: Vector) -> Vector:
        """Return the rows' values."""
        values = _call(self.fun, x, self.label)
        if values.size != self.lower.size:
            raise ValueError(
                f"{self.label} returned {values.size} value(s), but {self.lower.size} at x0."
            )
        return values

    def jacobian(self, x: Vector) -> csr_array:
        """Return the Jacobian, which must have been given."""
        assert self.jac is not None
        given: Any = self.jac(x.copy())
        shape = (self.lower.size, x.size)
        if isinstance(given, LinearOperator):
            given = given @ np.eye(given.shape[1])
        if not issparse(given):
            given = _read_reals(given, f"The jac of {self.label}")
            if given.ndim < 2 and 1 in shape and given.size == max(shape):
                given = given.reshape(shape)
        if given.shape != shape:
            raise ValueError(f"The jac of {self.label} has shape {given.shape}, not {shape}.")
        return csr_array(given, dtype=np.float64)


def read_explicit(given: object, label: str, x0: Vector) -> Explicit:
    """Return one of SciPy's constraints, checked at x0."""
    if isinstance(given, Mapping):
        given = _from_dict(given, label)
    if not isinstance(given, LinearConstraint | NonlinearConstraint):
        raise ValueError(
            f"{label} must be an OutputConstraint, or SciPy's LinearConstraint, "
            f"NonlinearConstraint or dict, not {reprlib.repr(given)}."
            + " Pass Bounds as bounds=."
            * isinstance(given, Bounds)
        )
    if np.any(given.keep_feasible):
        raise ValueError(
            f"{label} has keep_feasible, which zoro cannot honour: its probes stay within the "
            "bounds, but may leave a constraint. Let the objective return NaN where it cannot "
            "run, or change the variables so that the constraint becomes a bound."
        )
    if isinstance(given, LinearConstraint):
        matrix = _read_matrix(given.A, label, x0.size)
        limits = read_limits(given.lb, given.ub, matrix.shape[0], label)
        return Explicit(label, matrix.dot, lambda _: matrix, *limits, linear=True)
    if not callable(given.fun):
        raise ValueError(f"The fun of {label} must be callable, not {reprlib.repr(given.fun)}.")
    limits = read_limits(given.lb, given.ub, _call(given.fun, x0, label).size, label)
    explicit = Explicit(label, given.fun, given.jac if callable(given.jac) else None, *limits)
    if explicit.jac is not None:
        explicit.jacobian(x0)
    return explicit


def read_limits(lb: object, ub: object, count: int | None, label: str) -> tuple[Vector, Vector]:
    """Return limits of one shape: `count` of them if that is given, and 0-d if they fit any."""
    lower, upper = _read_side(lb, -np.inf, label), _read_side(ub, np.inf, label)
    sizes = {side.size for side in (lower, upper) if side.ndim} | {count} - {None}
    if max(lower.ndim, upper.ndim) > 1 or len(sizes) > 1:
        rows = "" if count is None else f", for {count} row(s)"
        raise ValueError(
            f"{label} has lb of shape {lower.shape} and ub of shape {upper.shape}{rows}."
        )
    shape = tuple(size for size in sizes if size is not None)
    lower, upper = np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)
    if (row := first_empty_interval(lower, upper)) is not None:
        raise ValueError(
            f"{label} admits no value in row {row}: lb {lower.flat[row]}, ub {upper.flat[row]}."
        )
    return lower, upper


def _read_side(side: object, missing: float, label: str) -> Vector:
    listed = np.asarray(side, dtype=object)
    filled = [missing if limit is None else limit for limit in listed.flat]
    limits = _read_reals(filled, f"The limits of {label}")
    return limits.reshape(() if limits.size == 1 else listed.shape)


def _read_matrix(given: Any, label: str, size: int) -> csr_array:
    matrix = csr_array(given, dtype=np.float64, copy=True)
    if matrix.shape[1] != size:
        raise ValueError(f"{label} has {matrix.shape[1]} columns, but x0 has {size} variables.")
    if not np.isfinite(matrix.data).all():
        raise ValueError(f"The matrix of {label} must be finite.")
    return matrix


def _from_dict(given: Mapping[str, Any], label: str) -> NonlinearConstraint:
    """Read SLSQP's form, in which "ineq" means fun(x) ≥ 0."""
    if unknown := [key for key in given if key not in {"type", "fun", "jac", "args"}]:
        raise ValueError(f"{label} has the key {unknown[0]!r}; it takes type, fun, jac and args.")
    kind, fun, jac = given.get("type"), given.get("fun"), given.get("jac")
    if not isinstance(kind, str) or kind.lower() not in {"eq", "ineq"}:
        raise ValueError(f"The type of {label} must be 'eq' or 'ineq', not {kind!r}.")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,)

    def bind(function: Any) -> Any:
        return (lambda x: function(x, *args)) if callable(function) else function

    return NonlinearConstraint(bind(fun), 0, 0 if kind.lower() == "eq" else np.inf, bind(jac))


def _call(fun: Callable[[Vector], object], x: Vector, label: str) -> Vector:
    return _read_reals(fun(x.copy()), f"The values of {label}").ravel()


def _read_reals(given: Any, what: str) -> Vector:
    """Convert numbers, but not the None, truth values and text that NumPy would also convert."""
    try:
        if np.asarray(given).dtype.kind in "bcSU" or given is None:
            raise TypeError
        return np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be real numbers, not {reprlib.repr(given)}.") from None
