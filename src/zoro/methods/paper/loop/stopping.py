"""When a descent has stopped gaining, and why."""

import math

import numpy as np

from zoro.methods.base import Status, Stop, Task
from zoro.methods.paper.loop.estimator import Gradient
from zoro.methods.paper.loop.radius import Point, RadiusRule
from zoro.methods.paper.loop.steps import escaped, proximal_step

PATIENCE = 8  # Iterations without a gain that make a stall, besides
PATIENT_SWEEPS = 3  # this many sweeps, which miss one variable in twenty.
MOST_STALLS = 3  # In a row, to end a run. After each, the radius and the probes are renewed.
NEGLIGIBLE = 1e-20  # A gain this small beside the whole descent is none.
TOL_MARGIN = 0.01  # So is this share of `tol`: far more may follow than the next steps gain.
STATIONARY = 1e-4  # A slope this small beside the whole descent leaves about its square to gain.
SLOPE_ERRORS = 10.0  # A slope within this many of its own errors may be zero.
OVERFLOW = 1e100  # A value from which few steps remain before slopes overflow.
PACE_CHECK = 512  # Iterations before the pace is first noted. It is judged at each doubling,
PACE_SWEEPS = 16  # counted from this many sweeps if that is later,
LAST_PACE_CHECK = 256  # and a run that lasts this many times as long ends.
CRAWL = 1e-7  # A run whose later half gains this share of its earlier half has all but stopped.
UNABATED = 0.99  # One that gains this share is not nearing a minimum,
ASTRAY = 100.0  # unless it is in a long valley, which is shorter than this many scales.

STEP_DIVERGED = "Diverged: the step is too long for this objective. Lower step, or leave it out."
STALLED = (
    "Stalled: the steps no longer lower the objective, yet its slope is not known to vanish. "
    "Leave out any settings that you gave, or try method='auto'."
)
NO_BOTTOM = (
    "Diverged: the objective keeps falling at the same pace. Either it is unbounded below "
    "(add bounds or a regularizer) or the step is far too small."
)
PROBES_FAILED = (
    "The objective failed (NaN, inf or an error) at the points around x. "
    "Set bounds that keep it working."
)


class StoppingRule:
    """Follows the iterates of one run."""

    def __init__(
        self, task: Task, radius_rule: RadiusRule, start: Point, sweep: float, fixed: bool
    ) -> None:
        self._space, self._radius_rule = task.space, radius_rule
        self._sweep, self._fixed, self._tol = sweep, fixed, task.tol or 0.0
        self._negligible = max(NEGLIGIBLE, TOL_MARGIN * self._tol)
        self._start = self._point = self.best = start
        self._mark = start.total  # f + r at the last gain.
        self._iterations = self._idle = self._stalls = 0
        self._check = max(PACE_CHECK, math.ceil(PACE_SWEEPS * sweep))
        self._last_check = LAST_PACE_CHECK * self._check
        self._checked = math.nan  # The descent at the last check.
        self._effect = self._stuck = False
        self._slope = math.nan  # The steepest since the last gain or stall; NaN if none is known.

    def observe(self, previous: Point, gradient: Gradient | None, point: Point) -> Stop | None:
        """Take note of an iteration, and return a Stop if the run is going nowhere."""
        self._point, self._iterations = point, self._iterations + 1
        self._stuck = self._sweep == 1 and np.array_equal(point.x, previous.x)
        self._effect = self._effect or (gradient is not None and bool(gradient.vector.any()))
        if point.total < self.best.total:
            self.best = point
        if point.total < self._mark - self._least_gain:
            self._mark, self._idle, self._stalls, self._slope = point.total, 0, 0, math.nan
        else:
            self._idle += 1
        checking = self._iterations == self._check
        if gradient is not None and (self._idle or checking):
            self._slope = float(np.fmax(self._slope, self._steepness(previous, gradient)))
        if self._escaped(point):
            return Stop(Status.DIVERGED, None if self._falling(previous) else STEP_DIVERGED)
        return self._judge_pace() if checking else None

    @property
    def gaining(self) -> bool:
        """Whether the last iteration lowered f + r by more than the noise."""
        return self._idle == 0

    @property
    def stalled(self) -> bool:
        """Whether the run has gone without a gain for too long."""
        patience = PATIENCE + (PATIENT_SWEEPS * self._sweep if self._responsive else 0)
        if self._radius_rule.scatter:  # Noise hides slow gains for longer.
            return self._idle >= max(patience, self._iterations / PATIENCE)
        return self._stuck or self._idle >= patience

    def count_stall(self) -> Stop | None:
        """Count a stall, and return a Stop if it is the last.

        `tol` alone does not make a run fail: while a slope remains, ever smaller gains count.
        """
        self._stalls += 1
        if self._stalls >= MOST_STALLS:
            stop = self._diagnose()
            if stop.status is not Status.STALLED or self._negligible <= NEGLIGIBLE:
                return stop
            self._negligible = max(NEGLIGIBLE, TOL_MARGIN * self._negligible)
        self._idle, self._slope = 0, math.nan
        return None

    @property
    def _descent(self) -> float:
        return self._start.total - self.best.total

    @property
    def _least_gain(self) -> float:
        """The fall in f + r that is neither noise nor negligible beside the whole descent."""
        return max(2 * self._radius_rule.noise, self._negligible * self._descent)

    @property
    def _responsive(self) -> bool:
        return self._effect or self._radius_rule.curvature > 0

    def _escaped(self, point: Point) -> bool:
        overflowing = abs(point.total) > max(OVERFLOW, 2 * abs(self._start.total))
        return overflowing or escaped(self._space, point.x)

    def _falling(self, previous: Point) -> bool:
        """Return whether a run that has escaped was going down, as far as that is known."""
        known = self._point if math.isfinite(self._point.total) else previous
        return known.total < self._start.total and known is self.best

    def _judge_pace(self) -> Stop | None:
        """Stop a run that falls unabated far from x0, or crawls, or has reached the last check."""
        earlier, later = self._checked, self._descent - self._checked
        self._check, self._checked = 2 * self._check, self._descent
        last = self._iterations == self._last_check
        unabated = later > UNABATED * earlier > 0
        if unabated and (last or self._radius_rule.reach(self._point.x) > ASTRAY):
            return Stop(Status.DIVERGED, NO_BOTTOM)
        return self._diagnose() if last or later < CRAWL * earlier else None

    def _steepness(self, point: Point, gradient: Gradient) -> float:
        """Return how fast f + r may still fall, per scale: the gradient mapping and its doubt."""
        scale, stencil = self._space.scale, self._radius_rule.stencil(point)
        steepest = float(np.max(np.abs(gradient.vector) / scale))
        step = self._radius_rule.best_radius / steepest if steepest else 1.0
        mapping = (point.x - proximal_step(self._space, point.x, gradient, step)) / step
        doubt = (gradient.misfit + stencil.noise) / float(np.median(stencil.radius / scale))
        return float(np.linalg.norm(mapping * scale)) + doubt

    def _is_stationary(self) -> bool:
        """Return whether the slope is within its error σ/δ + δH, or tiny beside the descent."""
        rule = self._radius_rule
        error = rule.noise / rule.best_radius + rule.best_radius * rule.curvature
        tiny = max(STATIONARY, math.sqrt(self._tol)) * self._descent
        return self._slope <= max(SLOPE_ERRORS * math.sqrt(self._space.size) * error, tiny)

    def _diagnose(self) -> Stop:
        radius_rule = self._radius_rule
        if math.isnan(self._slope) and self._idle:
            return Stop(Status.FAILED, PROBES_FAILED)
        if not self._responsive and not self._descent:
            return Stop(Status.NO_EFFECT)
        if self._is_stationary():
            return Stop(Status.NOISE_FLOOR if radius_rule.scatter else Status.CONVERGED)
        if self._fixed and self._point.total > self._start.total + 2 * radius_rule.noise:
            return Stop(Status.DIVERGED, STEP_DIVERGED)
        return Stop(Status.STALLED, STALLED)
