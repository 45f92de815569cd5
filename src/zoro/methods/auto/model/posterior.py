"""Bayesian regression of f near a point, with more unknowns than queries.

With the covariance k of kernel.py, the prior mean m, and values y at the steps S:

    K = k(S, S) + diag(misfits + errors²) = LLᵀ
    W = L⁻¹                                        the whitener
    w = K⁻¹(y − m(S)) = WᵀW(y − m(S))              the weights
    mean(s) = m(s) + k(S, s)ᵀw
    variance(s) = k(s, s) + misfit(s) − |W k(S, s)|²
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from zoro.arrays import Matrix, Vector
from zoro.methods.auto.model.kernel import DENSE, NOISE, OVERALL, SMOOTH, Kernel, Points

JITTER = 1e-13  # Of the kernel's diagonal, which keeps it positive definite in rounding.


@dataclass(frozen=True)
class Quadratic:
    """value + gradientᵀs + sᵀ hessian s / 2."""

    value: float
    gradient: Vector
    hessian: Matrix

    def change(self, step: Vector) -> float:
        """Return the rise over one step."""
        return float(step @ (self.gradient + self.hessian @ step / 2))

    def at(self, steps: Matrix) -> Vector:
        """Return the value at each row of `steps`."""
        return self.value + np.einsum("ij,ij->i", steps, self.gradient + steps @ self.hessian / 2)


class Posterior:
    """The distribution of f, given its values at some steps from the anchor."""

    def __init__(
        self, kernel: Kernel, prior: Quadratic, steps: Matrix, values: Vector, errors: Vector
    ) -> None:
        self.kernel, self.prior = kernel, prior
        self._points = points = Points(kernel, steps)
        covariance = kernel.covariance(points, points)
        diagonal = covariance.diagonal() + errors**2 + points.misfits.sum(axis=0)
        jitter, failed = JITTER, True
        while failed:
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, failed = lapack.dpotrf(covariance, lower=True)
            jitter *= 100
            if jitter > 1e4:
                raise FloatingPointError("The model's covariance is not finite.")
        self._whitener: Matrix = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._weights = self._whitener.T @ (self._whitener @ (values - prior.at(steps)))

    def add(self, step: Vector, value: float, error: float) -> bool:
        """Condition on one more value, in O(points²). Return False if rounding prevents that.

        For k = k(S, s), the value's own variance κ, l = Wk and d² = κ − lᵀl, the Cholesky factor
        L gains the row (lᵀ, d), and W the row r = (−lᵀW, 1) / d. So K⁻¹ gains the term rrᵀ, and

            w ← (w, 0) + r (y − mean(s)) / d
        """
        new = Points(self.kernel, step[None])
        link = self.kernel.covariance(self._points, new)[:, 0]
        own = self.kernel.covariance(new, new)[0, 0] + error**2 + new.misfits.sum()
        known = self._whitener @ link
        if known @ known > own * (1 + 1e3 * JITTER):
            return False
        spread = np.sqrt(max(own - known @ known, 0.0) + 10 * JITTER * own)
        row = np.append(-known @ self._whitener, 1.0) / spread
        residual = value - self.prior.value - self.prior.change(step) - link @ self._weights
        whitener = np.zeros((row.size, row.size), order="F")
        whitener[:-1, :-1], whitener[-1] = self._whitener, row
        self._whitener = whitener
        self._weights = np.append(self._weights, 0.0) + residual / spread * row
        self._points.extend(new)
        return True

    def expand(self, step: Vector) -> Quadratic:
        """Return the Taylor expansion of the mean around anchor + step.

        Apart from the monomials, the mean is the prior's quadratic plus one with

            value = level Σ wᵢ
            gradient = tilt Σ wᵢ Msᵢ
            Hessian = 2 dense Σ wᵢ (Msᵢ)(Msᵢ)ᵀ + 2 overall (Σ wᵢ sᵢᵀMsᵢ) M
        """
        kernel, points, weights = self.kernel, self._points, self._weights
        coefficients = kernel.deviations * (points.terms @ weights)
        value, gradient, hessian = kernel.monomials.expand(step, coefficients)
        around = Quadratic(
            self.prior.value + kernel.level * weights.sum(),
            self.prior.gradient + kernel.tilt * weights @ points.pulled,
            self.prior.hessian
            + 2 * kernel.variances[DENSE] * (points.pulled.T * weights) @ points.pulled
            + 2 * kernel.variances[OVERALL] * (weights @ points.energy) * kernel.metric,
        )
        return Quadratic(
            value + around.value + around.change(step),
            gradient + around.gradient + around.hessian @ step,
            hessian + (around.hessian + around.hessian.T) / 2,
        )

    def gradient_covariance(self, step: Vector) -> Matrix:
        """Return the covariance of the gradient at anchor + step: P − (WC)ᵀ(WC).

        For p = Ms and the Jacobian J of the monomials φ at s, the prior covariance ∂²k/∂s∂t at
        t = s, and the covariance ∂k(sᵢ, s)/∂s with value i, are

            P = (tilt + 2 dense sᵀp) M + (2 dense + 4 overall) ppᵀ + JJᵀ
            Cᵢ = (tilt + 2 dense sᵢᵀp) Msᵢ + 2 overall (sᵢᵀMsᵢ) p + Jφ(sᵢ)
        """
        kernel, points = self.kernel, self._points
        dense, overall = kernel.variances[[DENSE, OVERALL]]
        pulled = kernel.metric @ step
        jacobian = kernel.monomials.jacobian(step, kernel.deviations)
        before = (
            (kernel.tilt + 2 * dense * step @ pulled) * kernel.metric
            + (2 * dense + 4 * overall) * np.outer(pulled, pulled)
            + jacobian @ jacobian.toarray().T
        )
        link = (
            (kernel.tilt + 2 * dense * points.steps @ pulled)[:, None] * points.pulled
            + 2 * overall * np.outer(points.energy, pulled)
            + (jacobian @ points.terms).T
        )
        known = linalg.blas.dtrmm(1.0, self._whitener, link, lower=True)
        return before - known.T @ known

    def means(self, steps: Matrix) -> Vector:
        """Return the mean of f at these steps."""
        link = self.kernel.covariance(self._points, Points(self.kernel, steps))
        return self.prior.at(steps) + self._weights @ link

    def variance(self, steps: Matrix) -> Vector:
        """Return the variance of the values that queries at these steps would have, less noise."""
        new = Points(self.kernel, steps)
        known = self._whitener @ self.kernel.covariance(self._points, new)
        before = self.kernel.covariance(new, new).diagonal() + new.misfits[:-1].sum(axis=0)
        return before - np.sum(known**2, axis=0)

    def evidence(self) -> Vector:
        """Return the factor by which each variance should change to fit the values better.

        It is the part's share of the fit, over the share that its variance leads one to expect
        (MacKay, 1992). For a part that adds Kⱼ to K,

            factor = wᵀKⱼw / trace(K⁻¹Kⱼ)

        which is 1 where the marginal likelihood is stationary in that variance.
        """
        points, weights, family = self._points, self._weights, self.kernel.monomials.family
        precision = lapack.dlauum(self._whitener, lower=True)[0]
        precision += np.tril(precision, -1).T
        dense = self.kernel.variances[DENSE] * (points.steps @ points.pulled.T) ** 2
        terms = np.vstack([points.terms, np.sqrt(self.kernel.variances[OVERALL]) * points.energy])
        family = np.append(family, OVERALL)
        seen = np.bincount(family, (terms @ weights) ** 2, NOISE + 1)
        whitened = linalg.blas.dtrmm(1.0, self._whitener, terms.T, lower=True)
        expected = np.bincount(family, np.einsum("ij,ij->j", whitened, whitened), NOISE + 1)
        seen[DENSE], expected[DENSE] = weights @ dense @ weights, np.vdot(precision, dense)
        seen[SMOOTH:] = points.misfits @ weights**2
        expected[SMOOTH:] = points.misfits @ precision.diagonal()
        return np.divide(seen, expected, out=np.ones(NOISE + 1), where=expected > 0)
