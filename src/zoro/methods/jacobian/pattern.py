"""The entries of a Jacobian that have been located, row by row."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Mask, Matrix
from zoro.methods.jacobian.decoding import Readings, common_columns, decode
from zoro.sensing.rows import EMPTY, SPARE, SparseRows, fit_rows

DECODED = 600  # The most probes that are decoded together: that costs their cube.
SPARSE = 4  # A row is worth its pattern if that takes so many times fewer probes than a sweep.
TAIL = 0.05  # Entries that leave a larger share of a row's energy are not worth keeping.
NARROW, SMALL = (
    200,
    2**16,
)  # Up to so many columns and entries, an array is faster than a sparse one.
FEW_ROWS = 3  # With no more open rows for each probe, the probes' span serves them better.


def longest_sparse(size: int) -> int:
    """Return the most entries of a row that is worth its pattern, among `size` variables."""
    return min(size // SPARSE, DECODED) - SPARE


@dataclass(frozen=True)
class Pattern:
    """For each row its columns, padded with `EMPTY`, and their entries.

    A row is *closed* if those explain its responses. An open row keeps its largest entries if
    they leave only a small tail, and otherwise has none.
    """

    columns: Indices
    values: Matrix
    closed: Mask

    @classmethod
    def unknown(cls, rows: int) -> Self:
        """Return a pattern in which every row is open."""
        return cls(np.empty((rows, 0), np.intp), np.empty((rows, 0)), np.zeros(rows, bool))

    @classmethod
    def of(cls, matrix: sparse.csr_array, longest: int) -> Self:
        """Return the pattern of a matrix. Rows with more than `longest` entries stay open."""
        lengths = np.diff(matrix.indptr)
        closed = lengths <= longest
        kept = np.repeat(closed, lengths)
        filled = np.arange(lengths[closed].max(initial=0)) < (lengths * closed)[:, None]
        columns, values = np.full(filled.shape, EMPTY), np.zeros(filled.shape)
        columns[filled], values[filled] = matrix.indices[kept], matrix.data[kept]
        return cls(columns, values, closed)

    @cached_property
    def lengths(self) -> Indices:
        """The number of entries in each row."""
        return (self.columns != EMPTY).sum(axis=1)

    @property
    def tailed(self) -> Mask:
        """The open rows that have entries."""
        return ~self.closed & (self.lengths > 0)

    def matrix(self, size: int) -> Matrix | sparse.csr_array:
        """Return the entries as a matrix with `size` columns, which is an array if it is small."""
        filled, starts = self.columns != EMPTY, np.append(0, np.cumsum(self.lengths))
        shape = len(self.closed), size
        matrix = sparse.csr_array((self.values[filled], self.columns[filled], starts), shape=shape)
        return matrix.toarray() if size <= NARROW and size * shape[0] <= SMALL else matrix

    def refitted(self, readings: Readings) -> Self:
        """Return the entries that some probes give, and open the rows that these do not explain."""
        rows = np.flatnonzero(self.closed | self.tailed)
        found = fit_rows(readings.design, readings.responses[:, rows], self.columns[rows])
        return self._with_rows(rows, found, readings.explains(rows, found.misfit))

    def extended(self, readings: Readings, rng: np.random.Generator) -> Self:
        """Return the pattern after decoding the open rows."""
        opened, (count, size) = np.flatnonzero(~self.closed), readings.design.shape
        if not opened.size or count <= 2 * SPARE:
            return self
        rows, found = decode(readings, opened, self.columns, rng)
        closed, faint = readings.explains(rows, found.misfit), readings.faint()
        if np.any(~closed & ~faint[rows]) or not readings.energy[~faint].any():
            closed &= ~faint[rows]  # Beside dense rows, one that is hardly heard may be dense too.
        # Where most rows share their columns, a step in the span would move the rest for nothing.
        few = opened.size <= min(FEW_ROWS * count, size // 2)
        welcome = (self.lengths[rows] > 0) | (not few or common_columns(self.columns).size > 0)
        kept = (closed | (welcome & (found.misfit <= TAIL * readings.energy[rows])))[:, None]
        found = SparseRows(np.where(kept, found.pattern, EMPTY), found.values * kept, found.misfit)
        return self._with_rows(rows, found, closed)

    def _with_rows(self, rows: Indices, found: SparseRows, closed: Mask) -> Self:
        width = found.pattern.shape[1]
        more = ((0, 0), (0, max(0, width - self.columns.shape[1])))
        columns = np.pad(self.columns, more, constant_values=EMPTY)
        values, now_closed = np.pad(self.values, more), self.closed.copy()
        columns[rows], values[rows], now_closed[rows] = EMPTY, 0.0, closed
        columns[rows, :width], values[rows, :width] = found.pattern, found.values
        used = slice((columns != EMPTY).sum(axis=1).max())
        return replace(self, columns=columns[:, used], values=values[:, used], closed=now_closed)
