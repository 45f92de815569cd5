"""How large is the error in the objective's values, and of which kind?

The error is what a parabola leaves unexplained along a line (after Moré and Wild, 2011). The
function's own shape leaves something too, so the kinds are told apart:

| kind | mark |
| --- | --- |
| random noise | A repeated query differs. |
| rounding | A short enough line is flat. |
| a solver's tolerance, a ripple | Lines of different lengths leave the same misfit. |
| shape, kinks, jumps | The misfit vanishes on a shorter line. This is no error. |
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import EPSILON, BasePoint, LineFit, RandomLine
from zoro.methods.relay import repeats, retrying
from zoro.sensing.probes import at_points

LENGTH = 1e-3  # Of the scale: long enough to cross six-digit steps and most ripples.
FINER = 1e-3  # The ratio of one line to the next on the way down. Shape's misfit falls by its cube.
FINEST = 1e-18  # Of the scale: below any unit that is in use.
WIDEST = 1e13  # Of a scale that is a guess: beyond any unit that is in use.
ENOUGH = 7  # Values that give the noise to within about a third.
SAME = 3.0  # Two such readings of one noise are within this ratio.
DOUBT = 10.0  # A reading that is not within this ratio of an estimate does not bear it out.
ROUGH = 1e-5  # On a line of the usual length, a smooth f leaves less than this share unexplained.
REAL = 1e3  # An error within this factor of double precision's is only arithmetic.
BOUND = math.sqrt(3)  # Standard deviations in the bound of uniform noise.
OUTLIER = 12.0  # Median deviations from the median, which normal noise does not reach.


@dataclass(frozen=True)
class Noise:
    """The error in the objective's values near a point."""

    sigma: float
    """Its standard deviation."""
    real: bool = False
    """Whether it is more than the rounding of double precision."""
    random: bool = False
    """Whether a repeated query would differ."""
    length: float | None = None
    """The line that shows it, if it is a ripple that shorter lines would miss."""

    @property
    def bound(self) -> float:
        """The bound on the error that a result reports."""
        return BOUND * self.sigma if self.real else 0.0


@dataclass(frozen=True)
class NoiseReading:
    """The noise at a point, and what else the measurement has shown."""

    noise: Noise
    value: float
    """f at the point. Under random noise it is from fresh queries."""
    level: float
    """The same, but without the luck of a noise that repeats itself."""
    fit: LineFit
    """The first stretch of the line on which f was seen to change."""
    line: RandomLine | None = None

    @property
    def slope(self) -> float:
        """About how much f changes when all variables move by their scale."""
        return self.fit.span / self.fit.length if self.fit.span > 0 else 0.0


def measure_noise(
    base: BasePoint, given: float | None = None, last: Noise | None = None
) -> Asking[NoiseReading]:
    """Measure the noise at a point, unless its bound is `given`. `last` is what it was elsewhere.

    An exact parabola takes three queries, and any other smooth f eight.
    """
    if last is not None and last.random:
        return (yield from _random(base, given, LineFit(LENGTH)))
    line, ripple = RandomLine(base), last if last and last.length else None
    first = yield from line.fit(LENGTH, 3)
    rounding = _rounding(base, first)
    if first.misfit <= 4 * rounding and first.span > 0 and not (given or ripple):
        return NoiseReading(Noise(rounding), base.value, base.value, first, line)
    if (yield from _differs(base)):
        return (yield from _random(base, given, first, line))
    if given:
        return NoiseReading(Noise(given / BOUND, real=True), base.value, base.value, first, line)
    if first.span == 0:
        noise, first = yield from _quantum(line, LENGTH)
        # Two draws of a noise with few levels, as from counts, may have agreed by chance.
        if noise.sigma and (yield from _differs(base)):
            return (yield from _random(base, given, first, line))
    elif ripple and ripple.length:
        again = yield from line.fit(ripple.length, ENOUGH, from_x=False)
        noise = replace(ripple, sigma=min(again.misfit, SAME * ripple.sigma))
    else:
        noise = yield from _roughness(line, first)
    rounding = min(rounding, _rounding(base, line.shortest))
    if not noise.sigma > REAL * rounding:
        noise = Noise(float(np.fmax(noise.sigma, rounding)))
    level = line.shortest.mean if noise.real and line.shortest.turns > 1 else base.value
    return NoiseReading(noise, base.value, level, first, line)


def confirm_ripple(base: BasePoint, sigma: float) -> Asking[Noise | None]:
    """Return a noise of about the size that wider probes have suggested, if a line waves so."""
    line = RandomLine(base)
    for length in (LENGTH / 10, LENGTH, 10 * LENGTH):
        fit = yield from line.fit(length, ENOUGH, from_x=False)
        if fit.misfit > DOUBT * sigma:
            break
        if fit.misfit > sigma / DOUBT and fit.inflections > 1:
            return Noise(fit.misfit, real=True, length=length)
    return None


def is_tame(values: Vector) -> Mask:
    """Return which of some repeats are not wild."""
    distances = np.abs(values - np.median(values))
    return distances <= OUTLIER * (float(np.median(distances)) or float(np.mean(distances)))


def robust_mean(values: Vector) -> tuple[float, float]:
    """Return the mean and the standard deviation of some repeats, without the wild ones."""
    kept = values[is_tame(values)]
    mean = float(kept.mean())
    return mean, math.hypot(*(kept - mean)) / math.sqrt(max(kept.size - 1, 1))


def _differs(base: BasePoint) -> Asking[bool]:
    return bool(abs((yield from retrying(at_points([base.x])))[0] - base.value) > 0)


def _random(
    base: BasePoint, given: float | None, fit: LineFit, line: RandomLine | None = None
) -> Asking[NoiseReading]:
    """Measure random noise by repeats, into which no shape can leak."""
    values = yield from repeats(base.x, max(ENOUGH + 1, base.batch_size))
    if values.size < ENOUGH:
        values = np.append(values, (yield from repeats(base.x, 2 * (ENOUGH - values.size))))
    value, sigma = robust_mean(values) if values.size else (base.value, 0.0)
    sigma = given / BOUND if given else sigma or abs(value - base.value) / 2
    real = bool(given) or sigma > REAL * EPSILON * abs(value)
    noise = Noise(max(sigma, EPSILON * abs(value)), real, random=real)
    return NoiseReading(noise, value, value, fit, line)


def _rounding(base: BasePoint, line: LineFit) -> float:
    """Return double precision's error: of f, and of x times the slope.

    An x that is large beside its scale has more, which is then measured like any other noise.
    """
    span = line.span if line.span > 0 else 0.0
    remoteness = min(float(np.mean(np.abs(base.x) / base.space.scale)), 1.0)
    return EPSILON * (abs(base.value) + span * (1 + remoteness / line.length))


def _quantum(line: RandomLine, flat: float) -> Asking[tuple[Noise, LineFit]]:
    """Return the error of values that are rounded, from the shortest line that is not flat."""
    length = flat
    while length < (1 if line.base.space.scale_given else WIDEST):
        length *= 10 if length < 1 else 100
        (value,) = yield line.at(length, np.ones(1))
        if abs(value - line.base.value) > 0:
            fit = yield from line.fit(3 * length, ENOUGH)
            # A misfit beyond the smallest step between values is shape.
            return Noise(min(fit.misfit, fit.gap / math.sqrt(12)), real=True), fit
    return Noise(0.0), LineFit(flat, 0.0, 0.0)


def _roughness(line: RandomLine, first: LineFit) -> Asking[Noise]:
    """Return the misfit that does not shrink with the line, on lines as short as x can show."""
    coarse, rough = first, list[LineFit]()
    while coarse.length > FINEST:
        fine = yield from line.fit(FINER * coarse.length, 3, from_x=False)
        if fine.span == 0 and fine.mean == line.base.value:
            break
        if fine.span == 0:  # f has levelled off so near to x that the line has missed all of it.
            coarse = fine
            continue
        if not fine.misfit > ROUGH * fine.span:
            wavy = len(rough) < 2 and first.misfit > ROUGH * first.span
            return (wavy and (yield from _ripple(line))) or Noise(2 * fine.misfit, real=True)
        rough.append(fine := (yield from line.fit(fine.length, ENOUGH - 2)))
        if _levels_off(fine, coarse):
            return Noise(min(max(fine.misfit, coarse.misfit), SAME**3 * fine.misfit), real=True)
        coarse = fine
    if zigzags := [fit.misfit for fit in rough if fit.turns > 1]:
        return Noise(float(np.median(zigzags)), real=True)
    return (yield from _quantum(line, fine.length))[0] if fine.span == 0 else Noise(0.0)


def _levels_off(fine: LineFit, coarse: LineFit) -> bool:
    """Return whether a far shorter line zigzags or leaves the same misfit, under a smaller trend.

    Without a trend on either line, both may be far too long for f's shape. Values that
    bend one way only are shape too, as at the rounded tip of a cone.
    """
    noisy = fine.turns > 1 or (fine.inflections > 0 and coarse.misfit / SAME**3 < fine.misfit)
    return noisy and fine.span < coarse.span / SAME**3


def _ripple(line: RandomLine) -> Asking[Noise | None]:
    """Return the misfit on which two longer lines agree, if it is far below their trend.

    Many kinks may leave such a misfit too, but they do not wave.
    """
    middle = yield from line.fit(10 * LENGTH, ENOUGH, from_x=False)
    for length in (LENGTH, 100 * LENGTH) if middle.inflections > 1 else ():
        other = yield from line.fit(length, ENOUGH, from_x=False)
        shorter, longer = sorted([middle, other], key=lambda fit: fit.length)
        agree = shorter.misfit / SAME < longer.misfit < SAME * shorter.misfit
        if agree and shorter.inflections > 1 and longer.span > SAME * shorter.span:
            sigma = math.hypot(shorter.misfit, longer.misfit) / math.sqrt(2)
            return Noise(sigma, real=True, length=longer.length)
    return None
