"""The first probes. They share one point, so that a pattern can be read from them exactly."""

import numpy as np

from zoro.methods.base import Asking, Evaluated
from zoro.methods.fit.fit_state import FitState
from zoro.methods.fit.jacobian_sensor import FEW
from zoro.methods.fit.region import TrustRadius

MOST, SOME = 0.8, 0.25  # Shares of the cost that a step promises.
GROWTH = 6  # A burst adds one probe for so many that have been made.
SOON = 0.3  # Probes go on if this share more would promise all of the cost, at the latest rate.


def open_search(state: FitState) -> Asking[bool]:
    """Probe until it is time to move the centre. Return whether any query worked.

    Whenever the probes have doubled, a step is tried and reported, though the centre stays.
    """
    sensor = state.sensor
    if (earlier := state.task.unasked()) is not None:
        yield from _start_warm(state, earlier)
    if not (yield from sensor.sense(1)):
        return False
    state.region = TrustRadius(sensor.calibration.length)
    state.report()
    model, cost, damping, tried = sensor.model, state.cost, 0.0, 0
    left, count = cost, max(model.span.rank, 1)
    while not (model.complete or sensor.width):
        step = state.subproblem().solve(state.region.radius, damping)
        rate, damping = (left - (cost - step.gain)) / count, step.damping
        soon = 1e-6 * cost < left and cost - step.gain < SOON * model.fresh * rate
        if not soon and _is_ripe(state, step.gain / (abs(cost) or 1.0)):
            break
        if not soon and model.fresh >= 2 * tried and step.gain > state.negligible():
            tried = model.fresh
            state.report(step.point, (yield from sensor.query([step.point]))[0])
        left, count = cost - step.gain, max(3, model.fresh // GROWTH)
        if not (yield from sensor.sense(count)):
            break
    return True


def _is_ripe(state: FitState, share: float) -> bool:
    """Return whether to move for a share of the cost.

    Not while rows are being decoded. Then for most of it, or for some if the rank is low.
    """
    model = state.sensor.model
    if model.fresh >= min(model.capacity // 2, model.size) or model.history.drift:
        return True
    if model.gaining:
        return False
    if share > MOST:
        return True
    enough = share > SOME or model.fresh > 4 * model.spanned.sum()
    return enough and model.history.output_range(state.sensor.calibration, model.open) is not None


def _start_warm(state: FitState, earlier: Evaluated) -> Asking[None]:
    """Move to the best of some earlier queries, and learn from them as from a run's own."""
    assert earlier.outputs is not None
    sensor, centre = state.sensor, state.centre
    queries = [(centre.x, centre.outputs), *zip(earlier.points, earlier.outputs, strict=True)]
    costs = [state.cost_of(*query) for query in queries]
    best = int(np.argmin(costs))
    centre.x, centre.outputs = queries[best]
    state.report()
    if centre.x.size <= FEW:
        return  # Differences cost less than stale slopes would lose.
    yield from sensor.calibrate()
    model, calibration = sensor.model, sensor.calibration
    base, *others = *range(1, len(queries))[-model.capacity // 2 :], best
    for count, index in enumerate(others, 1):
        step = (queries[index][0] - queries[base][0]) / centre.scale
        response = queries[index][1] - queries[base][1]
        last, size = count == len(others), np.sqrt(np.mean(step**2))
        probe = 0.3 < size / calibration.radius < 3
        if not size or centre.is_wild(queries[index][1]):
            continue
        if probe and not last:
            model.add_probes(step[None], response[None], calibration)
        else:
            move = last or costs[index] < costs[base]
            model.add_step(step, response, calibration, move)
            base = index if move else base
