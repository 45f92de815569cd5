"""A Jacobian as narrow probes have measured it at one point."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from zoro.arrays import Matrix, Vector
from zoro.methods.jacobian.pattern import Pattern


@dataclass(frozen=True)
class Measurement:
    """Slopes are for a move of one unit of the scale."""

    x: Vector
    pattern: Pattern
    entries: Matrix | sparse.csr_array
    """Those of the pattern, or all after a sweep."""
    steps: Matrix = field(default_factory=lambda: np.empty((0, 0)))
    responses: Matrix = field(default_factory=lambda: np.empty((0, 0)))
    """The probes, where they tell more of the open rows than `entries` does."""
    errors: Vector | None = None
    """If every entry was measured, the error of each row's response to a difference."""
    differences: Vector | None = None
    """The length of each variable's difference. An entry errs by its row's error over this."""
    reachable: float | None = None
    """If only the range of the outputs was found, the part of the cost that lies within it."""

    @property
    def complete(self) -> bool:
        """Whether every entry was measured."""
        return self.errors is not None
