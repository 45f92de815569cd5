"""Tests of a foreign regularizer against what a prox must satisfy, on points of many sizes."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from zoro.arrays import Vector

Value: TypeAlias = Callable[[Vector], float]
Prox: TypeAlias = Callable[[Vector, float], Vector]

TINY_STEP = 1e-12  # As the step shrinks, a prox becomes the projection onto the domain.
EXPANSION = 0.01  # By how much an inexact prox may seem to push two points apart.
TESTED_STEPS = (0.01, 1.0)  # An iterative prox may be far off at longer ones.
RIVAL_STEPS = (1e-3, 0.05, 0.25, 4.0, 1e3)  # The prox's answers at these are in r's domain too.
INEXACT = 0.25  # The share of the terms' changes by which an iterative prox may lose to a rival.
SLACK = 0.01  # The share of the distance term that it may lose in any case.
ROUNDING = 1e-6  # Of a value that was computed in single precision.
BEYOND = 1e-3  # A distance from a set that exceeds the tolerance of the usual membership tests.


def seems_convex(prox: Prox, size: int) -> bool:
    """Return whether the prox is firmly nonexpansive, as those of convex functions are."""
    points = (stretch * ray for ray in _rays(size) for stretch in (1, 4))
    for (x, u), (y, v) in pairwise((x, prox(x, 1.0)) for x in points):
        if (u - v) @ ((u - v) - (x - y)) > EXPANSION * (x - y) @ (x - y):
            return False
    return True


def prox_is_beaten(value: Value, prox: Prox, size: int) -> bool:
    """Return whether some u has a clearly lower r(u) + |u - x|² / (2 step) than the prox of x."""
    for x in _rays(size):
        images = (prox(x, step) for step in TESTED_STEPS + RIVAL_STEPS)
        terms = [(value(u), float((u - x) @ (u - x)) / 2) for u in images]
        for step, (r, distance) in zip(TESTED_STEPS, terms, strict=False):
            slack = SLACK * distance / step + ROUNDING * (1 + abs(r))
            for other_r, other_distance in terms:
                changes = r - other_r, (distance - other_distance) / step
                if sum(changes) > INEXACT * sum(map(abs, changes)) + slack:
                    return True
    return False


def rewards_leaving(value: Value, prox: Prox, size: int) -> bool:
    """Return whether r jumps down at the edge of its domain, as a sum with a True in it does."""
    for x in _rays(size):
        edge = prox(x, TINY_STEP)
        if (gap := float(np.linalg.norm(x - edge))) > 2 * BEYOND:
            on, near, far = (value(edge + k * BEYOND / gap * (x - edge)) for k in range(3))
            if on - near > 0.5 + 2 * abs(far - near):  # True counts as 1.
                return True
    return False


def _rays(size: int) -> Iterator[Vector]:
    rng = np.random.default_rng(0)
    return (length * rng.standard_normal(size) for length in 4.0 ** np.arange(-4, 7))
