"""The fields of a fit's result that follow from its Jacobian and its bounds, as SciPy has them."""

from typing import Any

import numpy as np

from zoro.arrays import Vector


def stationarity(
    x: Vector, residuals: Vector, jac: Any, bounds: tuple[Vector, Vector]
) -> dict[str, Any]:
    """Return `grad`, `optimality` and `active_mask`. Without a `jac`, the first two are NaN.

    `optimality` is the gradient's largest entry, leaving out those that only press x on a bound.
    """
    at_lower, at_upper = x <= bounds[0], x >= bounds[1]
    if jac is None:
        grad = np.full(x.size, np.nan)
    elif isinstance(jac, np.ndarray):
        grad = np.einsum("ij,i->j", jac, residuals)  # BLAS's sum would vary with its threads.
    else:
        grad = jac.T @ residuals
    pressing = (at_lower & (grad > 0)) | (at_upper & (grad < 0))
    return {
        "grad": grad,
        "optimality": float(np.abs(grad[~pressing]).max(initial=0.0)),
        "active_mask": np.where(at_lower, -1, at_upper.astype(int)),
    }
