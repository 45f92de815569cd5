"""A point that could be the answer."""

import math
from dataclasses import dataclass

from zoro.arrays import Vector


@dataclass(frozen=True)
class Candidate:
    """A whole x in the user's units, and what is known of it. `fun` is f + r."""

    x: Vector
    fun: float = math.nan
    outputs: Vector | None = None
    violation: float = 0.0
    violated: str | None = None
    """The constraints that it violates most, in words. None if it is feasible."""
    query: int | None = None
    """The id of the query that it comes from, if it is no iterate."""

    @property
    def feasible(self) -> bool:
        """Whether the constraints hold."""
        return self.violated is None

    def beats(self, other: "Candidate") -> bool:
        """Compare feasibility first; then feasible points by value, and others by violation."""
        return not math.isnan(self.fun) and (math.isnan(other.fun) or self._rank < other._rank)

    @property
    def _rank(self) -> tuple[bool, float, float]:
        return not self.feasible, 0.0 if self.feasible else self.violation, self.fun
