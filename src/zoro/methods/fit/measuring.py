"""Measuring the Jacobian at the centre, in the way that is cheapest for its structure."""

from dataclasses import replace

import numpy as np

from zoro.methods.base import Asking
from zoro.methods.fit.fit_state import FEW, MANY, FitState
from zoro.methods.fit.survey import JacobianSurvey
from zoro.methods.fit.sweep import sweep
from zoro.methods.fit.width import FINE, find_width
from zoro.methods.jacobian.directions import white
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.measurement import Measurement

DOMINANT = 10.0  # A column this many times the usual one may have a smaller unit.
TRAVELLED = 0.1  # A variable's unit is at least this share of the way that it has come.
REOPENED = 16  # Probes that rows are given to find their new entries, beyond the old ones.
FLOOR = 0.01  # With less of the cost within reach, stale slopes do more harm than good.


def begin_survey(state: FitState, goal: float) -> Asking[JacobianSurvey | None]:
    """Find the width of narrow probes, and return an empty survey. None means that all failed."""
    centre, rng, width = state.centre, state.task.rng, state.width
    if state.random:
        yield from state.repeat()
    if width is None or width.error > goal or centre.cost < FLOOR * state.width_cost:
        direction = white(1, centre.x.size, rng)[0]
        if (
            width := (yield from find_width(centre, direction, goal, width, bool(state.random)))
        ) is None:
            return None
        state.width, state.width_cost = width, centre.cost
    if width.noisy and state.random is None:
        yield from state.repeat()
    return JacobianSurvey(centre, width, state.pattern, rng, state.task.batch_size)


def measure(state: FitState, singly: bool = False) -> Asking[bool]:
    """Measure the Jacobian, and return whether any query worked.

    Random probes come first if the rows are sparse, or if a sweep would more than double the run.
    But one variable alone can move further, and so be heard above more noise.
    """
    centre, size = state.centre, state.space.size
    _revise_units(state)
    if (survey := (yield from begin_survey(state, FINE))) is None:
        return False
    measurement, singly = None, singly or (state.noisy and size <= MANY)
    if not singly and (state.pattern.closed.all() or size > max(centre.queries, FEW)):
        measurement = yield from _by_probes(state, survey)
    # Under noise, probes are wide enough to be steps. But those of a pattern move all variables.
    wide = state.noisy and not (measurement and measurement.pattern.closed.all())
    measurement = measurement or (yield from sweep(centre, survey.width, state.task.rng))
    measurement = yield from _restore_idle(state, measurement)
    ending = measurement.reachable is not None and measurement.reachable < FLOOR * centre.cost
    state.region.reopen(survey.width.straight)
    state.adopt(measurement, afresh=ending or (measurement.complete and not state.random))
    if wide and centre.cost_of(*centre.lowest) < centre.cost - 3 * state.negligible():
        state.model.add(*centre.lowest)
        state.move(*centre.lowest)
    return measurement.differences is None or bool(measurement.differences.any())


def _revise_units(state: FitState) -> None:
    """Lengthen the units of variables that have come far, and shorten those that dwarf the rest.

    The latter end no shorter than the variable is large, and are not told from noisy slopes.
    """
    centre, norms = state.centre, state.estimate.column_norms
    scale = np.maximum(centre.scale, TRAVELLED * np.abs(centre.x - state.task.x0))
    if norms.any() and not state.noisy:
        most = DOMINANT * np.quantile(norms[norms > 0], 0.5, method="lower")
        capped = scale * most / np.maximum(norms * scale / centre.scale, most)
        scale = np.minimum(np.maximum(capped, np.abs(centre.x)), scale)
    if np.abs(np.log10(scale / centre.scale)).max() > 1:
        state.width = None
    centre.scale = scale


def _by_probes(state: FitState, survey: JacobianSurvey) -> Asking[Measurement | None]:
    """Probe until the pattern or the outputs' range is found, or that seems out of reach."""
    centre, sparse = state.centre, survey.pattern.closed.all()
    held = state.space.regularized or centre.cornered(0.0).any()
    most = survey.needed + REOPENED if sparse else max(centre.queries // 2, survey.needed)
    worked, reachable = (yield from survey.probe(survey.needed)), None
    while worked and not survey.complete and len(survey) < survey.room:
        reachable = None if held else survey.reachable()
        if reachable is not None or (len(survey) >= most and not survey.gaining):
            break
        worked = yield from survey.probe()
    measurement = survey.measurement()
    if measurement.complete or (len(survey) >= survey.needed and centre.x.size > centre.queries):
        return replace(measurement, reachable=reachable)
    return None


def _restore_idle(state: FitState, measurement: Measurement) -> Asking[Measurement]:
    """Put the variables that have no effect back where they started, if that changes nothing."""
    centre = state.centre
    idle = Estimate.exact(measurement.entries).column_norms == 0
    point = np.where(idle, state.task.x0, centre.x)
    if not measurement.complete or state.space.regularized or np.all(point == centre.x):
        return measurement
    (outputs,) = yield from centre.ask([point])
    assert state.width is not None
    if not np.linalg.norm(outputs - centre.outputs) <= 3 * np.linalg.norm(state.width.noise):
        return measurement
    state.move(point, outputs)
    return replace(measurement, x=point)
