"""A root L of a correlation matrix R = LLᵀ, kept as independent parts that are never assembled.

For independent standard normal z, the *white* coordinates, Lz has the correlation R. Every
function here takes and returns a row for each vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from zoro.arrays import MEMORY_CAP, Indices, Matrix


class Part(Protocol):
    """The root of some parameters that are independent of all others."""

    @property
    def indices(self) -> Indices:
        """The parameters, in the order of the root's rows."""

    @property
    def rank(self) -> int:
        """The number of white coordinates."""

    def colour(self, white: Matrix) -> Matrix:
        """Return Lz."""

    def project(self, slopes: Matrix) -> Matrix:
        """Return Lᵀg."""


@dataclass(frozen=True)
class Independent:
    """Parameters that are correlated with none."""

    indices: Indices

    @property
    def rank(self) -> int:
        return self.indices.size

    def colour(self, white: Matrix) -> Matrix:
        return white

    def project(self, slopes: Matrix) -> Matrix:
        return slopes


@dataclass(frozen=True)
class DenseBlocks:
    """Blocks of one size. `factors` has the shape (blocks, size, rank of each)."""

    indices: Indices
    factors: Matrix

    @property
    def rank(self) -> int:
        return self.factors.shape[0] * self.factors.shape[2]

    def colour(self, white: Matrix) -> Matrix:
        return _blockwise(white, self.factors.transpose(0, 2, 1))

    def project(self, slopes: Matrix) -> Matrix:
        return _blockwise(slopes, self.factors)


@dataclass(frozen=True)
class Triangle:
    """A large block whose root is sparse and lower triangular, or else whose root's inverse is."""

    indices: Indices
    matrix: Any
    inverse: bool

    @property
    def rank(self) -> int:
        return self.indices.size

    def colour(self, white: Matrix) -> Matrix:
        if self.inverse:
            return spsolve_triangular(self.matrix, white.T, lower=True).T
        return (self.matrix @ white.T).T

    def project(self, slopes: Matrix) -> Matrix:
        if self.inverse:
            return spsolve_triangular(self.matrix.T.tocsr(), slopes.T, lower=False).T
        return slopes @ self.matrix


class Root:
    """The parts together. A parameter that is in none has no variance.

    Attributes:
        likeness: The correlations of each parameter with the few that are most like it.
    """

    def __init__(self, size: int, parts: Sequence[Part], likeness: Any = None) -> None:
        self.size, self._parts = size, list(parts)
        self.likeness = sparse.csr_array((size, size) if likeness is None else likeness)
        self._ends = np.cumsum([0] + [part.rank for part in parts])
        self.rank = int(self._ends[-1])
        self._in_order = len(parts) == 1 and np.array_equal(parts[0].indices, np.arange(size))
        self.correlated = not all(isinstance(part, Independent) for part in parts)

    def colour(self, white: Matrix) -> Matrix:
        """Return Lz. It may be `white` itself."""
        if self._in_order:
            return self._parts[0].colour(white)
        values = np.zeros((len(white), self.size))
        for part, start, end in zip(self._parts, self._ends, self._ends[1:], strict=False):
            values[:, part.indices] = part.colour(white[:, start:end])
        return values

    def project(self, slopes: Matrix) -> Matrix:
        """Return Lᵀg: the slopes along the white coordinates. It may be `slopes` itself."""
        if self._in_order:
            return self._parts[0].project(slopes)
        white = np.empty((len(slopes), self.rank))
        for part, start, end in zip(self._parts, self._ends, self._ends[1:], strict=False):
            white[:, start:end] = part.project(slopes.take(part.indices, axis=1))
        return white


def in_chunks(count: int, width: int) -> list[slice]:
    """Return slices of `count` rows, short enough for a few temporary copies of each."""
    height = max(1, MEMORY_CAP // (16 * max(width, 1)))
    return [slice(start, min(start + height, count)) for start in range(0, count, height)]


def _blockwise(rows: Matrix, factors: Matrix) -> Matrix:
    blocks, size, rank = factors.shape
    split, products = rows.reshape(len(rows), blocks, size), np.empty((len(rows), blocks, rank))
    np.matmul(split.transpose(1, 0, 2), factors, out=products.transpose(1, 0, 2))
    return products.reshape(len(rows), blocks * rank)
