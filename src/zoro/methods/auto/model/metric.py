"""A positive version of the Hessian, which follows the model's estimate at a distance."""

import numpy as np
from scipy import linalg

from zoro.arrays import Matrix, Vector
from zoro.methods.regression.kernel import Shape

FLATTEST = 1e-3  # The least eigenvalue, so that no direction's curvature counts as known.
FASTEST = 0.3  # The share of the way to the estimate that one value may move the metric,
FASTEST_SIZE = 100  # and at most this over n²: one value says little of a large Hessian.
PAIRS_PER_VARIABLE = 2  # Enough for a chain or a grid of couplings.
MEASURED = 30  # The values that a variable's measured curvature counts for.
LAG = 0.7  # The stiffness moves by this much of that share, on a logarithmic scale.


class Metric:
    """The measure of the model's prior, and the shape of its trust region.

    Attributes:
        unit: Each variable's typical distance.
        stiffness: The square root of each variable's curvature, never zero.
        shape: The trust region is sᵀ shape s ≤ radius²: halfway between a ball and the metric.
        beyond: The sum of a variable's squared couplings outside the strongest pairs, on average.
    """

    def __init__(self) -> None:
        self.unit = self.stiffness = self._first_slopes = np.empty(0)
        self.beyond, self._seen = 0.0, 0
        self.shape = self._coupling = np.empty((0, 0))

    @property
    def matrix(self) -> Matrix:
        """The metric itself."""
        return self._coupling * np.outer(self.stiffness, self.stiffness)

    @property
    def size(self) -> float:
        """The mean curvature over one unit."""
        return float(np.mean((self.stiffness * self.unit) ** 2))

    def for_regression(self, hessian: Matrix) -> Shape:
        """Return the metric in units, with the pairs that a Hessian couples most strongly."""
        i, j = np.triu_indices(self.unit.size, 1)
        couplings = (np.abs(hessian[i, j]) / (self.stiffness[i] * self.stiffness[j])).clip(max=1.0)
        top, rest = np.split(np.argsort(-couplings), [PAIRS_PER_VARIABLE * self.unit.size])
        self.beyond = 2 * float(np.sum(couplings[rest] ** 2)) / self.unit.size
        root = self.stiffness * self.unit / np.sqrt(self.size)
        strengths = couplings[top] * root[i[top]] * root[j[top]]
        return Shape(self._coupling * np.outer(root, root), np.array([i[top], j[top]]), strengths)

    def widen(self, unit: Vector, gradient: Vector, curvature: Vector, known: bool) -> None:
        """Add variables, whose curvature is `known` or only a guess."""
        self._seen += known * MEASURED * unit.size
        self.unit = np.append(self.unit, unit)
        self.stiffness = np.append(self.stiffness, _stiffness(np.abs(gradient), curvature, unit))
        self._first_slopes = np.append(self._first_slopes, np.abs(gradient))
        self._coupling = linalg.block_diag(self._coupling, np.eye(unit.size))
        self._reshape()

    def follow(self, gradient: Vector, hessian: Matrix, fresh: int) -> None:
        """Move toward an estimate that has seen `fresh` more values.

        The metric is DCD, for the stiffness D and a coupling C that moves toward |D⁻¹HD⁻¹|: that
        matrix with its eigenvalues made positive. Neither may fall far while the values are few for
        each variable: the model would be blind to a direction that it had wrongly found flat.
        """
        share = 1 - (1 - min(FASTEST, FASTEST_SIZE / gradient.size**2)) ** fresh
        slopes = np.maximum(np.abs(gradient), self._first_slopes)
        self._seen += fresh
        unknown = max((gradient.size / self._seen) ** 2, FLATTEST)
        bends = np.abs(hessian.diagonal()) + (unknown - FLATTEST) * self.stiffness**2
        target = _stiffness(slopes, bends, self.unit)
        self.stiffness = self.stiffness * (target / self.stiffness) ** (LAG * share)
        values, vectors = np.linalg.eigh(hessian / np.outer(self.stiffness, self.stiffness))
        coupling = (vectors * (np.abs(values) + unknown)) @ vectors.T
        self._coupling = self._coupling + share * (coupling - self._coupling)
        self._reshape()

    def _reshape(self) -> None:
        """Make the shape of √D and √C, each with determinant 1 in the units."""
        values, vectors = np.linalg.eigh(self._coupling)
        values = np.sqrt(np.maximum(values, FLATTEST))
        values /= np.exp(np.mean(np.log(values)))
        stiff = self.stiffness * self.unit
        axes = (stiff / np.exp(np.mean(np.log(stiff)))) ** 0.5 / self.unit
        self.shape = (vectors * values) @ vectors.T * np.outer(axes, axes)


def _stiffness(slopes: Vector, curvature: Vector, unit: Vector) -> Vector:
    """Return √|curvature|, kept from zero, since the model could never correct a zero.

    Where f has a slope, it may bend within 30 units, and a tenth as soon as in other variables.
    """
    bends, slopes = np.abs(curvature) * unit**2, slopes * unit
    bends += slopes * (1 / 30 + bends.sum() / (10 * slopes.sum() or 1.0))
    return np.sqrt(np.maximum(bends, max(1e-14 * bends.max(initial=0.0), 1e-100))) / unit
