"""What the regularizers share: their public methods and the checks of their parameters."""

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from zoro.arrays import Indices, Vector

Numbers: TypeAlias = float | Vector
"""One number for all the variables, or one for each."""


class Term(ABC):
    """A regularizer whose prox can heed bounds and take one step for each variable.

    The methods with an underscore check nothing. They serve `zoro.proximal.Proximal`, which checks
    once and calls them often.
    """

    _separable: ClassVar[bool] = False
    _per_variable: ClassVar[tuple[str, ...]] = ()
    """The parameters that may hold one number for each variable."""

    def __call__(self, x: ArrayLike) -> float:
        """Return r(x), which is inf outside the domain."""
        point = np.atleast_1d(np.asarray(x, dtype=np.float64))
        self._check_size(point.size)
        return self._value(point) if self._contains(point) else np.inf

    def prox(self, x: ArrayLike, step: ArrayLike) -> Vector:
        """Return the u that minimizes r(u) + Σ (u - x)² / (2 step).

        `step` is a positive number, or one for each variable.
        """
        point, steps = np.atleast_1d(np.asarray(x, dtype=np.float64)), read_numbers(step, "step")
        self._check_size(point.size)
        if np.shape(steps) not in {(), point.shape} or not np.all(steps > 0):
            raise ValueError(f"step must be one positive number or {point.size}, not {step!r}.")
        return self._prox(point, steps, -np.inf, np.inf)

    @abstractmethod
    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        """Return the prox of r plus the indicator of the bounds, in a new array."""

    def _log_prox(self, z: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        """Return the prox of r(exp(z)) within bounds on z. Every separable term has one."""
        raise NotImplementedError

    def _landmarks(self) -> tuple[Numbers, ...]:
        """Return the values on which the prox holds variables exactly: a centre, or an edge."""
        return ()

    def _value(self, x: Vector) -> float:
        """Return r at a point of its domain."""
        return 0.0

    def _contains(self, x: Vector) -> bool:
        """Return whether x is in the domain, up to rounding."""
        return True

    def _meets(self, lower: Vector, upper: Vector) -> bool:
        """Return whether some point within the bounds is in the domain."""
        return True

    def _check_size(self, size: int) -> None:
        for name in self._per_variable:
            if np.shape(values := getattr(self, name)) not in {(), (size,)}:
                raise ValueError(
                    f"{type(self).__name__}'s {name} has {len(values)} entries, "
                    f"but there are {size} variables."
                )

    def _restrict(self, indices: Indices) -> Self:
        part = copy.copy(self)
        for name in self._per_variable:
            if isinstance(values := getattr(self, name), np.ndarray):
                object.__setattr__(part, name, values[indices])
        return part

    def _read(
        self, name: str, *, signed: bool = False, infinite: bool = False, single: bool = False
    ) -> None:
        """Replace a parameter with a float or a read-only copy, having checked it."""
        label = f"{type(self).__name__}'s {name}"
        values = read_numbers(getattr(self, name), label)
        if single and np.ndim(values):
            raise ValueError(f"{label} must be a single number.")
        wrong = np.isnan(values) if infinite else ~np.isfinite(values)
        if (wrong := wrong if signed else wrong | (values < 0)).any():
            index = np.flatnonzero(wrong)[0]
            demand = ("a number" if infinite else "finite") + ("" if signed else " and at least 0")
            place = f" at index {index}" if np.ndim(values) else ""
            raise ValueError(f"{label} must be {demand}, but is {np.ravel(values)[index]}{place}.")
        object.__setattr__(self, name, values)


def read_numbers(given: ArrayLike, label: str) -> Numbers:
    """Return a float, or a read-only copy of a list of numbers."""
    try:
        values = np.asarray(given).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{label} must be real numbers, not {given!r}.") from None
    if values.ndim > 1:
        raise ValueError(f"{label} must be a number or a list, but has shape {values.shape}.")
    values.flags.writeable = False
    return values if values.ndim else float(values)


def pick(values: Numbers, indices: Indices) -> Numbers:
    """Return the numbers of some of the variables."""
    return values[indices] if isinstance(values, np.ndarray) else values
