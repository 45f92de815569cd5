"""The posterior of some outputs near a centre, which may have more unknowns than there are queries.

With the covariance k of kernel.py, and the outputs Y at the offsets U:

    K = k(U, U) + diag(own variances) = LLᵀ
    W = K⁻¹Y                 the weights, in a column for each output
    mean(u) = k(U, u)ᵀW

All outputs share K, so many cost little more than one. Each has an amplitude of its own.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from zoro.arrays import Matrix, Vector
from zoro.methods.regression.kernel import LEVEL, Kernel, Shape, Terms, Variances

JITTER = 1e-13  # Of the kernel's diagonal, which keeps it positive definite in rounding.
NIMBLE = 5.0  # The most by which the evidence of one fit changes a variance.
INERTIA = 0.1  # Queries' worth of belief in the present variances.
TINY = 1e-300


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
        self.variances = variances
        self._kernel = kernel = Kernel(offsets.shape[1], variances, shape or Shape())
        self._terms = terms = kernel.terms(offsets)
        self._gram, covariance = kernel.covariance(terms, terms)
        self._own = kernel.own(terms, 1.0 if errors is None else errors)
        self._factor = cholesky(covariance, _total(self._own))
        self._solve(outputs)

    @property
    def offsets(self) -> Matrix:
        """A row for each query."""
        return self._terms.offsets

    def keep(self, output: int) -> None:
        """Give up all outputs but one."""
        self._solve(self._outputs[:, [output]])

    def add(self, offset: Vector, outputs: Vector, error: float) -> bool:
        """Take in one more query, in O(queries²). Return False if rounding prevents that.

        L gains the row (lᵀ, √(κ − lᵀl)), for l = L⁻¹k(U, u) and the query's variance κ.
        The variances can then no longer be revised.
        """
        new = self._kernel.terms(offset[None])
        known, before = self._known(new)
        left = before[0] + _total(self._kernel.own(new, error))[0] - known[:, 0] @ known[:, 0]
        if left < -1e3 * JITTER * before[0]:
            return False
        factor = np.zeros((known.size + 1, known.size + 1), order="F")
        factor[:-1, :-1], factor[-1, :-1] = self._factor, known[:, 0]
        factor[-1, -1] = math.sqrt(max(left, 0.0) + 10 * JITTER * before[0])
        self._factor, self._terms = factor, self._terms.joined(new)
        self._solve(np.vstack([self._outputs, outputs]))
        return True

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
        spare = max(count - 1 - float(np.vdot(self._precision, self._gram)), 0.0)
        left = np.abs(self._energies - linear) + INERTIA * self._energies / count
        return np.sqrt(left / (spare + INERTIA))

    @property
    def noise(self) -> Vector:
        """The standard deviation of each output's noise at the centre."""
        return self.amplitudes * math.sqrt(self.variances.noise)

    def derivatives(self, factors: Vector, offset: Vector) -> tuple[Vector, Matrix]:
        """Return the gradient and the Hessian of a weighted sum of the outputs at an offset."""
        return self._kernel.derivatives(self._terms, self._weights @ factors, offset)

    def hessian(self, factors: Vector) -> Matrix:
        """Return the Hessian of a weighted sum of the outputs at the centre."""
        return self.derivatives(factors, np.zeros(self.offsets.shape[1]))[1]

    def turns(self, offset: Vector) -> Matrix:
        """Return each output's Hessian times an offset, in a regression without a `shape`."""
        offsets, variances = self.offsets, self.variances
        diagonal = variances.squares * offsets**2 + variances.sphere * self._terms.lengths[:, None]
        dense = variances.dense * (offsets @ offset)[:, None] * offsets
        return 2 * self._weights.T @ (dense + diagonal * offset)

    def means(self, offsets: Matrix) -> Matrix:
        """Return the outputs that are expected at some offsets, in a row for each."""
        link = self._kernel.covariance(self._kernel.terms(offsets), self._terms)[1]
        return self.values + (link - LEVEL) @ self._weights

    def bending(self, offsets: Matrix) -> Vector:
        """Return the prior variance of all that is not linear in a query at each offset."""
        terms = self._kernel.terms(offsets)
        return self._kernel.bending(terms) + _total(self._kernel.own(terms))

    def doubts(self, offsets: Matrix) -> Vector:
        """Return the variance of a query's error about the mean at each offset."""
        terms = self._kernel.terms(offsets)
        known, before = self._known(terms)
        return np.maximum(before - np.sum(known**2, axis=0), 0) + _total(self._kernel.own(terms))

    def slope_covariance(self) -> Matrix:
        """Return the covariance of any output's slopes. Before any query it is the metric."""
        known = lapack.dtrtrs(self._factor, self._terms.pulled, lower=True)[0]
        return self._kernel.metric - known.T @ known

    def least_known(self, count: int = 1) -> tuple[Vector, Matrix]:
        """Return the largest variances that are left of a slope, and their directions as rows."""
        values, vectors = np.linalg.eigh(self.slope_covariance())
        return values[::-1][:count], vectors.T[::-1][:count]

    def revised(self) -> Variances:
        """Return variances that explain the outputs better, as multiples of a slope's."""
        slopes, factors = self.factors()
        return Variances(*np.array(self.variances) * factors / slopes).limited()

    def factors(self, inertia: float = INERTIA) -> tuple[float, Vector]:
        """Return the factors by which the slopes' variance and the `variances` should change.

        Each is its part's share of the fit, over the share that it leads one to expect (MacKay,
        1992). For a part that adds Kⱼ to K, and weights w in units of the amplitude,

            factor = mean over the outputs of wᵀKⱼw / trace(K⁻¹Kⱼ)

        which is 1 where the marginal likelihood is stationary in that variance.
        """
        amplitudes, precision, columns = self.amplitudes, self._precision, self._kernel.columns
        if not (live := amplitudes > 0).any():
            return 1.0, np.ones(len(self.variances))
        weights = self._weights[:, live] / amplitudes[live] / math.sqrt(np.count_nonzero(live))
        if weights.shape[1] > len(weights):  # Only WWᵀ counts.
            weights = np.asarray(np.linalg.qr(weights.T, mode="r")).T

        def factor(name: str) -> float:
            if name in self._own:
                own = self._own[name]
                seen = np.vdot(own, np.sum(weights**2, axis=1))
                expected = np.vdot(own, precision.diagonal())
            elif name in columns:
                part = self._terms.features[:, columns[name]]
                seen, expected = np.sum((part.T @ weights) ** 2), np.vdot(part, precision @ part)
            else:
                part = self.variances.dense * self._gram**2 if name == "dense" else self._gram
                seen, expected = np.vdot(weights, part @ weights), np.vdot(precision, part)
            return min(max((abs(seen) + inertia) / (abs(expected) + inertia), 1 / NIMBLE), NIMBLE)

        parts = self.variances._asdict().items()
        return factor("slopes"), np.array([factor(name) if used else 1.0 for name, used in parts])

    @cached_property
    def _precision(self) -> Matrix:
        lower = lapack.dpotri(self._factor, lower=True)[0].T  # In C's order, as the parts are.
        precision = lower + lower.T
        np.fill_diagonal(precision, lower.diagonal())
        return precision

    def _solve(self, outputs: Matrix) -> None:
        self._outputs, changes = outputs, outputs - outputs[0]
        self._weights = lapack.dpotrs(self._factor, changes, lower=True)[0]
        self._energies = np.abs(np.einsum("ij,ij->j", changes, self._weights))
        self.values: Vector = outputs[0] + LEVEL * self._weights.sum(axis=0)
        self.slopes: Matrix = self._weights.T @ self._terms.pulled

    def _known(self, terms: Terms) -> tuple[Matrix, Vector]:
        """Return L⁻¹k(U, u), in a column for each offset u, and k(u, u)."""
        link = self._kernel.covariance(self._terms, terms)[1]
        before = LEVEL + terms.lengths + self._kernel.bending(terms)
        return lapack.dtrtrs(self._factor, link, lower=True)[0], before


def cholesky(covariance: Matrix, own: Vector) -> Matrix:
    """Return the lower factor of `covariance` + diag(`own`), with jitter if rounding needs it."""
    diagonal, jitter = covariance.diagonal() + own, JITTER
    while jitter < 1:
        np.fill_diagonal(covariance, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(covariance.T, lower=True)
        if not failed:
            return factor
        jitter *= 100
    raise FloatingPointError("The regression's covariance is not finite.")


def _total(parts: dict[str, Vector]) -> Vector:
    return np.sum(list(parts.values()), axis=0)
