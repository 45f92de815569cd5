"""The Jacobian and the standard errors that a result shows."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.jacobian.errors import covariance
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.measurement import Measurement
from zoro.space import Space

ARRAY, STORED = 2**20, 2**23  # Entries of a matrix that is an array; nonzeros of a sparse one.
WORK = 1e10  # The most operations that standard errors may take.


def summarize(
    estimate: Estimate,
    measurement: Measurement,
    space: Space,
    scale: Vector,
    x: Vector,
    residuals: Vector,
) -> dict[str, Any]:
    """Return the fields `jac`, `stderr` and `cov` at x, in the units of the space.

    The last two are NaN unless every entry of the Jacobian was measured there.
    """
    variances = np.full(x.size, np.nan)
    cov = np.full((x.size, x.size), np.nan) if x.size**2 <= ARRAY else None
    if measurement.differences is not None and measurement.x is x:
        free = (space.lower < x) & (x < space.upper) & (measurement.differences > 0)
        heard = Estimate.exact(measurement.entries).column_norms > 0
        variances[free & ~heard] = np.inf
        columns = np.flatnonzero(free & heard)
        if (block := _covariance(measurement, columns, residuals)) is not None:
            block *= np.outer(scale[columns], scale[columns])
            variances[columns] = block.diagonal()
            if cov is not None:
                cov[np.ix_(columns, columns)] = block
    if cov is not None:
        np.fill_diagonal(cov, variances)
    return {"jac": _jacobian(estimate, scale), "stderr": np.sqrt(variances), "cov": cov}


def _covariance(measurement: Measurement, columns: Indices, residuals: Vector) -> Matrix | None:
    errors, differences, size = measurement.errors, measurement.differences, columns.size
    assert errors is not None
    assert differences is not None
    if not (0 < size**2 * max(residuals.size, size) <= WORK and np.isfinite(errors).all()):
        return None
    jacobian = Estimate.exact(measurement.entries).dense(columns)
    return covariance(jacobian, residuals, errors, differences[columns])


def _jacobian(estimate: Estimate, scale: Vector) -> Matrix | sparse.csr_array | LinearOperator:
    """Return an array, or if that would be large, a sparse array or else a product of factors."""
    if np.prod(estimate.shape) <= ARRAY or not sparse.issparse(estimate.explicit):
        return estimate.dense() / scale
    explicit = sparse.csr_array(estimate.explicit @ sparse.diags(1 / scale))
    slopes, basis = estimate.slopes.T, estimate.basis / scale
    if np.count_nonzero(slopes.any(axis=1)) * scale.size <= STORED:
        return explicit + sparse.csr_array(slopes) @ sparse.csr_array(basis)
    return aslinearoperator(explicit) + aslinearoperator(slopes) @ aslinearoperator(basis)
