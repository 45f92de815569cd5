"""Minimizing a quadratic model plus the regularizer within the bounds. No queries are made."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.proximal import Proximal
from zoro.space import Space

NUDGE = 1e-9  # Of a variable's size: a change that the prox passes on unless it pins the variable.
MOST_ITERATIONS = 300  # Of FISTA: enough for a condition number of several thousand.
MOST_PIECES = 30  # Of r, that `newton` visits.
MOST_SHIFTS = 40  # That `within` tries. From the fifth on, each is at least twice the last.
FLAT = 1e-6  # A prox whose derivative is smaller pins its variable.
FINISHED = 1e-6  # A Newton step that adds less than this share to the gain is the last.
STILL = 1e-8  # So is a step of FISTA whose square is this share of the whole way's.
OVERSHOOT = 1.1  # Radii that a step may be long.
VAST = 1e60  # A step of this length comes from a Hessian that is next to zero.


def restricted(space: Space, indices: Indices) -> Proximal | None:
    """Return the regularizer and bounds of some variables, or None if r ties them to the rest."""
    return space.whole.restrict(space.whole_indices(indices)) if space.whole.separable else None


def response(terms: Proximal, at: Vector, step: Vector, size: Vector) -> tuple[Vector, Vector]:
    """Return the prox of a separable r, and its derivative, which is zero where it pins."""
    nudge = NUDGE * (size + np.abs(at))
    slope = (terms.prox(at + nudge, step) - terms.prox(at - nudge, step)) / (2 * nudge)
    return terms.prox(at, step), slope.clip(0.0, 1.0)


def pinned(terms: Proximal, x: Vector, gradient: Vector, step: Vector, size: Vector) -> Mask:
    """Return the variables that a bound or a kink of r holds against the gradient."""
    image, slope = response(terms, x - step * gradient, step, size)
    return (image == x) & (slope == 0)


def newton(terms: Proximal, x: Vector, gradient: Vector, hessian: Matrix, size: Vector) -> Vector:
    """Return the u that minimizes gᵀs + sᵀHs / 2 + r(u), for s = u − x, a separable r and H > 0.

    A proximal-gradient step finds the piece of r on which the solution lies, and a Newton step
    solves on that piece. The result is exact when r is piecewise quadratic.
    """

    def objective(u: Vector) -> float:
        return float((u - x) @ (gradient + hessian @ (u - x) / 2)) + terms.value(u)

    u, best, step = x, terms.value(x), 1 / hessian.diagonal()
    start, last = best, None
    for _ in range(MOST_PIECES):
        source = u - step * (gradient + hessian @ (u - x))
        image, slope = response(terms, source, step, size)
        free = slope > FLAT
        support = (source - image) / step  # A subgradient of r at the image.
        # The derivative of the prox is 1 / (1 + step · r″).
        bend = np.where(slope > 1 - 1e-5, 0.0, (1 / np.maximum(slope, FLAT) - 1) / step)
        move = np.zeros(x.size)
        if free.any():
            matrix = hessian[np.ix_(free, free)] + np.diag(bend[free])
            pull = (gradient + hessian @ (image - x) + support)[free]
            move[free] = -lapack.dposv(matrix, pull)[1]
        # Passing through the prox keeps each variable from crossing a kink or a bound.
        trials = (terms.prox(source + t * move * (1 + step * bend), step) for t in (1, 0.5, 0.1, 0))
        found = next(((v, value) for v in trials if (value := objective(v)) < best), None)
        if found is None:
            if last is not None and np.array_equal(last, free):
                break
            step = step / 4
        else:
            u, gain, best = found[0], best - found[1], found[1]
            solved = free.all() and np.allclose(u, image + move, 1e-12, 0)
            if solved or gain < FINISHED * (start - best):
                break
        last = free if found is not None else None
    return u


def accelerated(
    prox: Callable[[Vector, Vector | float], Vector],
    terms: Proximal,
    x: Vector,
    gradient: Vector,
    product: Callable[[Vector], Vector],
    diagonal: Vector,
) -> Vector:
    """Return the u that minimizes gᵀs + sᵀHs / 2 + r(u), by FISTA with restarts, for any r.

    `product(s)` is Hs, and `diagonal` is about H's. It sets a step for each variable if `terms`,
    whose operator `prox` is, allows that.
    """
    weights = diagonal if terms.scalable else float(diagonal.max())
    u = ahead = x
    pushed = pushed_ahead = np.zeros(x.size)
    momentum, step = 1.0, 1.0
    for _ in range(MOST_ITERATIONS):
        new = prox(ahead - step * (gradient + pushed_ahead) / weights, step / weights)
        move, pushed_new = new - ahead, product(new - x)
        length = float(move @ (weights * move))
        if length <= STILL * step**2 * float((new - x) @ (weights * (new - x))):
            return new
        if step * float(move @ (pushed_new - pushed_ahead)) > 1.01 * length:
            step /= 2  # The curvature along the move exceeds 1 / step.
            continue
        if move @ (weights * (new - u)) < 0:
            momentum = 1.0  # A restart: the momentum opposes the step.
        following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        carry = (momentum - 1) / following
        ahead, pushed_ahead = new + carry * (new - u), pushed_new + carry * (pushed_new - pushed)
        u, pushed, momentum = new, pushed_new, following
    return u


def within(
    radius: float,
    hessian: Matrix,
    shape: Matrix,
    solve: Callable[[Matrix], tuple[Vector, Vector, float]],
) -> tuple[Vector, float]:
    """Shift H by a multiple of `shape` until `solve` gives a step no longer than about `radius`.

    `solve` returns a point, the step to it and its length, of which the first and the last are
    passed on. The shift follows Newton's method on 1 / length (Moré and Sorensen, 1983).
    """
    shift = 0.0
    least = 1e-12 * max(float(np.max(np.abs(hessian.diagonal()) / shape.diagonal())), 1e-200)
    if lapack.dpotrf(hessian)[1]:
        lowest = linalg.eigh(hessian, shape, eigvals_only=True, subset_by_index=[0, 0])[0]
        shift = -1.01 * min(lowest, 0.0) + least
    for attempt in range(MOST_SHIFTS):
        matrix = hessian + shift * shape
        with np.errstate(over="ignore", invalid="ignore"):
            point, step, length = solve(matrix)
        if length <= OVERSHOOT * radius:
            break
        if not length < VAST:  # Newton's method would overflow.
            shift = max(shift, least) * math.sqrt(VAST)
            continue
        pulled = shape @ step
        softness = float(pulled @ lapack.dposv(matrix, pulled)[1])
        advance = (length / radius - 1) * float(step @ pulled) / softness if softness > 0 else 0.0
        shift = max(shift + advance, least, shift * 2 * (attempt > 2))
    return point, length
