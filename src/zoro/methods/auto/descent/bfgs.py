"""The BFGS approximation of a Hessian, as a diagonal plus terms of rank one."""

import math

import numpy as np

from zoro.arrays import Mask, Matrix, Vector


class Bfgs:
    """The BFGS matrix of some steps and the gradient's changes along them, from a diagonal.

    Each pair (s, y) makes B ← B + yyᵀ / sᵀy − (Bs)(Bs)ᵀ / sᵀBs. First the diagonal D is multiplied
    by √(yᵀD⁻¹y / sᵀDs) for the last pair.
    """

    def __init__(self, diagonal: Vector, pairs: list[tuple[Vector, Vector]]) -> None:
        if pairs:
            s, y = pairs[-1]
            diagonal = diagonal * math.sqrt((y @ (y / diagonal)) / (s @ (diagonal * s)))
        self.diagonal = diagonal
        self._factors = np.zeros((2 * len(pairs), diagonal.size))
        self._signs = np.tile([1.0, -1.0], len(pairs))
        for k, (s, y) in enumerate(pairs):
            if s @ (pushed := self @ s) > 0:
                self._factors[2 * k] = y / math.sqrt(s @ y)
                self._factors[2 * k + 1] = pushed / math.sqrt(s @ pushed)

    def block(self, which: Mask) -> Matrix:
        """Return some rows and columns as an array."""
        factors = self._factors[:, which]
        return np.diag(self.diagonal[which]) + (factors.T * self._signs) @ factors

    def __matmul__(self, v: Vector) -> Vector:
        return self.diagonal * v + (self._signs * (self._factors @ v)) @ self._factors
