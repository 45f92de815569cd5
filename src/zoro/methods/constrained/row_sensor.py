"""The Jacobian at each iterate, for as few queries as its structure allows."""

import numpy as np
from scipy.sparse import csr_array, vstack

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking, Task
from zoro.methods.constrained.axis_moves import central, fit_parabolas, forward
from zoro.methods.constrained.colouring import Colouring
from zoro.methods.constrained.discovery import Dense, Prober
from zoro.methods.constrained.interval_tests import MISS, Surveyor, TestedSlopes
from zoro.methods.constrained.intervals import Intervals
from zoro.methods.constrained.offsets import EPS
from zoro.methods.constrained.rows import Evaluation, Rows

FEW = 36  # With no more variables, differences cost about as little as discovery.
SPARE = 3  # Probes beyond the slopes that are solved for, which keep that well conditioned.
STRAY = 1e-4  # A solved slope below this share of its row's largest is the probes' error.


class RowSensor:
    """Keeps the queried rows' slopes in the variables that matter, the `columns`.

    `noise` is always that of the queried rows.
    """

    def __init__(self, rows: Rows, task: Task, intervals: Intervals, start: Evaluation) -> None:
        self._rows, self._task, self._intervals, self._last = rows, task, intervals, start
        self._colouring = Colouring(rows, task.rng)
        self.columns: Indices = np.empty(0, np.intp)
        self.measured: Mask = np.ones(start.x.size, bool)
        """The variables whose slopes are those at the last point, the idle ones among them."""
        self.failed: Indices = np.empty(0, np.intp)
        """The variables that could not be moved at all."""
        self.cost = 0
        """The queries that the last Jacobian took."""
        self._slopes: Matrix = np.empty((0, rows.queried))
        self._pattern: Mask = np.empty((0, rows.queried), bool)

    @property
    def idle(self) -> Indices:
        """The variables that have shown no effect."""
        return np.delete(np.arange(self.measured.size), self.columns)

    def jacobian(self) -> csr_array:
        """Return the Jacobian of all the rows at the last point."""
        rows, x, block = self._rows, self._last.x, csr_array(self._slopes.T)
        entries = block.data, self.columns[block.indices], block.indptr
        queried = csr_array(entries, shape=(rows.queried, x.size))
        if not rows.constraints.explicit:
            return queried
        return csr_array(vstack([queried, rows.explicit_jacobian(x, self._intervals.unit)]))

    def discover(self, noise: Vector) -> Asking[None]:
        """Find the idle variables that have a slope, and measure them."""
        idle, intervals, found = self.idle, self._intervals, None
        if idle.size > FEW:
            noise = np.maximum(noise, EPS * np.abs(self._last.values[: noise.size]))
            found = yield from self._prober(intervals.joint).discover(noise, intervals.central)
        if isinstance(found, Dense) and intervals.precise:
            self._admit(idle, (yield from self._complete(idle, found)))
        else:
            new = found if isinstance(found, np.ndarray) else idle
            slopes = yield from self._differences(new)
            real = (slopes != 0).any(axis=1) | (new is idle)  # Decoders also make false finds.
            self._admit(new[real], slopes[real])

    def measure(self, point: Evaluation, skipped: Mask, noise: Vector) -> Asking[None]:
        """Measure at a point. The `skipped` variables keep their last slopes."""
        last, self._last, known = self._last, point, self.columns
        self.measured = np.ones(point.x.size, bool)
        self.measured[known] = wanted = ~skipped[known]
        slopes, before = None, self._rows.queries
        if point is not last and not self._intervals.central:
            change = (point.values - last.values)[: noise.size]
            bent = self._colouring.bent_rows(self._slopes, (point.x - last.x)[known], change, noise)
            old, pattern = self._slopes[wanted], self._pattern[wanted] & bent
            slopes = yield from self._colouring.measure(
                point, known[wanted], self._intervals.narrow, old, pattern, noise
            )
        if slopes is None:
            slopes = yield from self._differences(known[wanted])
        self._store(known[wanted], slopes)
        self.cost = self._rows.queries - before

    def survey(
        self, point: Evaluation, multipliers: Vector, noise: Vector, change: float
    ) -> Asking[TestedSlopes]:
        """Measure by tested central differences, and mend the intervals. `noise` has all rows."""
        intervals, self._last, self.measured = self._intervals, point, np.ones(point.x.size, bool)
        surveyor = Surveyor(self._rows, point, multipliers, noise, intervals.contrast, change)
        survey = yield from surveyor.survey(self.columns, intervals.wide, intervals.unit)
        intervals.correct(self.columns, survey.intervals)
        self._store(self.columns, survey.slopes)
        return survey

    def watch(self, weights: Vector, noise: Vector, least: float) -> Asking[bool]:
        """Probe the idle variables together, and discover anew if they have slopes that count.

        The rows' slopes per unit, times `weights`, must exceed `least`. Returns whether any did.
        """
        before, intervals = self.columns.size, self._intervals
        if before < self.measured.size:
            effects = yield from self._prober(intervals.joint).effects()
            effect = np.where(effects > MISS * noise, effects, 0.0) @ weights
            if effect > least * np.max(intervals.joint / intervals.unit):
                yield from self.discover(noise)
        return self.columns.size > before

    def look_afar(self, reach: Vector, threshold: Vector) -> Asking[bool]:
        """Take in idle variables that change a row by more than its threshold within `reach`."""
        before = self.columns.size
        if before < self.measured.size:
            prober = self._prober(reach)
            if np.any((yield from prober.effects()) > threshold):
                new = yield from prober.halve(threshold)
                self._admit(new, (yield from self._differences(new)))
        return self.columns.size > before

    def _prober(self, intervals: Vector) -> Prober:
        return Prober(self._rows, self._task, self._last, self.idle, intervals)

    def _differences(self, columns: Indices) -> Asking[Matrix]:
        rows, point, intervals = self._rows, self._last, self._intervals
        if intervals.central:
            sides = yield from central(rows, point, columns, intervals.wide[columns])
            return fit_parabolas(*sides)[0]
        return (yield from forward(rows, point, columns, intervals.narrow[columns])).slopes

    def _complete(self, columns: Indices, probes: Dense) -> Asking[Matrix]:
        """Return a sweep's slopes, with one difference saved for most of the earlier probes."""
        saved = max(len(probes.moves) - SPARE, 0)
        rest = yield from self._differences(columns[saved:])
        if not saved:
            return rest
        left = probes.changes - probes.moves[:, saved:] @ np.nan_to_num(rest)
        unit = self._intervals.unit[columns]
        solved = np.linalg.lstsq(probes.moves[:, :saved] / unit[:saved], left, rcond=None)[0]
        largest = np.abs(np.vstack([solved, np.nan_to_num(rest) * unit[saved:, None]])).max(axis=0)
        solved[np.abs(solved) < STRAY * largest] = 0.0
        return np.vstack([solved / unit[:saved, None], rest])

    def _admit(self, new: Indices, slopes: Matrix) -> None:
        places = np.searchsorted(self.columns, new)
        self.columns = np.insert(self.columns, places, new)
        self._slopes = np.insert(self._slopes, places, 0.0, axis=0)
        self._pattern = np.insert(self._pattern, places, False, axis=0)
        self._store(new, slopes)
        self.cost += new.size

    def _store(self, columns: Indices, slopes: Matrix) -> None:
        worked = np.isfinite(slopes).all(axis=1)
        self._slopes[np.searchsorted(self.columns, columns[worked])] = slopes[worked]
        self._pattern |= self._slopes != 0
        self.failed = np.union1d(np.setdiff1d(self.failed, columns), columns[~worked])
        self.measured[self.failed] = False
