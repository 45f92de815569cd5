"""Running a method until the final check accepts its answer, or gives a reason why not."""

import math
from dataclasses import replace

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Iterate, Method, Status, Stop, Task
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import Noise
from zoro.methods.measure.penalties import PenaltyFilter, is_round
from zoro.methods.measure.scale import measure_noise_and_scale
from zoro.methods.relay import relay
from zoro.methods.verdict.check import Better, Claim, FinalCheck
from zoro.sensing.probes import Probes, at_points

SUCCESSES = {Status.CONVERGED, Status.NOISE_FLOOR}
CHECKED = {*SUCCESSES, Status.NO_EFFECT, Status.FAILED}
FIT_TOL = 1e-6  # A fit has its own test of smaller gains. The check is for what it cannot see.
VANISHED = 1e-4  # Of the first cost. No more than this can be left to gain.
FEWEST_AXES = 24  # Variables that the check may poll singly, however short the run was.
AXIS_COST = 16  # It may poll one more for so many queries, and thus adds about a fifth at most.
CRAWLS = 4  # Restarts in a row that gain next to nothing, after which more are not worth it,
CRAWL = 1e-3  # where that is this share of the whole descent or of f, whichever is less.
MOST_RESTARTS = 30
SUSPICIOUS = 1e6  # A round value at x0 from this size on is asked again,
START_ATTEMPTS = 4  # up to so many times.

CRAWLING = (
    "Stalled: lower points are still found near x, but the method makes no headway from them. "
    "The objective may have kinks, jumps or a very narrow valley."
)


class Supervisor:
    """Stands between a method and the driver, for one run."""

    def __init__(self, method: Method, task: Task) -> None:
        self._method, self._task = method, task
        self._penalties = PenaltyFilter(task.value0)
        self._last = self._best = Iterate(task.x0, task.value0, outputs=task.outputs0)
        self._best_total = self._total(task.x0, task.value0)
        self._marks = [task.x0, task.x0]  # Two iterates, of which the first is some way back.
        self._lowest: tuple[float, Probes, int] | None = None  # The best query, not yet built.
        self._known: Indices = np.empty(0, np.intp)  # Active before the last restart.
        self._noise: Noise | None = None
        self._scale = task.space.scale
        self._queries = self._marked = 0

    def run(self) -> Asking[Stop]:
        """Search and check, and after a failed check search again from the better point."""
        task = self._task = yield from self._start()
        task, crawls = replace(task, report=self._report), 0
        for restarts in range(MOST_RESTARTS):
            stop = yield from relay(self._method.search(task), self._ask)
            if stop.status not in CHECKED or self._residuals_vanish():
                return stop
            before = self._total(task.x0, task.value0)
            claim = yield from relay(self._claim(), self._ask_values)
            outcome = yield from relay(FinalCheck(claim).run(), self._ask_values)
            if isinstance(outcome, Stop):
                agree = stop.status is outcome.status and stop.message
                return stop if agree or self._knows_more(stop, outcome) else outcome
            total = self._total(outcome.x, outcome.value)
            crawling = restarts > 0 and before - total < CRAWL * min(claim.gain, abs(total))
            crawls = crawls + 1 if crawling else 0
            task = yield from self._restart(task, outcome)
            if crawls == CRAWLS:
                break
        return Stop(Status.STALLED, CRAWLING)

    @property
    def _active(self) -> Indices:
        """The variables that have mattered so far, across all restarts."""
        return self._known if self._last.active is None else self._last.active

    def _residuals_vanish(self) -> bool:
        """Return whether a sum of squares is so near zero that the fit's own test will do."""
        task, last = self._task, self._last
        fits = self._method.reads_outputs and not task.space.regularized
        share = max(VANISHED, task.tol or 0.0)
        return fits and last.value <= share * task.value0 and not _looks_like_penalty(task)

    def _knows_more(self, stop: Stop, verdict: Stop) -> bool:
        """Return whether a fit's success stands, since the check has found nothing lower.

        The fit has seen each output's noise and slopes, which the cost's alone may misrepresent.
        """
        failed = verdict.status is Status.FAILED
        return self._method.reads_outputs and stop.status in SUCCESSES and not failed

    def _start(self) -> Asking[Task]:
        """Return the task, with another value at x0 if that one was a passing penalty."""
        task = self._task
        for _ in range(START_ATTEMPTS):
            if not _looks_like_penalty(task):
                break
            (row,) = (yield at_points([task.x0])).reshape(1, -1)
            if row[0] < task.value0:
                outputs = row[1:] if self._method.reads_outputs else None
                task = replace(task, value0=float(row[0]), outputs0=outputs)
        if task.value0 < self._task.value0:
            self._penalties, self._best_total = PenaltyFilter(task.value0), math.inf
            self._report(Iterate(task.x0, task.value0, outputs=task.outputs0))
        return task

    def _claim(self) -> Asking[Claim]:
        """Measure the noise at the method's answer. Under random noise, report a fresh value."""
        x, value = self._answer()
        if self._penalties.is_penalty(self._task.value0):  # The fall from there is no measure.
            self._task = replace(self._task, x0=x, value0=value)
        task, last = self._task, self._last
        base = BasePoint(task.space.rescaled(self._scale), x, value, task.rng, task.batch_size)
        hint = Noise(last.noise, real=True, random=True) if last.random else self._noise
        size = max(abs(value), abs(task.value0))
        reading, space = yield from measure_noise_and_scale(base, size, task.noise, hint)
        self._noise = noise = reading.noise
        if noise.random:
            bound = task.noise or noise.bound
            self._report(replace(last, x=x, value=reading.value, noise=bound, random=True))
        return Claim(
            replace(base, space=space, value=reading.level),
            self._total(x, reading.value),
            noise,
            max(self._total(task.x0, task.value0) - self._total(x, reading.value), 0.0),
            self._active,
            [task.x0, self._marks[0]] if self._marks[0] is not task.x0 else [task.x0],
            FEWEST_AXES + self._queries // AXIS_COST,
            max(task.tol or 0.0, FIT_TOL * self._method.reads_outputs),
        )

    def _answer(self) -> tuple[Vector, float]:
        """Return the last iterate under random noise, and otherwise the best point seen."""
        if self._last.random:
            return self._last.x, self._last.value
        if self._lowest is not None and self._lowest[0] < self._best_total:
            value, probes, position = self._lowest
            return probes.build(position).clip(
                self._task.space.lower, self._task.space.upper
            ), value
        return self._best.x, self._best.value

    def _restart(self, task: Task, better: Better) -> Asking[Task]:
        """Report the better point, and return the task that starts there."""
        last, value, outputs = self._last, better.value, None
        if self._method.reads_outputs:
            (row,) = yield from self._ask(at_points([better.x]))
            outputs = last.outputs if np.isnan(row).any() else row[1:]
        self._scale = better.space.scale
        self._known = self._active
        self._report(replace(last, x=better.x, value=value, outputs=outputs))
        return replace(task, space=better.space, x0=better.x, value0=value, outputs0=outputs)

    def _report(self, iterate: Iterate) -> None:
        if iterate.active is None:
            iterate = replace(iterate, active=self._last.active)
        elif self._known.size:
            iterate = replace(iterate, active=np.union1d(self._known, iterate.active))
        self._last = iterate
        if (total := self._total(iterate.x, iterate.value)) <= self._best_total:
            self._best, self._best_total = iterate, total
        if 4 * self._queries > 5 * self._marked:
            self._marks, self._marked = [self._marks[1], iterate.x], self._queries
        self._task.report(iterate)

    def _ask(self, probes: Probes) -> Asking[Vector]:
        answers = self._penalties.apply((yield probes))
        self._queries += probes.count
        values = answers if answers.ndim == 1 else answers[:, 0]
        lowest = float(np.fmin.reduce(values))
        if not self._task.space.regularized and lowest < (self._lowest or (math.inf,))[0]:
            self._lowest = lowest, probes, int(np.nanargmin(values))
        return answers

    def _ask_values(self, probes: Probes) -> Asking[Vector]:
        answers = yield from self._ask(probes)
        return answers if answers.ndim == 1 else answers[:, 0].copy()

    def _total(self, x: Vector, value: float) -> float:
        return value + self._task.space.penalty(x)


def _looks_like_penalty(task: Task) -> bool:
    size = task.value0 if task.outputs0 is None else float(np.abs(task.outputs0).max())
    return size >= SUSPICIOUS and is_round(size)
