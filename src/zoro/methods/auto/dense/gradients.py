"""Descend on whole gradients, for as long as f is too far from a quadratic for a model to last."""

import numpy as np

from zoro.arrays import Vector
from zoro.methods.auto.dense.subspace import Subspace
from zoro.methods.auto.discovery.differences import dense_gradient
from zoro.methods.auto.discovery.group_test import GroupTest
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking

QUADRATIC = 0.02  # A first step whose gain is this close to a parabola's has seen one Hessian.
STEADY = 0.2  # The same for a later step, which is tested against the one before it too.
MOST_GRADIENTS = 6  # By then a model's memory of all its queries is worth more.
PINNED = 0.1  # With this share of the variables at a bound, an active set saves more.
THRIFT = 0.03  # The next gradient may bring as little as this share of what the last has brought.


def descend_on_gradients(state: State, test: GroupTest, modelled: bool) -> Asking[Slopes]:
    """Add one gradient after another to a subspace. Return the last, which is that at x.

    `modelled` tells whether the variables are few enough for a model to take over.
    """
    space, everything = state.space, np.arange(state.x.size)
    subspace, last, count = Subspace(state, test.distance), None, 0
    while True:
        slopes = yield from dense_gradient(state, everything, test, moving=last is None)
        x, value, gradient, count = state.x, state.value, slopes.gradient, count + 1
        if modelled and count > MOST_GRADIENTS:
            return slopes
        outward = np.where(gradient > 0, x <= space.lower, x >= space.upper)
        direction = subspace.beyond(np.where(outward, 0, -gradient * space.scale**2))
        yield from subspace.extend(direction, float(gradient @ direction))
        yield from subspace.descend(x.size, value, THRIFT)
        gain = value - state.value
        steady = modelled and _is_steady(state.x - x, gain, gradient, last)
        if steady or gain <= state.tolerance or state.pinned.mean() > PINNED:
            state.move(x, value)  # The gradient is dearer than the step, which the model retakes.
            return slopes
        last = gradient


def _is_steady(step: Vector, gain: float, gradient: Vector, last: Vector | None) -> bool:
    """Return whether a step went as on a quadratic, where a remembered Hessian would hold.

    There a step to the minimum gains −gᵀs / 2, and is conjugate to the one before: yᵀs = 0.
    """
    surprise = abs(gain + float(gradient @ step) / 2)
    if last is None:
        return surprise < QUADRATIC * gain
    return surprise + abs(float((gradient - last) @ step)) / 2 < STEADY * gain
