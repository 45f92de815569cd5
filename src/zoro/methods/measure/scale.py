"""Correcting the scale where the first probes prove far too long, or too short to show at all."""

import math
from dataclasses import dataclass, replace

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import BasePoint, LineFit, RandomLine
from zoro.methods.measure.noise import FINEST, LENGTH, Noise, NoiseReading, measure_noise
from zoro.methods.relay import retrying
from zoro.space import Space

SHORTER = 0.01  # The ratio of one trial length to the last.
MARGIN = 30.0  # The new scale over the first length that proves gentle: about where f bends.
SHAPE = 0.02  # A misfit above this share of the range shows that the line leaves the Taylor regime.
CLEAR = 30.0  # Standard deviations of noise below which nothing counts.
SLIGHT = 1e-4  # Nor does a misfit below this share of f.
ATTEMPTS = 5  # One variable that soars may hide the next.
FEW = 16  # Variables that are split down to single ones, even if both halves keep behaving alike.


def measure_noise_and_scale(
    base: BasePoint, size: float, given: float | None, last: Noise | None = None
) -> Asking[tuple[NoiseReading, Space]]:
    """Measure the noise, and again in a corrected scale if the line proves far off.

    `size` is how large f may be. `given` and `last` are as for `measure_noise`.
    """
    reading = yield from measure_noise(base, given, last)
    if reading.fit.length > 1:  # All of the scale is lost in the values' rounding.
        longer = MARGIN * reading.fit.length * base.space.scale
        base = replace(base, space=within_bounds(base.space, longer))
        reading = yield from measure_noise(base, given, last)
    for attempt in range(ATTEMPTS):
        test = _LengthTest.after(reading, size)
        if reading.line is None or not (yield from test.is_too_long(reading.line, reading.fit)):
            break
        if attempt or not reading.fit.span < size:  # A milder line may just have crossed a jump.
            if (scale := (yield from _bisect(base, test))) is None:
                break
            base = replace(base, space=base.space.rescaled(scale))
        reading = yield from measure_noise(base, given, last)
    return reading, base.space


def within_bounds(space: Space, scale: Vector) -> Space:
    """Return the space with another scale, which grows no further than the bounds leave room."""
    with np.errstate(over="ignore"):
        room = space.upper - space.lower
    if space.log is not None:  # A logarithm that has no slope has sunk. Its unit is not larger.
        room = np.where(space.log, 0.0, room)
    return space.rescaled(np.minimum(scale, np.maximum(room, space.scale)))


@dataclass(frozen=True)
class _LengthTest:
    size: float
    """A change by more than this is one by more than all of f."""
    blur: float
    """A smaller misfit is noise, slight beside f, or far below that of the first line."""

    @classmethod
    def after(cls, reading: NoiseReading, size: float) -> "_LengthTest":
        noise = CLEAR * reading.noise.sigma
        size = max(size or math.inf, noise if reading.noise.random else 0.0)
        slight = SLIGHT * size if size < math.inf else 0.0
        return cls(size, min(max(noise, slight, SHORTER * reading.fit.misfit), size))

    def is_too_long(self, line: RandomLine, fit: LineFit) -> Asking[bool]:
        """Return whether f is no parabola on a line, or soars without falling on the other side.

        An f that merely passes through zero at x is large beside its size too, but falls.
        """
        if fit.misfit > max(SHAPE * fit.span, self.blur):
            return True
        if fit.span <= self.size:
            return False
        (opposite,) = (yield from retrying(line.at(fit.length, -np.ones(1)))) - line.base.value
        if math.isnan(fit.span):
            return bool(opposite > self.size)
        return not opposite < 0 if fit.end > 0 else False

    def gentle_length(self, base: BasePoint, group: Indices, length: float) -> Asking[float]:
        """Return the first of ever shorter lines that is not too long for a group, or the last."""
        line = RandomLine(base, group)
        while length > FINEST and (
            yield from self.is_too_long(line, (yield from line.fit(length, 3)))
        ):
            length *= SHORTER
        return length


def _bisect(base: BasePoint, test: _LengthTest) -> Asking[Vector | None]:
    """Return the scale in which each group of variables is gentle, if that is another one."""
    scale, everything = np.array(base.space.scale), np.arange(base.x.size)
    groups = [(everything, (yield from test.gentle_length(base, everything, SHORTER * LENGTH)), 0)]
    while groups:
        group, length, alike = groups.pop()
        if group.size == 1 or (group.size > FEW and alike > 1):
            scale[group] *= MARGIN * length
            continue
        halves, lengths = np.array_split(group, 2), []
        for half in halves:
            lengths.append((yield from test.gentle_length(base, half, LENGTH)))
        alike = alike + 1 if max(lengths) <= length else 0
        groups += [(*half, alike) for half in zip(halves, lengths, strict=True) if half[1] < LENGTH]
    return None if np.array_equal(scale, base.space.scale) else scale
