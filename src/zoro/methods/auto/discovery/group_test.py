"""Probes of many variables at once, and the choice of their radius."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zoro.arrays import Mask, Vector
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes, at_points
from zoro.sensing.shifted import ShiftedRows

WIDEST = 0.3  # Of the scale. Within bounds there is always room for this on both sides.
BLIND = 1e4  # Of the scale: how far to look before saying that no variable has an effect.
CLEAR = 30.0  # A signal of this many standard deviations needs no wider radius.
SEEN = 3.0  # A signal of fewer standard deviations may be noise.
NOISY_PAIRS = 3  # The pairs in a test under noise.
FAINT = 2.0  # Standard deviations from which a widened test's slope is followed up under noise.
CAUTIOUS = 5.0  # The most by which noisy probes widen at once beyond `WIDEST`.


class ProbeFrame:
    """The points centre ± radius · reach · z, for rows z of size up to `height`.

    The centre is x, moved inward where a bound is too near: clipping would spoil the rows.
    """

    def __init__(self, state: State, which: Mask, radius: float, height: float = 1.0) -> None:
        self.state, self.centre, self.radius = state, state.x, radius
        self.steps = state.reach * radius
        self.steps[~which] = 0
        if state.space.bounded:
            lower, upper = state.space.lower, state.space.upper
            np.minimum(self.steps, (upper / 2 - lower / 2) / height, out=self.steps)
            inward = state.x.clip(lower + height * self.steps, upper - height * self.steps)
            self.centre = state.x if np.array_equal(inward, state.x) else inward

    def base(self) -> Asking[float]:
        """Return the value at the centre."""
        if self.centre is self.state.x:
            return self.state.value
        return float((yield from self.state.ask_retrying(at_points([self.centre])))[0])

    def probes(
        self, row: Callable[[int], NDArray[Any]], first: int, count: int, paired: bool = False
    ) -> Probes:
        """Return the probes along some rows. If `paired`, each is followed by its opposite."""
        sides = 2 if paired else 1

        def build(i: int) -> Vector:
            point = np.asarray(row(first + i // sides), float)  # A new array, used throughout.
            point *= self.steps
            return (np.subtract if i % sides else np.add)(self.centre, point, out=point)

        return Probes(sides * count, build)


class GroupTest:
    """What a few opposite pairs of probes showed, in units of f.

    Attributes:
        odd: The root mean square of half a pair's difference: the radius times the gradient's norm.
        even: The size of a pair's mean above the centre: half the radius squared times the trace.
        bend: The mean of that over the pairs, with its sign.
        scatter: How much that mean varies between pairs. An intercept cannot absorb it.
    """

    def __init__(self, frame: ProbeFrame, design: ShiftedRows, values: Vector, base: float) -> None:
        self._frame, self._design, self._values = frame, design, values
        self.radius = frame.radius
        self._usable = ~np.isnan(values[::2] + values[1::2])
        ahead, behind = values[::2][self._usable], values[1::2][self._usable]
        self._halves, means = ahead / 2 - behind / 2, ahead / 2 + behind / 2
        self.pairs, self.failed = ahead.size, ahead.size == 0
        self.odd = _rms(self._halves)
        self.even = float(np.nan_to_num(np.abs(means - base)).max(initial=0.0))
        self.bend = float(np.mean(means - base)) if ahead.size else 0.0
        self.scatter = _rms(means - means.mean()) if ahead.size > 2 else self.even

    @property
    def slope(self) -> float:
        """The gradient's norm, in units of the scale."""
        return self.odd / self.radius

    @property
    def gain(self) -> float:
        """What a line search along one random direction would gain."""
        return self.odd * (self.odd / (4 * self.even)) if self.even else math.inf

    @property
    def distance(self) -> float:
        """How far each variable may have to go, in units of the scale, if all are alike."""
        vertex = self.radius * self.odd / (2 * self.even) if self.even else math.inf
        return min(vertex * math.sqrt(self._frame.steps.size), WIDEST)

    def sketch(self) -> tuple[Vector, float]:
        """Return the descent direction that the pairs give, and f's slope along it."""
        weights = np.zeros(self._usable.size)
        weights[self._usable] = self._halves / self.odd
        direction = -self._frame.steps * sum(w * self._design.row(i) for i, w in enumerate(weights))
        return direction, -float(weights[self._usable] @ self._halves)

    def lowest(self) -> tuple[Vector, float]:
        """Return the best probe and its value."""
        probes = self._frame.probes(self._design.row, 0, self._usable.size, paired=True)
        best = int(np.nanargmin(self._values))
        return probes.build(best), float(self._values[best])

    def unexplained(self, slopes: Slopes) -> float:
        """Return what `odd` would be without these entries of the gradient."""
        rows = self._design.columns(slopes.indices, self._usable.size)[self._usable]
        return _rms(self._halves - rows @ (slopes.gradient * self._frame.steps[slopes.indices]))


def usual_radius(state: State) -> float:
    """Return the radius at which a central difference's two errors are about equal."""
    return min((state.sigma / max(state.variation, state.sigma)) ** (1 / 3), WIDEST)


def least_signal(state: State) -> float:
    """Return the `odd` below which a widened test has shown no slope."""
    return (FAINT if state.noise.real else SEEN) * state.sigma


def sample(state: State, which: Mask, radius: float, pairs: int) -> Asking[GroupTest]:
    """Probe the variables in `which` along a few random directions and their opposites."""
    frame, design = ProbeFrame(state, which, radius), ShiftedRows(which.size, state.rng)
    probes = frame.probes(design.row, 0, max(pairs, state.task.batch_size // 2), paired=True)
    values = yield from state.ask_retrying(probes)
    base = math.nan if np.isnan(values).all() else (yield from frame.base())
    return GroupTest(frame, design, values, base)


def widen_test(
    state: State, which: Mask, widest: float, first: GroupTest | None = None
) -> Asking[GroupTest]:
    """Widen the probes until the slope, or failing that the curvature, is clear of the noise."""
    pairs = NOISY_PAIRS if state.noise.real else 1
    test = first if pairs == 1 else None
    test = test or (yield from sample(state, which, usual_radius(state), pairs))
    if test.failed:
        return (yield from sample(state, which, test.radius / CLEAR, pairs))
    while test.radius < widest and _is_unclear(test, state.sigma):
        radius = min(_growth(state, test) * test.radius, WIDEST if test.radius < WIDEST else widest)
        if radius > WIDEST and _is_curved(test, state.sigma):
            break  # The scale is left behind only while f looks straight.
        wider = yield from sample(state, which, radius, pairs)
        if wider.failed or _has_faded(test, wider, state.sigma):
            break
        test = wider
    return test


def _is_unclear(test: GroupTest, sigma: float) -> bool:
    """Return whether the slope's signal is below `CLEAR`, and the curvature's below its square."""
    return test.odd < CLEAR * sigma and test.even < CLEAR**2 * sigma


def _growth(state: State, test: GroupTest) -> float:
    """Return the factor on the radius that takes a test to twice the radius at which it is clear.

    The slope's signal grows with the radius, and the curvature's with its square.
    """
    sigma, noisy = state.sigma, state.noise.real
    growth = 2 * CLEAR * sigma / max(test.odd, sigma if noisy else sigma / CLEAR)
    if noisy and test.radius >= WIDEST:
        growth = min(growth, CAUTIOUS)
    if test.even > SEEN * sigma:
        growth = min(growth, 2 * CLEAR * math.sqrt(sigma / test.even))
    return growth


def _is_curved(test: GroupTest, sigma: float) -> bool:
    """Return whether the curvature's signal exceeds half the slope's, by more than noise could."""
    return test.even > test.odd / 2 + 2 * SEEN * sigma


def _has_faded(test: GroupTest, wider: GroupTest, sigma: float) -> bool:
    """Return whether wider probes show under half the signal, where a slope would show more."""
    return wider.odd < test.odd / 2 - SEEN * sigma


def _rms(values: Vector) -> float:
    return math.hypot(*values) / math.sqrt(max(values.size, 1))
