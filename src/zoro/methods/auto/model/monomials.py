"""The few terms beyond a dense quadratic that a model can afford."""

import numpy as np
from scipy import sparse

from zoro.arrays import Matrix, Vector

PAIRS_PER_VARIABLE = 2  # Enough for a chain or a grid of couplings.
FAMILIES = 5
KINDS = [(0, 2, 0), (1, 3, 0), (2, 4, 0), (3, 1, 1), (4, 2, 1), (4, 1, 2)]  # Family, a and b.


class Monomials:
    """Weighted terms sᵢᵃ sⱼᵇ, in `FAMILIES` families that each have one unknown variance.

    The families are s², s³ and s⁴ of each variable alone, and the quadratic and the cubic terms
    of the pairs that `hessian` couples most strongly. Where f is nearly a sum of small parts, they
    let a model learn in O(n) queries what would take O(n²).

    Args:
        hessian: The current estimate.
        stiffness: The square root of each variable's curvature.
        unit: The distance over which each variable's curvature may change by its own size.
    """

    def __init__(self, hessian: Matrix, stiffness: Vector, unit: Vector) -> None:
        self._unit = unit
        size, each = unit.size, np.arange(unit.size)
        i, j = np.nonzero(each[:, None] < each)
        coupling = np.abs(hessian[i, j]) / (stiffness[i] * stiffness[j])
        top = np.argsort(-coupling)[: PAIRS_PER_VARIABLE * size]
        self.beyond = 2 * float(np.sum(np.delete(coupling, top).clip(max=1.0) ** 2)) / size
        """The sum of a variable's squared couplings outside the pairs, on average."""
        i, j, root = i[top], j[top], stiffness * unit
        alone, paired = root**2, np.minimum(coupling[top], 1.0) * root[i] * root[j]
        counts = [size] * 3 + [top.size] * 3
        self.family, a, b = np.repeat(KINDS, counts, axis=0).T.copy()
        self._i = np.concatenate([each, each, each, i, i, i])
        self._j = np.concatenate([each, each, each, j, j, j])
        self._weight = np.concatenate([alone, alone, alone, paired, paired, paired])
        # Where each term's two factors stand in a flat table of powers.
        self._first, self._second = a * size + self._i, b * size + self._j

    def values(self, steps: Matrix) -> Matrix:
        """Return each term (rows) at each of the rows of `steps` (columns)."""
        s = (steps / self._unit).T
        square = s * s
        powers = np.concatenate([np.ones_like(s), s, square, square * s, square * square])
        return self._weight[:, None] * powers[self._first] * powers[self._second]

    def jacobian(self, step: Vector, factors: Vector) -> sparse.csc_array:
        """Return the derivative of each term times its factor (columns) by each variable (rows)."""
        u, v = self._factors(step, factors)
        entries = np.ravel([u[1] * v[0], u[0] * v[1]], order="F")
        rows, starts = np.ravel([self._i, self._j], order="F"), np.arange(0, entries.size + 1, 2)
        return sparse.csc_array((entries, rows, starts), shape=(step.size, factors.size))

    def expand(self, step: Vector, coefficients: Vector) -> tuple[float, Vector, Matrix]:
        """Return the value, gradient and Hessian of a combination of the terms."""
        size, i, j, (u, v) = step.size, self._i, self._j, self._factors(step, coefficients)

        def total(by_i: Vector, by_j: Vector) -> Vector:
            return np.asarray(np.bincount(i, by_i, size) + np.bincount(j, by_j, size), float)

        mixed = np.bincount(i * size + j, u[1] * v[1], size * size).reshape(size, size)
        hessian = mixed + mixed.T + np.diag(total(u[2] * v[0], u[0] * v[2]))
        return float(u[0] @ v[0]), total(u[1] * v[0], u[0] * v[1]), hessian

    def _factors(self, step: Vector, coefficients: Vector) -> tuple[Matrix, Matrix]:
        """Return each term's two factors, each as rows of its value and two derivatives."""
        table, powers = np.zeros((3, 5, step.size)), np.arange(5)[:, None]
        table[0] = (step / self._unit) ** powers
        for order in (1, 2):
            table[order, 1:] = table[order - 1, :-1] * powers[1:] / self._unit
        flat = table.reshape(3, -1)
        return coefficients * self._weight * flat[:, self._first], flat[:, self._second]
