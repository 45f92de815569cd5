"""What the search needs of a method that descends on the active variables."""

from typing import Protocol

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.methods.auto.discovery.curvature import Axes
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.base import Asking


class LocalSolver(Protocol):
    """Lowers f + r by moving the state, in some of the variables."""

    indices: Indices
    free: Mask
    """Which of them no bound or kink of r pins. The others' slopes are not kept up to date."""
    settled: bool
    """Whether nothing more can be gained on the free variables."""
    promise: float
    """The gain that the next step is expected to bring."""

    @property
    def gradient(self) -> Vector:
        """The latest estimate for each variable."""

    @property
    def curvature(self) -> Vector:
        """The size of each variable's second derivative, never zero."""

    @property
    def unit(self) -> Vector:
        """Each variable's typical distance."""

    def admit(self, axes: Axes) -> None:
        """Take on new variables."""

    def inform(self, slopes: Slopes) -> None:
        """Take in measured slopes of variables that were pinned."""

    def resume(self) -> None:
        """Go on after having settled."""

    def advance(self) -> Asking[None]:
        """Make one round of queries."""


def places(indices: Indices, wanted: Indices) -> Indices:
    """Return where each of `wanted` stands in `indices`."""
    sorter = np.argsort(indices)
    return sorter[np.searchsorted(indices, wanted, sorter=sorter)]
