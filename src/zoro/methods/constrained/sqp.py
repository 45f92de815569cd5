"""The constrained search: descend, and examine the point at which the descent stops."""

import numpy as np

from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.constrained.descent import descend
from zoro.methods.constrained.examiner import Examiner
from zoro.methods.constrained.intervals import Intervals
from zoro.methods.constrained.merit import LARGEST_TOLERANCE
from zoro.methods.constrained.row_noise import NoiseMeter
from zoro.methods.constrained.rows import Evaluation, Rows
from zoro.methods.constrained.sqp_state import SqpState


def search(task: Task) -> Asking[Stop]:
    """Minimize under `task.constraints`."""
    rows = Rows(task)
    start = _choose_start(rows, rows.known(task.unasked()))
    if not np.isfinite(start.values).all():
        name = rows.names[np.flatnonzero(~np.isfinite(start.values))[0]]
        return Stop(Status.FAILED, f"At x0, {name} has no finite value. Start where it has one.")
    state = yield from _begin(task, rows, start)
    examiner = Examiner(state)
    while True:
        yield from descend(state)
        if stop := (yield from examiner.examine()):
            return stop


def _choose_start(rows: Rows, known: list[Evaluation]) -> Evaluation:
    """Return the least violating of x0 and the known points; of feasible ones, the lowest."""

    def rank(point: Evaluation) -> tuple[float, float]:
        return rows.violations(point.values).max(initial=LARGEST_TOLERANCE), point.values[0]

    return min([rows.start, *known], key=rank)


def _begin(task: Task, rows: Rows, start: Evaluation) -> Asking[SqpState]:
    """Measure the noise and the first Jacobian, and the units if they look far too large."""
    intervals = Intervals(rows.space)
    meter = NoiseMeter(rows, start, intervals.unit, task.rng)
    noise = (yield from meter.glance()).at_least(task.noise)
    intervals.set_precision((yield from meter.precision(noise)))
    state = SqpState(task, rows, rows.point(start.x, meter.centre), noise, intervals)
    yield from state.sensor.discover(noise.deviations)
    state.adopt()
    if meter.curved and intervals.precise:
        yield from state.survey(state.merit.prices * rows.reaches(start.values, state.merit.sizes))
    if start is not rows.start or noise.random:
        state.report()
    return state
