"""All that is known of a Jacobian: rows whose entries have been found, and the rest in a span."""

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.fit.dense import DRIFT, DenseRows
from zoro.methods.fit.entries import EntryFilter
from zoro.methods.fit.estimate import Estimate
from zoro.methods.fit.history import History, Readings
from zoro.methods.fit.ladder import Calibration
from zoro.methods.fit.pattern import common_columns, decode
from zoro.methods.fit.span import SpanFilter
from zoro.sensing.rows import SPARE, SparseRows, fit_rows

NUMBERS = 2**25  # In the span's basis and slopes, and again in the probes that are remembered.
LEAST, RANK = 32, 1500  # Limits on the directions in the span. An update costs their square.
PRECISION = 1e-5  # No response is trusted beyond this, which keeps rounding out of the filters.
TAIL = 0.05  # Entries that leave a larger share of a row's energy are not worth keeping.
GAINING = 0.1  # The share of the open rows that a decoding must close to count as progress.
REOPENED = 13  # So many rows that have lost their pattern are worth so many probes at one point.


class JacobianModel:
    """Learns from probes and steps, and makes no query itself.

    A row is *open* until a few entries explain its responses. An open row is modelled by its
    largest entries if they leave only a small tail, and otherwise within the span of the probes.
    """

    def __init__(self, rows: int, size: int, rng: np.random.Generator) -> None:
        self.rows, self.size, self._rng = rows, size, rng
        self.capacity = max(LEAST, min(RANK, NUMBERS // (rows + size)))
        self.entries = EntryFilter.empty(rows, size)
        self.dense = DenseRows(rows, size, self.capacity)
        self.history = History(min(self.capacity, size))
        self.open: Mask = np.ones(rows, bool)
        self.fresh = 0
        """The number of probes at the centre."""
        self.staleness = np.inf
        """The Jacobian's relative drift since every entry was last measured."""
        self.gaining = False
        """Whether the last decoding closed a good share of the open rows."""
        self._tail = np.zeros(rows)  # The mean square of each row's entries off its pattern.
        self._once_closed: Mask = np.zeros(rows, bool)
        self._tails_pay = True

    @property
    def span(self) -> SpanFilter:
        """The directions in which the open rows have been measured."""
        return self.dense.span

    @property
    def swept(self) -> bool:
        """Whether the rows are those of a sweep, in which no pattern was found."""
        return self.dense.swept is not None

    @property
    def complete(self) -> bool:
        """Whether every entry has been measured at the centre."""
        return self.staleness == 0

    @property
    def spanned(self) -> Mask:
        """The rows that are known only within the span."""
        return self.open & (self.entries.lengths == 0)

    def expire(self) -> None:
        """Count what has been measured at the centre as earlier knowledge."""
        self.fresh, self.staleness = 0, self.staleness + np.finfo(float).eps
        self.history.clear()

    def forget_stale(self, calibration: Calibration) -> None:
        """Keep in the span only the probes at the centre."""
        if self.spanned.all():
            self.dense.restart()
            for step, response in self.history.latest():
                self._update(step, response, calibration)

    def row_norms(self) -> Vector:
        """Return about how long each row is."""
        return np.sqrt(
            np.where(self.spanned, self.size * self.dense.energy, self.entries.squares())
        )

    def estimate(self) -> Estimate:
        """Return the Jacobian at the centre."""
        dense, span, spanned = self.dense, self.span, self.spanned
        explicit = self.entries.matrix() if dense.swept is None else dense.swept
        rank = span.rank * bool(spanned.any())
        slopes = span.slopes if spanned.all() else span.slopes[:rank] * spanned
        unknown = dense.unseen * spanned * (not self.swept and rank < self.size)
        share = dense.energy[spanned].sum() / (dense.energy[self.open].sum() or 1.0)
        covariance = dense.caution * share * span.covariance[:rank, :rank]
        return Estimate(explicit, slopes, span.basis[:rank], unknown, covariance)

    def adopt(self, jacobian: sparse.csr_array) -> None:
        """Start again from a whole Jacobian that was measured at the centre."""
        self.fresh, self.staleness, self.gaining, self._tail[:] = self.size, 0.0, False, 0.0
        self.history.clear()
        longest = int(np.diff(jacobian.indptr).max())
        if 4 * (longest + SPARE) < self.size and longest * max(jacobian.nnz, self.rows) < NUMBERS:
            self.entries = EntryFilter.measured(jacobian)
            self.open[:], self._once_closed[:] = False, True
            self.dense.adopt(jacobian, None)
        else:
            self.entries, self.open[:] = EntryFilter.empty(self.rows, self.size), True
            fits = self.rows * self.size <= NUMBERS
            self.dense.adopt(jacobian, jacobian.toarray() if fits else jacobian)

    def add_probes(self, steps: Matrix, responses: Matrix, calibration: Calibration) -> None:
        """Take in short steps from the centre, and look for structure if it is time to."""
        for step, response in zip(steps, responses, strict=True):
            self.add_wide_probe(step, response, calibration)
            if not self.swept and 2 * np.count_nonzero(step) > self.size:
                self.history.add(step, response)
        self.fresh += len(steps)
        if not self.swept and self.fresh >= self.size and self.span.rank == self.size:
            self.staleness, self.gaining = 0.0, False
            self._drop_tailed()
        elif not self.swept:
            self._find_structure(calibration)

    def add_wide_probe(self, step: Vector, response: Vector, calibration: Calibration) -> None:
        """Take in the response in a random direction, as if the outputs were linear."""
        self.dense.measure(step, response)
        self._update(step, response, calibration)

    def add_step(
        self, step: Vector, response: Vector, calibration: Calibration, move: bool
    ) -> None:
        """Take in a step that was chosen. With `move`, its end becomes the centre."""
        if not self.dense.energy.any():
            self.dense.measure(step, response)
        expected = np.where(self.spanned, self.dense.apply(step), self.entries.apply(step))
        excess = max(np.sum((response - expected) ** 2) - 2 * np.sum(calibration.noise**2), 0.0)
        size = max(response @ response, expected @ expected, 1e-300)
        change = min(2 * np.sqrt(excess / size), 1.0) + np.finfo(float).eps
        if (tailed := self.open & ~self.spanned).any():
            by_span = np.sum((response - self.dense.apply(step))[tailed] ** 2)
            if by_span < np.sum((response - expected)[tailed] ** 2) / 4:
                self._drop_tailed()
        self._update(step, response, calibration, change, move)
        if move:
            change = min(change, np.sqrt(DRIFT) * calibration.reach(step))
            self.history.age(change)
            self.fresh, self.staleness = 0, self.staleness + change + np.finfo(float).eps

    def _drop_tailed(self) -> None:
        """Leave all open rows to the span from now on, since it has come to know them better."""
        rows = np.flatnonzero(self.open)
        none = SparseRows(
            np.empty((rows.size, 0), np.intp), np.empty((rows.size, 0)), self.dense.energy[rows]
        )
        self.entries, self._tails_pay = self.entries.replace(rows, none, none.misfit), False

    def _update(
        self,
        step: Vector,
        response: Vector,
        calibration: Calibration,
        change: float = 0.0,
        move: bool = False,
    ) -> None:
        """Update the entries, and the span for all open rows, since any may lose its entries."""
        errors = 2 * calibration.noise**2 + PRECISION**2 * self.dense.energy * (step @ step)
        surprise = response - self.entries.apply(step)
        self.entries.update(step, surprise, errors + self._tail * (step @ step), change**2, move)
        if self.open.any():
            reach = calibration.reach(step) if change else 0.0
            self.dense.update(step, response, self.open, errors[self.open].sum(), reach, move)

    def _find_structure(self, calibration: Calibration) -> None:
        """Test the patterns on the probes at the centre, and extend those of the open rows."""
        history = self.history
        tested = (self.entries.lengths + SPARE <= history.fresh) & ~self.spanned
        if (rows := np.flatnonzero(tested)).size:
            readings = history.read(history.fresh, calibration)
            pattern = self.entries.padded()[0][rows, : self.entries.lengths[rows].max()]
            self._install(
                rows, fit_rows(readings.design, readings.responses[:, rows], pattern), readings
            )
        if self.open.any() and (count := history.due(calibration)):
            tested[self._extend(history.read(count, calibration))] = count == history.fresh
        # Rows that were sparse and have just gained an entry are likely to be sparse still.
        lost = int(np.count_nonzero(self.spanned & self._once_closed))
        self.gaining |= history.fresh < REOPENED < lost
        if not self.open.any():
            self.dense.restart()
            self.gaining = False
            self.staleness = 0.0 if tested.all() else self.staleness

    def _extend(self, readings: Readings) -> Indices:
        """Decode the open rows, and return those that could be."""
        opened, pattern = np.flatnonzero(self.open), self.entries.padded()[0]
        rows, found = decode(readings, opened, pattern, self._rng)
        # A few rows are served better by the span, which has their tails too. But where most rows
        # share their columns, a step in the span would move all the others for nothing.
        few = opened.size <= 3 * self.span.rank and 2 * opened.size <= self.size
        welcome = self._tails_pay and (not few or common_columns(pattern).size > 0)
        tail = np.where(self._once_closed[rows] | welcome, TAIL, 0.0)
        self._install(rows, readings.without_tails(rows, found, tail), readings)
        self.gaining = bool(self.open.sum() <= (1 - GAINING) * opened.size)
        return rows

    def _install(self, rows: Indices, found: SparseRows, readings: Readings) -> None:
        """Replace some rows' entries, and close the rows that they explain."""
        closed = ~self.open
        self.open[rows] = ~readings.explains(rows, found.misfit)
        faint = readings.faint()
        if self.open[~faint].any() or not readings.energy[~faint].any():
            self.open[rows] |= faint[rows] & ~self._once_closed[rows]
        self._once_closed |= ~self.open
        if (reopened := np.flatnonzero(closed & self.open)).size:
            self.dense.seed(reopened, self.entries.matrix()[reopened])
        self._tail[rows] = found.misfit * self.open[rows]
        self.entries = self.entries.replace(rows, found, readings.variance(found))
