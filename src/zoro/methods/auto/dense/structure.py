"""Which kind of problem is this? A few probes at x0 tell where the queries are best spent."""

import math
from enum import Enum, auto

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.auto.discovery.group_test import SEEN, WIDEST, GroupTest, sample
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.designs import random_signs
from zoro.sensing.probes import in_subspace

GROUPS = 100  # With 50 variables that matter, most of so many random groups have none.
MEMBERS = 3  # The fewest in a group. The equal slopes of two would often cancel.
IDLE, LIVE = 3, 5  # Groups without and with an effect that settle the question.
FAINT = 3e-4  # The share of an even gradient's effect below which a group counts as idle.
WEAK = 0.05  # That below which a typical group shows that a few variables have most of the slope.
DECISIVE = 8.0  # Standard deviations of noise that a group would show if the gradient were even.
UNEVEN = 100.0  # The factor by which a few variables' curvature may exceed the average.
PAIRS = 4  # They give the spread of the curvature to within about a half.
COUPLING = 4.0  # See `is_coupled`.


class Spread(Enum):
    """How the effect on f is spread over the variables."""

    SPARSE = auto()
    PLATEAU = auto()
    """Most variables have no slope, but a long step in them has an effect."""
    CONCENTRATED = auto()
    """All variables have a slope, but a few have most of it."""
    EVEN = auto()


def find_spread(state: State, test: GroupTest) -> Asking[Spread]:
    """Probe small random groups of variables, until some have proved idle or more have not."""
    size, sigma, members = state.x.size, state.sigma, max(MEMBERS, state.x.size // GROUPS)
    # What a group would show at a radius of 1, if all variables were alike.
    slope = test.slope * math.sqrt(members / size)
    bend = max(test.even, sigma) / test.radius**2 * members / size
    by_slope, by_bend = DECISIVE * sigma / slope, math.sqrt(DECISIVE * sigma / bend)
    loud = by_slope > WIDEST  # Then a group's curvature may show before its slope does.
    radius = min(by_slope, by_bend) if loud else max(by_slope, math.sqrt(sigma / bend))
    if state.space.bounded and radius > 2 * WIDEST:
        return Spread.SPARSE  # No group can show its effect, and only sensing can gather one.
    paired, limit = SEEN * by_slope > by_bend, max(SEEN * sigma, FAINT * slope * radius)
    order, groups, effects = (
        state.rng.permutation(size),
        np.empty((0, members), np.intp),
        np.empty(0),
    )
    while (idle := effects <= limit).sum() < IDLE and (~idle).sum() < LIVE:
        count = min(max(state.task.batch_size // (1 + paired), 1), IDLE + LIVE)
        new = order.take(groups.size + np.arange(count * members), mode="wrap").reshape(count, -1)
        changes = yield from _changes(state, new, radius, paired)
        found = np.abs(changes).max(axis=1) if loud or not paired else np.abs(changes @ [0.5, -0.5])
        groups, effects = (
            np.vstack([groups, new]),
            np.append(effects, np.nan_to_num(found, nan=np.inf)),
        )
    if idle.mean() < IDLE / (IDLE + LIVE - 1):
        even = loud or np.median(effects) > WEAK * slope * radius
        return Spread.EVEN if even else Spread.CONCENTRATED
    effect = yield from _wide_effect(state, np.unique(groups[idle]), bend * idle.sum())
    if effect <= max(2 * SEEN * sigma, FAINT * slope * WIDEST * math.sqrt(idle.sum())):
        return Spread.SPARSE
    foreseen = max(effects[idle].max(), sigma) * WIDEST / radius * idle.sum()
    return Spread.PLATEAU if effect > SEEN * foreseen else Spread.CONCENTRATED


def is_coupled(state: State, test: GroupTest) -> Asking[tuple[bool, GroupTest]]:
    """Return whether a few directions hold most of the curvature, and the probes that tell.

    Along random signs z, the variance of zᵀHz over its squared mean is 2 Σᵢ≠ⱼ Hᵢⱼ² / (tr H)². That
    is 2 / r for a Hessian of rank r, and below about 1 / d where the diagonal dominates.
    """
    everything = np.ones(state.x.size, bool)
    if test.pairs < PAIRS - 1:
        test = yield from sample(state, everything, test.radius, PAIRS)
    # A few pairs may agree by chance, so that a narrow miss, or any miss under noise, is retried.
    if _coupling(state, test) < COUPLING and (state.noise.real or _coupling(state, test) > 1):
        test = yield from sample(state, everything, test.radius, PAIRS)
    return _coupling(state, test) >= COUPLING, test


def _coupling(state: State, test: GroupTest) -> float:
    spread = test.scatter**2 - (SEEN * state.sigma) ** 2 / 2
    return spread * state.x.size / max(test.bend**2, state.sigma**2)


def _wide_effect(state: State, idle: Indices, bend: float) -> Asking[float]:
    """Return the effect of a long step in some variables, unless it is only their curvature's.

    `bend` is the rise at a radius of 1 that the curvature at x leads one to expect.
    """
    space, x = state.space, state.x[idle]
    room = np.minimum(x - space.lower[idle], space.upper[idle] - x)
    steps = (WIDEST * state.reach[idle] * random_signs(idle.size, state.rng)).clip(-room, room)
    (ahead,) = (yield from state.ask(in_subspace(state.x, idle, (x + steps)[None]))) - state.value
    if not abs(ahead) > 0:
        return 0.0
    (behind,) = (yield from state.ask(in_subspace(state.x, idle, (x - steps)[None]))) - state.value
    bowl = 0 < max(ahead, behind) < min(UNEVEN * bend * WIDEST**2, 3 * min(ahead, behind))
    return 0.0 if bowl or np.isnan(behind) else max(abs(ahead), abs(behind))


def _changes(state: State, groups: Indices, radius: float, paired: bool) -> Asking[Vector]:
    """Return f's change at a probe of each group, and if `paired` at the opposite one beside it."""
    union, rows = np.unique(groups), []
    for group in groups:
        steps = radius * state.reach[union] * random_signs(union.size, state.rng)
        ahead = state.toward_room(union, np.where(np.isin(union, group), steps, 0))
        behind = (2 * state.x[union] - ahead).clip(
            state.space.lower[union], state.space.upper[union]
        )
        rows += [ahead, behind][: 1 + paired]
    values = yield from state.ask_retrying(in_subspace(state.x, union, np.array(rows)))
    return values.reshape(len(groups), -1) - state.value
