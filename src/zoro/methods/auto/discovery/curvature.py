"""The curvature and the unit of new variables, from one long step along each."""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.auto.discovery.differences import centred, parabolas, values_along
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking

STEP = 0.1  # Of the scale: the usual step,
SHORTEST, LONGEST = 1e-5, 1e3  # and its limits.
SAMPLE = 6  # Variables whose curvatures must agree for the others' to be taken as the same.
ALIKE = 1.3  # The ratio within which curvatures agree.
CLEAR = 10.0  # A change of this many standard deviations is a measurement.
NOISE = 4  # One of this many may be noise.
WILD = 1e3  # A bend of this many times all the slopes' effect over a scale is measured again,
RETREAT = 100  # with a step shorter by this factor.
WELL_SCALED = 0.01, 30  # The typical distances to go, in scales, that leave the scale as it is.
TINY = 1e-150  # Stands in for a slope of zero. Its square and its inverse are finite.


@dataclass(frozen=True)
class Axes:
    """New variables, and what is known of each."""

    slopes: Slopes
    curvature: Vector
    unit: Vector
    """The distance over which each variable does about as much as the others."""
    steps: Vector
    changes: Vector
    """The change in f at `steps` along each axis, or NaN."""


class AxisProbes:
    """Measures new variables, and remembers what has been typical of them."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.bend: float | None = None
        """The typical curvature, in units of the scale."""
        self._length = self._slope = 1.0  # The typical distance to go and slope, likewise.
        self._overall = 1.0  # The correction to the scale of all the variables.
        self._uniform = False

    def measure(self, slopes: Slopes) -> Asking[Axes]:
        """Return the curvature of the variables, leaving out those that prove to have no effect."""
        state, count = self._state, len(slopes)
        scale = state.space.scale[slopes.indices]
        order = np.argsort(-np.abs(slopes.gradient) * scale)
        size = max(2 if self._uniform else SAMPLE, state.task.batch_size)
        first = order[np.unique(np.linspace(0, count - 1, size).round().astype(np.intp))]
        rest, axes = np.setdiff1d(order, first), _Parabolas(state, slopes)
        yield from axes.fit(first)
        bends = axes.curvature[first] * scale[first] ** 2
        if self._uniform and self.bend is not None:
            bends = np.append(bends, self.bend)
        self._uniform = bool(count > size and 0 < bends.max() <= ALIKE * bends.min())
        if self._uniform:
            axes.curvature[rest] = np.mean(bends) / scale[rest] ** 2
            axes.gradient[rest] -= axes.curvature[rest] * slopes.spans[rest] / 2
            axes.errors[rest] += np.abs(axes.curvature[rest] * slopes.spans[rest]) * (ALIKE - 1) / 4
        else:
            yield from axes.fit(rest)
        keep = ~axes.idle
        slopes = Slopes.at(slopes.indices, axes.gradient, axes.errors)[keep]
        curvature = axes.curvature[keep]
        unit = self._units(slopes.gradient, curvature, scale[keep]) if keep.any() else scale[keep]
        return Axes(slopes, curvature, unit, axes.steps[keep], axes.changes[keep])

    def _units(self, gradient: Vector, curvature: Vector, scale: Vector) -> Vector:
        """Correct the scale where both the slope and the distance to go say that it is off.

        A variable in larger units has a smaller slope and further to go. One that merely matters
        less has no further to go, and where f is merely straighter the slope is no smaller.
        """
        slopes = np.maximum(np.abs(gradient) * scale, TINY)
        # Where f is nearly straight, the parabola's minimum would promise far more than all of f.
        plausible = 10 * (abs(self._state.value) / slopes + 1)
        lengths = np.minimum(slopes / np.maximum(np.abs(curvature) * scale**2, TINY), plausible)
        if self.bend is None:
            self._length, self._slope = _typical(lengths), _typical(slopes)
            # The scale of all of them together is doubted only if it is far off.
            together = min(self._length, 10 * (abs(self._state.value) / slopes.sum() + 1))
            self._overall = together / float(np.clip(together, *WELL_SCALED))
        if self.bend is None or self._uniform:
            self.bend = _typical(slopes / lengths)
        further = np.where(lengths < plausible, lengths / self._length, 1.0)
        votes = [np.ones(scale.size), further, self._slope / slopes]
        return scale * np.median(votes, axis=0) * self._overall


def _typical(sizes: Vector) -> float:
    return float(np.exp(np.median(np.log(sizes))))


class _Parabolas:
    """A parabola along each axis, through the known slope and one or two long steps."""

    def __init__(self, state: State, slopes: Slopes) -> None:
        self._state, self._slopes = state, slopes
        self.gradient, self.errors = slopes.gradient.copy(), slopes.errors.copy()
        self.curvature, self.idle = np.zeros(len(slopes)), np.zeros(len(slopes), bool)
        self.steps, self.changes = np.zeros(len(slopes)), np.full(len(slopes), np.nan)

    def fit(self, todo: Indices) -> Asking[None]:
        """Measure some of the variables."""
        state, slopes = self._state, self._slopes[todo]
        steps, changes = yield from self._step(slopes)
        self.steps[todo], self.changes[todo] = steps, changes
        linear, doubt = slopes.gradient * steps, np.hypot(state.sigma, slopes.errors * steps)
        # A false find: f stays as it was, where the slope predicts a clear change.
        idle = (np.abs(changes) <= NOISE * state.sigma) & (np.abs(linear) > CLEAR * state.sigma)
        self.idle[todo] = idle
        self._keep(todo, *parabolas(slopes, steps, changes, state.sigma))
        # Where the slope's error hides the bend, the opposite step measures both.
        hidden = (doubt > 3 * state.sigma) & (np.abs(changes - linear) < 3 * doubt)
        unsure = hidden & (doubt > np.abs(linear) / 100) & ~idle
        secants = Slopes(slopes.indices, changes / steps, state.sigma / np.abs(steps), steps)
        self._keep(todo[unsure], *(yield from centred(state, secants[unsure])))
        least = NOISE * state.sigma / steps**2  # A smaller curvature would not have shown.
        found = self.curvature[todo]
        self.curvature[todo] = np.where(np.abs(found) < least, least, found)

    def _step(self, slopes: Slopes) -> Asking[tuple[Vector, Vector]]:
        """Step along each axis, and again by less where f rose out of all proportion."""
        state, scale = self._state, self._state.space.scale[slopes.indices]
        steepness = np.maximum(np.abs(slopes.gradient), TINY)
        # The slope alone should show above the noise, but not promise more than all of f.
        usual = (abs(state.value) / steepness).clip(SHORTEST * scale, STEP * scale)
        length = (3 * CLEAR * state.sigma / steepness).clip(usual, LONGEST * scale)
        length = np.maximum(length, 2 * np.abs(slopes.spans))
        # Uphill, a kink at the minimum is not crossed. A long secant is best met from behind.
        side = np.where(20 * np.abs(slopes.spans) > length, -slopes.spans, slopes.gradient)
        steps, changes = yield from values_along(state, slopes.indices, np.copysign(length, side))
        known = np.abs(self._slopes.gradient * state.space.scale[self._slopes.indices])
        limit = WILD * known.clip(max=state.variation + abs(state.value)).sum()
        for _ in range(2):
            again = np.abs(changes - slopes.gradient * steps) > limit
            again &= np.abs(steps) > 2 * RETREAT * np.abs(slopes.spans)
            shorter = yield from values_along(state, slopes.indices[again], steps[again] / RETREAT)
            steps[again], changes[again] = shorter
        return steps, changes

    def _keep(self, places: Indices, slopes: Slopes, curvature: Vector) -> None:
        good = ~np.isnan(curvature)
        self.curvature[places[good]] = curvature[good]
        self.gradient[places[good]] = slopes.gradient[good]
        self.errors[places[good]] = slopes.errors[good]
