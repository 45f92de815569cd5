"""The posterior of some outputs near a centre, which may have more unknowns than there are queries.

With the covariance k of kernel.py, and the outputs Y at the offsets U:

    K = k(U, U) + diag(own variances) = LLᵀ
    W = K⁻¹Y                 the weights, in a column for each output
    mean(u) = k(U, u)ᵀW

All outputs share K, so many cost little more than one. Each has its own amplitude, yᵀK⁻¹y / n.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from zoro.arrays import Matrix, Vector
from zoro.methods.regression.kernel import LEAST, LEVEL, MOST, Variances, parts

JITTER = 1e-13  # Of the kernel's diagonal, which keeps it positive definite in rounding.
NIMBLE = 5.0  # The most by which the evidence of one fit changes a variance.
INERTIA = 0.1  # Queries' worth of belief in the present variances.


class Regression:
    """Outputs as functions of u, the offset from the centre in radii.

    Args:
        offsets: A row for each query. The first is at the centre, or the nearest to it.
        outputs: A row of finite outputs for each query.
        variances: Usually the last fit's `revised()`, rescaled if the radius has changed.
        errors: How the noise's size varies between the queries, where 1 is the centre's.

    Attributes:
        values: The outputs at the centre, without their noise.
        slopes: Their Jacobian there, with a row for each output.
    """

    def __init__(
        self,
        offsets: Matrix,
        outputs: Matrix,
        variances: Variances,
        errors: Vector | None = None,
    ) -> None:
        self.offsets, self.variances = offsets, variances
        gram, self._parts = parts(offsets, np.ones(len(offsets)) if errors is None else errors)
        self._gram, covariance, own = gram, LEVEL + gram, np.zeros(len(offsets))
        for variance, part in zip(variances, self._parts, strict=True):
            total = own if part.ndim == 1 else covariance
            total += variance * part
        self._factor = cholesky(covariance, own)
        changes = outputs - outputs[0]
        self._weights = lapack.dpotrs(self._factor, changes, lower=True)[0]
        self._amplitudes = np.abs(np.einsum("ij,ij->j", changes, self._weights)) / len(offsets)
        self.values: Vector = outputs[0] + LEVEL * self._weights.sum(axis=0)
        self.slopes: Matrix = self._weights.T @ offsets

    @property
    def amplitudes(self) -> Vector:
        """For each output, the standard deviation that a variance of 1 stands for."""
        return np.sqrt(self._amplitudes)

    @property
    def noise(self) -> Vector:
        """The standard deviation of each output's noise at the centre."""
        return np.sqrt(self._amplitudes * self.variances.noise)

    def hessian(self, factors: Vector) -> Matrix:
        """Return the Hessian of a weighted sum of the outputs."""
        bent = 2 * (self.offsets.T * (self._weights @ factors)) @ self.offsets
        return self.variances.dense * bent + self.variances.squares * np.diag(bent.diagonal())

    def means(self, offsets: Matrix) -> Matrix:
        """Return the outputs that are expected at some offsets, in a row for each."""
        return self.values + self._link(offsets) @ self._weights

    def slope_covariance(self) -> Matrix:
        """Return the covariance of any output's slopes, as a share of the prior's."""
        known = lapack.dtrtrs(self._factor, self.offsets, lower=True)[0]
        return np.eye(known.shape[1]) - known.T @ known

    def least_known(self, count: int = 1) -> tuple[Vector, Matrix]:
        """Return the largest variances that are left of a slope, and their directions as rows."""
        values, vectors = np.linalg.eigh(self.slope_covariance())
        return values[::-1][:count], vectors.T[::-1][:count]

    def left_out(self) -> tuple[Matrix, Vector]:
        """Return each query's errors when the others predict it, and their expected variance."""
        precision = self._precision.diagonal()
        return self._weights / precision[:, None], 1 / precision

    def revised(self) -> Variances:
        """Return variances that explain the outputs better.

        Each changes by its part's share of the fit, over the share that it leads one to expect
        (MacKay, 1992). For a part that adds Kⱼ to K, and weights w in units of the amplitude,

            factor = mean over the outputs of wᵀKⱼw / trace(K⁻¹Kⱼ)

        which is 1 where the marginal likelihood is stationary in that variance.
        """
        live = self._amplitudes > 0
        if not live.any():
            return self.variances
        weights = self._weights[:, live] / self.amplitudes[live]
        fitted, factors = weights @ weights.T / weights.shape[1], []
        for variance, part in zip((1.0, *self.variances), (self._gram, *self._parts), strict=True):
            seen, expected = (
                np.vdot(matrix.diagonal() if part.ndim == 1 else matrix, part)
                for matrix in (fitted, self._precision)
            )
            factors.append((variance * abs(seen) + INERTIA) / (variance * abs(expected) + INERTIA))
        changes = (np.array(factors[1:]) / factors[0]).clip(1 / NIMBLE, NIMBLE)
        old = np.array(self.variances)
        return Variances(*np.where(old > 0, (old * changes).clip(LEAST, MOST), 0.0))

    @cached_property
    def _precision(self) -> Matrix:
        lower = lapack.dpotri(self._factor, lower=True)[0]
        return lower + np.tril(lower, -1).T

    def _link(self, offsets: Matrix) -> Matrix:
        """Return k(u, U) without the constant, in a row for each of the `offsets`."""
        inner, variances = offsets @ self.offsets.T, self.variances
        squares = offsets**2 @ self.offsets.T**2
        return inner + variances.dense * inner**2 + variances.squares * squares


def cholesky(covariance: Matrix, own: Vector) -> Matrix:
    """Return the lower factor of `covariance` + diag(`own`), with jitter if rounding needs it."""
    diagonal, jitter = covariance.diagonal() + own, JITTER
    while jitter < 1:
        np.fill_diagonal(covariance, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(covariance, lower=True)
        if not failed:
            return factor
        jitter *= 100
    raise FloatingPointError("The regression's covariance is not finite.")
