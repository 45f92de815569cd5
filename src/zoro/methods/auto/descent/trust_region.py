"""Descend on up to a few hundred variables: a trust region on a model that uses every query."""

import math
from dataclasses import replace

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.descent.denoising import Denoiser
from zoro.methods.auto.descent.geometry import Geometry
from zoro.methods.auto.descent.proposal import Step, propose
from zoro.methods.auto.descent.radii import Radii
from zoro.methods.auto.descent.solver import places
from zoro.methods.auto.discovery.curvature import Axes
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.model.model import Model
from zoro.methods.auto.state import State
from zoro.methods.auto.wide import WideProbes
from zoro.methods.base import Asking
from zoro.methods.regression import subproblem
from zoro.sensing.probes import Probes

WILD = 1e4  # A rise of this many times all that was expected would swamp the fit, and is left out.
STEEP = 150.0  # A step that promises this many times the first curvature's effect cannot fail,
LOUD = 1e4  # unless that is within this many standard deviations of the noise.
FAINT = 4.0  # Standard deviations. A step that gains less cannot be judged by its value.
FIRST_RESOLUTION = 0.2  # Of the length of the wide probes.
FAILURES = 3  # Rounds in a row without a usable value, after which the resolution falls.
PER_SAMPLE = 100  # Free variables for each further sample in a round,
PER_NOISY_SAMPLE = 8  # and the same where noise hides the gain.
SECOND_STEP_FROM = 4  # Workers from which one tries a second step,
FURTHER = 2.5  # of this many radii if the radius held the first.


class TrustRegion:
    """A `LocalSolver` that makes about one query for each step."""

    def __init__(self, state: State) -> None:
        self._state, self._model, self._radii = state, Model(state.value), Radii()
        self._denoiser = Denoiser(state, self._model)
        self.indices: Indices = np.empty(0, np.intp)
        self.free: Mask = np.empty(0, bool)
        self.settled, self.promise = True, 0.0
        self._doubtful = False  # Whether the last step suggests that the gradient is wrong.
        self.kinked = False
        """Whether steps fail that could not on a smooth f. The model is then of little use."""
        self._bend = 0.0  # The typical curvature when the variables came, in their units.
        self._probes: WideProbes | None = None
        self._failures = 0  # Rounds in a row without a usable value.

    @property
    def gradient(self) -> Vector:
        return self._model.local.gradient

    @property
    def curvature(self) -> Vector:
        return self._model.metric.stiffness**2

    @property
    def unit(self) -> Vector:
        return self._model.metric.unit

    @property
    def blind(self) -> bool:
        """Whether wide probes have proved of so little use that sensing would do better."""
        if self._probes is None or not self._state.inferring:
            return False
        return self._probes.are_blind(
            self._state, self._radii.radius, self._step.gain, self.settled
        )

    def admit(self, axes: Axes) -> None:
        state, model, slopes, first = self._state, self._model, axes.slopes, self.indices.size
        self._cover(np.append(self.indices, slopes.indices))
        self.free = np.append(self.free, np.ones(len(slopes), bool))
        model.widen(state.x[slopes.indices], axes.unit, slopes.gradient, axes.curvature, known=True)
        if first == 0:
            self._add(model.centre[None], np.array([state.value]))
        seen = np.flatnonzero(~np.isnan(axes.changes))
        self._add(self._on_axes(first + seen, axes.steps[seen]), state.value + axes.changes[seen])
        pulls, bends = np.abs(slopes.gradient) * axes.unit, np.abs(axes.curvature) * axes.unit**2
        self._bend = max(self._bend, float(np.mean(pulls + bends)))
        self._radii.open(pulls, bends, convex=bool((axes.curvature > 0).all()))
        self.inform(slopes)

    def begin(self, probes: WideProbes) -> None:
        """Take on the first variables, of which only some wide probes are known."""
        self._cover(probes.indices)
        self.free = np.ones(probes.indices.size, bool)
        self._probes, self._bend = probes, float(np.mean(probes.effects))
        bends = self._bend / probes.unit**2
        self._model.widen(
            self._state.x[self.indices], probes.unit, probes.slopes, bends, known=False
        )
        self._add(probes.points, probes.values)
        self._radii = Radii(1.0, FIRST_RESOLUTION)
        self.resume()

    def inform(self, slopes: Slopes) -> None:
        """Take in measured slopes, as values a short way along each axis."""
        state, model, radii = self._state, self._model, self._radii
        where = places(self.indices, slopes.indices)
        unit, curvature = model.metric.unit[where], model.local.hessian.diagonal()[where]
        steps = (state.sigma / slopes.errors).clip(
            radii.resolution / 100 * unit, radii.radius * unit
        )
        changes = steps * (slopes.gradient + curvature * (steps - slopes.spans) / 2)
        # The curvature's share of each change is taken to be right to a tenth.
        doubt = self.curvature[where] * steps * (steps + np.abs(slopes.spans)) / 20
        errors = np.hypot(slopes.errors * steps, doubt)
        self._add(self._on_axes(where, steps), state.value + changes, errors)
        self.resume()

    def borrow(self, points: Matrix, values: Vector, errors: Vector) -> None:
        """Take in evaluations from elsewhere, in place of those that were borrowed before."""
        self._model.borrow(points, values, self._with_noise(errors, values))
        self._plan()

    def follow(self) -> None:
        """Go on from where something else has moved the state."""
        point, value = self._state.x[self.indices], self._state.value
        self._add(point[None], np.array([value]))
        self._model.recentre(point, value)
        self.resume()

    def resume(self) -> None:
        self.settled, self._doubtful, self._denoiser.mark = False, False, None
        self._plan()
        self.promise = math.inf

    def advance(self) -> Asking[None]:
        """Query a step, samples that sharpen the gradient, or with several workers both."""
        gain, radius = self._step.gain, self._radii.radius
        if (yield from self._denoiser.listen(self.indices, gain, radius)):
            self._plan()
        step, workers = self._step, self._state.task.batch_size
        worthwhile = step.gain > self._state.tolerance
        samples = np.empty((0, self.indices.size))
        if self._doubtful or not worthwhile:
            samples = self._needed_samples()
        if self.settled:
            return
        steps = [step] if worthwhile and (workers > 1 or len(samples) == 0) else []
        if steps and workers >= SECOND_STEP_FROM:
            steps += self._alternative()
        if spare := -(len(steps) + len(samples)) % workers:
            samples = self._spare_samples(spare + len(samples))
        self._doubtful = False
        if steps or len(samples):
            yield from self._query(steps, samples)
        self._plan()

    def _query(self, steps: list[Step], samples: Matrix) -> Asking[None]:
        """Evaluate the points, learn from their values, and move to the best if it is better."""
        state, points = self._state, np.vstack([*(step.point for step in steps), samples])

        def build(i: int) -> Vector:
            whole = steps[i].whole if i < len(steps) else None
            return state.with_values(self.indices, points[i]) if whole is None else whole.copy()

        values = yield from state.ask(Probes(len(points), build))
        usable = self._usable(points, values)
        self._add(points[usable], values[usable])
        # A sample may be outside r's domain, so it cannot become an iterate.
        others = [math.inf if state.space.regularized else 0.0] * len(samples)
        penalties = np.where(usable, [step.penalty for step in steps] + others, np.inf)
        merits, standing = np.where(usable, values, np.inf), state.value
        self._adjust_radii(steps, state.total - (merits + penalties), failed=not usable.any())
        if state.noise.real:  # The model, having seen the new values, is the better judge.
            self._refit()
            merits, standing = self._denoiser.estimates(points, values, usable)
        best = int(np.argmin(merits + penalties))
        if merits[best] + penalties[best] < standing + state.penalty:
            self._model.recentre(points[best], merits[best])
            value = (merits if state.noise.random else values)[best]
            state.move(build(best), value, penalties[best])
        elif state.noise.random:
            state.revalue(standing)

    def _usable(self, points: Matrix, values: Vector) -> Mask:
        """Return where f neither failed nor rose far beyond the prediction and the gain so far."""
        state, model = self._state, self._model
        expected = np.abs(model.local.change(points - model.centre)) + state.sigma
        expected += abs(state.gain_since(0)) + state.variation / WILD
        return values - state.value < WILD * expected

    def _adjust_radii(self, steps: list[Step], gains: Vector, failed: bool) -> None:
        """Apply the ratio test to the best step, with a slack for the noise in its two values."""
        if steps:
            best, slack = int(np.argmax(gains[: len(steps)])), 2 * self._state.sigma
            step = steps[best]
            ratio = (gains[best] + slack) / (step.gain + slack)
            self._doubtful = self._radii.adjust(step.length, ratio) or self._is_faint(step)
        self._failures = self._failures + 1 if failed else 0
        if failed and self._failures % FAILURES == 0:
            self._radii.refine(self._radii.resolution)

    def _needed_samples(self) -> Matrix:
        """Return samples if the gradient is in doubt. If not, refine the resolution or settle."""
        radii, step, geometry = self._radii, self._step, self._geometry()
        count, idle = geometry.count, step.gain <= self._state.tolerance
        samples, variances = geometry.least_known(
            radii.reach, 1 + count // PER_SAMPLE, downhill=not self._failures
        )
        blurred = geometry.are_blurred(samples)
        if count and self._state.noise.real and (blurred or self._is_faint(step)):
            self.settled = self.blind or self._denoiser.at_the_floor(count)
            wanted = 1 + count // PER_NOISY_SAMPLE
            samples = geometry.widened(geometry.least_known(radii.reach, wanted, downhill=False)[0])
            radii.span(geometry.shortest(samples))
            return samples
        if blurred or geometry.is_lost_in_rounding(radii.reach):
            self.settled = True
        elif (needed := geometry.needed(samples, variances, radii.radius / radii.reach)).any():
            return samples[needed]
        elif idle and geometry.hide_no_gain(samples, variances):
            self.settled = True
        elif idle or radii.too_coarse_for(step.length):
            self.kinked = self._cannot_fail(step) and not (self._failures or self._state.inferring)
            radii.refine(step.length)
            self.settled = self.blind
        return samples[:0]

    def _is_faint(self, step: Step) -> bool:
        """Return whether the noise would hide a step's gain."""
        return step.gain < FAINT * self._state.sigma

    def _cannot_fail(self, step: Step) -> bool:
        """Return whether a step promises more than a smooth f's curvature or noise could undo."""
        return step.gain > max(STEEP * self._bend * self._radii.radius**2, LOUD * self._state.sigma)

    def _alternative(self) -> list[Step]:
        """Return a second step for a spare worker: a longer one if the radius held the first."""
        step, radius = self._step, self._radii.radius
        held = step.length >= radius and not self._doubtful
        other = self._propose(FURTHER * radius if held else step.length / 2)
        useful = other.gain > self._state.tolerance and not np.array_equal(other.point, step.point)
        return [other] if useful else []

    def _spare_samples(self, count: int) -> Matrix:
        """Return samples for the workers that would otherwise wait."""
        geometry, distance = self._geometry(), max(self._radii.resolution, self._step.length / 2)
        noisy = self._state.noise.real
        samples = geometry.least_known(distance, count, not (noisy or self._failures))[0]
        return geometry.widened(samples) if noisy else samples

    def _plan(self) -> None:
        self._refit()
        self._step = self._propose(self._radii.radius)
        self.free, self.promise = self._step.free, self._step.gain

    def _refit(self) -> None:
        state, count = self._state, int(np.count_nonzero(self.free))
        self._model.update(self._radii.radius, self._denoiser.limits, count, state.noise.real)
        if state.inferring and state.noise.real:
            state.noise = replace(state.noise, sigma=self._model.sigma)

    def _propose(self, radius: float) -> Step:
        return propose(self._state, self._model, self.indices, self._terms, radius)

    def _geometry(self) -> Geometry:
        return Geometry(self._state, self._model, self.indices, self.free, self._terms)

    def _cover(self, indices: Indices) -> None:
        self.indices, self._terms = indices, subproblem.restricted(self._state.space, indices)

    def _add(self, points: Matrix, values: Vector, errors: Vector | float = 0.0) -> None:
        self._model.add(points, values, self._with_noise(errors, values))

    def _with_noise(self, errors: Vector | float, values: Vector) -> Vector:
        """Return the errors of some values, with their noise if that has been measured."""
        state = self._state
        return np.hypot(errors, np.zeros(values.size) if state.inferring else state.errors(values))

    def _on_axes(self, where: Indices, steps: Vector) -> Matrix:
        points = np.tile(self._model.centre, (where.size, 1))
        points[np.arange(where.size), where] += steps
        return points
