"""Kalman filters for the known entries of a sparse Jacobian, one for each row."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Matrix, Vector
from zoro.sensing.rows import EMPTY, SparseRows

TOGETHER = 1.0  # The variance of a row's drift as a whole, over that of each entry alone.
SMALL = 0.1  # A small entry drifts as one with this share of the row's mean square.


@dataclass
class _Group:
    """Rows of about one length, so that padding wastes little."""

    rows: Indices
    pattern: Indices
    values: Matrix
    covariance: Matrix


class EntryFilter:
    """The entries on a pattern. They drift in proportion to their size as the centre moves.

    One secant gives Schubert's update, weighted by the entries' sizes. As many probes as a row has
    entries measure it anew.
    """

    def __init__(self, pattern: Indices, values: Matrix, variance: Vector, size: int) -> None:
        self.shape = (len(pattern), size)
        self.lengths = (pattern != EMPTY).sum(axis=1)
        self._groups: dict[int, _Group] = {}
        classes = np.frexp(self.lengths)[1]
        for kind in np.unique(classes[self.lengths > 0]):
            rows = np.flatnonzero(classes == kind)
            width = self.lengths[rows].max()
            columns = pattern[rows, :width]
            spread = variance[rows, None] * (columns != EMPTY)
            covariance = spread[:, :, None] * np.eye(width)
            self._groups[kind] = _Group(rows, columns, values[rows, :width], covariance)

    @classmethod
    def empty(cls, rows: int, size: int) -> Self:
        """Return a filter without entries."""
        return cls(np.empty((rows, 0), np.intp), np.empty((rows, 0)), np.zeros(rows), size)

    @classmethod
    def measured(cls, matrix: sparse.csr_array) -> Self:
        """Return a filter whose entries are known exactly."""
        lengths = np.diff(matrix.indptr)
        filled = np.arange(lengths.max()) < lengths[:, None]
        pattern, values = np.full(filled.shape, EMPTY), np.zeros(filled.shape)
        pattern[filled], values[filled] = matrix.indices, matrix.data
        return cls(pattern, values, np.zeros(lengths.size), matrix.shape[1])

    def replace(self, rows: Indices, found: SparseRows, variance: Vector) -> Self:
        """Return a filter with new entries in some rows. The others keep their covariances."""
        (pattern, values), width = self.padded(), found.pattern.shape[1]
        more = ((0, 0), (0, max(0, width - pattern.shape[1])))
        pattern, values = np.pad(pattern, more, constant_values=EMPTY), np.pad(values, more)
        pattern[rows], values[rows] = EMPTY, 0.0
        pattern[rows, :width], values[rows, :width] = found.pattern, found.values
        variances, kept = np.zeros(len(pattern)), np.ones(len(pattern), bool)
        variances[rows], kept[rows] = variance, False
        new = type(self)(pattern, values, variances, self.shape[1])
        for kind in new._groups.keys() & self._groups.keys():
            group, old = new._groups[kind], self._groups[kind]
            width = min(group.pattern.shape[1], old.pattern.shape[1])
            covariance = old.covariance[kept[old.rows], :width, :width]
            group.covariance[kept[group.rows], :width, :width] = covariance
        return new

    def padded(self) -> tuple[Indices, Matrix]:
        """Return the pattern and its entries."""
        shape = (self.shape[0], self.lengths.max(initial=0))
        pattern, values = np.full(shape, EMPTY), np.zeros(shape)
        for group in self._groups.values():
            pattern[group.rows, : group.pattern.shape[1]] = group.pattern
            values[group.rows, : group.pattern.shape[1]] = group.values
        return pattern, values

    def matrix(self) -> sparse.csr_array:
        """Return the entries as a new sparse matrix."""
        pattern, values = self.padded()
        filled = pattern != EMPTY
        starts = np.append(0, np.cumsum(self.lengths))
        return sparse.csr_array((values[filled], pattern[filled], starts), shape=self.shape)

    def squares(self) -> Vector:
        """Return the squared length of each row."""
        squares = np.zeros(self.shape[0])
        for group in self._groups.values():
            squares[group.rows] = np.einsum("ij,ij->i", group.values, group.values)
        return squares

    def apply(self, step: Vector) -> Vector:
        """Return the expected response to a step."""
        response = np.zeros(self.shape[0])
        for group in self._groups.values():
            response[group.rows] = np.einsum("ij,ij->i", group.values, step[group.pattern])
        return response

    def update(
        self, step: Vector, surprise: Vector, noise: Vector, drift: float = 0.0, move: bool = False
    ) -> None:
        """Take in a response, as `SpanFilter.update` does, with a `noise` for each row.

        `drift` is relative to the entries' squares, in a row whose variables move as far as most.
        """
        for group in self._groups.values():
            filled = group.pattern != EMPTY
            local = step[group.pattern] * filled
            link = _link(group.covariance, local)
            total = np.maximum(np.einsum("ij,ij->i", local, link), 0.0) + noise[group.rows]
            if drift:
                reach = np.mean(local**2, axis=1)
                rate = drift * (reach / (reach.mean() + 1e-300))[:, None, None]
                change = rate * _drift_shape(group.values, filled)
                pull = (change @ local[:, :, None])[:, :, 0]
                total += np.einsum("ij,ij->i", local, pull) / 4
                if move:
                    link += pull / 2
                    group.covariance += change
            gain = link / np.where(total > 0, total, np.inf)[:, None]
            group.values += gain * surprise[group.rows, None]
            group.covariance -= gain[:, :, None] * link[:, None, :]


def _link(covariance: Matrix, local: Matrix) -> Matrix:
    """Return each covariance times a step. One that rounding has made indefinite is reset first."""
    link = (covariance @ local[:, :, None])[:, :, 0]
    variances = np.einsum("ijj->ij", covariance)
    along = np.einsum("ij,ij->i", local, link)[:, None]
    broken = np.any((variances < 0) | (link**2 > 2 * variances * along), axis=1)
    spread = np.abs(variances[broken])
    covariance[broken] = spread[:, :, None] * np.eye(local.shape[1])
    link[broken] = spread * local[broken]
    return link


def _drift_shape(values: Matrix, filled: Matrix) -> Matrix:
    """Return the covariance of each row's change, up to a factor."""
    squares = values**2
    alone = (squares + SMALL * squares.mean(axis=1, keepdims=True)) * filled
    together = values[:, :, None] * values[:, None, :]
    return TOGETHER * together + alone[:, :, None] * np.eye(values.shape[1])
