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
IDLE, LIVE = 2, 5  # Groups without and with an effect that settle the question.
FAINT = 3e-4  # The share of an even gradient's effect below which a group counts as idle.
DECISIVE = 8.0  # Standard deviations of noise that a group would show if the gradient were even.
PAIRS = 4  # They give the spread of the curvature to within about a half.
COUPLING = 4.0  # See `is_coupled`.


class Spread(Enum):
    """How the effect on f is spread over the variables."""

    SPARSE = auto()
    PLATEAU = auto()
    """Most variables have no slope, but a long step in them has an effect."""
    DENSE = auto()


def find_spread(state: State, test: GroupTest) -> Asking[Spread]:
    """Probe small random groups of variables, until some have proved idle or more have not."""
    size, sigma = state.x.size, state.sigma
    members = max(2, size // GROUPS)
    share = members / size
    slope, bend = test.slope * math.sqrt(share), max(test.even, sigma) / test.radius**2 * share
    # Under loud noise a group's curvature shows before its slope does.
    by_slope, by_bend = DECISIVE * sigma / slope, math.sqrt(DECISIVE * sigma / bend)
    loud = by_slope > WIDEST
    radius = min(by_slope, by_bend) if loud else max(by_slope, math.sqrt(sigma / bend))
    paired = by_slope > by_bend / 3
    if state.space.bounded and radius > 2 * WIDEST:
        return Spread.SPARSE  # No group can show its effect, and only sensing can gather one.
    limit = max(SEEN * sigma, FAINT * slope * radius)
    idle: list[Indices] = []
    live, order = 0, state.rng.permutation(size)
    while len(idle) < IDLE and live < LIVE:
        first = (len(idle) + live) * members
        count = min(max(state.task.batch_size // (1 + paired), 1), IDLE + LIVE)
        groups = [
            order.take(range(first + k * members, first + (k + 1) * members), mode="wrap")
            for k in range(count)
        ]
        changes = yield from _changes(state, groups, radius, paired)
        effects = (
            np.abs(changes).max(axis=1)
            if loud or not paired
            else np.abs(np.diff(changes)[:, 0]) / 2
        )
        idle += [group for group, effect in zip(groups, effects, strict=True) if effect <= limit]
        live += int(np.count_nonzero(~(effects <= limit)))
    if len(idle) * LIVE < IDLE * live + 1 and live >= LIVE:
        return Spread.DENSE
    plateau = yield from _wakes(
        state, np.unique(np.concatenate(idle)), slope * math.sqrt(len(idle))
    )
    return Spread.PLATEAU if plateau else Spread.SPARSE


def is_coupled(state: State, test: GroupTest) -> Asking[tuple[bool, GroupTest]]:
    """Return whether a few directions hold most of the curvature, and the probes that tell.

    Along random signs z, the variance of zᵀHz over its squared mean is 2 Σᵢ≠ⱼ Hᵢⱼ² / (tr H)². That
    is 2 / r for a Hessian of rank r, and below about 1 / d where the diagonal dominates.
    """
    if test.pairs < PAIRS - 1:
        test = yield from sample(state, np.ones(state.x.size, bool), test.radius, PAIRS)
    spread = test.scatter**2 - (SEEN * state.sigma) ** 2 / 2
    return spread * state.x.size > COUPLING * test.bend**2, test


def _wakes(state: State, idle: Indices, slope: float) -> Asking[bool]:
    """Return whether a long step in idle variables has an effect that is not a parabola's."""
    steps = WIDEST * state.reach[idle] * random_signs(idle.size, state.rng)
    room = np.minimum(
        state.x[idle] - state.space.lower[idle], state.space.upper[idle] - state.x[idle]
    )
    steps, changes = steps.clip(-room, room), []
    limit = max(2 * SEEN * state.sigma, FAINT * slope * WIDEST)
    for side in (1, -1):
        (value,) = yield from state.ask(
            in_subspace(state.x, idle, (state.x[idle] + side * steps)[None])
        )
        changes.append(value - state.value)
        if side == 1 and not abs(changes[0]) > 0:
            return False
    return bool(
        min(changes) < -limit or min(map(abs, changes)) < max(map(abs, changes)) / 3 - limit
    )


def _changes(state: State, groups: list[Indices], radius: float, paired: bool) -> Asking[Vector]:
    """Return f's change at a probe of each group, and if `paired` at the opposite one beside it."""
    union, rows = np.unique(np.concatenate(groups)), []
    for group in groups:
        steps = radius * state.reach[union] * random_signs(union.size, state.rng)
        ahead = state.toward_room(union, np.where(np.isin(union, group), steps, 0))
        behind = (2 * state.x[union] - ahead).clip(
            state.space.lower[union], state.space.upper[union]
        )
        rows += [ahead, behind][: 1 + paired]
    values = yield from state.ask_retrying(in_subspace(state.x, union, np.array(rows)))
    return values.reshape(len(groups), -1) - state.value
