"""The trust-region loop, on either model of the rows."""

import numpy as np

from zoro.methods.base import Asking
from zoro.methods.constrained.state import SqpState
from zoro.methods.constrained.step import RowModel, SqpStep, best_step, destination

POOR, GOOD = 0.1, 0.7  # Shares of its promise that a step keeps.
FAITHFUL = 0.02  # A step whose gain is as promised, within this share, doubles the growth.
GROWTH = 2.0  # The next radius over the length of a good step.
UNSEEN = 0.05  # Under noise, the model is trusted for a gain of this share of the noise.
CLEAR = 3.0  # A promise below this many times the noise is no reason for a shorter radius.
LENGTHS = (1.0, 0.4, 2.0, 0.15)  # Of the steps that are tried together if there are workers.
RETREAT = 0.5  # Of a step that failed. Chance failures then cost little of the radius.
FAILURES = 40  # In a row. They take the radius from 1 to rounding.
FLED = 1e20  # A variable or an objective that has gone this many times its size will not return.


def descend(state: SqpState, model: RowModel) -> Asking[None]:
    """Step until the model is spent, the iterates flee, or a restoration has succeeded."""
    merit, misses, failures = state.merit, 0, 0
    while not is_over(state) and failures < FAILURES:
        if (least := model.refresh()) is None or not model.columns.size:
            return
        step = best_step(state, model)
        state.multipliers = step.multipliers
        promise, doubt = merit(state.point.values) - merit(step.values), state.doubt
        if promise > max(state.negligible, UNSEEN * doubt, least):
            ratio = yield from _try(state, model, step, promise)
            if ratio is None:
                state.radius, failures = RETREAT * step.length * state.radius, failures + 1
                continue
            failures = 0
            if ratio > POOR:
                factor = _resizing(step, ratio)
                state.radius *= factor if promise > CLEAR * doubt else max(factor, 1.0)
            if ratio > POOR and promise > doubt:
                misses = 0
                continue
        misses += 1
        if not (yield from model.mend(step, promise, misses)):
            return


def is_over(state: SqpState) -> bool:
    """Return whether a restoration has succeeded, or else the iterates have fled."""
    return state.feasible if state.merit.restoring else has_fled(state)


def has_fled(state: SqpState) -> bool:
    """Return whether x or the objective has run off beyond all proportion."""
    start, point, scale = state.start, state.point, np.maximum(state.rows.space.scale, 1.0)
    if point.values[0] < -(FLED**3) * max(abs(start.values[0]), 1.0):
        return True
    return bool(np.any(np.abs(point.x - start.x) / FLED > scale))


def _try(state: SqpState, model: RowModel, step: SqpStep, promise: float) -> Asking[float | None]:
    """Query a step, and move to the best point that is known if that gains.

    Returns the share of the promise that was kept, or None if every query failed.
    """
    rows, merit, doubt = state.rows, state.merit, state.doubt
    moves = [length * step.move for length in LENGTHS[: state.task.batch_size]]
    points = yield from rows.visit([destination(state, model.columns, move) for move in moves])
    worked = sorted(filter(None, points), key=lambda point: -merit(point.values))
    if not worked:
        return None
    model.learn(known := [*rows.known(state.task.unasked()), *worked])
    ratio = (doubt - state.gain_since(worked[-1])) / (promise + doubt)
    best = min(known, key=lambda point: merit(point.values))
    if state.gain_since(best) < (doubt if promise < CLEAR * doubt else 0.0):
        state.move(best)
    return ratio


def _resizing(step: SqpStep, ratio: float) -> float:
    """Return the factor on the radius after a step that gained. It follows the steps' length."""
    growth = 1.0 if ratio <= GOOD else GROWTH * (2 if abs(ratio - 1) < FAITHFUL else 1)
    return max(growth * step.length, 0.5)
