"""How narrow a probe may be, if it is to measure slopes. A descent by regression never asks.

The slopes seen by two probes on one line, a factor of ten apart, differ by the noise in the
shorter and the curvature in the longer. The width lies between the two that agree best.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.fit.centre import Centre

WIDEST, NARROWEST = 1, 14  # Probe n is at 10⁻ⁿ of the scale.
ROUGH, FINE = 5e-3, 2e-6  # The relative errors of slopes that suffice to decode, and to finish.
FIRST = {ROUGH: 5, FINE: 8}  # The probes at which a smooth function gives those,
NOISY = 3  # and the first under noise.
UNRELATED = 0.5  # Slopes that differ by this share say nothing of where they would agree.
WORSE = 3.0  # A gap this many times the least ends the search. Curvature or noise alone gives 10.
JUMP = 15.0  # A large gap that is this many times the least is no curvature.
ROUNDING = 2e-5  # A disagreement below this is double precision's, and is not called noise.
ATTEMPTS = 2  # For each probe, so that a chance failure does not pass for the edge of the domain.


@dataclass(frozen=True)
class Width:
    """Lengths are a variable's typical move, in units of its scale."""

    power: int
    """The shorter of the two probes that agreed best was at 10 to the minus this."""
    error: float
    """The relative error of a response."""
    noise: Vector
    """Each output's error: its deviation if `noisy`, and otherwise a bound."""
    noisy: bool = False
    jumps: bool = False
    """Whether wider probes disagree far more than curvature would make them."""

    @property
    def radius(self) -> float:
        """The length of a probe."""
        return 10 ** (0.5 - self.power)

    @property
    def drowned(self) -> bool:
        """Whether noise, or a plateau, hides the slopes at every width."""
        return 2 * self.error >= UNRELATED

    @property
    def straight(self) -> float:
        """The move over which the slopes change by as much as they are, at least."""
        return self.radius / max(self.error, 1e-300)


def find_width(
    centre: Centre, direction: Vector, goal: float, last: Width | None, random: bool
) -> Asking[Width | None]:
    """Return a width at which slopes have the relative error `goal`, or the least that they can.

    It takes two queries for a smooth function. Longer probes are tried first, and shorter ones if
    those do not help. None means that all failed.
    """
    direction = centre.inward(direction * 10.0**-WIDEST) * 10.0**WIDEST
    first = (NOISY if last is None else last.power + 1) if random else FIRST[goal]
    slopes: dict[int, Vector] = {}
    gaps: dict[int, float] = {}
    for way, end in (-1, WIDEST), (1, NARROWEST):
        for power in range(first, end, way):
            for n in {power, power - 1} - slopes.keys():
                slopes[n] = yield from _slope(centre, direction, 10.0**-n)
            least = min(gaps.values(), default=np.inf)
            gaps[power] = _gap(slopes[power], slopes[power - 1])
            worse = power != first and least < UNRELATED and gaps[power] > WORSE * least
            dead = np.isnan(slopes[power - 1]).any() if way < 0 else not slopes[power].any()
            if gaps[power] <= goal or worse or dead:
                break
        best = min(gaps, key=gaps.__getitem__)
        if gaps[best] <= goal or random or (best < first and gaps[best] < UNRELATED):
            break
    gaps = {power: gap for power, gap in gaps.items() if gap < np.inf}
    return _settle(slopes, gaps, random) if gaps else None


def _settle(slopes: dict[int, Vector], gaps: dict[int, float], random: bool) -> Width:
    """Choose the best pair, and read the noise from the pairs that are shorter."""
    best = min(gaps, key=gaps.__getitem__)
    if gaps[best] >= UNRELATED:
        # The widest probes see the most, short of where slopes begin to rise with the width.
        best = min(gaps, key=lambda n: (np.linalg.norm(slopes[n - 1]), n))
    misses = [(slopes[n] - slopes[n - 1]) * 10.0**-n for n in gaps if n >= best]
    noise = np.sqrt(np.mean(np.square(misses), axis=0) / 2)
    noisy = (random or len(misses) > 1) and gaps[best] > ROUNDING and bool(noise.any())
    if noisy:  # A few samples often understate a row's noise, which is most often like the others'.
        noise = np.maximum(noise, np.minimum(np.median(noise), 5 * noise))
    wider = max((gaps[n] for n in gaps if n < best), default=0.0)
    jumps = noisy and wider > max(UNRELATED / 2, JUMP * gaps[best])
    return Width(best, gaps[best] / 2, noise, noisy, jumps)


def _gap(short: Vector, long: Vector) -> float:
    """Return the relative difference of two slopes: 1 if both vanish, and inf if either failed."""
    size = np.maximum(np.linalg.norm(short), np.linalg.norm(long))
    if np.isnan(size):
        return np.inf
    return float(np.linalg.norm(short - long) / size) if size else 1.0


def _slope(centre: Centre, direction: Vector, length: float) -> Asking[Vector]:
    for _ in range(ATTEMPTS):
        (taken,), (response,) = yield from centre.respond(length * direction[None])
        if not np.isnan(response).any():
            break
    return response / (taken @ direction / (direction @ direction) or length)
