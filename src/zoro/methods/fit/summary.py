"""The Jacobian and the standard errors that a result shows."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from zoro.arrays import Matrix, Vector
from zoro.methods.fit.estimate import Estimate
from zoro.methods.fit.jacobian_sensor import Sensor

ARRAY, STORED = 2**20, 2**23  # Entries of a Jacobian that is an array; nonzeros of a sparse one.
WORK = 1e10  # The most operations that standard errors may take.
STALE = 0.02  # They are withheld once the Jacobian has drifted this far since it was measured.


def summarize(sensor: Sensor) -> dict[str, Any]:
    """Return the fields `jac` and `stderr`, in the units of the space."""
    estimate, centre = sensor.model.estimate(), sensor.centre
    stderr = np.full(centre.x.size, np.nan)
    if sensor.model.staleness <= STALE:
        free = (centre.lower < centre.x) & (centre.x < centre.upper) & ~sensor.sweeper.failed
        stderr[free] = np.inf
        columns = np.flatnonzero(free & (estimate.column_norms() > 0))
        rows = centre.outputs.size
        if rows * columns.size * min(rows, columns.size) > WORK:
            stderr[columns] = np.nan
        elif columns.size:
            error = sensor.calibration.error
            stderr[columns] = standard_errors(estimate.dense(columns), centre.outputs, error)
    return {"jac": _jacobian(estimate, centre.scale), "stderr": stderr * centre.scale}


def standard_errors(jacobian: Matrix, residuals: Vector, error: float) -> Vector:
    """Return the square roots of the diagonal of s² (JᵀJ)⁻¹, for s² = |residuals|² / (m - rank).

    Singular values that the columns' relative `error` could account for count as zero. A parameter
    that has a part in their directions gets inf. With no residual to spare, the others get NaN.
    """
    lengths = np.linalg.norm(jacobian, axis=0)
    _, values, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    least = np.clip(5 * error, 1e-6, 0.3)
    kept = values > least
    variance = np.sum((right[kept] / values[kept, None]) ** 2, axis=0)
    outside = 1 - np.sum(right[kept] ** 2, axis=0)
    spare = residuals.size - kept.sum()
    scatter = residuals @ residuals / spare if spare else np.nan
    return np.where(outside > least**2 * variance, np.inf, np.sqrt(scatter * variance) / lengths)


def _jacobian(estimate: Estimate, scale: Vector) -> Matrix | sparse.csr_array | LinearOperator:
    rows, size = estimate.shape
    filled = np.count_nonzero(estimate.slopes.any(axis=0)) * size
    if rows * size <= ARRAY or not sparse.issparse(estimate.explicit):
        return estimate.dense() / scale
    explicit = sparse.csr_array(estimate.explicit @ sparse.diags(1 / scale))
    if filled <= STORED:
        open_rows = np.flatnonzero(estimate.slopes.any(axis=0))
        block = sparse.csr_array(estimate.slopes[:, open_rows].T @ estimate.basis / scale)
        return (
            explicit + sparse.csr_array(sparse.identity(rows, format="csc")[:, open_rows]) @ block
        )
    return _FactoredJacobian(
        Estimate(
            explicit,
            estimate.slopes.copy(),
            estimate.basis / scale,
            np.zeros(rows),
            np.empty((0, 0)),
        )
    )


class _FactoredJacobian(LinearOperator):  # type: ignore[misc]
    """An estimate as an operator, which can be pickled."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(np.float64, estimate.shape)
        self._estimate = estimate

    def _matvec(self, step: Vector) -> Vector:
        return self._estimate.apply(step.ravel())

    def _rmatvec(self, weights: Vector) -> Vector:
        return self._estimate.transposed(weights.ravel())
