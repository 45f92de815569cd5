"""The explicit part of a problem: a regularizer and the bounds, as one proximal operator."""

import copy
from dataclasses import dataclass, field
from typing import Protocol, Self

from zoro.arrays import Indices, Vector
from zoro.log_scale import LogScale
from zoro.regularizers.base import Numbers, Term
from zoro.regularizers.foreign import Foreign
from zoro.regularizers.logarithmic import Logarithmic
from zoro.regularizers.scrutiny import TINY_STEP


class Regularizer(Protocol):
    """An explicit term r(x) with a proximal operator."""

    def __call__(self, x: Vector, /) -> float:
        """Return r(x)."""

    def prox(self, x: Vector, step: float, /) -> Vector:
        """Return the u that minimizes r(u) + |u - x|² / (2 step)."""


@dataclass(frozen=True)
class Proximal:
    """r plus the indicator of the bounds.

    Raises:
        ValueError: If r does not fit the variables, or the bounds miss its domain.
    """

    regularizer: Regularizer | None
    lower: Vector
    upper: Vector
    _term: Term | None = field(init=False, repr=False, default=None)

    def __post_init__(self) -> None:
        if (given := self.regularizer) is None:
            return
        # A subclass with methods of its own is a foreign object like any other.
        kind = type(given)
        if isinstance(given, Term) and all(
            getattr(kind, name) is getattr(Term, name) for name in ("__call__", "prox")
        ):
            term = given
        else:
            term = Foreign(given, self.lower, self.upper)
        term._check_size(self.lower.size)
        if not term._meets(self.lower, self.upper):
            raise ValueError(
                f"No point within the bounds satisfies the regularizer {kind.__name__}."
            )
        object.__setattr__(self, "_term", term)

    @property
    def separable(self) -> bool:
        """Whether r is a sum over the variables, so that `restrict` applies."""
        return self._term is None or self._term._separable

    @property
    def scalable(self) -> bool:
        """Whether `prox` takes one step for each variable."""
        return not isinstance(self._term, Foreign)

    def value(self, x: Vector) -> float:
        """Return r at a point that `prox` gave. Such a point counts as feasible."""
        return 0.0 if self._term is None else self._term._value(x)

    def contains(self, x: Vector) -> bool:
        """Return whether x is in r's domain, up to rounding."""
        return self._term is None or self._term._contains(x)

    def prox(self, x: Vector, step: float | Vector) -> Vector:
        """Return the u within the bounds that minimizes r(u) + Σ (u - x)² / (2 step)."""
        if self._term is None:
            return x.clip(self.lower, self.upper)
        return self._term._prox(x, step, self.lower, self.upper)

    def project(self, x: Vector) -> Vector:
        """Return x if it is within the bounds and r's domain, or else the nearest point that is."""
        clipped = x.clip(self.lower, self.upper)
        return clipped if self.contains(clipped) else self.prox(x, TINY_STEP)

    @property
    def landmarks(self) -> tuple[Numbers, ...]:
        """The values on which `prox` holds variables exactly."""
        return (*(self._term._landmarks() if self._term else ()), self.lower, self.upper)

    def on_log_scale(self, log_scale: LogScale) -> "Proximal":
        """Return the same r and bounds in coordinates that are in part logarithms.

        Raises:
            ValueError: If r is not a sum over the variables.
        """
        if not self.separable:
            raise ValueError(
                f"log_scale does not work with the regularizer {type(self.regularizer).__name__}, "
                "only with zoro's L1, L0, Ridge, ElasticNet, Box and NonNegative."
            )
        term = None if self._term is None else Logarithmic(self._term, log_scale)
        return Proximal(term, log_scale.to_log(self.lower), log_scale.to_log(self.upper))

    def within(self, lower: Vector, upper: Vector) -> Self:
        """Return the same r within tighter bounds, which must meet its domain."""
        narrow = copy.copy(self)
        for name, side in (("lower", lower), ("upper", upper)):
            object.__setattr__(narrow, name, side)
        return narrow

    def restrict(self, indices: Indices) -> "Proximal":
        """Return the terms of a separable r that belong to some of the variables."""
        if not self.separable:
            raise ValueError("The regularizer is not a sum over the variables.")
        part = None if self._term is None else self._term._restrict(indices)
        return Proximal(part, self.lower[indices], self.upper[indices])
