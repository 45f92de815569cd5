"""The radius of the probes and the outputs' noise, from a ladder of probes on one line.

The slopes seen at two rungs, a factor of ten apart, differ by the noise in the shorter and the
curvature in the longer. The radius lies between the two rungs that agree best.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.fit.centre import Centre

FIRST, WIDEST, NARROWEST = 5, 1, 14  # Rung n is at 10⁻ⁿ of the scale.
UNRELATED = 0.5  # Slopes that differ by this share say nothing of where they would agree.
WORSE = 3.0  # A gap this many times the least ends a climb. Curvature or noise alone gives 10.
JUMP = 15.0  # A large one that is this many times the least is no curvature.
SMOOTH = 1e-3  # With a first gap below this, shorter probes are likelier to help than longer.
ROUNDING = 2e-5  # A disagreement below this is double precision's, and is not called noise.
ATTEMPTS = 2  # At each rung, so that a chance failure does not pass for the edge of the domain.


@dataclass(frozen=True)
class Calibration:
    """How to probe. Lengths are a variable's typical move, in units of its scale."""

    radius: float
    error: float
    """The relative error of a response at that radius."""
    length: float
    """The move over which the slopes change by as much as they are, at least."""
    noise: Vector
    """Each output's error: its deviation if `noisy`, and otherwise a bound."""
    slope: float = np.inf
    """The length of the response to a move of 1, which all the variables add to."""
    noisy: bool = False
    random: bool = False
    """Whether a repeated query gives other outputs."""
    jumps: bool = False
    """Whether the outputs jump, a little beyond the radius."""

    def reach(self, step: Vector) -> float:
        """Return the size of a step as a share of `length`."""
        return float(np.sqrt(np.mean(step**2))) / self.length


class _Ladder:
    """The slopes at the rungs that have been tried, or None where the query failed."""

    def __init__(self, centre: Centre, direction: Vector) -> None:
        self.centre, self.direction = centre, direction
        self.slopes: dict[int, Vector | None] = {}
        self.gaps: dict[int, float] = {}
        """The relative difference between the slopes at rungs n and n - 1."""

    def compare(self, rung: int) -> Asking[float]:
        for n in {rung, rung - 1} - self.slopes.keys():
            self.slopes[n] = yield from self._measure(10.0**-n)
        short, long = self.slopes[rung], self.slopes[rung - 1]
        if short is None or long is None:
            self.gaps[rung] = np.inf
        else:
            size = max(np.linalg.norm(short), np.linalg.norm(long))
            self.gaps[rung] = float(np.linalg.norm(short - long) / size) if size else 1.0
        return self.gaps[rung]

    def climb(self, way: int, goal: float) -> Asking[None]:
        """Go from the first rung to shorter (+1) or longer (-1) ones, while that may help."""
        rung = FIRST
        while min(self.gaps.values()) > goal and WIDEST < rung + way <= NARROWEST:
            end = self.slopes[rung if way > 0 else rung - 1]
            if (end is None) if way < 0 else (end is not None and not end.any()):
                return  # Longer ones would fail too, and shorter ones be as flat.
            last, rung = min(self.gaps.values()), rung + way
            if (yield from self.compare(rung)) > WORSE * last and last < UNRELATED:
                return

    def deviation(self, rung: int) -> Vector:
        """Return how far the response at a rung is from the line through the next longer one."""
        return np.abs(np.subtract(self.slopes[rung], self.slopes[rung - 1])) * 10.0**-rung  # type: ignore[arg-type]

    def _measure(self, length: float) -> Asking[Vector | None]:
        for _ in range(ATTEMPTS):
            taken, responses = yield from self.centre.respond(length * self.direction[None])
            if not np.isnan(responses).any():
                share = taken[0] @ self.direction / (self.direction @ self.direction)
                return responses[0] / (share or length)
        return None


def calibrate(centre: Centre, direction: Vector, goal: float) -> Asking[Calibration | None]:
    """Return a radius at which slopes have the relative error `goal`, or the least that they can.

    It takes two queries for a smooth function and a modest goal. None means that all failed.
    """
    ladder = _Ladder(centre, centre.inward(direction * 10.0**-WIDEST) * 10.0**WIDEST)
    first, scatter = (yield from ladder.compare(FIRST)), np.zeros(centre.outputs.size)
    if first > goal and first > SMOOTH:
        scatter = np.nan_to_num((yield from centre.respond(0 * direction[None]))[1][0])
    random = bool(scatter.any())
    for way in (1, -1) if first < SMOOTH else (-1, 1):
        best = min(ladder.gaps, key=ladder.gaps.__getitem__)
        if best == FIRST or (ladder.gaps[best] >= UNRELATED and not random):
            yield from ladder.climb(way, goal)
    gaps = {rung: gap for rung, gap in ladder.gaps.items() if gap < np.inf}
    if not gaps:
        return None
    best = min(gaps, key=gaps.__getitem__)
    if gaps[best] >= UNRELATED:
        best = min(gaps)  # Flat or drowned in noise: the widest probes see the most.
    shorter = [ladder.deviation(rung) for rung in gaps if rung > best]
    if random:
        noise = np.sqrt(np.mean(np.square([scatter, *shorter]), axis=0) / 2)
    else:
        noise = np.max([ladder.deviation(best), *shorter], axis=0) / np.sqrt(2)
    length = max(10.0 ** (1 - n) / max(gaps[n], 1e-300) for n in (best, best - 1) if n in gaps)
    noisy = random or (bool(shorter) and ROUNDING < gaps[best] < UNRELATED)
    wider = max((gaps[n] for n in gaps if n < best), default=0.0)
    jumps = not random and wider > max(UNRELATED / 2, JUMP * gaps[best]) and best < FIRST
    if noisy:  # A few samples often understate a row's noise, which is most often like the others'.
        noise = np.maximum(noise, np.minimum(np.median(noise), 5 * noise))
    if jumps:  # Curvature is not what ended the climb.
        length = max(length, 4 * 10.0**-WIDEST)
    radius = 10 ** (0.5 - best)
    slope = float(np.linalg.norm(np.array(ladder.slopes[best - 1])))
    return Calibration(radius, gaps[best] / 2, min(length, 1.0), noise, slope, noisy, random, jumps)
