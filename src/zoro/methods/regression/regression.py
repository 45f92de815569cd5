"""The posterior of some outputs near a centre, which may have more unknowns than there are queries.

With the covariance k of kernel.py, and the outputs Y at the offsets U:

    K = k(U, U) + diag(own variances) = LLᵀ
    W = K⁻¹Y                 the weights, in a column for each output
    mean(u) = k(U, u)ᵀW

All outputs share K, so many cost little more than one. Each has an amplitude of its own.
"""

import copy
import math
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from zoro.arrays import Matrix, Vector
from zoro.methods.regression.kernel import LEAST, LEVEL, MOST, Shape, Terms, Variances

JITTER = 1e-13  # Of the kernel's diagonal, which keeps it positive definite in rounding.
NIMBLE = 5.0  # The most by which the evidence of one fit changes a variance.
TINY = 1e-300
INERTIA = 0.1  # Queries' worth of belief in the present variances.


class Regression:
    """Outputs as functions of u, the offset from the centre in radii.

    Args:
        offsets: A row for each query. The first is at the centre, or the nearest to it.
        outputs: A row of finite outputs for each query.
        variances: Usually the last fit's `revised()`, rescaled if the radius has changed.
        errors: How the noise's size varies between the queries, where 1 is the centre's.
        shape: What earlier fits have shown of the curvature.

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
        shape: Shape | None = None,
    ) -> None:
        self.offsets, self.variances, self.shape = offsets, variances, shape or Shape()
        self._terms = terms = Terms(offsets, variances, self.shape)
        self._gram, self._shared = terms.shared(terms)
        self._own = terms.own(np.ones(len(offsets)) if errors is None else errors)
        covariance = self._summed(self._shared, LEVEL + self._gram)
        self._factor = cholesky(covariance, self._summed(self._own, np.zeros(len(offsets))))
        changes = outputs - outputs[0]
        self._weights = lapack.dpotrs(self._factor, changes, lower=True)[0]
        self._energies = np.abs(np.einsum("ij,ij->j", changes, self._weights))
        self.values: Vector = outputs[0] + LEVEL * self._weights.sum(axis=0)
        self.slopes: Matrix = self._weights.T @ terms.pulled

    def only(self, output: int) -> Self:
        """Return the regression of one of the outputs."""
        one, kept = copy.copy(self), slice(output, output + 1)
        one._weights, one._energies = self._weights[:, kept], self._energies[kept]
        one.values, one.slopes = self.values[kept], self.slopes[kept]
        return one

    @property
    def evidence(self) -> Vector:
        """The logarithm of each output's likelihood, up to a constant that all of them share."""
        return -len(self.offsets) / 2 * np.log(np.maximum(self._energies, TINY))

    @property
    def amplitudes(self) -> Vector:
        """For each output, the standard deviation that a variance of 1 stands for.

        It is read from the queries that the constant and the slopes leave over, since their prior
        may be far too wide.
        """
        count, weights = len(self.offsets), self._weights
        linear = LEVEL * weights.sum(axis=0) ** 2
        linear += np.einsum("ij,ij->i", self.slopes, weights.T @ self.offsets)
        spare = max(count - 1 - np.vdot(self._precision, self._gram), 0.0)
        left = np.abs(self._energies - linear) + INERTIA * self._energies / count
        return np.sqrt(left / (spare + INERTIA))

    @property
    def noise(self) -> Vector:
        """The standard deviation of each output's noise at the centre."""
        return self.amplitudes * math.sqrt(self.variances.noise)

    def hessian(self, factors: Vector) -> Matrix:
        """Return the Hessian of a weighted sum of the outputs."""
        terms, variances, shape = self._terms, self.variances, self.shape
        weights = self._weights @ factors
        metric = np.eye(self.offsets.shape[1]) if shape.metric is None else shape.metric
        half = variances.dense * (terms.pulled.T * weights) @ terms.pulled
        half += variances.sphere * (weights @ terms.lengths) * metric
        half += variances.squares * np.diag(weights @ self.offsets**2)
        if variances.pairs:
            coupled = variances.pairs * shape.strengths * (weights @ terms.features["pairs"])
            half[tuple(shape.pairs)] += coupled
        return half + half.T

    def turns(self, offset: Vector) -> Matrix:
        """Return each output's Hessian times an offset, in a regression without a `shape`."""
        offsets, variances = self.offsets, self.variances
        diagonal = variances.squares * offsets**2 + variances.sphere * self._terms.lengths[:, None]
        dense = variances.dense * (offsets @ offset)[:, None] * offsets
        return 2 * self._weights.T @ (dense + diagonal * offset)

    def means(self, offsets: Matrix) -> Matrix:
        """Return the outputs that are expected at some offsets, in a row for each."""
        inner, parts = Terms(offsets, self.variances, self.shape).shared(self._terms)
        return self.values + self._summed(parts, inner) @ self._weights

    def bending(self, offsets: Matrix) -> Vector:
        """Return the prior variance of all that is not linear in a query at each offset."""
        terms = Terms(offsets, self.variances, self.shape)
        parts = {name: part.diagonal() for name, part in terms.shared(terms)[1].items()}
        return self._summed(parts | terms.own(np.ones(len(offsets))), np.zeros(len(offsets)))

    def slope_covariance(self) -> Matrix:
        """Return the covariance of any output's slopes. Before any query it is the metric."""
        known = lapack.dtrtrs(self._factor, self._terms.pulled, lower=True)[0]
        metric = self.shape.metric
        return (np.eye(known.shape[1]) if metric is None else metric) - known.T @ known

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
        amplitudes = self.amplitudes
        if not (live := amplitudes > 0).any():
            return self.variances
        weights = self._weights[:, live] / amplitudes[live]
        fitted = weights @ weights.T / weights.shape[1]

        def factor(variance: float, part: Matrix) -> float:
            seen, expected = (
                abs(np.vdot(matrix.diagonal() if part.ndim == 1 else matrix, part))
                for matrix in (fitted, self._precision)
            )
            ratio = (variance * seen + INERTIA) / (variance * expected + INERTIA)
            return min(max(ratio, 1 / NIMBLE), NIMBLE)

        parts, slopes, new = self._shared | self._own, factor(1.0, self._gram), []
        for name, variance in self.variances._asdict().items():
            if variance:
                variance *= factor(variance, parts[name]) / slopes
                variance = min(max(variance, getattr(LEAST, name)), getattr(MOST, name))
            new.append(variance)
        return Variances(*new)

    @cached_property
    def _precision(self) -> Matrix:
        lower = lapack.dpotri(self._factor, lower=True)[0].T  # In C's order, as the parts are.
        precision = lower + lower.T
        np.fill_diagonal(precision, lower.diagonal())
        return precision

    def _summed(self, parts: dict[str, Matrix], total: Matrix) -> Matrix:
        """Add some parts, each times its variance, to `total`."""
        for name, part in parts.items():
            if variance := getattr(self.variances, name):
                total += variance * part
        return total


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
