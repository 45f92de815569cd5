"""The loop of `least_squares`: trust-region Gauss-Newton steps on a regression of nearby queries.

`opening.py` makes the first probes, `jacobian/model.py` turns the queries into a Jacobian, and
`damped_step.py` turns that into a step. When steps stop gaining, `measuring.py` measures the
Jacobian, and if that too yields no gain, `ending.py` proposes a stop to the final check.
"""

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.fit import ending
from zoro.methods.fit.damped_step import Subproblem, TrialStep
from zoro.methods.fit.fit_state import FEW, FitState
from zoro.methods.fit.measuring import measure
from zoro.methods.fit.opening import open_search
from zoro.methods.fit.region import FAITHFUL, POOR, Pace
from zoro.methods.jacobian.directions import beyond_span, white

RADII = (0.4, 2.5, 0.15)  # Multiples of a step that workers try beside it.
BOLD = 1.0  # A radius that is worth one query after a dear Jacobian: it may pass over a wall.
BENT = 0.25  # A step on measured slopes that delivers less of its promise is corrected.
CORRECTIONS = 6  # The most for one step. Each must halve what is missing.
UNKNOWN = 0.1  # A slope is worth a probe if this share of its variance is left.
BLOCKS, EDGE = 2, 1e-5  # So many failures, of steps that promise this share, suggest an edge.
UNSURE, JUMPY, NOISY = 0.7, 0.85, 1.5  # Factors on the radius: see `_excuse`.
REACH = 0.3  # Of the radius: a probe among many variables, whose curvatures would add up.
# While the queries span only some directions:
GOOD = 0.3  # A step that takes this share off the cost is followed by another at once.
THIN = 0.1  # A full step that promises a smaller share waits for more probes.
BURST, IDLE = 2, 4  # A burst has these probes, or one for every 4 since the cost fell by a tenth.
# A Jacobian is measured once the cost has not fallen by `PROGRESS` for so many times its price,
PROGRESS, PATIENCE, GRACE = 0.01, 3, 10  # and so many queries more,
SETTLED = 1e-7  # or the regression promises less than this share,
POLISHING = 1e-3  # or a step fails when less than this share has been gained since the last one.


def search(task: Task) -> Asking[Stop]:
    """Minimize half the sum of the squared outputs, plus r."""
    if task.value0 == 0 and not task.space.regularized:
        return Stop(Status.CONVERGED, ending.NO_RESIDUAL)
    state = FitState(task)
    if not (yield from open_search(state)):
        return Stop(Status.FAILED)
    return (yield from GaussNewton(state).run())


class GaussNewton:
    """Steps for as long as they pay, and probes in between."""

    def __init__(self, state: FitState) -> None:
        self.state, self.centre = state, state.centre
        self._strides, self._progress = Pace(THIN, self.centre), Pace(PROGRESS, self.centre)
        self._measured_at = np.inf  # The cost at the last measurement.
        self._blocks = 0.0  # Steps whose queries failed. One that works halves the count.
        self._probed = True  # Whether there have been probes since the last step,
        self._slow = False  # which left over a hundredth of the cost,
        self._failed = False  # or was poor.

    def run(self) -> Asking[Stop]:
        """Go on until no step gains on a Jacobian that was measured at the centre."""
        state, damping = self.state, 0.0
        while not ending.has_run_away(state):
            state.take_in(state.task.unasked())
            problem = state.subproblem()
            step = self._long_enough(problem, problem.solve(state.region.radius, damping))
            damping, vanishes = step.damping, ending.vanishes(state, step, self._slow)
            if vanishes and (state.measured or state.price > FEW):
                return (yield from ending.finish(state, vanished=True))
            if ending.is_spent(state, step, not self._probed) or self._is_blocked(step):
                return (yield from ending.finish(state, vanished=False))
            if not state.measured and (vanishes or self._is_stalled(step)):
                if not (yield from measure(state)):
                    return Stop(Status.FAILED)
                self._progress.reset()
                self._measured_at, self._probed, self._failed = self.centre.cost, True, False
            elif self._is_thin(step):
                yield from self._probe()
            else:
                yield from self._try(problem, step)
        return Stop(Status.DIVERGED, ending.RUNAWAY)

    def _long_enough(self, problem: Subproblem, step: TrialStep) -> TrialStep:
        """Widen the region for a first step on measured slopes, until its gain would be seen."""
        state = self.state
        while state.measured and self._probed and step.damping and ending.is_faint(state, step):
            if not state.region.widen():
                break
            step = problem.solve(state.region.radius, step.damping)
        return step

    def _try(self, problem: Subproblem, step: TrialStep) -> Asking[None]:
        """Try a step, move if it gains, and probe if it disappoints."""
        state, centre = self.state, self.centre
        measured, partial = state.measured, state.partial
        if state.random is None and not measured and state.cost_noise() > step.gain:
            yield from state.repeat()
        before = centre.cost_of(centre.x, problem.residuals) if state.random else centre.cost
        if partial:
            step = problem.shorten(step)
        elif state.model.dense is not None:
            step = problem.bent(step, state.model.bend(centre.step_to(step.point))) or step
        step, outputs = yield from self._best_length(problem, step, before)
        if measured and -np.inf < before - centre.cost_of(step.point, outputs) < BENT * step.gain:
            step, outputs = yield from self._corrected(problem, step, outputs)
        gain = before - centre.cost_of(step.point, outputs)
        ratio = gain / step.gain
        self._blocks = self._blocks + 1 if ratio == -np.inf else self._blocks / 2
        self._probed, self._slow, self._failed = False, gain < 0.99 * abs(before), ratio <= POOR
        # A gain that is neither foreseen nor worth anything would only spoil a whole Jacobian.
        if gain > (state.negligible() if measured and self._failed else 0.0):
            state.move(step.point, outputs)
        unsure = self._failed and not measured and self._is_unsure()
        state.region.follow(step, ratio, self._excuse(step, unsure), measured, partial)
        paid = gain > GOOD * abs(before) or (ratio > FAITHFUL and step.damping > 0)
        if (not paid if partial else unsure) and not self._is_polishing():
            yield from self._probe()

    def _best_length(
        self, problem: Subproblem, step: TrialStep, before: float
    ) -> Asking[tuple[TrialStep, Vector]]:
        """Query a step, and with workers others and probes. Return the best, or the shortest."""
        state, steps = self.state, [step]
        for factor in RADII[: state.task.batch_size - 1]:
            if factor < 1 or step.damping:
                steps.append(problem.solve(factor * step.size, step.damping))
        fresh = state.measured and self._probed and self._measured_at < np.inf
        if fresh and step.damping and state.space.size > FEW and 2 * step.size < BOLD:
            steps.append(problem.solve(BOLD))
        steps = sorted((step for step in steps if step.gain > 0), key=lambda step: step.size)
        points = [step.point for step in steps]
        outputs = yield from state.query(
            points + self._probes(-len(points) % state.task.batch_size)
        )
        costs = [self.centre.cost_of(*query) for query in zip(points, outputs, strict=False)]
        best = int(np.argmin(costs)) if min(costs) < before else 0
        return steps[best], outputs[best]

    def _corrected(
        self, problem: Subproblem, step: TrialStep, outputs: Vector
    ) -> Asking[tuple[TrialStep, Vector]]:
        """Correct a step for the curvature that it met, for as long as that leads into a valley."""
        centre = self.centre
        cost = centre.cost_of(step.point, outputs)
        for _ in range(CORRECTIONS):
            other = problem.bent(step, outputs - centre.outputs - problem.response(step.point))
            if other is None:
                break
            (found,) = yield from self.state.query([other.point])
            before, cost = cost, centre.cost_of(other.point, found)
            if cost < before:
                step, outputs = other, found
            wanted = centre.cost - step.gain
            if cost - wanted < (1 - BENT) * step.gain or cost - wanted > (before - wanted) / 2:
                break
        return step, outputs

    def _probe(self) -> Asking[None]:
        """Query where the slopes are least known. A probe that gains is a step too."""
        state = self.state
        count = max(BURST, self._strides.idle() // IDLE) if state.partial else 1
        points = self._probes(count + -count % state.task.batch_size)
        state.move_to_best(points, (yield from state.query(points)))
        self._probed = True

    def _probes(self, count: int) -> list[Vector]:
        """Return points beyond the span, or else along the regression's least known directions."""
        state, centre, model = self.state, self.centre, self.state.model
        size, rng = centre.x.size, state.task.rng
        if not count:
            return []
        if state.partial:
            reach = 1.0 if state.jumps else REACH
            directions = reach * beyond_span(count, state.estimate, centre.cornered(), rng)
        elif model.dense is not None:
            known = model.dense.least_known(count)[1] * np.sqrt(model.columns.size)
            directions = np.zeros((len(known), size))
            directions[:, model.columns] = known * rng.choice([-1, 1], (len(known), 1))
        else:
            directions = REACH * white(count, size, rng) * (state.estimate.column_norms > 0)
        return [centre.reach(step) for step in centre.inward(state.region.radius * directions)]

    def _is_unsure(self) -> bool:
        """Return whether some slope is unknown enough to have spoilt a step."""
        dense = self.state.model.dense
        return dense is not None and (self.state.partial or dense.least_known(1)[0][0] >= UNKNOWN)

    def _excuse(self, step: TrialStep, unsure: bool) -> float | None:
        """Return what a poor step leaves of the radius, if its length may not be at fault."""
        state = self.state
        if state.random and step.gain < state.cost_noise():
            return NOISY if step.damping else 1.0
        return (JUMPY if state.jumps else UNSURE) if unsure else None

    def _is_thin(self, step: TrialStep) -> bool:
        """Return whether a step promises too little to be worth a query before the span grows."""
        thin = not step.damping and step.gain < THIN * abs(self.centre.cost)
        return thin and self.state.partial and not self._probed

    def _is_blocked(self, step: TrialStep) -> bool:
        """Return whether failures have cut the steps to little. The final check finds the edge."""
        return self._blocks >= BLOCKS and step.gain < EDGE * abs(self.centre.cost)

    def _is_polishing(self) -> bool:
        """Return whether a step has failed so near the end that only exact slopes can help."""
        state, cost = self.state, self.centre.cost
        measurement = state.model.measurement
        exact = (measurement.complete or measurement.reachable is not None) and not state.noisy
        return (
            self._failed
            and exact
            and self._blocks < 1
            and self._measured_at - cost < POLISHING * abs(cost)
        )

    def _is_stalled(self, step: TrialStep) -> bool:
        """Return whether the regression has done what it can, so that a Jacobian is due.

        Among many variables, that costs no more than half of the queries so far.
        """
        state, centre = self.state, self.centre
        idle, price = (
            self._progress.idle(),
            min(state.price, max(centre.queries // (2 * PATIENCE), FEW)),
        )
        if (state.noisy or not step.damping) and step.gain <= state.negligible() and idle > GRACE:
            return True
        dim = not state.model.rows.any() or (state.partial and step.gain < PROGRESS * centre.cost)
        least = 0.0 if state.model.measurement.complete else SETTLED * abs(centre.cost)
        settled = step.gain <= max(least, state.tolerance()) or self._is_polishing()
        return settled or idle > (price if dim else PATIENCE * price + GRACE)
