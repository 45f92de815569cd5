"""Gradients by ℓ1-penalized regression (Wang, Du, Balakrishnan and Singh, 2018)."""

import warnings

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.extras import require
from zoro.methods.base import Task
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.paper.zoro import ZORO, SparseGradients
from zoro.methods.settings import Positive, settings
from zoro.sensing.cosamp import Decoded, Measurements

THRESHOLD = 0.01  # Of the measurements' spread. A fixed penalty would erase a shrinking gradient.
MAX_ROUNDS = 20  # Of the working set. It usually settles in three.


@settings
class LASSO(ZORO):
    """ZORO's probes, decoded by scikit-learn's Lasso. It needs zoro's `lasso` extra.

    Args:
        penalty: λ in |Z g - y|² + λ|g|₁, where Z and y are divided by √m as in the paper. If None
            it shrinks with the gradient.
        sparsity: Serves only to choose `samples`.

    The other settings are as in `ZORO`.
    """

    name = "lasso"

    penalty: Positive = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require("sklearn.linear_model", "lasso")

    def _estimator(self, task: Task) -> Estimator:
        return LassoGradients(self, task.space.size, task.rng)


class LassoGradients(SparseGradients):
    """Solves the Lasso on a working set of columns, so that Z is never stored."""

    _given: LASSO

    def _decode(self, measurements: Measurements, stencil: Stencil) -> Decoded:
        fit = measurements.fit(np.empty(0, np.intp))
        if not measurements.spread:
            return fit
        # A coefficient is a slope times its radius, so the penalty on it is divided by the radius.
        thresholds = (
            np.full(stencil.size, THRESHOLD * measurements.spread)
            if self._given.penalty is None
            else self._given.penalty / 2 * np.mean(stencil.radius) ** 2 / stencil.radius
        )
        working = fit.support
        for _ in range(MAX_ROUNDS):
            joining = np.setdiff1d(measurements.candidates(fit, fit.residual.size), working)
            residual = measurements.values - measurements.columns(fit.support) @ fit.coefficients
            pull = np.abs(residual @ measurements.columns(joining)) / residual.size
            joining = joining[pull > thresholds[joining]]
            if not joining.size:
                break
            working = np.union1d(fit.support, joining)
            columns = measurements.columns(working)
            solution = _solve(columns, measurements.values, thresholds[working])
            kept = np.flatnonzero(solution)
            fit = measurements.model(working[kept], columns[:, kept], solution[kept])
        return fit

    def _thin(self, slopes: Vector, stencil: Stencil) -> Gradient:
        threshold = (self._given.penalty or 0.0) / 2
        removed = np.clip(slopes, -threshold, threshold)
        return Gradient(slopes - removed, float(np.linalg.norm(removed * stencil.radius)))


def _solve(columns: Matrix, values: Vector, thresholds: Vector) -> Vector:
    """Minimize |columns v - values|² / 2m + Σ thresholds·|v|, in units in which all is near one."""
    size, typical = np.abs(values).max(), thresholds.mean()
    # Without a seed of its own, the Lasso draws one from NumPy's global state.
    lasso = require("sklearn.linear_model", "lasso").Lasso
    model = lasso(typical / size, fit_intercept=False, random_state=0)
    with warnings.catch_warnings():
        # An unfinished solution shows in the misfit, and the step is judged by its value.
        warnings.simplefilter("ignore", require("sklearn.exceptions", "lasso").ConvergenceWarning)
        model.fit(columns * (typical / thresholds), values / size)
    return model.coef_ * (size * typical / thresholds)
