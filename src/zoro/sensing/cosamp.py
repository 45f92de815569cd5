"""Compressive sampling matching pursuit (Needell and Tropp, 2009)."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from zoro.arrays import Indices, Matrix, Vector
from zoro.sensing.designs import Design

MAX_PASSES = 50
PATIENCE = 3  # Passes without a gain. The residual often rises once before it collapses.
GAIN = 0.99  # A pass gains if it leaves less than this share of the best residual.
EXACT = 1e-13  # A relative residual that is only rounding.
PIVOT = 1e-3  # Cholesky pivots further apart than this would cost over six digits.


@dataclass(frozen=True)
class Decoded:
    """A sparse linear model of some measurements."""

    support: Indices
    coefficients: Vector
    residual: Vector
    """Zero where a measurement failed."""
    misfit: float
    """The size of one measurement's error: the residual's norm over √(degrees of freedom)."""
    spread: float
    """The misfit of a model with no columns."""

    def vector(self, size: int) -> Vector:
        """Return the coefficients of all `size` columns."""
        vector = np.zeros(size)
        vector[self.support] = self.coefficients
        return vector


class Measurements:
    """Values y ≈ Z v + c of a design's first rows. NaN marks one that failed."""

    def __init__(self, design: Design, values: Vector, *, intercept: bool) -> None:
        self.design, self.intercept = design, intercept
        self._usable = ~np.isnan(values)
        self.values = self._centred(values[self._usable])
        self.freedom = self.values.size - intercept
        self.spread = _root_mean_square(self.values, self.freedom)

    def columns(self, indices: Indices) -> Matrix:
        """Return the columns that `values` are fitted with."""
        columns = self.design.columns(indices, self._usable.size)
        return self._centred(columns if self._usable.all() else columns[self._usable])

    def fit(self, support: Indices) -> Decoded:
        """Return the least-squares fit on some columns."""
        columns = self.columns(support)
        return self.model(support, columns, least_squares(columns, self.values))

    def model(self, support: Indices, columns: Matrix, coefficients: Vector) -> Decoded:
        """Return the fit that has these coefficients."""
        residual = np.zeros(self._usable.size)
        residual[self._usable] = self.values - columns @ coefficients
        misfit = _root_mean_square(residual, self.freedom - support.size)
        return Decoded(support, coefficients, residual, misfit, self.spread)

    def candidates(self, fit: Decoded, count: int) -> Indices:
        """Return a fit's support, with the `count` columns that best match its residual."""
        return np.union1d(fit.support, largest(self.design.correlate(fit.residual), count))

    def _centred(self, array: Matrix) -> Matrix:
        if self.intercept and array.size:
            array -= array.mean(axis=0)
        return array


def decode(measurements: Measurements, sparsity: int, start: Indices | None = None) -> Decoded:
    """Minimize |Z v + c - y| over v with at most `sparsity` nonzero entries, by CoSaMP.

    `start` is a guess at the support, of at most that size. Each pruned support is fitted again,
    and a pass takes fewer than 2s new columns where the measurements could not determine them.
    """
    fresh = max(1, min(2 * sparsity, (measurements.freedom - sparsity) // 2))
    best = fit = measurements.fit(np.empty(0, np.intp) if start is None else start)
    lowest, idle = linalg.norm(best.residual), 0
    for _ in range(MAX_PASSES):
        if idle == PATIENCE or best.misfit <= EXACT * best.spread:
            break
        merged = measurements.candidates(fit, fresh)
        coefficients = least_squares(measurements.columns(merged), measurements.values)
        support = np.sort(merged[largest(coefficients, sparsity)])
        if np.array_equal(support, fit.support):
            break
        fit = measurements.fit(support)
        norm = linalg.norm(fit.residual)
        idle = 0 if norm < GAIN * lowest else idle + 1
        if norm < lowest:
            best, lowest = fit, norm
    return best


def cosamp(Z: ArrayLike, y: ArrayLike, sparsity: int, *, start: ArrayLike | None = None) -> Vector:
    """Return a vector v with at most `sparsity` nonzero entries that makes |Z v - y| small.

    Args:
        Z: The sensing matrix, of shape (m, d). Its columns may have any lengths.
        y: The m measurements.
        sparsity: The most nonzero entries. About 2 s ln(d/s) random rows recover s of them.
        start: An earlier answer, of shape (d,), whose support is tried first.

    Raises:
        ValueError: If the shapes disagree, an entry is not finite or `sparsity` is not positive.

    Example:
        >>> Z = np.random.default_rng(0).choice([-1.0, 1.0], (30, 500))
        >>> v = cosamp(Z, 3 * Z[:, 7] - Z[:, 400], sparsity=2)
        >>> np.flatnonzero(v).tolist(), v[[7, 400]].round(6).tolist()
        ([7, 400], [3.0, -1.0])
    """
    matrix = _read(Z, "Z")
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"Z must be a matrix with entries, but has shape {matrix.shape}.")
    if isinstance(sparsity, bool) or not isinstance(sparsity, numbers.Integral) or sparsity < 1:
        raise ValueError(f"sparsity must be a positive whole number, not {sparsity!r}.")
    design, support = _UnitColumns(matrix), None
    if start is not None:
        guess = _read(start, "start", matrix.shape[1:]) * design.lengths
        support = np.intersect1d(largest(guess, sparsity), np.flatnonzero(guess))
    measurements = Measurements(design, _read(y, "y", matrix.shape[:1]), intercept=False)
    return decode(measurements, sparsity, support).vector(matrix.shape[1]) / design.lengths


def largest(values: NDArray[np.floating[Any]], count: int) -> Indices:
    """Return the positions of the `count` entries of largest magnitude, in no order."""
    if count >= values.size:
        return np.arange(values.size)
    return np.argpartition(np.abs(values), -count)[-count:]


def least_squares(columns: Matrix, values: Vector) -> Vector:
    """Return the shortest v that minimizes |columns v - values|.

    Random columns are nearly orthogonal, so the normal equations, which are several times faster
    than a QR factorization, are tried first.
    """
    if columns.size == 0:
        return np.zeros(columns.shape[1])
    factor, failed = linalg.lapack.dpotrf(columns.T @ columns)
    if not failed and factor.diagonal().min() > PIVOT * factor.diagonal().max():
        return linalg.lapack.dpotrs(factor, values @ columns)[0]
    return linalg.lstsq(columns, values, cond=1e-12, lapack_driver="gelsy")[0]


class _UnitColumns:
    """A stored matrix, seen with columns of length one."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
        self.lengths[self.lengths == 0] = 1.0

    def columns(self, indices: Indices, rows: int) -> Matrix:
        return self._matrix[:rows, indices] / self.lengths[indices]

    def correlate(self, residual: Vector) -> Vector:
        return residual @ self._matrix / self.lengths


def _root_mean_square(values: Vector, freedom: int) -> float:
    return float(linalg.norm(values)) / max(freedom, 1) ** 0.5 if values.size else 0.0


def _read(values: ArrayLike, name: str, shape: tuple[int, ...] | None = None) -> Matrix:
    array = np.asarray(values)
    if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be an array of finite real numbers.")
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape} to match Z, but has {array.shape}.")
    return array.astype(np.float64, copy=False)
