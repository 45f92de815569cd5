"""A positive version of the Hessian, which follows the model's estimate at a distance."""

import numpy as np
from scipy import linalg

from zoro.arrays import Mask, Matrix, Vector

FLATTEST = 1e-3  # The least eigenvalue, so that no direction's curvature counts as known.
FASTEST = 0.3  # The share of the way to the estimate that one value may move the metric,
FASTEST_SIZE = 100  # and at most this over n²: one value says little of a large Hessian.
LAG = 0.7  # The stiffness moves by this much of that share, on a logarithmic scale.


class Metric:
    """The measure of the model's prior, and the shape of its trust region.

    Attributes:
        unit: Each variable's typical distance.
        stiffness: The square root of each variable's curvature, never zero.
        shape: The trust region is sᵀ shape s ≤ radius²: halfway between a ball and the metric.
    """

    def __init__(self) -> None:
        self.unit = self.stiffness = self._first_slopes = np.empty(0)
        self.shape = self._coupling = np.empty((0, 0))

    @property
    def matrix(self) -> Matrix:
        """The metric itself."""
        return self._coupling * np.outer(self.stiffness, self.stiffness)

    def widen(self, unit: Vector, gradient: Vector, curvature: Vector) -> None:
        """Add variables."""
        self.unit = np.append(self.unit, unit)
        self.stiffness = np.append(self.stiffness, _stiffness(np.abs(gradient), curvature, unit))
        self._first_slopes = np.append(self._first_slopes, np.abs(gradient))
        self._coupling = linalg.block_diag(self._coupling, np.eye(unit.size))

    def narrow(self, keep: Mask) -> None:
        """Remove variables."""
        self.unit, self.stiffness = self.unit[keep], self.stiffness[keep]
        self._first_slopes = self._first_slopes[keep]
        self._coupling = self._coupling[np.ix_(keep, keep)]

    def follow(self, gradient: Vector, hessian: Matrix, fresh: int) -> None:
        """Move toward an estimate that has seen `fresh` more values.

        The metric is DCD, for the stiffness D and a coupling C that moves toward |D⁻¹HD⁻¹|: that
        matrix with its eigenvalues made positive. The shape is √C with determinant 1, in the units.
        """
        share = 1 - (1 - min(FASTEST, FASTEST_SIZE / gradient.size**2)) ** fresh
        slopes = np.maximum(np.abs(gradient), self._first_slopes)
        target = _stiffness(slopes, hessian.diagonal(), self.unit)
        self.stiffness = self.stiffness * (target / self.stiffness) ** (LAG * share)
        values, vectors = np.linalg.eigh(hessian / np.outer(self.stiffness, self.stiffness))
        coupling = (vectors * (np.abs(values) + FLATTEST)) @ vectors.T
        self._coupling = self._coupling + share * (coupling - self._coupling)
        values, vectors = np.linalg.eigh(self._coupling)
        values = np.sqrt(np.maximum(values, FLATTEST))
        values /= np.exp(np.mean(np.log(values)))
        self.shape = (vectors * values) @ vectors.T / np.outer(self.unit, self.unit)


def _stiffness(slopes: Vector, curvature: Vector, unit: Vector) -> Vector:
    """Return √|curvature|, kept from zero, since the model could never correct a zero.

    Where f has a slope, it may bend within 30 units, and a tenth as soon as in other variables.
    """
    bends, slopes = np.abs(curvature) * unit**2, slopes * unit
    bends += slopes * (1 / 30 + bends.sum() / (10 * slopes.sum() or 1.0))
    return np.sqrt(np.maximum(bends, max(1e-14 * bends.max(initial=0.0), 1e-100))) / unit
