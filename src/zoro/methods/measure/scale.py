"""Shortening the scale of the variables in which a first probe proves far too long.

A scale that is too short needs less care, since probes that show no effect are widened.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import BasePoint, Line, LineFit
from zoro.methods.measure.noise import FINEST, LENGTH, Noise, NoiseReading, measure_noise
from zoro.space import Space

SHORTER = 0.01  # The ratio of one trial length to the last.
MARGIN = 30.0  # The new scale over the first length that proves gentle: about where f bends.
SHAPE = 0.02  # A misfit above this share of the range shows that the line leaves the Taylor regime.
OVERSHOOT = 100.0  # A line whose bend outweighs its slope so much has long passed the minimum.
CLEAR = 30.0  # Standard deviations of noise below which nothing counts.
ATTEMPTS = 5  # One variable that soars may hide the next.
FEW = 16  # Variables that are split down to single ones, even if both halves keep behaving alike.


def measure_noise_and_scale(
    base: BasePoint, size: float, given: float | None, last: Noise | None = None
) -> Asking[tuple[NoiseReading, Space]]:
    """Measure the noise, and again in a corrected scale if the line proves far too long.

    `size` is how large f may be. `given` and `last` are as for `measure_noise`.
    """
    reading = yield from measure_noise(base, given, last)
    if reading.line.length > 1:  # All of the scale is lost in the values' rounding.
        longer = MARGIN * reading.line.length * base.space.scale
        base = replace(base, space=within_bounds(base.space, longer))
        reading = yield from measure_noise(base, given, last)
    for attempt in range(ATTEMPTS):
        # Shape that has passed for noise must not hide itself, so nothing beyond `size` is a blur.
        blur = max(CLEAR * reading.noise.sigma, SHORTER * reading.line.misfit)
        blur = blur if reading.noise.random or not size else min(blur, size)
        is_too_long = partial(_is_too_long, size=size, blur=blur)
        if not is_too_long(reading.line):
            break
        if attempt:  # The first line may just have crossed a jump.
            if (scale := (yield from _bisect(base, is_too_long))) is None:
                break
            base = replace(base, space=base.space.rescaled(scale))
        reading = yield from measure_noise(base, given, last)
    return reading, base.space


def within_bounds(space: Space, scale: Vector) -> Space:
    """Return the space with another scale, which grows no further than the bounds leave room."""
    with np.errstate(over="ignore"):
        room = np.maximum(space.upper - space.lower, space.scale)
    return space.rescaled(np.minimum(scale, room))


def _bisect(base: BasePoint, is_too_long: Callable[[LineFit], bool]) -> Asking[Vector | None]:
    """Return the scale in which each group of variables is gentle, if that is another one."""
    scale, everything = np.array(base.space.scale), np.arange(base.x.size)
    longest = yield from _gentle_length(base, everything, is_too_long, SHORTER * LENGTH)
    groups = [] if longest is None else [(everything, longest, 0)]
    while groups:
        group, length, alike = groups.pop()
        if group.size == 1 or (group.size > FEW and alike > 1):
            scale[group] *= MARGIN * length
            continue
        halves = np.array_split(group, 2)
        lengths = []
        for half in halves:
            lengths.append((yield from _gentle_length(base, half, is_too_long, LENGTH)) or LENGTH)
        same = alike + 1 if max(lengths) <= length else 0
        groups += [
            (half, own, same) for half, own in zip(halves, lengths, strict=True) if own < LENGTH
        ]
    return None if np.array_equal(scale, base.space.scale) else scale


def _is_too_long(fit: LineFit, size: float, blur: float) -> bool:
    """Return whether f is no parabola on a line, or one that soars by more than all of f.

    Changes below `blur` do not count: they are noise, or far below what the first line showed.
    """
    shaped = fit.misfit > max(SHAPE * fit.span, blur)
    soaring = size > 0 and fit.bend > max(OVERSHOOT * fit.linear, size, blur)
    return shaped or soaring


def _gentle_length(
    base: BasePoint, group: Indices, is_too_long: Callable[[LineFit], bool], length: float
) -> Asking[float | None]:
    """Return the first of ever shorter lines that is not too long for a group, if there is one."""
    line = Line(base, group)
    while length >= FINEST:
        if not is_too_long((yield from line.fit(length, 3))):
            return length
        length *= SHORTER
    return None
