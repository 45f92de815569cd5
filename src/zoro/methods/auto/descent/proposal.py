"""The step that the model recommends within a trust region. No queries are made."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.model.model import Model
from zoro.methods.auto.state import State
from zoro.methods.regression import subproblem
from zoro.proximal import Proximal


@dataclass(frozen=True)
class Step:
    """A feasible point, and what the model expects of it."""

    point: Vector
    """The model's variables."""
    whole: Vector | None
    """All the variables, if the regularizer moves others too."""
    free: Mask
    """The model's variables that are not pinned."""
    length: float
    penalty: float
    gain: float
    """The predicted fall in f + r."""


def propose(
    state: State, model: Model, indices: Indices, terms: Proximal | None, radius: float
) -> Step:
    """Minimize the model plus r. `terms` is r on `indices`, or None if r is not separable."""
    local, x, whole = model.local, model.centre, None
    if terms is None:
        whole, length = _tied(state, model, indices, radius)
        point, penalty = whole[indices], state.space.penalty(whole)
        free = point != x if (point != x).any() else np.ones(x.size, bool)
    else:
        free = np.ones(x.size, bool)
        if state.space.bounded or state.space.regularized:
            steps = 1 / model.metric.stiffness**2
            free = ~subproblem.pinned(terms, x, local.gradient, steps, model.metric.unit)
        point, length = x.copy(), 0.0
        if free.any():
            part = terms if free.all() else terms.restrict(np.flatnonzero(free))
            point[free], length = _separable(model, part, free, radius)
        penalty = state.penalty + terms.value(point) - terms.value(x)
    gain = state.penalty - penalty - float(local.change(point - x))
    return Step(point, whole, free, length, penalty, gain)


def _separable(model: Model, terms: Proximal, free: Mask, radius: float) -> tuple[Vector, float]:
    """Return the free variables at the step's end, and its length."""
    block = np.ix_(free, free)
    x, gradient, shape = model.centre[free], model.local.gradient[free], model.metric.shape[block]

    def solve(matrix: Matrix) -> tuple[Vector, Vector, float]:
        end = x - lapack.dposv(matrix, gradient)[1]
        if terms.regularizer is not None or (end != end.clip(terms.lower, terms.upper)).any():
            end = subproblem.newton(terms, x, gradient, matrix, model.metric.unit[free])
        return end, end - x, math.sqrt((end - x) @ shape @ (end - x))

    return subproblem.within(radius, model.local.hessian[block], shape, solve)


def _tied(state: State, model: Model, indices: Indices, radius: float) -> tuple[Vector, float]:
    """Return all the variables at the step's end, and its length. f ignores the unmodelled ones."""
    space, hessian, shape = state.space, model.local.hessian, model.metric.shape
    gradient = np.zeros(space.size)
    gradient[indices] = model.local.gradient
    outside = space.scale**-2.0
    outside[indices] = 0

    def solve(matrix: Matrix) -> tuple[Vector, Vector, float]:
        shift = max(float(np.mean((matrix - hessian).diagonal() / shape.diagonal())), 0.0)

        def product(step: Vector) -> Vector:
            result = shift * outside * step
            result[indices] = matrix @ step[indices]
            return result

        # For FISTA's step sizes only, the others get a tenth of the least modelled curvature.
        softest = float(np.min(matrix.diagonal() * space.scale[indices] ** 2))
        diagonal = (shift + softest / 10) * outside
        diagonal[indices] = matrix.diagonal()
        end = subproblem.accelerated(space.prox, space.whole, state.x, gradient, product, diagonal)
        move = end - state.x
        step = move[indices]
        return end, step, math.sqrt(step @ shape @ step + move @ (outside * move))

    return subproblem.within(radius, hessian, shape, solve)
