"""The constrained search: descend, and examine the point at which the descent stops."""

from collections import deque

import numpy as np

from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.constrained.descent import Descent
from zoro.methods.constrained.noise import NoiseMeter
from zoro.methods.constrained.problem import Point, Problem
from zoro.methods.constrained.sensor import Sensor
from zoro.methods.constrained.verdict import CREEPING, Examiner

WINDOW = 10  # Iterations over which a descent is judged to creep.
NOISY_WINDOW = 4  # Iterations that together must gain more than the noise.
FLED = 1e20  # A variable that has gone this many times its scale will not come back.


def search(task: Task) -> Asking[Stop]:
    """Minimize under `task.constraints`."""
    problem = Problem(task)
    start = min([problem.start, *_unasked(task, problem)], key=lambda p: _rank(problem, p))
    if not np.isfinite(start.values).all():
        name = problem.names[np.flatnonzero(~np.isfinite(start.values))[0]]
        return Stop(Status.FAILED, f"{name} has no finite value at x0. Start where it has one.")
    descent = yield from _begin(task, problem, start)
    examiner = Examiner(descent)
    while True:
        if not (yield from _descend(descent)):
            return Stop(Status.DIVERGED, _DIVERGED)
        if stop := (yield from examiner.examine()):
            return stop


def _begin(task: Task, problem: Problem, start: Point) -> Asking[Descent]:
    """Measure the noise and the first Jacobian."""
    sensor = Sensor(problem, task)
    meter = NoiseMeter(problem, start, sensor.unit, task.rng)
    noise = (yield from meter.glance()).at_least(task.noise)
    sensor.set_precision((yield from meter.precision(noise)))
    descent = Descent(task, problem, problem.point(start.x, meter.centre), noise, sensor)
    descent.adopt((yield from sensor.begin(descent.point, noise.deviations)))
    if start is not problem.start or descent.feasible:
        descent.report()
    return descent


def _descend(descent: Descent) -> Asking[bool]:
    """Step until the gains end or creep. Return False if the iterates flee."""
    task, sensor, merit = descent.task, descent.sensor, descent.merit
    recent: deque[Point] = deque(maxlen=1 + (NOISY_WINDOW if descent.noisy else WINDOW))
    gain = np.inf
    while True:
        if descent.linearization.point is not descent.point:
            descent.adopt((yield from sensor.measure(descent.point, descent.held())))
            yield from _watch(descent, gain / descent.radius)
        recent.append(descent.point)
        gain = (yield from descent.step()).gain
        late = min(_unasked(task, descent.problem), key=lambda p: merit(p.values), default=None)
        if late and merit(late.values) < merit(descent.point.values):
            yield from descent.move(late)
        if np.any(np.abs(descent.point.x - task.x0) > FLED * np.maximum(task.space.scale, 1)):
            return not descent.feasible
        if descent.point is recent[-1]:
            if sensor.measured.all() or sensor.failed.size or sensor.central:
                return True
            descent.adopt(
                (yield from sensor.measure(descent.point, np.zeros_like(sensor.measured)))
            )
        elif len(recent) == recent.maxlen:
            least = max(CREEPING * descent.negligible, merit.uncertainty(descent.multipliers))
            if merit(recent[0].values) - merit(descent.point.values) < least:
                return True


def _watch(descent: Descent, least: float) -> Asking[None]:
    """Take in idle variables whose slope is above `least` and in a row that counts."""
    queried = descent.problem.queried
    weights, noise = np.abs(descent.multipliers[:queried]), descent.merit.noise[:queried]
    jacobian = yield from descent.sensor.watch(descent.point, weights, noise, least)
    if jacobian is not None:
        descent.adopt(jacobian)


def _unasked(task: Task, problem: Problem) -> list[Point]:
    """Return the points of a warm start, or those whose values came late."""
    if (known := task.unasked()) is None:
        return []
    answers = known.values[:, None]
    if known.outputs is not None:
        answers = np.hstack([answers, known.outputs])
    points = [problem.point(x, answer) for x, answer in zip(known.points, answers, strict=True)]
    return [point for point in points if np.isfinite(point.values).all()]


def _rank(problem: Problem, point: Point) -> tuple[float, float]:
    """Order starts by violation, and those that have next to none by the objective."""
    return max(problem.violations(point.values)[1:].max(initial=0.0), 1e-7), point.values[0]


_DIVERGED = "Diverged: the objective looks unbounded below within the constraints. Add bounds."
