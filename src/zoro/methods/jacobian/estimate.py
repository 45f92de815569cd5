"""An estimate of a Jacobian, kept sparse or factored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Matrix, Vector


@dataclass(frozen=True)
class Estimate:
    """J = explicit + slopesᵀ basis. It is valid until its model next changes."""

    explicit: Matrix | sparse.csr_array
    slopes: Matrix
    basis: Matrix
    """Orthonormal directions, (k, d), along which every row has been measured."""
    unknown: Vector
    """For each row, the variance of its slope along a unit direction outside `basis`."""
    covariance: Matrix
    """That of the slopes along `basis`, summed over the rows."""

    @classmethod
    def exact(cls, explicit: Matrix | sparse.csr_array) -> Self:
        """Return a matrix as an estimate that is in no doubt."""
        rows, size = explicit.shape
        return cls(
            explicit, np.empty((0, rows)), np.empty((0, size)), np.zeros(rows), np.empty((0, 0))
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and of variables."""
        return self.explicit.shape

    def apply(self, step: Vector) -> Vector:
        """Return J step."""
        return self.explicit @ step + (self.basis @ step) @ self.slopes

    def transposed(self, weights: Vector) -> Vector:
        """Return Jᵀ weights."""
        return self._flipped @ weights + (self.slopes @ weights) @ self.basis

    @cached_property
    def _flipped(self) -> Matrix | sparse.csc_array:
        return self.explicit.T  # For a sparse array that takes longer than a product.

    def dense(self, columns: Indices | None = None) -> Matrix:
        """Return some columns of J, or all."""
        part = self if columns is None else self.restrict(columns)
        explicit = (
            part.explicit if isinstance(part.explicit, np.ndarray) else part.explicit.toarray()
        )
        return explicit + part.slopes.T @ part.basis

    def restrict(self, columns: Indices) -> "Estimate":
        """Return the estimate for steps in some of the variables."""
        explicit, basis = self.explicit[:, columns], self.basis[:, columns]
        return Estimate(explicit, self.slopes, basis, self.unknown, self.covariance)

    def columns(self) -> Indices:
        """Return the variables that have had an effect, or may have."""
        if self.unknown.any():
            return np.arange(self.shape[1])
        return np.flatnonzero(self.column_norms)

    @cached_property
    def column_norms(self) -> Vector:
        """Return the length of each column."""
        squares = (self.explicit * self.explicit).sum(axis=0)
        if self.slopes.any():
            mixed = (
                2 * (self.explicit.T @ self.slopes.T).T + self.slopes @ self.slopes.T @ self.basis
            )
            squares = squares + np.einsum("ij,ij->j", mixed, self.basis)
        return np.sqrt(np.maximum(squares, 0.0))
