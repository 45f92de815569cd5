"""All that is known of a Jacobian: rows whose entries have been found, and the rest in a span."""

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.fit.entries import EntryFilter
from zoro.methods.fit.estimate import Estimate
from zoro.methods.fit.history import History, Readings
from zoro.methods.fit.radius import Calibration
from zoro.methods.fit.span import SpanFilter
from zoro.methods.fit.structure import decode
from zoro.sensing.rows import SPARE, SparseRows, fit_rows

NUMBERS = 2**25  # In the span's basis and slopes, and again in the probes that are remembered.
LEAST, RANK = 32, 1500  # Limits on the directions in the span. An update costs their square.
DRIFT = 8.0  # The variance of a slope's change over the calibrated length, over its square.
PRECISION = 1e-5  # No response is trusted beyond this, which keeps rounding out of the filters.
TAIL = 0.05  # Entries that leave a larger share of a row's energy are not worth keeping.
GAINING = 0.1  # The share of the open rows that a decoding must close to count as progress.
REOPENED = 13  # So many rows that have lost their pattern are worth so many probes at one point.
RECENT = 0.25  # The weight of the latest query in the estimates of what the span leaves.
MEMORY = 20  # Probes over which the rows' sizes are averaged.


class JacobianModel:
    """Learns from probes and steps, and makes no query itself.

    A row is *open* until a few entries explain its responses. An open row is modelled by its
    largest entries if they leave only a small tail, and otherwise within the span of the probes.
    """

    def __init__(self, rows: int, size: int, rng: np.random.Generator) -> None:
        self.rows, self.size, self._rng = rows, size, rng
        self.capacity = max(LEAST, min(RANK, NUMBERS // (rows + size)))
        self.entries, self.span = EntryFilter.empty(rows, size), SpanFilter(rows, size)
        self.history = History(min(self.capacity, size))
        self.swept: Matrix | sparse.csr_array | None = None
        """A dense Jacobian from differences, which the span then corrects."""
        self.open: Mask = np.ones(rows, bool)
        self.fresh = 0
        """The number of probes at the centre."""
        self.staleness = np.inf
        """The Jacobian's relative drift since every entry was last measured."""
        self.gaining = False
        """Whether the last decoding closed a good share of the open rows."""
        # The mean squares of each row's entries: all, those off its pattern, those off the span.
        self._energy, self._tail, self._unseen = np.zeros((3, rows))
        self._once_closed: Mask = np.zeros(rows, bool)
        self._tails_pay = True
        self._seen, self._caution = 0, 0.1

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
            self.span = SpanFilter(self.rows, self.size)
            for step, response in self.history.latest():
                self._update(step, response, calibration)

    def row_norms(self) -> Vector:
        """Return about how long each row is."""
        return np.sqrt(np.where(self.spanned, self.size * self._energy, self.entries.squares()))

    def estimate(self) -> Estimate:
        """Return the Jacobian at the centre."""
        explicit = self.entries.matrix() if self.swept is None else self.swept
        span, spanned = self.span, self.spanned
        rank = span.rank * bool(spanned.any())
        slopes = span.slopes if spanned.all() else span.slopes[:rank] * spanned
        unknown = self._unseen * spanned * (self.swept is None and rank < self.size)
        share = self._energy[spanned].sum() / (self._energy[self.open].sum() or 1.0)
        return Estimate(
            explicit,
            slopes,
            span.basis[:rank],
            unknown,
            self._caution * share * span.covariance[:rank, :rank],
        )

    def adopt(self, jacobian: sparse.csr_array) -> None:
        """Start again from a whole Jacobian that was measured at the centre."""
        lengths = np.diff(jacobian.indptr)
        longest = int(lengths.max())
        self.span, self.gaining = SpanFilter(self.rows, self.size), False
        self.fresh, self.staleness, self._seen = self.size, 0.0, MEMORY
        self.history.clear()
        self._energy, self._tail[:] = (jacobian * jacobian).sum(axis=1) / self.size, 0.0
        if 4 * (longest + SPARE) < self.size and longest * max(lengths.sum(), self.rows) < NUMBERS:
            self.entries, self.swept = EntryFilter.measured(jacobian), None
            self.open[:], self._once_closed[:] = False, True
        else:
            self.swept = jacobian.toarray() if self.rows * self.size <= NUMBERS else jacobian
            self.entries, self.open[:] = EntryFilter.empty(self.rows, self.size), True

    def add_probes(self, steps: Matrix, responses: Matrix, calibration: Calibration) -> None:
        """Take in short steps from the centre, and look for structure if it is time to."""
        for step, response in zip(steps, responses, strict=True):
            self.add_wide_probe(step, response, calibration)
            if self.swept is None and 2 * np.count_nonzero(step) > self.size:
                self.history.add(step, response)
        self.fresh += len(steps)
        if self.swept is None and self.fresh >= self.size and self.span.rank == self.size:
            self.staleness, self.gaining = 0.0, False
            self._drop_tailed()
        elif self.swept is None:
            self._find_structure(calibration)

    def add_wide_probe(self, step: Vector, response: Vector, calibration: Calibration) -> None:
        """Take in the response in a random direction, as if the outputs were linear."""
        self._measure_sizes(step, response)
        self._update(step, response, calibration)

    def add_step(
        self, step: Vector, response: Vector, calibration: Calibration, move: bool
    ) -> None:
        """Take in a step that was chosen. With `move`, its end becomes the centre."""
        if not self._seen:
            self._measure_sizes(step, response)
        expected = np.where(self.spanned, self._dense_response(step), self.entries.apply(step))
        excess = max(np.sum((response - expected) ** 2) - 2 * np.sum(calibration.noise**2), 0.0)
        size = max(response @ response, expected @ expected, 1e-300)
        change = min(2 * np.sqrt(excess / size), 1.0) + np.finfo(float).eps
        if (tailed := self.open & ~self.spanned).any():
            by_span = np.sum((response - self._dense_response(step))[tailed] ** 2)
            if by_span < np.sum((response - expected)[tailed] ** 2) / 4:
                self._drop_tailed()
        self._update(step, response, calibration, change, move)
        if move:
            change = min(change, np.sqrt(DRIFT * np.mean(step**2)) / calibration.length)
            self.history.age(change)
            self.fresh, self.staleness = 0, self.staleness + change + np.finfo(float).eps

    def _drop_tailed(self) -> None:
        """Leave all open rows to the span from now on, since it has come to know them better."""
        rows = np.flatnonzero(self.open)
        none = SparseRows(
            np.empty((rows.size, 0), np.intp), np.empty((rows.size, 0)), self._energy[rows]
        )
        self.entries, self._tails_pay = self.entries.replace(rows, none, none.misfit), False

    def _dense_response(self, step: Vector) -> Vector:
        return self.span.apply(step) + (0.0 if self.swept is None else self.swept @ step)

    def _measure_sizes(self, step: Vector, response: Vector) -> None:
        self._seen += 1
        weight, inside = 1 / min(self._seen, MEMORY), self.span.basis @ step
        self._energy += weight * (response**2 / (step @ step) - self._energy)
        if (beyond := step @ step - inside @ inside) > 0.1 * (step @ step) and self.swept is None:
            self._unseen += max(weight, RECENT) * (
                (response - inside @ self.span.slopes) ** 2 / beyond - self._unseen
            )

    def _update(
        self,
        step: Vector,
        response: Vector,
        calibration: Calibration,
        change: float = 0.0,
        move: bool = False,
    ) -> None:
        """Update the entries, and the span for all open rows, since any may lose its entries."""
        errors = 2 * calibration.noise**2 + PRECISION**2 * self._energy * (step @ step)
        surprise = response - self.entries.apply(step)
        self.entries.update(step, surprise, errors + self._tail * (step @ step), change**2, move)
        if not self.open.any():
            return
        if self.size > self.span.rank >= self.capacity:
            self.span = SpanFilter(self.rows, self.size, self.span.outside)
        if self.swept is None:
            self.span.outside = self._unseen[self.open].sum()
        drift = DRIFT * self._energy[self.open].sum() * np.mean(step**2) / calibration.length**2
        surprise = (response - self._dense_response(step)) * self.open
        if change:
            variance = (
                self.span.variance(step) + drift * (step @ step) / 4 + errors[self.open].sum()
            )
            excess = np.clip(surprise @ surprise / (variance + 1e-300), 1e-8, 1.0)
            self._caution = self._caution ** (1 - RECENT) * excess**RECENT
        self.span.update(step, surprise, errors[self.open].sum(), drift if change else 0.0, move)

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
        if (opened := np.flatnonzero(self.open)).size and (count := history.due(calibration)):
            readings = history.read(count, calibration)
            rows, found = decode(readings, opened, self.entries.padded()[0][opened], self._rng)
            # A few rows are served better by the span, which has their tails too.
            few = opened.size <= 3 * self.span.rank and 2 * opened.size <= self.size
            tail = np.where(self._once_closed[rows] | (self._tails_pay and not few), TAIL, 0.0)
            self._install(rows, readings.without_tails(rows, found, tail), readings)
            self.gaining = bool(self.open.sum() <= (1 - GAINING) * opened.size)
            tested[rows] = count == history.fresh
        # Rows that were sparse and have just gained an entry are likely to be sparse still.
        self.gaining |= bool(
            history.fresh < REOPENED and (self.spanned & self._once_closed).sum() > REOPENED
        )
        if not self.open.any():
            self.span, self.gaining = SpanFilter(self.rows, self.size), False
            self.staleness = 0.0 if tested.all() else self.staleness

    def _install(self, rows: Indices, found: SparseRows, readings: Readings) -> None:
        """Replace some rows' entries, and close the rows that they explain."""
        closed = ~self.open
        self.open[rows] = ~readings.explains(rows, found.misfit)
        faint = readings.faint()
        if self.open[~faint].any() or not readings.energy[~faint].any():
            self.open[rows] |= faint[rows] & ~self._once_closed[rows]
        self._once_closed |= ~self.open
        if (reopened := np.flatnonzero(closed & self.open)).size:
            self.span.slopes[:, reopened] = (self.entries.matrix()[reopened] @ self.span.basis.T).T
            self._unseen[reopened] = self._energy[reopened]
        self._tail[rows] = found.misfit * self.open[rows]
        self.entries = self.entries.replace(rows, found, readings.variance(found))
