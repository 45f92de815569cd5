"""Measured entries of the gradient."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from zoro.arrays import Indices, Vector

SIGNIFICANT = 2.0  # Standard errors from zero, beyond which a slope counts as found.


@dataclass(frozen=True)
class Slopes:
    """Entries of the gradient, with their standard errors."""

    indices: Indices
    gradient: Vector
    errors: Vector
    spans: Vector
    """The step of a one-sided difference, whose slope has the bias span · curvature / 2."""

    @classmethod
    def at(cls, indices: Indices, gradient: Vector, errors: Vector) -> Self:
        """Return slopes that the curvature does not bias."""
        return cls(indices, gradient, errors, np.zeros(indices.size))

    @classmethod
    def none(cls) -> Self:
        """Return no slopes."""
        return cls.at(np.empty(0, np.intp), np.empty(0), np.empty(0))

    def significant(self, errors: float = SIGNIFICANT) -> "Slopes":
        """Return the entries that are more than so many standard errors from zero."""
        return self[np.abs(self.gradient) > errors * self.errors]

    def norm(self, scale: Vector) -> float:
        """Return the norm of the entries in units of `scale`, which covers all the variables."""
        return float(np.linalg.norm(self.gradient * scale[self.indices]))

    def __len__(self) -> int:
        return self.indices.size

    def __getitem__(self, which: NDArray[Any] | slice) -> "Slopes":
        return Slopes(*(part[which] for part in self._parts))

    def __add__(self, other: "Slopes") -> "Slopes":
        return Slopes(*map(np.append, self._parts, other._parts))

    @property
    def _parts(self) -> tuple[NDArray[Any], ...]:
        return self.indices, self.gradient, self.errors, self.spans
