"""The loop of `least_squares`: trust-region Gauss-Newton steps, with probes when they disappoint.

`jacobian_sensor.py` makes the probes and `jacobian_model.py` learns from them. `damped_step.py`
turns its estimate into a step. `first_probes.py` says when to begin, `ending.py` when to end.
"""

import dataclasses

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.fit.damped_step import Subproblem, TrialStep
from zoro.methods.fit.ending import NO_RESIDUAL, Verdict
from zoro.methods.fit.first_probes import open_search
from zoro.methods.fit.fit_state import FitState
from zoro.methods.fit.jumps import Jumps
from zoro.methods.fit.region import FAITHFUL, POOR, Pace

RADII = (0.4, 2.5, 0.15)  # Multiples of a step that workers try beside it.
GOOD = 0.3  # A step that takes this share off the cost is followed by another at once.
THIN = 0.1  # A full step that promises a smaller share waits for more probes.
BENT = 0.25  # A step that delivers less of its promise is corrected for curvature.
BURST = 2  # The fewest probes that are made together.
PROGRESS, IDLE = 0.1, 4  # A burst has a probe for every 4 queries since the cost fell by a tenth.
LEAP = 0.9  # A Jacobian is bought if the cost has not fallen so far for twice its price.


def search(task: Task) -> Asking[Stop]:
    """Minimize half the sum of the squared outputs, plus r."""
    if task.value0 == 0 and not task.space.regularized:
        return Stop(Status.CONVERGED, NO_RESIDUAL)
    state = FitState(task)
    if not (yield from open_search(state)):
        return Stop(Status.FAILED)
    return (yield from GaussNewton(state).run())


class GaussNewton:
    """Steps for as long as they pay, and probes in between."""

    def __init__(self, state: FitState) -> None:
        self.state, self.sensor, self.centre = state, state.sensor, state.centre
        self.verdict, self.jumps = Verdict(state), Jumps(state)
        self._paces = [Pace(share, state.cost, self.centre.queries) for share in (PROGRESS, LEAP)]
        self._probed, self._used = True, state.space.size

    def run(self) -> Asking[Stop]:
        """Go on until there is a verdict."""
        state, verdict, damping, stop = self.state, self.verdict, 0.0, None
        while stop is None:
            self._take_late_values()
            self.jumps.take_best_probe()
            problem = state.subproblem()
            step = problem.solve(state.region.radius, damping)
            damping = step.damping
            if step.gain <= state.negligible():
                if stop := (yield from verdict.without_residual(slow=True)):
                    break
                if verdict.is_measured():
                    stop = yield from verdict.judge()
                else:
                    state.reopen()
                    stop = yield from self._probe()
            elif not (self._probed or step.damping) and step.gain < THIN * abs(state.cost):
                stop = yield from self._probe()
            else:
                paid = yield from self._try(problem, step)
                yield from self._restore_unused(problem)
                stop = yield from verdict.without_residual(slow=not paid)
                if not (stop or paid or verdict.is_measured()):
                    stop = yield from self._probe()
        return stop

    def _try(self, problem: Subproblem, step: TrialStep) -> Asking[bool]:
        """Try a step, and move if it gains. Return whether it did well enough for another."""
        state, sensor, before = self.state, self.sensor, self.state.cost
        measured = self.verdict.is_measured()
        if not measured and sensor.model.spanned.any():
            step = problem.shorten(step)
        step, outputs = yield from self._best_length(problem, step)
        self.verdict.last_failed = failed = bool(np.isnan(outputs).any())
        if failed and (yield from state.walls.blame(step.point)):
            return True
        disappoints = before - state.cost_of(step.point, outputs) < BENT * step.gain
        if measured and disappoints and not failed:
            step, outputs = yield from self._correct(problem, step, outputs)
        gain = before - state.cost_of(step.point, outputs)
        ratio = np.nan if failed else gain / step.gain
        state.region.update(step.size, ratio, self._probed, measured, bool(sensor.width))
        # A gain that is neither foreseen nor worth anything would only spoil a whole Jacobian.
        move = gain > (state.tolerance() if measured and ratio <= POOR else 0.0)
        if not (move or failed):
            self.jumps.inspect(problem, step, outputs)
        sensor.observe(step.point, outputs, move)
        self._probed = sensor.model.complete
        if move:
            state.report()
        return gain > GOOD * abs(before) or (ratio > FAITHFUL and step.damping > 0)

    def _best_length(
        self, problem: Subproblem, step: TrialStep
    ) -> Asking[tuple[TrialStep, Vector]]:
        """Query a step, and others if there are workers. Return the best, or else the shortest."""
        state, steps = self.state, [step]
        for factor in RADII[: state.task.batch_size - 1]:
            if factor < 1 or step.damping:
                steps.append(problem.solve(factor * step.size, step.damping))
        steps = sorted((step for step in steps if step.gain > 0), key=lambda step: step.size)
        outputs = yield from self.sensor.query([step.point for step in steps], fill=True)
        costs = [state.cost_of(step.point, row) for step, row in zip(steps, outputs, strict=True)]
        best = int(np.argmin(costs)) if min(costs) < state.cost else 0
        return steps[best], outputs[best]

    def _correct(
        self, problem: Subproblem, step: TrialStep, outputs: Vector
    ) -> Asking[tuple[TrialStep, Vector]]:
        """Try the second-order correction of a step, which follows a curved valley."""
        state = self.state
        bent = outputs - problem.response(step.point)
        point = problem.damped(step.damping, bent).point
        hope = state.cost - state.cost_of(point, bent + problem.response(point))
        if problem.size(point - step.point) < step.size / 2 and hope > step.gain / 2:
            found = (yield from self.sensor.query([point]))[0]
            if state.cost_of(point, found) < state.cost_of(step.point, outputs):
                return dataclasses.replace(step, point=point), found
        return step, outputs

    def _probe(self) -> Asking[Stop | None]:
        """Make a burst of probes. It grows while the cost stands still, up to a Jacobian."""
        sensor, size = self.sensor, self.centre.x.size
        self._probed = True
        idle, slow = (pace.idle(self.state.cost, self.centre.queries) for pace in self._paces)
        if self.jumps.follow(idle):
            self._paces[0].reset(self.centre.queries)
        if (idle < size and slow < 2 * size) or (sensor.width and idle < 2 * size):
            worked = yield from sensor.sense(max(BURST, idle // IDLE), persist=True)
        else:
            yield from self.verdict.recalibrate()
            worked = yield from sensor.complete()
        return (yield from self.verdict.within_range()) if worked else Stop(Status.FAILED)

    def _restore_unused(self, problem: Subproblem) -> Asking[None]:
        """Put the variables that have turned out to have no effect back where they started."""
        state, centre = self.state, self.centre
        if problem.columns.size >= self._used:
            return
        self._used, point = problem.columns.size, state.task.x0.copy()
        point[problem.columns] = centre.x[problem.columns]
        if problem.size(point - centre.x, whole=True) > 10 * self.sensor.calibration.radius:
            outputs = (yield from self.sensor.query([point]))[0]
            if state.cost_of(point, outputs) <= state.cost + 3 * state.negligible():
                centre.x, centre.outputs = point, outputs
                state.report()

    def _take_late_values(self) -> None:
        state, late = self.state, self.state.task.unasked()
        if late is not None and late.outputs is not None:
            for point, outputs in zip(late.points, late.outputs, strict=True):
                if not self.centre.is_wild(outputs):
                    self.sensor.observe(point, outputs, state.cost_of(point, outputs) < state.cost)
            state.report()
