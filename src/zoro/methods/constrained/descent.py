"""Sequential quadratic programming: linearize at the iterate, then try steps from it."""

from collections import deque

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.repair import DEAR, repair
from zoro.methods.constrained.row_model import RowModel
from zoro.methods.constrained.secants import Hessian
from zoro.methods.constrained.sqp_state import FIRST_RADIUS, SqpState
from zoro.methods.constrained.step import StepOutcome, Trials

WINDOW = 10  # Iterations that together must make real progress.
NOISY_WINDOW = 4  # Under noise, where steps are also taken whose own gain cannot be seen.
FLED = 1e20  # A variable or an objective that has gone this many times its size will not return.


def descend(state: SqpState) -> Asking[None]:
    """Step until the gains end or creep, the iterates flee, or a restoration has succeeded."""
    sensor, merit, gain = state.sensor, state.merit, np.inf
    recent = deque([state.point], 1 + (NOISY_WINDOW if state.noisy else WINDOW))
    while not (has_fled(state) or (merit.restoring and state.feasible)):
        if state.linearization.point is not state.point:
            yield from state.linearize()
            yield from watch(state, gain / state.radius)
        gain = (yield from step(state)).gain
        late = state.rows.known(state.task.unasked())
        if late and state.gain_since(best := min(late, key=lambda p: merit(p.values))) < 0:
            yield from state.move(best)
        if state.point is not recent[-1]:
            recent.append(state.point)
            if len(recent) == recent.maxlen and state.gain_since(recent[0]) < state.progress:
                return
        elif sensor.measured.all() or sensor.failed.size or state.intervals.central:
            return
        else:
            yield from state.linearize(whole=True)


def restore(state: SqpState) -> Asking[None]:
    """Set the objective aside, and lower the violation alone. A failure leaves it aside."""
    merit, values = state.merit, state.point.values
    if not merit.restoring and not state.feasible:
        signs = 1.0 * (values > merit.upper) - (values < merit.lower)
        merit.restoring, state.radius, state.set_aside = True, FIRST_RADIUS, state.multipliers
        state.multipliers = signs * merit.prices
        yield from descend(state)
    if merit.restoring and state.feasible:
        merit.restoring, state.radius, state.multipliers = False, FIRST_RADIUS, state.set_aside


def step(state: SqpState, curvatures: Vector | None = None) -> Asking[StepOutcome]:
    """Try steps from the iterate, and move if one gains.

    The Hessian comes from the secant pairs, unless a diagonal of `curvatures` is given.
    """
    sensor, batch_size = state.sensor, state.task.batch_size
    state.merit.relax(state.multipliers)
    model, rounds = _model(state, curvatures), 1 + sensor.cost / batch_size
    trials = Trials(model, state.edges, state.radius, batch_size, state.noisy)
    outcome = yield from trials.run(rounds, state.negligible)
    state.multipliers = outcome.multipliers
    if outcome.point is not state.point:
        state.radius = outcome.radius
        yield from state.move(outcome.point)
        if rounds > DEAR and not (state.feasible or state.noise.random):
            yield from repair(model, state.point, state.radius)
    return outcome


def watch(state: SqpState, least: float) -> Asking[bool]:
    """Take in idle variables that give the Lagrangian a slope above `least`, per unit."""
    weights = np.abs(state.multipliers[: state.rows.queried])
    if found := (yield from state.sensor.watch(weights, state.errors, least)):
        state.adopt()
    return found


def has_fled(state: SqpState) -> bool:
    """Return whether x or the objective has run off beyond all proportion."""
    start, point, scale = state.start, state.point, np.maximum(state.rows.space.scale, 1.0)
    if point.values[0] < -(FLED**3) * max(abs(start.values[0]), 1.0):
        return True
    return bool(np.any(np.abs(point.x - start.x) / FLED > scale))


def _model(state: SqpState, curvatures: Vector | None) -> RowModel:
    """Return the model, with a Hessian for the multipliers of its own step."""
    jacobian, unit = state.linearization.jacobian, state.intervals.unit
    columns = np.setdiff1d(jacobian.indices, state.sensor.failed).astype(np.intp)
    model = RowModel(state.merit, state.point, jacobian, columns, unit)
    if pair := state.secants.last:
        model.expect(pair)
    if curvatures is not None:
        model.hessian = Hessian.diagonal(curvatures[columns])
    elif hessian := _learnt_hessian(state, state.multipliers, model):
        plain, model.hessian = model.hessian, hessian
        model.hessian = _learnt_hessian(state, model.multipliers(state.radius), model) or plain
    return model


def _learnt_hessian(state: SqpState, multipliers: Vector, model: RowModel) -> Hessian | None:
    """Return the secant pairs' Hessian, but none for a restoration that can take the shortest way.

    The multipliers of that vanish with the violation, and the Hessian would vanish with them.
    """
    if state.merit.restoring and np.all(np.abs(multipliers) <= state.merit.prices / 2):
        return None
    return state.secants.hessian(multipliers, model.columns, model.unit)
