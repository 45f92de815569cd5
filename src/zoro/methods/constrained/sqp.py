"""The constrained search: which model it descends on, and what it concludes."""

import numpy as np

from zoro.constraints import name_largest
from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.constrained.descent import descend, has_fled, is_over
from zoro.methods.constrained.differenced import Differenced
from zoro.methods.constrained.discovery import Opening
from zoro.methods.constrained.regressed import Regressed
from zoro.methods.constrained.rows import MISS, Rows
from zoro.methods.constrained.state import SqpState
from zoro.methods.constrained.step import RowModel

WIDTH = 0.02  # Of the first opening, in units: far above the rounding of five digits.
WILD = 30.0  # If that changes the objective by this many times its value, units may be wrong.
STRIDE = 5.0  # The first radius after a later opening, in widths.
REGRESSED = 150  # The most variables for a regression, whose work grows with their cube.
EXACT_REGRESSED = 64  # With more, differences of exact rows gain as much for each query.

CONVERGED = Stop(Status.CONVERGED, "Converged: no feasible step lowers the objective any further.")
DIVERGED = Stop(
    Status.DIVERGED,
    "Diverged: the objective looks unbounded below within the constraints. Add bounds.",
)


def search(task: Task) -> Asking[Stop]:
    """Minimize under `task.constraints`."""
    rows = Rows(task)
    if (missing := np.flatnonzero(~np.isfinite(rows.start.values))).size:
        name = rows.names[missing[0]]
        return Stop(Status.FAILED, f"At x0, {name} has no finite value. Start where it has one.")
    state = SqpState(task, rows)
    yield from _minimize(state, (yield from _first_model(state)))
    if not state.feasible:
        yield from _restore(state)
    state.report(final=True)
    return _conclude(state)


def _first_model(state: SqpState) -> Asking[RowModel]:
    """Find the variables that matter, in corrected units if the first probe is wild."""
    for last in (False, True):
        opening = Opening(state, np.arange(state.unit.size), WIDTH)
        state.merit.sizes = (changes := (yield from opening.begin())) / opening.width
        if last or not changes[0] > WILD * abs(state.point.values[0]) > 0:
            break
        yield from state.inspect()
        state.inspected = False
    state.columns = yield from opening.find_active()
    if state.columns.size < opening.columns.size:
        yield from (opening := Opening(state, state.columns, WIDTH)).begin()
    model = yield from _model(state, opening)
    if opening.slopes.size:  # Decoders make false finds, and few variables are all taken in.
        state.columns = state.columns[opening.slopes.any(axis=1)]
    return model


def _next_model(state: SqpState) -> Asking[RowModel]:
    """Return differences for exact rows, and else a regression that is opened at the iterate."""
    opening = None
    if not state.exact:
        yield from (opening := Opening(state, state.columns, min(state.radius, WIDTH))).begin()
    state.radius = STRIDE * opening.width if opening else max(state.radius, WIDTH)
    return (yield from _model(state, opening))


def _model(state: SqpState, opening: Opening | None) -> Asking[RowModel]:
    """Return a regression on an opening, or differences if it lacks or has too many variables."""
    if opening:
        explicit = state.rows.explicit_jacobian(opening.base.x, state.unit)
        columns = np.union1d(state.columns, explicit.indices).astype(np.intp)
        if columns.size > EXACT_REGRESSED:
            yield from state.know_noise()
        if 0 < columns.size <= (EXACT_REGRESSED if state.exact else REGRESSED):
            yield from opening.complete()
            if state.random is None and opening.slopes[:, 1:].all(axis=0).any():
                yield from state.repeat()  # Else a lucky query could pass for a feasible one.
            return Regressed(state, opening, columns)
    yield from (model := Differenced(state)).linearize()
    return model


def _minimize(state: SqpState, model: RowModel) -> Asking[None]:
    """Descend on one model after another, while the next can be expected to do better."""
    blind = True  # The first opening may have been too narrow for noise that was found later.
    while True:
        before = state.point
        yield from descend(state, model)
        if is_over(state):
            return
        gained = state.gain_since(before) > state.progress
        yield from state.repeat()
        yield from state.know_noise()
        news, blind = gained or state.exact or blind, False
        if not ((yield from _wake(state)) or (isinstance(model, Regressed) and news)):
            return
        model = yield from _next_model(state)


def _wake(state: SqpState) -> Asking[bool]:
    """Move the idle variables together. Take in those that matter, if the rows notice."""
    idle = np.delete(np.arange(state.unit.size), state.columns)
    if not idle.size:
        return False
    effects = (yield from (opening := Opening(state, idle, WIDTH)).begin())[: state.rows.queried]
    effects *= effects > MISS * state.merit.noise[: effects.size]
    if effects @ np.abs(state.multipliers[: effects.size]) <= WIDTH * state.progress:
        return False
    state.columns = np.union1d(state.columns, found := (yield from opening.find_active()))
    return found.size > 0


def _restore(state: SqpState) -> Asking[None]:
    """Lower the violation alone. If that costs much, the final check finds it and restarts."""
    merit, values, multipliers = state.merit, state.point.values, state.multipliers
    merit.restoring, state.radius = True, WIDTH
    state.multipliers = (1.0 * (values > merit.upper) - (values < merit.lower)) * merit.prices
    yield from _minimize(state, (yield from _next_model(state)))
    if state.feasible:
        merit.restoring, state.multipliers = False, multipliers


def _conclude(state: SqpState) -> Stop:
    """Return the stop that is proposed to the final check."""
    rows, values, flat = state.rows, state.point.values, not state.rows.digits.varied.any()
    if flat and rows.failed:
        return Stop(Status.FAILED, "The objective failed at every point that was tried near x.")
    if state.feasible and has_fled(state):
        return DIVERGED
    if state.feasible and flat and not rows.constraints.explicit:
        return Stop(Status.NO_EFFECT)
    if state.feasible:
        return CONVERGED if state.exact else Stop(Status.NOISE_FLOOR)
    named = name_largest(rows.violations(values) * state.merit.violated(values), rows.names)
    return Stop(
        Status.INFEASIBLE,
        f"No feasible point was found, and no step lowers the violation. Violated most: {named}. "
        "Check that the constraints can hold within the bounds, or try another x0.",
    )
