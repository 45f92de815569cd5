"""Calibrate: how large is the error in the oracle's values?

The error is what a parabola leaves unexplained along a short line (after Moré and Wild, 2011).
A kink or a high derivative leaves something too, but more of it on a longer line. Noise, be it
random, rounding or a fast ripple, leaves the same on both.
"""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.auto.state import BOUND, EPSILON, Noise, State
from zoro.methods.base import Asking
from zoro.sensing.designs import random_signs
from zoro.sensing.probes import Probes

LENGTH = 1e-3  # Of the scale: long enough to cross six-digit steps and most ripples.
FINE = 1e-3  # Times that length, on which a smooth f is a parabola to the last digit.
ENOUGH = 7  # Points that give the noise to within about a third.
SAME = 3.0  # Two such readings of one noise are within this ratio.
ROUGH = 1e-5  # A smooth f leaves less than this share of its range unexplained.
LINES = 4  # To try for a suspected ripple, since one may run along its crests.
CHANGED = 10.0  # When |f| has changed by this factor, noise that follows it can be told apart.


@dataclass(frozen=True)
class _Reading:
    misfit: float
    span: float
    """The range of the values. It is zero if they are all equal."""


class _Line:
    """A random line from x that stays in the bounds."""

    def __init__(self, state: State) -> None:
        self._state, self._x = state, state.x
        self._direction = state.reach * random_signs(state.x.size, state.rng)
        self._seen: dict[float, tuple[Vector, Vector]] = {}
        self.smooth = False
        """Whether the misfit has grown with the length faster than a kink's can."""

    def read(self, length: float, count: int) -> Asking[_Reading]:
        """Fit a parabola to more than `count` points within `length`, reusing those it has."""
        state = self._state
        # The value at x may be an estimate, or on a long line the only one before a nearby kink.
        start = np.zeros(0 if state.noise.random or length > LENGTH else 1)
        marks, values = self._seen.get(length, (start, start + state.value))
        end = length * self._direction
        if state.space.bounded:
            end = state.toward_room(slice(None), end) - self._x
        for _ in range(3):
            if marks.size > count:
                break
            # The marks are uneven, or rounding errors could fall on a parabola.
            new = max(count + 1 - marks.size, state.task.batch_size)
            more = (np.arange(new) + state.rng.uniform(0.4, 1, new)) / new
            found = yield from state.ask(self._toward(end, more))
            marks = np.append(marks, more[~np.isnan(found)])
            values = np.append(values, found[~np.isnan(found)])
        self._seen[length] = marks, values
        if marks.size <= 3:
            return _Reading(0.0, math.nan)
        basis, changes = np.vander(marks, 3), values - values[0]
        residual = changes - basis @ np.linalg.lstsq(basis, changes, rcond=None)[0]
        return _Reading(math.hypot(*residual) / math.sqrt(marks.size - 3), float(np.ptp(values)))

    def _toward(self, end: Vector, marks: Vector) -> Probes:
        return Probes(marks.size, lambda i: self._x + marks[i] * end)


class Calibration:
    """Keeps `state.noise` up to date as the run goes on."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._size, self._ratio = abs(state.value), CHANGED
        self._ripple = False  # Whether later readings may need the longest line to show the noise.
        self.was_rough = self.suspect = False
        """Whether f is rough at x0 in a way that kinks and a slow ripple would both explain."""

    @property
    def due(self) -> bool:
        """Whether f has changed so much that its noise may have."""
        state, size = self._state, self._size
        steady = size / self._ratio <= abs(state.value) <= size * self._ratio
        return state.noise.real and state.task.noise is None and not steady

    def measure(self, wary: bool = False, lines: int = 1) -> Asking[None]:
        """Measure the noise. If `wary`, look for a ripple on up to that many `lines`."""
        state, old, expected = self._state, self._state.noise, self._state.sigma
        wary |= self._ripple
        for _ in range(LINES if self._ripple else lines):
            line = _Line(state)
            sigma, real = yield from self._read(line, wary)
            if real or not line.smooth:
                break
        size, per, random = abs(state.value), None, old.random
        if real and not old.real:
            random = bool(((yield from state.repeat(1)) != state.value).any())
        elif real and state.task.noise is None and size * self._size > 0:
            if abs(change := math.log(size / self._size)) > math.log(SAME):
                per = size if math.log(sigma / old.sigma) / change > 0.5 else None
            elif old.per:
                per = size
            # The better the last reading has held, the longer the next one can wait.
            held = 1 / SAME < sigma / expected < SAME
            self._ratio = min(self._ratio**2, 1e4) if held else CHANGED
        state.noise, self._size = Noise(sigma, real, random and real, per), size

    def finds_ripple(self, sparse: bool, costly: bool) -> Asking[bool]:
        """Settle the suspicion by longer lines, unless the gradient has proved `sparse`.

        Several lines are worth their queries if a dense gradient would be `costly`.
        """
        sigma, self.suspect = self._state.sigma, False
        if not sparse:
            yield from self.measure(wary=True, lines=LINES if costly else 1)
        return self._state.sigma > SAME**3 * sigma

    def _read(self, line: _Line, wary: bool) -> Asking[tuple[float, bool]]:
        """Return the noise's standard deviation, and whether it is real."""
        state, length = self._state, LENGTH
        reading = yield from line.read(length, 3)
        while reading.span == 0 and length < 0.5:
            length *= 30
            reading = yield from line.read(length, ENOUGH)
        slope = reading.span / length if reading.span > 0 else 0.0
        state.variation = state.variation or slope
        # Rounding x itself moves f by its slope times the last digit of x.
        remoteness = float(np.mean(np.abs(state.x) / state.reach))
        rounding = EPSILON * (abs(state.value) + slope * (remoteness + length))
        if state.task.noise:
            return state.task.noise / BOUND, True
        if reading.misfit <= 4 * rounding:
            return rounding, False
        rough = reading.misfit > ROUGH * reading.span
        sigma = yield from _plateau(line, length, reading, rough, wary)
        explained = sigma > reading.misfit / SAME**2
        self._ripple |= explained and (rough or wary)
        self.suspect = rough and not explained and state.active.size == 0 and not wary
        self.was_rough |= self.suspect
        return max(sigma, rounding), sigma > 1e3 * rounding


def _plateau(line: _Line, length: float, first: _Reading, rough: bool, wary: bool) -> Asking[float]:
    """Return the misfit that does not shrink with the line."""
    fine = yield from line.read(FINE * length, 4)
    if fine.span == 0 or fine.misfit > first.misfit / SAME**3:
        return (yield from line.read(length, ENOUGH)).misfit
    if rough or wary:
        last = yield from line.read(length, ENOUGH)
        # On the longest line many kinks level off too, so it is read only on suspicion.
        for factor in (10, 100)[: 1 + wary]:
            coarse = yield from line.read(factor * length, ENOUGH)
            if last.misfit / SAME < coarse.misfit < SAME * last.misfit:
                return math.hypot(last.misfit, coarse.misfit) / math.sqrt(2)
            line.smooth |= coarse.misfit > 100 * last.misfit or coarse.misfit > 1e3 * first.misfit
            last = coarse
    return 2 * fine.misfit
