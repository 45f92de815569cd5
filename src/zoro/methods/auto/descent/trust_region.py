"""Descend on up to a few hundred variables: a trust region on a model that uses every query."""

import math

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.descent import subproblem
from zoro.methods.auto.descent.geometry import Geometry
from zoro.methods.auto.descent.proposal import Step, propose
from zoro.methods.auto.descent.radii import Radii
from zoro.methods.auto.descent.solver import places
from zoro.methods.auto.discovery.curvature import Axes
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.model.regression import Model
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.measure.noise import BOUND
from zoro.methods.relay import some
from zoro.sensing.probes import Probes

UNKNOWN = 3.0  # A gradient whose variance is this many times a fresh sample's needs one.
WILD = 1e4  # A rise of this many times all that was expected would swamp the fit, and is left out.
STEEP = 150.0  # A step that promises this many times the first curvature's effect cannot fail.
OUTGROWN = 100.0  # Steps of this many units for each variable show that the units are too small.
SURPRISING = 4.0  # Standard deviations from the prediction.
TRUSTED = 10  # Real surprises that outweigh one wild value.
FINEST = 1e-11  # Of x: samples that are closer differ by little more than their rounding.


class TrustRegion:
    """A `LocalSolver` that makes about one query for each step."""

    def __init__(self, state: State) -> None:
        self._state, self._model, self._radii = state, Model(state.value), Radii()
        self.indices: Indices = np.empty(0, np.intp)
        self.free: Mask = np.empty(0, bool)
        self.settled, self.promise = True, 0.0
        self._doubtful = False  # Whether the last step suggests that the gradient is wrong.
        self.kinked = False
        """Whether steps fail that could not on a smooth f. The model is then of little use."""
        self._bend = 0.0  # The typical curvature when the variables came, in their units.
        self._trust = 0  # Surprising values that a repeat has confirmed, less the wild ones.
        self._failures = 0  # Rounds in a row without a usable value.
        self._mark: tuple[int, Vector, float] | None = None  # A recent time, centre and penalty.

    @property
    def gradient(self) -> Vector:
        return self._model.local.gradient

    @property
    def curvature(self) -> Vector:
        return self._model.metric.stiffness**2

    @property
    def unit(self) -> Vector:
        return self._model.metric.unit

    def admit(self, axes: Axes) -> None:
        state, model, slopes, first = self._state, self._model, axes.slopes, self.indices.size
        self._cover(np.append(self.indices, slopes.indices))
        self.free = np.append(self.free, np.ones(len(slopes), bool))
        model.widen(state.x[slopes.indices], axes.unit, slopes.gradient, axes.curvature)
        if first == 0:
            self._add(model.centre[None], np.array([state.value]))
        seen = np.flatnonzero(~np.isnan(axes.changes))
        self._add(self._on_axes(first + seen, axes.steps[seen]), state.value + axes.changes[seen])
        pulls, bends = np.abs(slopes.gradient) * axes.unit, np.abs(axes.curvature) * axes.unit**2
        self._bend = max(self._bend, float(np.mean(pulls + bends)))
        # Newton's step on each axis alone, where the curvature can be believed that far.
        newton = pulls / np.maximum(bends, pulls / 100 + 1e-300)
        typical, usual = float(np.median(newton)), math.sqrt(len(slopes))
        length = float(np.linalg.norm(np.minimum(newton, max(2.0, 3 * typical))))
        convex = (axes.curvature > 0).all() and typical < 30
        self._radii.open(length if convex else min(length, usual), usual)
        self.inform(slopes)

    def inform(self, slopes: Slopes) -> None:
        """Take in measured slopes, as values a short way along each axis."""
        state, model, radii = self._state, self._model, self._radii
        where = places(self.indices, slopes.indices)
        unit, curvature = model.metric.unit[where], model.local.hessian.diagonal()[where]
        steps = (state.sigma / slopes.errors).clip(
            radii.resolution / 100 * unit, radii.radius * unit
        )
        changes = steps * (slopes.gradient + curvature * (steps - slopes.spans) / 2)
        doubt = self.curvature[where] * steps * (steps + np.abs(slopes.spans)) / 20
        errors = np.hypot(slopes.errors * steps, doubt)
        self._add(self._on_axes(where, steps), state.value + changes, errors)
        self.resume()

    def borrow(self, points: Matrix, values: Vector, errors: Vector) -> None:
        """Take in evaluations from elsewhere, in place of those that were borrowed before."""
        self._model.borrow(points, values, np.hypot(errors, self._state.errors(values)))
        self._plan()

    def follow(self) -> None:
        """Go on from where something else has moved the state."""
        point, value = self._state.x[self.indices], self._state.value
        self._add(point[None], np.array([value]))
        self._model.recentre(point, value)
        self.resume()

    def resume(self) -> None:
        self.settled, self._doubtful, self._mark = False, False, None
        self._plan()
        self.promise = math.inf

    def advance(self) -> Asking[Slopes]:
        """Query a step, samples that sharpen the gradient, or with several workers both."""
        step, workers = self._step, self._state.task.batch_size
        worthwhile = step.gain > self._state.tolerance
        samples = np.empty((0, self.indices.size))
        if self._doubtful or not worthwhile:
            samples = self._needed_samples()
        if self.settled:
            return Slopes.none()
        steps = [step] if worthwhile and (workers > 1 or len(samples) == 0) else []
        if steps and workers >= 4:
            steps += self._alternative()
        if spare := -(len(steps) + len(samples)) % workers:
            samples = self._spare_samples(spare + len(samples))
        self._doubtful = False
        if steps or len(samples):
            yield from self._query(steps, samples)
        shed = self._shed()
        self._plan()
        return shed

    def _query(self, steps: list[Step], samples: Matrix) -> Asking[None]:
        """Evaluate the points, learn from their values, and move to the best if it is better."""
        state, model, indices = self._state, self._model, self.indices
        points = np.vstack([*(step.point for step in steps), samples])

        def build(i: int) -> Vector:
            whole = steps[i].whole if i < len(steps) else None
            return state.with_values(indices, points[i]) if whole is None else whole.copy()

        expected = np.abs(model.local.at(points - model.centre) - state.value) + state.sigma
        expected += abs(state.gain_since(0)) + state.variation / WILD
        probes = Probes(len(points), build)
        values = yield from state.ask(probes)
        if state.noise.random:
            yield from self._confirm(probes, points, values)
        usable = values - state.value < WILD * expected
        self._add(points[usable], values[usable])
        # A sample may be outside r's domain, so it cannot become an iterate.
        others = [math.inf if state.space.regularized else 0.0] * len(samples)
        penalties = np.where(usable, [step.penalty for step in steps] + others, np.inf)
        self._learn(steps, state.total - np.where(usable, values + penalties, np.inf))
        self._failures = 0 if usable.any() else self._failures + 1
        if self._failures and self._failures % 3 == 0:
            self._radii.refine(self._radii.resolution)
        merits, standing = np.where(usable, values, np.inf), state.value
        if state.noise.real:  # The model, having seen the new values, is the better judge.
            self._refit()
            slack = 2 * BOUND * state.errors(values)
            merits[usable] = model.means(points).clip(values - slack, values + slack)[usable]
            standing += min(max(model.local.value - standing, -3 * state.sigma), 3 * state.sigma)
        best = int(np.argmin(merits + penalties))
        if merits[best] + penalties[best] < standing + state.penalty:
            model.recentre(points[best], merits[best])
            state.move(
                build(best), (merits if state.noise.random else values)[best], penalties[best]
            )
        elif state.noise.random:
            state.revalue(standing)

    def _confirm(self, probes: Probes, points: Matrix, values: Vector) -> Asking[None]:
        """Ask again where a value surprises the model, and keep the one nearer to its mean.

        Noise may have heavy tails. Once several surprises have proved real, it is trusted not to.
        """
        if self._trust >= TRUSTED:
            return
        means, sigmas = self._model.means(points), self._state.errors(values)
        spread = np.sqrt(self._model.variance(points).clip(min=0) + sigmas**2)
        odd = np.flatnonzero(np.abs(values - means) > SURPRISING * spread)
        again = yield from self._state.ask(some(probes, odd))
        wild = np.abs(again - values[odd]) > SURPRISING * sigmas[odd]
        self._trust += odd.size - (1 + TRUSTED) * int(wild.sum())
        nearer = np.abs(again - means[odd]) < np.abs(values - means)[odd]
        values[odd] = np.where(wild & nearer, again, values[odd])

    def _learn(self, steps: list[Step], gains: Vector) -> None:
        """Adjust the radii to the outcome of the best step."""
        if steps:
            best, slack = int(np.argmax(gains[: len(steps)])), 2 * self._state.sigma
            step = steps[best]
            ratio = (gains[best] + slack) / (step.gain + slack)
            self._doubtful = self._radii.adjust(step.length, ratio) or step.gain < 2 * slack
        if self._radii.radius > OUTGROWN * math.sqrt(self.indices.size):
            self._model.enlarge(OUTGROWN)
            self._radii = Radii(self._radii.radius / OUTGROWN, self._radii.resolution / OUTGROWN)
            self._bend *= OUTGROWN

    def _needed_samples(self) -> Matrix:
        """Return samples if the gradient is in doubt. If not, refine the resolution or settle."""
        state, model, radii, step = self._state, self._model, self._radii, self._step
        count, geometry = int(np.count_nonzero(self.free)), self._geometry()
        samples, doubt = geometry.least_known(radii.reach, 1 + count // 100, not self._failures)
        offsets = samples - model.centre
        bends = np.abs(np.einsum("ij,ij->i", offsets @ model.local.hessian, offsets)) / 2
        blurred = np.max(bends + np.abs(offsets @ model.local.gradient)) < 10 * state.sigma
        if count and state.noise.real and (blurred or step.gain < 4 * state.sigma):
            self.settled = self._at_the_floor(count)
            return geometry.widened(geometry.least_known(radii.reach, 1 + count // 8, False)[0])
        stretch = radii.radius / radii.reach
        needed = doubt * stretch**2 > UNKNOWN * model.bending(offsets * stretch)
        idle = step.gain <= state.tolerance
        if blurred or radii.reach < FINEST * (1 + np.abs(model.centre / model.metric.unit).max()):
            self.settled = True
        elif needed.any():
            return samples[needed]
        elif idle and doubt.max() < state.tolerance * bends.min():  # The gain that doubt may hide.
            self.settled = True
        elif idle or radii.radius <= radii.resolution or step.length < radii.resolution / 2:
            steep = step.gain > max(STEEP * self._bend * radii.radius**2, 1e4 * state.sigma)
            self.kinked = steep and not self._failures
            radii.refine(step.length)
        return samples[:0]

    def _at_the_floor(self, count: int) -> bool:
        """Return whether a long stretch of queries has gained less than the noise, in hindsight."""
        state, model = self._state, self._model
        if self._mark is not None:
            time, centre, penalty = self._mark
            if state.queries - time < max(4 * count + 20, time // 4):
                return False
            then, now = model.means(np.array([centre, model.centre]))
            if then + penalty - now - state.penalty < max(state.sigma / 2, state.tolerance):
                return True
        self._mark = state.queries, model.centre, state.penalty
        return False

    def _alternative(self) -> list[Step]:
        """Return a second step for a spare worker: a longer one if the radius held the first."""
        step, radius = self._step, self._radii.radius
        held = step.length >= radius and not self._doubtful
        other = self._propose(2.5 * radius if held else step.length / 2)
        useful = other.gain > self._state.tolerance and not np.array_equal(other.point, step.point)
        return [other] if useful else []

    def _spare_samples(self, count: int) -> Matrix:
        geometry, distance = self._geometry(), max(self._radii.resolution, self._step.length / 2)
        noisy = self._state.noise.real
        samples = geometry.least_known(distance, count, not (noisy or self._failures))[0]
        return geometry.widened(samples) if noisy else samples

    def _shed(self) -> Slopes:
        """Give up the pinned variables that no point in the model has moved, once they are many."""
        idle = ~self.free & self._model.unvaried()
        if self._terms is None or idle.all() or 8 * np.count_nonzero(idle) <= idle.size:
            return Slopes.none()
        shed = Slopes.at(self.indices, self.gradient, np.zeros(idle.size))[idle]
        self._model.narrow(~idle)
        self._cover(self.indices[~idle])
        self.free, self._mark = self.free[~idle], None
        return shed

    def _plan(self) -> None:
        self._refit()
        self._step = self._propose(self._radii.radius)
        self.free, self.promise = self._step.free, self._step.gain

    def _refit(self) -> None:
        state, count = self._state, int(np.count_nonzero(self.free))
        self._model.update(self._radii.radius, state.sigma, count, state.noise.real)

    def _propose(self, radius: float) -> Step:
        return propose(self._state, self._model, self.indices, self._terms, radius)

    def _geometry(self) -> Geometry:
        return Geometry(self._state, self._model, self.indices, self.free)

    def _cover(self, indices: Indices) -> None:
        self.indices, self._terms = indices, subproblem.restricted(self._state.space, indices)

    def _add(self, points: Matrix, values: Vector, errors: Vector | float = 0.0) -> None:
        self._model.add(points, values, np.hypot(errors, self._state.errors(values)))

    def _on_axes(self, where: Indices, steps: Vector) -> Matrix:
        points = np.tile(self._model.centre, (where.size, 1))
        points[np.arange(where.size), where] += steps
        return points
