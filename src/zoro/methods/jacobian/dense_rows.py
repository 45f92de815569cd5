"""Rows that share their variables: one regression of them all, within the span of the queries."""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from zoro.arrays import Matrix, Vector
from zoro.methods.regression.kernel import Shape, Variances
from zoro.methods.regression.regression import Regression

NEW = 1e-3  # A query widens the span if this share of its offset is outside.
AXES = 24  # So few variables are regressed on as they are, whatever the queries span.
REFIT = 200  # With no more queries, revised variances are used at once, and not by the next fit.
FLAT = 0.01  # The share of the mean eigenvalue of JᵀJ that the metric adds to each.


class DenseRows:
    """The regression of some outputs on offsets from the centre.

    Attributes:
        basis: Orthonormal rows that span the offsets: the axes, if they span everything.
        slopes: The outputs' slopes along those, (k, m).
        spread: For each output, the prior variance of a slope.
        variances: What the next fit should start from, for the same `radius`.
    """

    def __init__(
        self,
        offsets: Matrix,
        outputs: Matrix,
        variances: Variances,
        radius: float,
        metric: Matrix | None,
    ) -> None:
        size = offsets.shape[1]
        self.basis = _span(offsets) if size > AXES else np.eye(size)
        if len(self.basis) < size:  # The basis mixes the variables.
            offsets, metric = offsets @ self.basis.T, None
            variances = variances._replace(squares=0.0)
        self._metric, self._radius = metric, radius
        offsets, shape = offsets / radius, Shape(metric)
        regression = Regression(offsets, outputs, variances, shape=shape)
        self.variances = _tied(regression.revised())
        if len(offsets) <= REFIT:
            refit = self.variances._replace(squares=variances.squares and self.variances.squares)
            regression = Regression(offsets, outputs, refit, shape=shape)
        self.regression, self.slopes = regression, regression.slopes.T / radius
        self.spread = (regression.amplitudes / radius) ** 2

    @cached_property
    def covariance(self) -> Matrix:
        """That of an output's slopes, as a share of its `spread`."""
        return self.regression.slope_covariance()

    def least_known(self, count: int) -> tuple[Vector, Matrix]:
        """Return the largest shares of a slope's variance that are left, and their directions."""
        values, vectors = linalg.eigh(self.covariance, self._metric)
        directions = (vectors / np.linalg.norm(vectors, axis=0)).T[::-1]
        return values[::-1][:count], directions[:count] @ self.basis

    def bend(self, step: Vector) -> Vector:
        """Return what the outputs are expected to have beyond their linear part, after a step."""
        offset, regression = self.basis @ step / self._radius, self.regression
        return regression.means(offset[None])[0] - regression.values - regression.slopes @ offset


def metric_of(jacobian: Matrix) -> Matrix:
    """Return the root of JᵀJ, at a mean eigenvalue of 1: outputs bend where they are steep."""
    values, vectors = np.linalg.eigh(jacobian.T @ jacobian)
    values = np.sqrt(np.abs(values) / (values.mean() or 1.0) + FLAT)
    return (vectors * (values / values.mean())) @ vectors.T


def _tied(variances: Variances) -> Variances:
    """Give both quadratic parts one variance, since few queries cannot tell them apart."""
    both = np.sqrt(variances.dense * (variances.squares or variances.dense))
    return variances._replace(dense=both, squares=both)


def _span(offsets: Matrix) -> Matrix:
    """Return an orthonormal basis of some rows, by a pivoted Cholesky factor of their cosines."""
    units = offsets / np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-300)
    factor, order, rank, _ = lapack.dpstrf(units @ units.T, tol=NEW**2, lower=True)
    if rank == offsets.shape[1]:
        return np.eye(rank)
    return linalg.solve_triangular(factor[:rank, :rank], units[order[:rank] - 1], lower=True)
