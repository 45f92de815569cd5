"""The probes that are made at one point to find its gradient, and what they say."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.discovery.group_test import GroupTest, ProbeFrame
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.cosines import CosineRows
from zoro.sensing.pursuit import SparseFit, pursue
from zoro.sensing.shifted import ShiftedRows

ONE_SIDED = 15.0  # The ratio of signal to error below which probes are worth pairing.
PRECISE = 1e4  # The ratio from which cosines can be read.
CHUNK = 1024  # Columns that are built at once, which bounds the memory.


class Survey:
    """A growing sensing matrix and its values: cosine rows first, then random signs.

    Attributes:
        clarity: The ratio of a value's size to its error.
        error: The standard deviation of a value's error.
        precise: Whether cosine rows may be added.
        leads: The variables with which the next fit starts.
        values: One for each row, NaN where it failed.
    """

    def __init__(self, state: State, which: Mask, test: GroupTest, cosines: bool) -> None:
        self._state, self._which = state, which
        # The paper's radius: one-sided probes bend as much as they are disturbed by noise.
        scatter = max(test.scatter, test.odd * min(test.radius, 1.0) / 10, state.sigma)
        shrink = math.sqrt(state.sigma / scatter)
        self.clarity = shrink * test.odd / state.sigma
        self.paired = self.clarity < ONE_SIDED
        self.radius = test.radius * (1.0 if self.paired else shrink)
        self.error = state.sigma * math.sqrt(0.5 if self.paired else 2.0)
        self.precise = cosines and self.clarity > PRECISE
        self.frame = ProbeFrame(state, which, self.radius, math.sqrt(2) if self.precise else 1.0)
        self.cosines = CosineRows(which.size, state.rng)
        self.values: Vector = np.empty(0)
        self.leads: Indices = np.empty(0, np.intp)
        self._signs = ShiftedRows(which.size, state.rng)
        self._split = 0  # The number of cosine rows.

    def add_cosines(self, count: int) -> Asking[None]:
        """Query more cosine rows. They cannot be read with a gap, so failures are asked again."""
        probes = self.frame.probes(self.cosines.row, self._split, count)
        self.values = np.append(self.values, (yield from self._state.ask_retrying(probes)))
        self._split += count

    def retune(self) -> None:
        """Discard the cosine rows, and give each variable another frequency."""
        self.cosines = CosineRows(self._which.size, self._state.rng)
        self.values, self._split = np.empty(0), 0

    def add_signs(self, count: int) -> Asking[None]:
        """Query more rows of random signs."""
        first = self.values.size - self._split
        probes = self.frame.probes(self._signs.row, first, count, self.paired)
        values = yield from self._state.ask(probes)
        fresh = values[::2] / 2 - values[1::2] / 2 if self.paired else values
        self.values = np.append(self.values, fresh)

    def decode(self) -> SparseFit:
        """Return a sparse fit to all the rows."""
        usable = ~np.isnan(self.values)

        def correlate(residual: Vector) -> NDArray[np.floating[Any]]:
            whole = np.zeros(usable.size)
            whole[usable] = residual
            whole /= np.abs(whole[self._split :]).max() or 1.0
            head, tail = np.split(whole, [self._split])
            scores = self._signs.correlate(tail)
            return scores + self.cosines.correlate(head) if self._split else scores

        fit = pursue(
            lambda indices: self._columns(indices)[usable],
            correlate,
            self.values[usable],
            self._which,
            self.error,
            self.leads[: np.count_nonzero(usable) // 2],
        )
        self.leads = fit.leads
        return fit

    def surprise(self, fit: SparseFit, first: int) -> float:
        """Return the mean squared error with which a fit predicts the rows from `first` on."""
        predicted = fit.intercept + self._columns(fit.support)[first:] @ fit.coefficients
        misses = self.values[first:] - predicted
        return math.inf if np.isnan(misses).all() else float(np.nanmean(misses**2))

    def slopes(self, indices: Indices, changes: Vector, errors: Vector) -> Slopes:
        """Return the entries of the gradient that some fitted coefficients stand for."""
        steps = self.frame.steps[indices]
        return Slopes.at(indices, changes / steps, errors / steps)

    def solvable(self) -> Indices:
        """Return variables, about one for each row, that the rows give once the rest is known."""
        usable = ~np.isnan(self.values)
        rows = int(np.count_nonzero(usable))
        pool = self._state.rng.permutation(np.flatnonzero(self._which))[: 3 * rows]
        block = self._columns(pool)[usable]
        return pool[linalg.qr(block - block.mean(0), mode="r", pivoting=True)[1][: rows - 1]]

    def solve(self, indices: Indices, rest: Slopes) -> Slopes:
        """Return the slopes of the `solvable` variables, given those of all the others."""
        usable, steps = ~np.isnan(self.values), self.frame.steps
        left = self.values[usable] - self._state.value
        for start in range(0, len(rest), CHUNK):
            part = rest[start : start + CHUNK]
            left -= self._columns(part.indices)[usable] @ (part.gradient * steps[part.indices])
        basis = np.column_stack([self._columns(indices)[usable], np.ones(left.size)])
        inverse = np.linalg.pinv(basis)[:-1]
        error = math.hypot(self.error, linalg.norm(2 * rest.errors * steps[rest.indices]))
        return self.slopes(indices, inverse @ left, error * linalg.norm(inverse, axis=1))

    def _columns(self, indices: Indices) -> Matrix:
        cosines = self.cosines.columns(indices, self._split)
        if self.values.size == self._split:
            return cosines
        return np.vstack([cosines, self._signs.columns(indices, self.values.size - self._split)])
