"""Minimize a convex quadratic plus a term that is known by its prox, such as the bounds.

Both solvers work on the augmented Lagrangian of u = v, where u meets the quadratic and v the prox.
They yield ever better arguments (z, steps) of the prox, whose value there is the solution.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from zoro.arrays import Vector
from zoro.methods.fit.normal import NormalMatrix

Prox: TypeAlias = Callable[[Vector, Vector], Vector]

PENALTIES = (1e-4, 1e-2, 1.0, 1e2, 1e4, 1e4)  # Of the rounds, relative to the quadratic's diagonal.
NEWTON_STEPS, HALVINGS = 10, 12  # In a round, and in a line search.
ADMM_ROUNDS, ADMM_STEPS = 8, 40  # Its penalty is balanced anew after each round.
ACCURACY = 1e-5  # The gap between u and v, relative to v, at which a solver stops.


@dataclass(frozen=True)
class Quadratic:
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
    quadratic: Quadratic, prox: Prox, u: Vector, size: Vector
) -> Iterator[tuple[Vector, Vector]]:
    """Solve by the method of multipliers with semismooth Newton steps, for a separable term.

    `size` is the magnitude below which rounding hides a change in each argument of the prox.
    """
    dual = np.zeros(u.size)
    for penalty in PENALTIES:
        weights = penalty * (quadratic.normal.diagonal + quadratic.shift)
        weights = np.maximum(weights, 1e-12 * weights.max())
        u = _newton(quadratic, prox, u, dual / weights, weights, size)
        z = u + dual / weights
        yield z, 1 / weights
        v = prox(z, 1 / weights)
        dual = weights * (z - v)
        if (u - v) @ quadratic.times(u - v) <= ACCURACY**2 * (v @ quadratic.times(v)):
            return


def _newton(
    quadratic: Quadratic, prox: Prox, u: Vector, offset: Vector, weights: Vector, size: Vector
) -> Vector:
    """Minimize the quadratic plus the term's Moreau envelope at u + offset."""

    def pull(u: Vector) -> Vector:
        return weights * (u + offset - prox(u + offset, 1 / weights))

    last = None
    for _ in range(NEWTON_STEPS):
        nudge = 1e-6 * (np.abs(u + offset) + size) + 1e-300
        stiffness = np.clip((pull(u + nudge) - pull(u)) / nudge, 0, weights)
        stiffness[stiffness < 1e-8 * weights] = 0.0
        if last is not None and np.allclose(stiffness, last, rtol=1e-2, atol=0):
            break
        gradient = quadratic.slope + quadratic.times(u)
        step = quadratic.normal.factor(quadratic.shift + stiffness)(-gradient - pull(u))
        slope, curvature = step @ gradient, step @ quadratic.times(step)
        low, high, last = 0.0, 1.0, stiffness
        if slope + curvature + step @ pull(u + step) > 1e-6 * abs(slope + step @ pull(u)):
            for _ in range(HALVINGS):
                length = high / 8 if low == 0 else (low + high) / 2
                rising = slope + length * curvature + step @ pull(u + length * step) > 0
                low, high = (low, length) if rising else (length, high)
            last = None
        u = u + high * step
    return u


def admm(
    quadratic: Quadratic, prox: Prox, v: Vector, metric: Vector
) -> Iterator[tuple[Vector, Vector]]:
    """Solve by over-relaxed ADMM, for any term. The prox's steps are proportional to 1 / metric."""
    usual = np.mean(quadratic.normal.diagonal + quadratic.shift)
    penalty, dual = np.sqrt(usual * max(np.mean(quadratic.shift), 1e-4 * usual)), np.zeros(v.size)
    for _ in range(ADMM_ROUNDS):
        weights = penalty * metric
        solve = quadratic.normal.factor(quadratic.shift + weights)
        for _ in range(ADMM_STEPS):
            u, before = solve(weights * v - dual - quadratic.slope), v
            z = 1.6 * u - 0.6 * v + dual / weights
            v = prox(z, 1 / weights)
            dual = weights * (z - v)
        yield z, 1 / weights
        apart, moved = np.linalg.norm(u - v), np.linalg.norm(v - before)
        if max(apart, moved) <= ACCURACY * np.linalg.norm(v):
            return
        penalty *= np.clip(np.sqrt((apart + 1e-300) / (moved + 1e-300)), 0.03, 30)
