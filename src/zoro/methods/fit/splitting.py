"""Minimize a convex quadratic plus a separable term that is known by its prox.

The solver works on the augmented Lagrangian of u = v, where u meets the quadratic and v the prox.
It yields ever better arguments (z, steps) of the prox, whose value there is the solution.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq

from zoro.arrays import Vector
from zoro.methods.jacobian.normal import NormalMatrix

Prox: TypeAlias = Callable[[Vector, Vector], Vector]

FIRST, GROWTH, LAST = 1e-3, 30, 1e4  # The penalty, relative to the quadratic's diagonal.
ROUNDS, CLOSE = 10, 1e-4  # They end when u and v differ by this share of the model's gain.
NEWTON_STEPS, SETTLED = 15, 1e-5  # In a round, and the share of the gain that is worth another.
SHORT, FAINT = 0.1, 1e-6  # A Newton step cut to this share is damped, from this least amount.


@dataclass(frozen=True)
class DampedModel:
    """slope · u + uᵀ (normal + diag(shift)) u / 2."""

    normal: NormalMatrix
    slope: Vector
    shift: Vector

    def times(self, u: Vector) -> Vector:
        """Return the Hessian times u."""
        return self.normal.times(u) + self.shift * u

    def minimizer(self) -> Vector:
        """Return the u at which the quadratic alone is least."""
        return self.normal.factor(self.shift)(-self.slope)


def multipliers(
    quadratic: DampedModel, prox: Prox, u: Vector, dual: Vector, size: Vector
) -> Iterator[tuple[Vector, Vector]]:
    """Solve by the method of multipliers with semismooth Newton steps.

    It starts from u and the multipliers `dual`, which it updates for the next like problem.
    `size` is the magnitude below which rounding hides a change in each argument of the prox.
    """
    penalty = FIRST * (GROWTH if dual.any() else 1)
    for _ in range(ROUNDS):
        weights = penalty * (quadratic.normal.diagonal + quadratic.shift)
        weights = np.maximum(weights, 1e-12 * weights.max())
        u, solved = _newton(quadratic, prox, u, dual / weights, weights, size)
        z = u + dual / weights
        yield z, 1 / weights
        v = prox(z, 1 / weights)
        dual[:] = weights * (z - v)
        near = weights @ (u - v) ** 2 <= CLOSE * (weights @ v**2)
        if solved and near and (u - v) @ quadratic.times(u - v) <= CLOSE * (v @ quadratic.times(v)):
            return
        penalty = min(penalty * (GROWTH if solved else 1), LAST)


def _newton(
    quadratic: DampedModel, prox: Prox, u: Vector, offset: Vector, weights: Vector, size: Vector
) -> tuple[Vector, bool]:
    """Minimize the quadratic plus the term's Moreau envelope at u + offset."""

    def pull(u: Vector) -> Vector:
        return weights * (u + offset - prox(u + offset, 1 / weights))

    last, damping = None, 0.0
    for _ in range(NEWTON_STEPS):
        nudge = 1e-6 * (np.abs(u + offset) + size) + 1e-300
        stiffness = np.clip((pull(u + nudge) - pull(u)) / nudge, 0, weights)
        stiffness[stiffness < 1e-8 * weights] = 0.0
        if last is not None and np.allclose(stiffness, last, rtol=1e-2, atol=0):
            return u, True
        gradient = quadratic.slope + quadratic.times(u)
        step = quadratic.normal.factor(
            quadratic.shift + stiffness + damping * quadratic.normal.diagonal
        )(-gradient - pull(u))
        if -step @ (gradient + pull(u)) <= SETTLED * (u @ quadratic.times(u)) and not damping:
            return u + step, True
        length = _line_search(
            float(step @ gradient), float(step @ quadratic.times(step)), u, step, pull
        )
        if not length:
            return u, True
        u, last = u + length * step, stiffness if length == 1 and not damping else None
        # Where the quadratic is flat, a full step would stop at the prox's first corner.
        if length < SHORT:
            damping = max(damping, FAINT) * min(1 / length, 1e3) ** 0.5
        else:
            damping = damping / 10 if damping > FAINT else 0.0
    return u, False


def _line_search(
    slope: float, curvature: float, u: Vector, step: Vector, pull: Callable[[Vector], Vector]
) -> float:
    """Return the share of a step at which the derivative along it vanishes, or else 1."""

    def derivative(share: float) -> float:
        return slope + share * curvature + float(step @ pull(u + share * step))

    start = derivative(0.0)
    if start >= 0 or derivative(1.0) <= 1e-6 * -start:
        return 1.0 if start < 0 else 0.0
    return brentq(derivative, 0.0, 1.0, xtol=1e-300, rtol=1e-3, disp=False)
