"""When a fit may end, and with what status."""

import numpy as np

from zoro.methods.base import Asking, Status, Stop
from zoro.methods.fit.fit_state import FitState
from zoro.methods.fit.jacobian_sensor import FEW, FINE
from zoro.methods.fit.jumps import widen
from zoro.methods.fit.probing import white
from zoro.sensing.rows import SPARE

EXACT, NEARLY_EXACT = 1e-12, 1e-7  # A residual vanishes if a move this short could cancel it.
FALLEN = 1e-7  # It must also have come down to this share of the first residuals.
NEAR, STALE = 100, 0.1  # A dear Jacobian outlasts gains of so many tolerances, and such a drift.
FLOOR = 0.01  # With less of the cost within reach, stale slopes do more harm than good.
SHORT = 0.01  # Of the length over which slopes change: a smooth function obeys its model there.
FLAT = 1e-5  # The share of the cost that so short a step may promise at a minimum.
WIDE = (0.2, 0.05, 0.01)  # The radii of the last pairs of probes, in units of the scale.
SIGNS = 12  # Further probes of the variables that have no slope, if together they have an effect.
WORTHWHILE = 1e-3  # A way out of a dead end is tried again only if it took this share off the cost.
FAR = 1e100  # A parameter beyond this has run away.

NO_RESIDUAL = "Converged: the residuals vanish."
ROUGH = (
    "Stalled: the slopes promise a gain that no step delivers. The residuals may have a kink or a "
    "jump here, or be less precise than they seem."
)
FAILING = (
    "Stalled: the cost may fall further, but queries fail in that direction{where}. "
    "Set bounds that keep the objective working."
)
RUNAWAY = "Diverged: a parameter grows without limit. Add bounds or a regularizer."


class Verdict:
    """Grants success on residuals that vanish, or on probes at the point. None means go on."""

    def __init__(self, state: FitState) -> None:
        self.state, self.sensor, self.centre = state, state.sensor, state.centre
        self.last_failed = False
        """Whether the last trial step was a failed query."""
        self._measured_at = -np.inf
        self._remedies: dict[str, float] = {}

    def is_measured(self) -> bool:
        """Return whether the Jacobian was measured here, or as good as here where it is dear."""
        state, model = self.state, self.sensor.model
        if model.complete:
            self._measured_at = state.cost
        near = 0 < self._measured_at - state.cost < NEAR * state.tolerance()
        return model.complete or (near and model.size > FEW and model.staleness < STALE)

    def recalibrate(self) -> Asking[bool]:
        """Measure noise and radius anew if the cost has fallen far. Say if the probes change."""
        sensor, radius = self.sensor, self.sensor.calibration.radius
        if not self._is_untried("calibration", 0.75):
            return False
        yield from sensor.calibrate(FINE)
        if changed := sensor.rescale() or sensor.calibration.radius != radius:
            self._expire()
            self.state.reopen()
        return changed

    def without_residual(self, slow: bool) -> Asking[Stop | None]:
        """End the fit if nothing is left to gain, whatever the Jacobian: no cost is below zero.

        After a `slow` step, less is asked of the residuals.
        """
        state, sensor, centre = self.state, self.sensor, self.centre
        if np.abs(state.space.embed(centre.x)).max() > max(FAR, np.abs(state.space.whole_x0).max()):
            return Stop(Status.DIVERGED, RUNAWAY)
        if not state.space.whole.scalable or state.space.penalty(centre.x):
            return None  # A foreign regularizer may be negative.
        if state.cost <= (state.task.tol or 0) * (state.first_cost - state.cost):
            return (yield from self._finish(Stop(Status.CONVERGED)))
        if (yield from self._vanishes(NEARLY_EXACT if slow else EXACT)):
            return (yield from self._finish(Stop(Status.CONVERGED, NO_RESIDUAL)))
        if slow and sensor.calibration.noisy and self._is_drowned():
            changed = yield from self.recalibrate()
            if not changed and sensor.calibration.noisy and self._is_drowned():
                return (yield from self._finish(Stop(Status.NOISE_FLOOR)))
        return None

    def within_range(self) -> Asking[Stop | None]:
        """End the fit if the residuals are orthogonal to all that the outputs can do.

        A Jacobian of low rank shows its range in few probes. That says nothing of variables that
        are held, and is relied on only where a sweep would more than double the run.
        """
        state, centre, model = self.state, self.centre, self.sensor.model
        held = state.space.regularized or np.any(
            (centre.x <= centre.lower) | (centre.x >= centre.upper)
        )
        if held or model.complete or model.size < centre.queries or not model.spanned.all():
            return None
        directions = model.history.output_range(self.sensor.calibration, model.open)
        if directions is None or not directions.size:
            return None
        reachable = np.sum((directions @ centre.outputs) ** 2) / 2
        if reachable > FLOOR * state.cost or (yield from self.recalibrate()):
            return None
        if reachable <= state.negligible():
            return (yield from self._look_around(self._success()))
        model.forget_stale(self.sensor.calibration)
        state.reopen()
        return None

    def judge(self) -> Asking[Stop | None]:
        """Decide at a point where the Jacobian is measured and no step gains.

        First it tries what else may be at fault: wide probes, the calibration, the trust radius
        and the walls. Where the slopes still promise a gain, it tries wide probes too.
        """
        state, sensor = self.state, self.sensor
        if sensor.width:
            sensor.width = 0.0
            self._expire()
        elif (yield from self.recalibrate()) or self._is_untried("radius", 0.0):
            state.reopen()
        elif state.walls.binding().size and self._is_untried("walls", WORTHWHILE):
            state.walls.release()
            state.reopen()
        elif (stop := self._status()).message == ROUGH and self._is_untried("width", WORTHWHILE):
            widen(state)
            self._expire()
        else:
            return (yield from self._look_around(stop))
        return None

    def _vanishes(self, move: float) -> Asking[bool]:
        """Return whether so short a move could cancel each residual, and a fresh probe agrees.

        The model's slopes alone may be those of a far steeper place.
        """
        state, centre, radius = self.state, self.centre, self.sensor.calibration.radius
        if state.cost > FALLEN**2 * state.first_cost:
            return False
        if np.any(np.abs(centre.outputs) > move * self.sensor.model.row_norms()):
            return False
        probe = centre.inward(radius * white(1, centre.x.size, state.task.rng))
        response = (yield from centre.respond(probe))[1]
        return bool(np.linalg.norm(centre.outputs) <= 10 * move * np.linalg.norm(response) / radius)

    def _expire(self) -> None:
        self._measured_at = -np.inf
        self.sensor.model.expire()

    def _look_around(self, stop: Stop) -> Asking[Stop | None]:
        """Probe widely, for a saddle, a plateau or a weak variable. End only if there is none."""
        state, sensor, centre, space = self.state, self.sensor, self.centre, self.state.space
        used = sensor.model.estimate().columns()
        steps = np.array(WIDE)[:, None] * state.task.rng.standard_normal((len(WIDE), space.size))
        steps = np.vstack([steps, -steps])
        if unused := 0 < used.size < space.size and space.whole.separable:
            steps[0, used] = 0.0
        points = [centre.admit(step) for step in centre.inward(steps)]
        outputs = yield from sensor.query(points)
        effects = np.linalg.norm(outputs - centre.outputs, axis=1) > 4 * np.linalg.norm(
            sensor.calibration.noise
        )
        if unused := unused and bool(effects[0]):  # Their product may matter, and so their signs.
            steps = WIDE[0] * state.task.rng.standard_normal((SIGNS, space.size))
            steps[:, used] = 0.0
            points += [centre.admit(step) for step in centre.inward(steps)]
            outputs = np.vstack([outputs, (yield from sensor.query(points[-SIGNS:]))])
        costs = [state.cost_of(*query) for query in zip(points, outputs, strict=True)]
        if min(costs) < state.cost - 3 * state.negligible():
            sensor.observe(points[best := int(np.argmin(costs))], outputs[best], move=True)
            state.report()
        elif unused and self._is_untried("sweep", WORTHWHILE) and space.size > FEW:
            yield from sensor.sweep()
        elif (
            not (used.size or effects.any() or space.regularized)
            and state.cost >= state.first_cost - 3 * state.negligible()
        ):
            return Stop(Status.NO_EFFECT)
        else:
            return (yield from self._finish(stop))
        state.reopen()
        return None

    def _status(self) -> Stop:
        """Return success if a step too short for curvature to matter promises next to nothing."""
        state, calibration = self.state, self.sensor.calibration
        stuck = np.union1d(state.walls.binding(), np.flatnonzero(self.sensor.sweeper.failed))
        if stuck.size:
            named = ", ".join(map(str, state.space.whole_indices(stuck)[:5]))
            return Stop(
                Status.STALLED, FAILING.format(where=f" (see the variables at index {named})")
            )
        gain = state.subproblem().solve(SHORT * calibration.length).gain
        share = FLAT + 10 * SHORT * calibration.error
        if gain > 10 * state.negligible() + share * abs(state.cost) and not self._is_drowned():
            return Stop(Status.STALLED, FAILING.format(where="") if self.last_failed else ROUGH)
        return self._success()

    def _success(self) -> Stop:
        noisy = self.state.negligible() > self.state.tolerance()
        return Stop(Status.NOISE_FLOOR if noisy else Status.CONVERGED)

    def _is_drowned(self) -> bool:
        """Return whether the residuals are no larger than their errors, or than x's last place."""
        residuals, estimate = np.abs(self.centre.outputs), self.sensor.model.estimate()
        rounding = np.abs(estimate.explicit) @ self.centre.least_move()
        errors = np.hypot(self.sensor.calibration.noise, rounding)
        small = np.linalg.norm(residuals) <= 1.5 * np.linalg.norm(errors)
        return bool(small and np.mean(residuals > 10 * errors) < 0.1)

    def _is_untried(self, remedy: str, share: float) -> bool:
        """Return whether a remedy is due: once, and again when the cost has fallen by a share."""
        cost, last = self.state.cost, self._remedies.get(remedy)
        if last is not None and last - cost <= max(
            share * abs(last), NEAR * self.state.tolerance()
        ):
            return False
        self._remedies[remedy] = cost
        return True

    def _finish(self, stop: Stop) -> Asking[Stop]:
        """Get a value that luck has not chosen, and a fresh Jacobian if that is cheap."""
        sensor, centre, model = self.sensor, self.centre, self.sensor.model
        if sensor.calibration.random:
            yield from centre.refresh()
        longest = int(model.entries.lengths.max())
        if not model.complete and (model.size <= FEW or (not model.open.any() and longest <= FEW)):
            yield from sensor.sweep() if model.size <= FEW else sensor.sense(longest + SPARE)
        self.state.report()
        return stop
