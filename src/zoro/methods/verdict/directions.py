"""The directions in which the final check looks, and the step that their polls suggest."""

import math
from collections.abc import Callable

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.polls import Poll, Window
from zoro.methods.measure.scale import within_bounds
from zoro.sensing.designs import random_signs
from zoro.space import Space

MIXTURES = 2  # Random directions for the variables without an axis of their own.
IDLE = 100.0  # Scales within which an idle variable must show no effect.
TINY = 1e-100
OFF = 100.0  # A scale within this factor of the natural step is one that methods cope with.


def choose_axes(base: BasePoint, active: Indices, most: int) -> Indices:
    """Return the variables that are polled one by one: the active ones, or `most` of them."""
    return active if active.size <= most else np.sort(base.rng.choice(active, most, replace=False))


def further_axes(base: BasePoint, axes: Indices, total: int) -> Indices:
    """Return random variables that are not among the `axes`, to make up to `total` with them."""
    count = max(total - axes.size, 0)
    drawn = base.rng.choice(base.x.size, min(axes.size + count, base.x.size), replace=False)
    return np.setdiff1d(drawn, axes, assume_unique=True)[:count]


def mixtures(base: BasePoint, axes: Indices, step: float, longest: float) -> list[Poll]:
    """Return polls along random directions in all variables but the `axes`."""
    size, polls = base.x.size, []
    for _ in range(min(MIXTURES, size - axes.size)):
        weights = base.rng.uniform(0.5, 1, size)
        weights *= base.space.scale * random_signs(size, base.rng)
        weights[axes] = 0
        if base.space.bounded:  # Or no side would move all the variables that are at a bound.
            held = (base.x == base.space.lower) | (base.x == base.space.upper)
            weights[held & ((base.x == base.space.lower) == (weights < 0))] *= -1
        polls.append(Poll(slice(None), weights, step, longest))
    return polls


def stiffness(poll: Poll, window: Window) -> float:
    """Return the curvature along a poll, raised so that Newton's step is two steps at most."""
    linear, bend = poll.parabola()
    return 2 * max(abs(bend), abs(linear) / 4, window.low / 4)


def local_size(base: BasePoint, polls: list[Poll]) -> float:
    """Return how much the merit would change if the polled variables moved by their own size.

    If all of them are near zero, that size is stretched until one of them reaches its scale.
    """
    sizes = np.abs(base.x) / base.space.scale
    owns = [float(np.max(sizes[poll.indices][poll.weights != 0])) for poll in polls]
    if not any(owns):
        return math.inf
    total = 0.0
    for poll, own in zip(polls, owns, strict=True):
        (linear, bend), steps = poll.parabola(), own / min(max(owns), 1.0) / poll.step
        total += (abs(linear) + abs(bend) * steps) * steps
    return total


def descent_path(
    base: BasePoint, space: Space, polls: list[Poll], window: Window
) -> Callable[[float], Vector]:
    """Return the proximal steps of the whole gradient, with Newton's length on each poll at 1."""
    move, steps = np.zeros(base.x.size), np.zeros(base.x.size)
    for poll in polls:
        curvature, reach = stiffness(poll, window), poll.step * poll.weights
        move[poll.indices] -= poll.parabola()[0] / curvature * reach
        steps[poll.indices] = np.maximum(steps[poll.indices], reach**2 / curvature)
    measured = steps > 0
    if not space.regularized or not measured.any():
        return lambda length: (base.x + length * move).clip(space.lower, space.upper)
    steps[~measured] = steps[measured].min()
    metric = steps if space.whole.scalable else float(np.median(steps))
    return lambda length: space.prox(base.x + length * move * (metric / steps), length * metric)


def natural_scale(space: Space, polls: list[Poll], change: float) -> Space:
    """Rescale the variables that need a far other step than their scale to move f by `change`."""
    scale = np.array(space.scale)
    for poll in polls:
        linear, bend = (max(abs(term) / change, TINY) for term in poll.parabola())
        natural = poll.step * 2 / (linear + math.sqrt(linear**2 + 4 * bend))
        # A bend that is too small to be seen here is unlikely to stay so for much longer.
        natural = min(natural, OFF * poll.step / math.sqrt(linear + bend))
        # A mixture is short because it moves many variables, which says nothing against each.
        if natural > OFF or (natural < 1 / OFF and poll.weights.size == 1):
            moved = np.arange(scale.size)[poll.indices][poll.weights != 0]
            scale[moved] = natural * space.scale[moved]
    return within_bounds(space, scale)
