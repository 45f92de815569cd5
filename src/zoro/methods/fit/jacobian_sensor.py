"""Sensing a Jacobian: the probes that a model needs, whatever the outputs are used for."""

from collections.abc import Sequence

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.fit import probing
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.jacobian_model import JacobianModel
from zoro.methods.fit.ladder import Calibration, calibrate
from zoro.methods.fit.sweep import WIDEST, Sweeper
from zoro.sensing.probes import at_points
from zoro.sensing.rows import SPARE

FEW = 24  # With no more variables, differences cost as little as the first probes would.
OPENING = (13, 3, 3, 3, 3, 3)  # The first bursts. They reveal 25 columns, or rows of a few entries.
ROUGH, FINE = 5e-3, 1e-6  # The relative errors of slopes that suffice to descend, and to finish.
OVERSCALED = 1e-3  # Slopes that change within this share of the scale show that it is too large.
RESCALINGS = 6  # At most. Each can take off six orders of magnitude or more.
DROWNED = 0.25  # Slopes with this relative error from random noise are too poor to follow.
LARGER, REPEATS = 10.0, 16  # The most that the scale is then raised, and queries are repeated.
OUTLIER = 1e3  # A response this many times the usual one is a penalty value.
PERSISTENCE = 8  # Random probes that must all fail before the variables are tried one by one.


class Sensor:
    """The Jacobian at a centre that moves. Each way of probing returns whether any query worked."""

    def __init__(self, centre: Centre, rng: np.random.Generator, batch_size: int = 1) -> None:
        self.centre, self._rng, self._batch_size = centre, rng, batch_size
        self.model = JacobianModel(centre.outputs.size, centre.x.size, rng)
        self.sweeper = Sweeper(centre)
        self.calibration = Calibration(1e-5, ROUGH, 1.0, np.zeros(centre.outputs.size))
        self.width = 0.0
        """If positive, the radius of wide probes, which pass over jumps."""
        self.wide: list[tuple[Vector, Vector]] = []
        """The points and outputs of such probes, until they are taken: one may be a gain."""
        self._calibrated, self._opened, self._rescalings, self._usual = False, False, 0, np.inf

    def calibrate(self, goal: float | None = None) -> Asking[None]:
        """Measure the noise and the radius. Without a goal, do what a first descent needs."""
        centre, size = self.centre, self.model.size
        while True:
            direction = probing.white(1, size, self._rng)[0]
            found = yield from calibrate(centre, direction, goal or ROUGH)
            self.calibration, self._calibrated, self._usual = (
                found or self.calibration,
                True,
                np.inf,
            )
            if goal is not None or not self._amplify():
                break
            yield from centre.refresh()
        if goal is None and self.calibration.jumps:
            self.width = WIDEST

    def sense(self, count: int, persist: bool = False) -> Asking[bool]:
        """Make about `count` probes, or the first ones. `persist` while rows are being decoded."""
        if self._opened:
            worked = yield from self._probe(count)
            while worked and persist and self.model.gaining and not self.width:
                worked = yield from self._probe(max(3, self.model.fresh // 6))
            return worked
        if not self._calibrated:
            yield from self.calibrate()
        self._opened = True
        for burst in OPENING:
            if not (yield from self._probe(burst)):
                return False
            if self.model.complete or self.model.span.rank >= sum(OPENING):
                break
        return (yield from self.sense(count)) if self.rescale() else True

    def complete(self) -> Asking[bool]:
        """Measure every entry at the centre: on a known pattern, or else by a sweep."""
        worked = self._opened or (yield from self.sense(1))
        while worked and not (model := self.model).complete:
            missing = model.entries.lengths.max() + SPARE - model.history.fresh
            if (
                model.open.any()
                or model.size <= FEW
                or missing <= 0
                or model.fresh > model.size // 2
            ):
                return (yield from self.sweep())
            worked = yield from self._probe(missing)
        return worked

    def sweep(self) -> Asking[bool]:
        """Measure the whole Jacobian by differences."""
        self.model.adopt((yield from self.sweeper.sweep(self.calibration, self.width)))
        return not self.sweeper.failed.all()

    def query(self, points: Sequence[Vector], fill: bool = False) -> Asking[Matrix]:
        """Return the outputs at some points. With `fill`, workers that would idle make probes."""
        centre = self.centre
        spare = -len(points) % self._batch_size if fill and self.model.size > FEW else 0
        spare = min(spare, self.model.capacity // 2)
        probes = [centre.reach(step) for step in self._steps(spare)] if spare else []
        outputs = yield from centre.ask(at_points([*points, *probes]))
        if probes:
            self._add((probes - centre.x) / centre.scale, outputs[len(points) :] - centre.outputs)
        return outputs[: len(points)]

    def observe(self, point: Vector, outputs: Vector, move: bool) -> None:
        """Learn from a trial step. With `move`, its point becomes the centre."""
        centre = self.centre
        step = (point - centre.x) / centre.scale
        response, length = outputs - centre.outputs, np.linalg.norm(step[None], axis=1)
        steep = centre.is_steep(response[None], length, self.calibration.slope)[0]
        if step.any() and np.isfinite(outputs).all() and (move or not steep):
            self.model.add_step(step, response, self.calibration, move)
        if move:
            centre.x, centre.outputs = point, outputs

    def rescale(self) -> bool:
        """Start again with the dominant variables in smaller units, if slopes change too soon."""
        model, length = self.model, self.calibration.length
        located = model.complete or model.entries.lengths.any()
        if length >= OVERSCALED or self._rescalings == RESCALINGS or not located:
            return False
        norms = model.estimate().column_norms()
        if not (most := 10 * length * norms.max()):
            return False
        self.centre.scale = self.centre.scale * (most / np.maximum(norms, most))
        self.forget()
        self._calibrated, self._rescalings = False, self._rescalings + 1
        return True

    def forget(self) -> None:
        """Drop all that is known of the Jacobian, so that the next probes are first ones."""
        self.model = JacobianModel(self.model.rows, self.model.size, self._rng)
        self.sweeper, self._opened = Sweeper(self.centre), False

    def _amplify(self) -> bool:
        """Raise the scale if noise drowns the widest probes, or else average more queries."""
        centre, calibration = self.centre, self.calibration
        if not calibration.random or calibration.error < DROWNED:
            return False
        with np.errstate(over="ignore"):
            most = np.minimum(centre.space.upper - centre.space.lower, LARGER * centre.space.scale)
        if calibration.radius > 0.01 and np.any(centre.scale < most):
            centre.scale = np.minimum(np.sqrt(LARGER) * centre.scale, most)
        elif centre.repeats < REPEATS:
            centre.repeats *= 4
        else:
            return False
        return True

    def _probe(self, count: int) -> Asking[bool]:
        """Probe in random directions. Those that fail are tried the other way, then one by one."""
        if self._prefers_sweep(count):
            return (yield from self.sweep())
        centre, batches = self.centre, -(-count // self._batch_size)
        steps = self._steps(min(batches * self._batch_size, self.model.capacity // 2))
        taken, responses = yield from centre.respond(steps)
        if 2 * (failed := np.isnan(responses[:, 0])).sum() > len(steps):
            taken[failed], responses[failed] = yield from centre.respond(
                centre.inward(-steps[failed])
            )
        if self._add(taken, responses):
            return True
        return (yield from self._probe(PERSISTENCE) if count < PERSISTENCE else self.sweep())

    def _prefers_sweep(self, count: int) -> bool:
        """Few variables go one by one: at first, and in place of a third as many probes."""
        model = self.model
        return model.size <= FEW and (not model.swept or self.width > 0 or 3 * count >= model.size)

    def _steps(self, count: int) -> Matrix:
        model, centre = self.model, self.centre
        begun = model.history.drift or self.width or model.fresh > model.rows + sum(OPENING)
        dense = 2 * model.spanned.sum() > model.open.sum() and not model.swept
        if begun and dense and not model.gaining:
            steps = probing.for_span(count, model, centre, self._rng)
        else:
            steps = probing.for_decoding(count, model, self._rng)
        steps *= max(self.calibration.radius, self.width)
        lengths = np.maximum(np.abs(steps), centre.least_move())
        return centre.inward(np.sign(steps) * lengths)

    def _add(self, steps: Matrix, responses: Matrix) -> bool:
        """Tell the model of the probes that worked, and return whether there were any."""
        sizes = np.linalg.norm(responses, axis=1) / np.linalg.norm(steps, axis=1).clip(1e-300)
        if (heard := (sizes > 0) & steps.all(axis=1)).sum() > SPARE:
            self._usual = float(np.quantile(sizes[heard], 0.3))
        worked = (sizes <= OUTLIER * self._usual) & steps.any(axis=1)
        if self.width > 3 * self.calibration.radius:
            for step, response in zip(steps[worked], responses[worked], strict=True):
                self.model.add_wide_probe(step, response, self.calibration)
                self.wide.append((self.centre.reach(step), self.centre.outputs + response))
        elif worked.any():
            self.width = 0.0
            self.model.add_probes(steps[worked], responses[worked], self.calibration)
        return bool(worked.any())
