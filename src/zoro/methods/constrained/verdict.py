"""The final check. A success is granted only on fresh queries that fail to do better."""

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.constraints import name_largest
from zoro.methods.base import Asking, Status, Stop
from zoro.methods.constrained.descent import FIRST_RADIUS, Descent
from zoro.methods.constrained.noise import NoiseMeter
from zoro.methods.constrained.poll import RADII, Poll
from zoro.methods.constrained.problem import Point

CREEPING = 1e3  # Gains below this many times the negligible one show no real progress.
PATIENCE = 3  # Examinations without real progress between them, after which none is expected.
RESTORATIONS = 20
REPEATS = 10  # Under random noise, the queries whose mean is the answer's value.
PRESSED = 1e-4  # A bound holds a variable whose slope is this share of the objective's size.


class Examiner:
    """Decides, wherever the descent stops, whether it should go on and otherwise why not."""

    def __init__(self, descent: Descent) -> None:
        self._descent = descent
        self._previous: Point | None = None
        self._fruitless, self._rippled, self._polled = 0, False, 0
        self._rough: Indices = np.empty(0, np.intp)
        self._blocked, self._restorations = False, 0

    def examine(self) -> Asking[Stop | None]:
        """Return why the search ends, or None if it has something new to go on with."""
        descent = self._descent
        if (
            not descent.feasible
            and not descent.merit.restoring
            and self._restorations < RESTORATIONS
        ):
            self._restorations += 1
            descent.set_restoring(True)
            return None
        self._count_progress()
        yield from self._measure_noise()
        if (yield from self._step_on_tested_slopes()):
            return None
        if (yield from self._look_at_idle_variables()) or (yield from self._poll()):
            return None
        if (self._rough.size or not descent.feasible) and (yield from self._find_ripples()):
            return None
        descent.report()
        return self._conclude()

    def _least(self) -> float:
        """Return the least gain that is real progress."""
        descent = self._descent
        doubt = descent.merit.uncertainty(descent.multipliers)
        return (
            max(CREEPING * descent.negligible, 2 * doubt)
            if not descent.task.tol
            else max(descent.negligible, 2 * doubt)
        )

    def _count_progress(self) -> None:
        merit, point = self._descent.merit, self._descent.point
        if (
            self._previous is None
            or merit(self._previous.values) - merit(point.values) > self._least()
        ):
            self._previous, self._fruitless = point, 0
        else:
            self._fruitless += 1

    def _meter(self) -> NoiseMeter:
        descent = self._descent
        return NoiseMeter(descent.problem, descent.point, descent.sensor.unit, descent.task.rng)

    def _measure_noise(self) -> Asking[None]:
        """Measure the noise where the search now is, and replace a random value by a mean."""
        descent, meter = self._descent, self._meter()
        noise = (yield from meter.measure(REPEATS)).at_least(descent.task.noise)
        if self._rippled:
            noise = yield from meter.find_ripples(noise)
        descent.noise = noise
        if noise.random:
            descent.point = descent.problem.point(descent.point.x, meter.centre)
        jacobian = descent.linearization.jacobian
        descent.merit.rescale(descent.point, jacobian, descent.sensor.unit, noise.deviations)

    def _find_ripples(self) -> Asking[bool]:
        """Return whether rows that were taken for smooth turn out noisy at a larger scale."""
        descent, meter = self._descent, self._meter()
        if self._rippled or descent.noise.random:
            return False
        noise = yield from meter.find_ripples(descent.noise)
        self._rippled = not np.array_equal(noise.deviations, descent.noise.deviations)
        if self._rippled:
            descent.noise, descent.radius, self._previous = noise, FIRST_RADIUS, None
            descent.sensor.set_precision((yield from meter.precision(noise)))
            descent.secants.clear()
            descent.adopt(
                (
                    yield from descent.sensor.measure(
                        descent.point, np.zeros(descent.point.x.size, bool)
                    )
                )
            )
        return self._rippled

    def _step_on_tested_slopes(self) -> Asking[bool]:
        """Survey the slopes, and step with the learnt Hessian and then with a measured diagonal.

        The second shows whether it is only a Hessian that is too stiff that leaves no gain.
        """
        descent, sensor, merit = self._descent, self._descent.sensor, self._descent.merit
        jacobian, survey = yield from sensor.survey(descent.point, descent.multipliers, merit.noise)
        descent.adopt(jacobian)
        descent.walls.clear()
        self._rough = sensor.columns[survey.rough]
        if self._fruitless >= PATIENCE:
            return False
        curvatures: Vector = 1e-6 * merit.sizes[0] / sensor.unit**2
        curvatures[sensor.columns] = survey.curvatures
        for diagonal in (None, curvatures):
            descent.radius, centre = FIRST_RADIUS / 10, descent.point
            outcome = yield from descent.step(diagonal)
            self._blocked = outcome.blocked
            if descent.point is not centre:
                if diagonal is not None and outcome.gain > self._least():
                    descent.secants.clear()
                return True
        return False

    def _look_at_idle_variables(self) -> Asking[bool]:
        """Return whether a narrow or a wide probe has found an effect of further variables."""
        descent, queried = self._descent, self._descent.problem.queried
        noise, weights = descent.merit.noise[:queried], np.abs(descent.multipliers[:queried])
        for reach in (0.0, 0.0, *RADII[::-2]):
            jacobian = yield from descent.sensor.watch(descent.point, weights, noise, 0.0, reach)
            if jacobian is not None:
                descent.adopt(jacobian)
                self._previous = None
                return True
        return False

    def _poll(self) -> Asking[bool]:
        """Return whether a wide probe has led to a better point."""
        descent, sensor, merit = self._descent, self._descent.sensor, self._descent.merit
        space, x, jacobian = descent.problem.space, descent.point.x, descent.linearization.jacobian
        free = np.zeros(x.size, bool)
        free[sensor.columns] = free[jacobian.indices] = True
        free &= descent.pressures() <= PRESSED * merit.sizes[0]
        unmoved = (
            (np.abs(x - descent.task.x0) < 1e-4 * sensor.unit)
            | (x <= space.lower)
            | (x >= space.upper)
        )
        poll = Poll(merit, descent.point, jacobian, descent.multipliers, sensor.unit, free)
        better = yield from poll.run(unmoved, self._least(), descent.task.rng)
        if better is None or self._fruitless >= 2 * PATIENCE:
            return False
        descent.radius = FIRST_RADIUS
        descent.secants.clear()
        yield from descent.move(better)
        self._polled += 1
        if self._polled > 1:
            yield from self._find_ripples()
        return True

    def _conclude(self) -> Stop:
        descent, sensor, problem = self._descent, self._descent.sensor, self._descent.problem
        if sensor.columns.size and sensor.failed.size == sensor.columns.size:
            return Stop(Status.FAILED, "The objective failed at every point that was tried near x.")
        if not descent.feasible:
            return self._infeasible()
        if self._blocked or sensor.failed.size:
            return Stop(
                Status.STALLED,
                "Stalled: the objective fails at the steps that would lower it. Add bounds or "
                "constraints that keep it where it works.",
            )
        if self._rough.size:
            indices = problem.space.whole_indices(self._rough)
            return Stop(
                Status.STALLED,
                f"Stalled at a kink or a jump in {indices.size:,} variable(s), as x[{indices[0]}]"
                ", so x may not be optimal. State a max or an abs as separate smooth constraints.",
            )
        if not descent.linearization.jacobian.nnz:
            return Stop(Status.NO_EFFECT)
        if descent.noisy:
            return Stop(Status.NOISE_FLOOR)
        return Stop(
            Status.CONVERGED, "Converged: no feasible step lowers the objective any further."
        )

    def _infeasible(self) -> Stop:
        descent, values = self._descent, self._descent.point.values
        violations = descent.problem.violations(values) * descent.merit.violated(values)
        named = name_largest(violations, descent.problem.names)
        if descent.best is not None:
            return Stop(
                Status.STALLED,
                f"Stalled: the steps left the constraints ({named}) and found no way back. "
                "x is the best feasible point that was seen.",
            )
        cause = "failed queries block the way" if self._blocked else "no step lowers the violation"
        return Stop(
            Status.INFEASIBLE,
            f"No feasible point was found, and {cause}. Violated most: {named}. "
            "Check that the constraints can hold within the bounds, or try another x0.",
        )
