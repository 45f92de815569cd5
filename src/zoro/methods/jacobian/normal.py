"""The Gauss-Newton matrix of an estimate, and linear systems in it, in the form that is cheapest.

The matrix is the expected value of JᵀJ, so what is uncertain of J damps a step. Above all, where
rows are known only within a span, it keeps the step near that span.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from zoro.arrays import Matrix, Vector
from zoro.methods.jacobian.estimate import Estimate

Solver: TypeAlias = Callable[[Vector], Vector]

DENSE, FACTORED = 200, 1000  # Variables for which the matrix is formed; rows of its factor.
LOST = 1e-11  # A pivot below this share of its diagonal entry is mostly rounding.
ITERATIONS, ACCURACY = 500, 1e-7  # Of conjugate gradients.
FILL = 1e8  # The largest envelope of a sparse matrix that is factorized if those fall short.


class NormalMatrix(ABC):
    """H = JᵀJ + doubt I + basisᵀ inner basis."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.doubt = estimate, float(estimate.unknown.sum())
        self.inner = estimate.covariance - self.doubt * np.eye(len(estimate.basis))
        beyond = np.maximum(1 - np.einsum("ij,ij->j", estimate.basis, estimate.basis), 0)
        self.diagonal = estimate.column_norms**2 + self.doubt * beyond
        """That of H, but for the uncertainty within the span."""
        least = 1e-11 * self.diagonal.max(initial=0) or 1e-100
        self.least_shift = np.full(self.diagonal.size, least)
        """What must be added to the diagonal to keep rounding out of a solution."""

    def times(self, step: Vector) -> Vector:
        """Return H step."""
        estimate, basis = self.estimate, self.estimate.basis
        known = estimate.transposed(estimate.apply(step))
        return known + self.doubt * step + (self.inner @ (basis @ step)) @ basis

    @abstractmethod
    def factor(self, shift: Vector) -> Solver:
        """Return the function that solves (H + diag(shift)) u = b for u."""


def normal_matrix(estimate: Estimate) -> NormalMatrix:
    """Return the form that suits an estimate's sizes."""
    (rows, size), rank = estimate.shape, len(estimate.basis)
    explicit = estimate.explicit
    if size <= DENSE or (size <= 2 * FACTORED and 2 * rank > size):
        return _Dense(estimate)
    if not isinstance(explicit, np.ndarray) and _is_diagonal(estimate):
        return _Factored(estimate, diagonal=True)
    if rows + rank <= min(FACTORED, size // 2):
        return _Factored(estimate, diagonal=False)
    dense = isinstance(explicit, np.ndarray) and size <= 2 * FACTORED
    return _Dense(estimate) if dense else _Iterative(estimate)


def _is_diagonal(estimate: Estimate) -> bool:
    """Return whether each row is in the span or has one entry at most, as a prior's do."""
    lengths = np.diff(estimate.explicit.indptr)  # type: ignore[union-attr]
    return bool(lengths.max(initial=0) <= 1 and not estimate.slopes[:, lengths > 0].any())


class _Dense(NormalMatrix):
    """Cholesky's factorization, or where forming JᵀJ has lost a direction, a QR factorization.

    No scaling of the columns harms either, and the second also bears rows of very unequal weight.
    """

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(estimate)
        self._jacobian, basis = estimate.dense(), estimate.basis
        self._doubts = basis.T @ self.inner @ basis + self.doubt * np.eye(basis.shape[1])
        self._matrix = self._jacobian.T @ self._jacobian + self._doubts
        self.least_shift = np.where(self.diagonal > 0, 1e-20 * self.diagonal, self.least_shift)

    @cached_property
    def _root(self) -> Matrix:
        """An R for which RᵀR = H."""
        values, vectors = np.linalg.eigh(self._doubts)
        doubts = (vectors * np.sqrt(values.clip(0))).T
        return np.asarray(np.linalg.qr(np.vstack([self._jacobian, doubts]), mode="r"))

    def times(self, step: Vector) -> Vector:
        return (self._jacobian @ step) @ self._jacobian + self._doubts @ step

    def factor(self, shift: Vector) -> Solver:
        matrix = self._matrix + np.diag(shift)
        upper, failed = lapack.dpotrf(matrix)
        if failed or np.any(upper.diagonal() ** 2 < LOST * matrix.diagonal()):
            upper = np.linalg.qr(np.vstack([self._root, np.diag(np.sqrt(shift))]), mode="r")
        return lambda side: lapack.dpotrs(upper, side)[0]


class _Factored(NormalMatrix):
    """Woodbury's identity, for H = diag(base) + thinᵀ core thin."""

    def __init__(self, estimate: Estimate, diagonal: bool) -> None:
        super().__init__(estimate)
        self._base = np.full(estimate.shape[1], self.doubt)
        if diagonal:
            self._base += (estimate.explicit * estimate.explicit).sum(axis=0)
            self._thin, self._core = (
                estimate.basis,
                estimate.slopes @ estimate.slopes.T + self.inner,
            )
        else:
            self._thin = np.vstack([estimate.dense(), estimate.basis])
            self._core = linalg.block_diag(np.eye(estimate.shape[0]), self.inner)
        self._weights, self._gram = np.ones(self._base.size), self._thin @ self._thin.T

    def times(self, step: Vector) -> Vector:
        return self._base * step + (self._core @ (self._thin @ step)) @ self._thin

    def _weighted_gram(self, weights: Vector) -> Matrix:
        """Return thin diag(weights) thinᵀ. Most are a multiple of the last weights, as a rule."""
        factor = np.median(weights / self._weights)
        change = weights - factor * self._weights
        odd = np.abs(change) > 1e-9 * weights
        # An update that cancels most of the matrix would leave its rounding behind.
        if 2 * odd.sum() > odd.size or factor * self._weights.sum() > 10 * weights.sum():
            scaled = self._thin * np.sqrt(weights)
            self._gram = scaled @ scaled.T
        else:
            part = self._thin[:, odd]
            self._gram = factor * self._gram + (part * change[odd]) @ part.T
        self._weights = weights
        return self._gram

    def factor(self, shift: Vector) -> Solver:
        thin, core, weights = self._thin, self._core, 1 / (shift + self._base)
        gram = self._weighted_gram(weights)
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(np.eye(len(gram)) + core @ gram, check_finite=False)

        def solve(side: Vector) -> Vector:
            inner = linalg.lu_solve(factors, core @ (thin @ (weights * side)), check_finite=False)
            return weights * (side - inner @ thin)

        return solve


class _Iterative(NormalMatrix):
    """Conjugate gradients. If they fall short, the sparse part's factors precondition them."""

    _slow = False

    def factor(self, shift: Vector) -> Solver:
        # With fewer rows than columns, scaling by the diagonal would spoil the shortest solution.
        rows, size = self.estimate.shape
        weights = 1 / (shift + (self.diagonal if rows >= size else self.diagonal.mean()))
        inverse: Solver | None = None

        def solve(side: Vector) -> Vector:
            nonlocal inverse
            solution = np.zeros(size)
            if not self._slow:
                solution, self._slow = self._iterate(side, solution, shift, weights.__mul__)
            if self._slow:
                inverse = inverse or self._sparse_inverse(shift) or weights.__mul__
                solution = self._iterate(side, solution, shift, inverse)[0]
            return solution

        return solve

    def _iterate(
        self, side: Vector, u: Vector, shift: Vector, inverse: Solver
    ) -> tuple[Vector, bool]:
        """Return a better solution than u, and whether the iterations ran out."""
        goal, left = ACCURACY * np.linalg.norm(side), side - self.times(u) - shift * u
        direction, last = np.zeros(side.size), 1.0
        for _ in range(ITERATIONS):
            smoothed = inverse(left)
            product = float(left @ smoothed)
            direction, last = smoothed + product / last * direction, product
            image = self.times(direction) + shift * direction
            if np.linalg.norm(left) <= goal or (curvature := direction @ image) <= 0:
                return u, False
            u, left = u + last / curvature * direction, left - last / curvature * image
        return u, True

    def _sparse_inverse(self, shift: Vector) -> Solver | None:
        """Return the solver for the explicit entries alone, unless its factors would be large."""
        part = self.estimate.explicit
        if (
            not isinstance(part, sparse.csr_array)
            or np.sum(np.diff(part.indptr) ** 2.0) > FILL / 10
        ):
            return None
        normal = sparse.csr_matrix(part.T @ part + sparse.diags(shift + self.doubt))
        order = csgraph.reverse_cuthill_mckee(normal, symmetric_mode=True)
        banded = sparse.csr_matrix(normal[order][:, order])
        first = np.minimum.reduceat(banded.indices, banded.indptr[:-1])
        if np.sum(np.arange(order.size) - first, dtype=float) > FILL:
            return None
        options = {"SymmetricMode": True}
        return splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
