"""The first probes: a wide one for each of a few variables, or a survey of many."""

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.methods.base import Asking, Evaluated
from zoro.methods.fit.fit_state import FEW, MANY, FitState
from zoro.methods.fit.measuring import begin_survey, measure
from zoro.methods.fit.region import FIRST, TrustRadius
from zoro.methods.fit.survey import JacobianSurvey
from zoro.methods.fit.sweep import along
from zoro.methods.fit.width import ROUGH
from zoro.methods.jacobian.directions import white

WIDE = 0.1  # Of the scale: it passes over noise and rounding, and is short enough for a slope.
RANGED = 0.3  # The share of a variable's range that is its unit, at most.
APART = 30.0  # A start or a response this far from the usual one shows a unit of its own.
ROUNDS, FURTHER = 4, 100.0  # Tries for one variable, and how much longer each is on a plateau.
OPENING = (13, 16, 19, 22, 25, 28)  # The first probes, which reveal 25 columns or short rows.
MOST, SOME = 0.8, 0.25  # Shares of the cost that a step promises.
SOON = 0.3  # Probes go on if this share more would promise all of the cost, at the latest rate.


def open_search(state: FitState) -> Asking[bool]:
    """Probe until it is time to step, and return whether any query worked.

    Earlier queries take the place of probes.
    """
    earlier = state.task.unasked()
    if few := state.space.size <= FEW and state.price == state.space.size:
        _guess_units(state)
    if earlier is not None and not few and _are_probes(state, earlier, 0.0, WIDE / 10).any():
        worked = yield from _find_structure(state, earlier)
        state.take_in(earlier)
        return worked
    state.take_in(earlier)
    if earlier is not None and _spans_all(state, earlier):
        return True
    return (yield from _probe_widely(state) if few else _find_structure(state, None))


def _guess_units(state: FitState) -> None:
    """Shorten a guessed scale where a wide probe would go too far: for a range or a tiny start."""
    centre, space = state.centre, state.space
    if not space.scale_given:
        scale = np.minimum(centre.scale, RANGED * centre.ranges)
        tiny = (centre.x != 0) & (APART * np.abs(centre.x) < scale)
        tiny &= True if space.log is None else ~space.log
        centre.scale = np.where(tiny, np.abs(centre.x), scale)


def _probe_widely(state: FitState) -> Asking[bool]:
    """Probe each variable, and again in another unit if it fails, dwarfs the rest or is dwarfed."""
    centre, space, size = state.centre, state.space, state.space.size
    values, outputs = centre.x.copy(), np.full((size, centre.outputs.size), np.nan)
    todo, steps = np.arange(size), np.full(size, WIDE)
    largest = np.minimum(np.maximum(space.scale, 0 if space.scale_given else 1), centre.ranges)
    for attempt in range(ROUNDS):
        values[todo], outputs[todo] = yield from along(centre, todo, steps[todo])
        sizes = np.linalg.norm(outputs - centre.outputs, axis=1)
        factors = _unit_factors(sizes, float(np.linalg.norm(centre.outputs)))
        room = np.maximum(largest / centre.scale, 1.0)
        if not (sizes.any() or space.scale_given):  # On a plateau, look further.
            room = np.minimum(FURTHER, centre.ranges / centre.scale)
        factors, failed = np.minimum(factors, room), np.isnan(sizes)
        factors[failed], steps[failed] = 0.1 if attempt % 2 else 1.0, -steps[failed]
        again = failed | (factors < 1) | (factors > APART)
        if not again.any() or attempt == ROUNDS - 1:
            break
        todo, centre.scale = np.flatnonzero(again), centre.scale * np.where(again, factors, 1.0)
    if np.any(sizes > 0):  # A strong variable is likely to bend sooner, too.
        strength = np.nan_to_num(sizes / np.median(sizes[sizes > 0])).clip(1, APART**2)
        centre.scale = centre.scale / np.sqrt(strength)
    points = np.where(np.eye(size, dtype=bool), values, centre.x)
    state.take_in(Evaluated(points, sizes, outputs))
    return not failed.all()


def _unit_factors(sizes: Vector, residual: float) -> Vector:
    """Return the factor on each unit that would make its response usual, or 1 if it is about so.

    A response is large beside both the residuals and the other responses, and small beside the
    residuals.
    """
    heard = sizes[sizes > 0]
    usual = np.quantile(heard, 0.5, method="lower") if heard.size else 0.0
    high, low = max(usual, residual), WIDE * residual
    with np.errstate(all="ignore"):
        shorter = np.where(sizes > APART * high, np.maximum(high / sizes, APART**-2), 1.0)
        return np.where(APART * sizes < low, low / sizes, shorter)


def _find_structure(state: FitState, earlier: Evaluated | None) -> Asking[bool]:
    """Survey x0 until its pattern is known, or a step promises enough without one."""
    centre, survey = state.centre, (yield from begin_survey(state, ROUGH))
    if (survey is None or survey.width.drowned) and state.space.size <= MANY:
        _guess_units(state)
        return (yield from _probe_widely(state))
    if survey is None:
        return False
    if state.jumps:
        steps = centre.inward(WIDE * white(OPENING[0], centre.x.size, state.task.rng))
        points = [centre.reach(step) for step in steps]
        state.move_to_best(points, (yield from state.query(points)))
        state.region = TrustRadius(2 * WIDE)
        return True
    width = survey.width
    if earlier is not None and earlier.outputs is not None:
        same = _are_probes(state, earlier, width.radius / 2, 4 * width.radius)
        survey.add(centre.step_to(earlier.points[same]), earlier.outputs[same] - centre.outputs)
    for total in (survey.needed, *OPENING) if survey.pattern.closed.all() else OPENING:
        wanted = 0 if survey.complete else total - len(survey)
        if wanted > 0 and not (yield from survey.probe(wanted)):
            return (yield from measure(state, singly=True))
    state.region = TrustRadius(min(FIRST, max(width.straight / 2, WIDE * width.noisy)))
    yield from _probe_until_ripe(state, survey)
    return True


def _probe_until_ripe(state: FitState, survey: JacobianSurvey) -> Asking[None]:
    """Whenever the probes have doubled, a step is tried and reported, though the centre stays."""
    centre, cost = state.centre, state.centre.cost
    left, count, tried, lowest = cost, 0, 0, cost
    while True:
        state.adopt(survey.measurement(), afresh=True)
        if survey.complete or len(survey) >= survey.room:
            return
        step = state.subproblem().solve(2 * state.region.radius)
        if lowest == cost:
            state.report()
        rate = (left - (cost - step.gain)) / (len(survey) - count)
        soon = 1e-6 * cost < left and cost - step.gain < SOON * len(survey) * rate
        soon &= bool(2 * survey.pattern.tailed.sum() < state.model.rows.sum())
        if not soon and _is_ripe(survey, step.gain / (abs(cost) or 1.0)):
            return
        if not soon and len(survey) >= 2 * tried and step.gain > state.negligible():
            tried, (outputs,) = len(survey), (yield from centre.ask([step.point]))
            if (found := centre.cost_of(step.point, outputs)) < lowest:
                lowest = found
                state.report(step.point, outputs)
        left, count = cost - step.gain, len(survey)
        if not (yield from survey.probe()):
            return


def _is_ripe(survey: JacobianSurvey, share: float) -> bool:
    """Return whether to move for a share of the cost.

    Not while rows are being decoded. Then for most of it, or for some if the rank is low.
    """
    if survey.gaining or share > MOST:
        return not survey.gaining
    opened = ~survey.pattern.closed
    enough = share > SOME or len(survey) > 4 * opened.sum()
    return enough and survey.readings().output_range(opened) is not None


def _are_probes(state: FitState, earlier: Evaluated, least: float, most: float) -> Mask:
    """Return which earlier queries move most variables from the centre, by some radii."""
    offsets = state.centre.step_to(earlier.points)
    sizes = np.sqrt(np.mean(offsets**2, axis=1))
    spread = 2 * np.count_nonzero(offsets, axis=1) > offsets.shape[1]
    return spread & (least < sizes) & (sizes < most)


def _spans_all(state: FitState, earlier: Evaluated) -> bool:
    """Return whether earlier queries have moved in every direction."""
    offsets = state.centre.step_to(earlier.points)
    return len(offsets) >= state.space.size == np.linalg.matrix_rank(offsets)
