"""What may stop a descent short of a minimum: a region of failure, a kink or a jump."""

from dataclasses import replace

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.polls import Poll, measure
from zoro.methods.relay import retrying
from zoro.sensing.designs import random_signs
from zoro.sensing.probes import at_points

BISECTIONS = 10  # They place an edge to a thousandth of a poll's step.
CLOSER = 30.0  # The ratio of the two radii. A parabola's rise falls by its square.
RESOLVED = 3e4  # Standard deviations of noise in a rise that can still be seen at the closer one.
STRAIGHT = 0.01  # Of the rise: less than the flatter side of any power up to the sixth bends by.
PATTERNS = 8  # Of signs. Each exposes a kink between two variables half of the time.


def find_edge(base: BasePoint, poll: Poll, side: int) -> Asking[float]:
    """Return the longest step that works on the side where a poll has failed."""
    works, fails = 0.0, float(poll.reaches[side])
    for step in range(BISECTIONS + 1):
        trial = (works + fails) / 2 if step else fails / 2**BISECTIONS
        (value,) = yield from retrying(at_points([poll.point(base, trial)]))
        if np.isnan(value) and not step:
            break
        works, fails = (works, trial) if np.isnan(value) else (trial, fails)
    return works


def is_oblique(base: BasePoint, held: list[tuple[Poll, int]]) -> Asking[bool]:
    """Return whether a held variable can pass its edge once the other held ones step back.

    Then the edge is no bound on single variables, and f may fall along it.
    """
    if len(held) < 2:
        return False
    back = sum(poll.point(base, -poll.reaches[side]) - base.x for poll, side in held)
    points = []
    for poll, side in held[:PATTERNS]:
        point = base.x + back
        point[poll.indices] = poll.point(base, poll.reaches[side] / 10)[poll.indices]
        points.append(point)
    return bool((~np.isnan((yield from retrying(at_points(points))))).any())


def find_shelves(base: BasePoint, held: list[tuple[Poll, int]]) -> Asking[list[Poll]]:
    """Return the held axes on whose working side f has not a slope, but rises at once."""
    shelves = []
    for poll, side in held[:PATTERNS]:
        point = poll.point(base, poll.reaches[1 - side] / CLOSER)
        (value,) = yield from retrying(at_points([point]))
        if value - base.value > 0.9 * poll.changes[1 - side] > 0:
            shelves.append(poll)
    return shelves


def find_kinks(base: BasePoint, axes: list[Poll], sigma: float) -> Asking[list[Poll]]:
    """Return the axes with a kink at x or beside it. If there is none, this takes four queries."""
    axes = [poll for poll in axes if poll.parabola()[1] > RESOLVED * sigma]
    if not axes:
        return []
    if any(map(_is_lopsided, axes)):  # A move of all of them might stop short of the kink.
        return (yield from _kinked(base, axes))
    rises = np.array([poll.parabola()[1] for poll in axes])
    # Equal moves could follow a kink exactly, as along that of a sum.
    factors = base.rng.uniform(0.5, 1, len(axes)) * random_signs(len(axes), base.rng)
    together = _joined(axes, np.sqrt(rises.min() / rises) * factors)
    yield from measure(base, [together])
    return (yield from _kinked(base, axes)) if (yield from _kinked(base, [together])) else []


def is_ridge(base: BasePoint, kinks: list[Poll]) -> Asking[bool]:
    """Return whether the kinks' rises fail to add up, so that f may fall between the axes."""
    if len(kinks) < 2:
        return False
    rises = np.array([poll.parabola()[1] for poll in kinks])
    for _ in range(PATTERNS):
        together = _joined(kinks, base.rng.choice([-1.0, 1.0], len(kinks)))
        yield from measure(base, [together])
        if not abs(together.parabola()[1] - rises.sum()) < rises.min() / 4:
            return True
    return False


def _kinked(base: BasePoint, polls: list[Poll]) -> Asking[list[Poll]]:
    """Return the polls whose changes at a closer radius are not those of a smooth f."""
    closer = [replace(poll, step=poll.step / CLOSER) for poll in polls]
    yield from measure(base, closer)
    kinked = []
    for poll, near in zip(polls, closer, strict=True):
        (linear, bend), (near_linear, near_bend) = poll.parabola(), near.parabola()
        pointed = near_bend > 3 * abs(bend) / CLOSER**2
        steeper = CLOSER * abs(near_linear) > abs(linear) + abs(bend) / 3
        if pointed or steeper or _breaks_off(poll, near):
            kinked.append(poll)
    return kinked


def _is_lopsided(poll: Poll) -> bool:
    """Return whether nearly all of a poll's change is a rise on one side."""
    return bool(abs(poll.changes.min()) < poll.changes.max() / 5)


def _breaks_off(poll: Poll, near: Poll) -> bool:
    """Return whether f keeps its slope at x all along one side, and rises steeply on the other.

    Then a kink lies between the two radii.
    """
    side = np.argmin(poll.changes)
    change, straight = poll.changes[side], near.changes[side] * CLOSER
    return bool(abs(change - straight) < min(STRAIGHT * poll.parabola()[1], abs(change) / 2))


def _joined(axes: list[Poll], factors: Vector) -> Poll:
    """Return the poll whose step of 1 moves each axis by its own step times a factor."""
    indices = np.concatenate([poll.indices for poll in axes])
    weights = np.concatenate([poll.step * poll.weights for poll in axes]) * factors
    return Poll(indices, weights, 1.0, 1.0)
