"""The Jacobian at each iterate, for as few queries as its structure allows."""

import numpy as np
from scipy.sparse import csr_array, vstack

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking, Task
from zoro.methods.constrained.differences import central, fit_parabolas, forward
from zoro.methods.constrained.discovery import Discovery, Prober, discover
from zoro.methods.constrained.problem import Point, Problem
from zoro.methods.constrained.stencil import EPS
from zoro.methods.constrained.survey import MISS, WIDEST, Survey, Surveyor

FEW = 36  # With no more variables, differences cost about as little as discovery.
COARSE = 1e-5  # With more noise than this, beside the slopes, differences are central.
REUNIT = 30.0  # An interval that a survey changes by this factor shows that the unit was wrong.


class Sensor:
    """Keeps the slopes of the queried rows in the variables that matter, the `columns`."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem, self._task, space = problem, task, problem.space
        self.unit: Vector = np.minimum(space.scale, 2 * (space.upper / 2 - space.lower / 2))
        self.columns: Indices = np.empty(0, np.intp)
        self.measured: Mask = np.zeros(space.size, bool)
        """The variables whose slopes are those at the last point, the idle ones among them."""
        self.failed: Indices = np.empty(0, np.intp)
        """The variables that could not be moved at all."""
        self._slopes: Matrix = np.empty((0, problem.queried))
        self.set_precision(EPS)

    @property
    def idle(self) -> Indices:
        """The variables that have shown no effect."""
        return np.delete(np.arange(self.unit.size), self.columns)

    def set_precision(self, precision: float) -> None:
        """Choose the intervals, in units, that balance truncation and this relative noise."""
        self.precision, self.central = precision, precision > COARSE
        interval = min(np.cbrt(precision), WIDEST)
        self._intervals = np.full(self.unit.size, interval)
        self._forward = min(2 * np.sqrt(precision) / interval, 1.0)

    def grow_units(self, travel: Vector) -> None:
        """Raise the units to the distances that the variables have gone."""
        self.unit = np.maximum(self.unit, np.abs(travel))

    def begin(self, point: Point, noise: Vector) -> Asking[csr_array]:
        """Find the variables that matter, and return the first Jacobian."""
        self.measured[:] = True
        yield from self._admit(point, self.idle, self._probe_intervals(), noise)
        return self._jacobian(point)

    def measure(self, point: Point, skipped: Mask) -> Asking[csr_array]:
        """Return the Jacobian, in which the `skipped` variables keep their last slopes."""
        self.measured = np.ones(point.x.size, bool)
        self.measured[self.columns] = ~skipped[self.columns]
        columns = self.columns[self.measured[self.columns]]
        self._store(columns, (yield from self._differences(point, columns)))
        return self._jacobian(point)

    def watch(
        self, point: Point, weights: Vector, noise: Vector, least: float, reach: float = 0.0
    ) -> Asking[csr_array | None]:
        """Probe the idle variables together. If they have an effect, find them and measure them.

        The rows' slopes times `weights` must add up to `least`. With a `reach`, the probe is that
        many units wide. Returns the new Jacobian, or None if nothing has changed.
        """
        idle, rng = self.idle, self._task.rng
        if not idle.size:
            return None
        intervals = np.maximum(self._probe_intervals(), reach * self.unit)
        prober = Prober(self._problem, point, idle, intervals)
        design = rng.choice([-1, 1], (1, idle.size)) * rng.uniform(0.7, 1, idle.size)
        effects = np.abs((yield from prober.respond(design))[0])
        effects = np.where(effects > MISS * noise, effects, 0.0)
        if not effects @ weights > least * np.median(intervals / self.unit):
            return None
        before = self.columns.size
        yield from self._admit(point, idle, intervals, noise)
        return self._jacobian(point) if self.columns.size > before else None

    def survey(
        self, point: Point, multipliers: Vector, noise: Vector
    ) -> Asking[tuple[csr_array, Survey]]:
        """Return the Jacobian by tested central differences, and mend the intervals and units."""
        contrast = max(100, 0.2 / np.cbrt(self.precision))
        surveyor = Surveyor(self._problem, point, multipliers, noise, contrast)
        columns, unit = self.columns, self.unit.copy()
        survey = yield from surveyor.survey(columns, self._intervals * unit, unit)
        factors = survey.intervals / (self._intervals * unit)[columns]
        wrong = (np.abs(np.log(factors)) > np.log(REUNIT)) | (
            survey.intervals > WIDEST * unit[columns]
        )
        space = self._problem.space
        width = 2 * (space.upper / 2 - space.lower / 2)
        unit[columns] = np.minimum(unit[columns] * np.where(wrong, factors, 1.0), width[columns])
        self._intervals[columns] = survey.intervals / unit[columns]
        self.unit, self.measured, self.central = unit, np.ones(unit.size, bool), True
        self._store(columns, survey.slopes)
        return self._jacobian(point), survey

    def _probe_intervals(self) -> Vector:
        """Return the intervals for moving many variables at once."""
        return self._intervals * self.unit * (1.0 if self.central else min(10 * self._forward, 1.0))

    def _admit(self, point: Point, idle: Indices, intervals: Vector, noise: Vector) -> Asking[None]:
        """Add those of the idle variables that matter to the columns, with their slopes."""
        problem, task, found = self._problem, self._task, None
        if idle.size > FEW:
            noise = np.maximum(noise, EPS * np.abs(point.values[: problem.queried]))
            found = yield from discover(
                problem, point, idle, intervals, noise, self.central, task.batch_size, task.rng
            )
        new = idle if found is None or found.columns is None else found.columns
        if (
            found is not None
            and found.columns is None
            and found.moves.size
            and self.precision < 1e-12
            and not self.central
            and np.array_equal(intervals, self._probe_intervals())
        ):
            slopes = yield from self._complete(point, new, found)
        else:
            slopes = yield from self._differences(point, new)
        order = np.argsort(np.append(self.columns, new))
        self.columns = np.append(self.columns, new)[order]
        self._slopes = np.vstack([self._slopes, np.zeros_like(slopes)])[order]
        self._store(new, slopes)

    def _complete(self, point: Point, columns: Indices, probes: Discovery) -> Asking[Matrix]:
        """Return a sweep's slopes, with one difference saved for most of the earlier probes."""
        saved = max(len(probes.moves) - 3, 0)  # The spare ones keep the system well conditioned.
        rest = yield from self._differences(point, columns[saved:])
        left = probes.changes - probes.moves[:, saved:] @ np.nan_to_num(rest)
        unit = self.unit[columns[:saved]]
        solved = np.linalg.lstsq(probes.moves[:, :saved] / unit, left, rcond=None)[0]
        solved[np.abs(solved) < 1e-4 * np.abs(solved).max(axis=0, initial=0.0)] = 0.0
        return np.vstack([solved / unit[:, None], rest])

    def _differences(self, point: Point, columns: Indices) -> Asking[Matrix]:
        intervals = (self._intervals * self.unit)[columns]
        if self.central:
            return fit_parabolas(*(yield from central(self._problem, point, columns, intervals)))[0]
        return (yield from forward(self._problem, point, columns, self._forward * intervals)).slopes

    def _store(self, columns: Indices, slopes: Matrix) -> None:
        worked = np.isfinite(slopes).all(axis=1)
        self._slopes[np.searchsorted(self.columns, columns[worked])] = slopes[worked]
        self.failed = columns[~worked]
        self.measured[self.failed] = False

    def _jacobian(self, point: Point) -> csr_array:
        block = csr_array(self._slopes.T)
        shape = (self._problem.queried, point.x.size)
        queried = csr_array((block.data, self.columns[block.indices], block.indptr), shape=shape)
        if not self._problem.constraints.explicit:
            return queried
        return csr_array(vstack([queried, self._problem.explicit_jacobian(point.x, self.unit)]))
