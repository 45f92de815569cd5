"""Measuring a function's gradient and Hessian, to see how fast their sorted entries decay."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from zoro.arrays import MEMORY_CAP, Indices, Vector
from zoro.driver.record.limits import read_count
from zoro.driver.run.options import Seed
from zoro.evaluation.objective import Objective
from zoro.plot.figures import PathLike, check_path
from zoro.plot.spectrum import Compressibility
from zoro.space import BoundsLike, Space

POINTS, COORDINATES, HESSIAN_COORDINATES = 5, 1000, 30
ROUNDING = 8 * np.finfo(float).eps  # Of |f|. A smaller difference of values counts as zero.


def compressibility_cost(
    size: int,
    *,
    points: int = POINTS,
    coordinates: int = COORDINATES,
    hessian_coordinates: int = HESSIAN_COORDINATES,
) -> int:
    """Return the queries that `compressibility` makes on `size` free variables."""
    points, sampled, paired = _counts(size, points, coordinates, hessian_coordinates)
    return points * (2 + 2 * sampled + math.comb(paired, 2))


def compressibility(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    path: PathLike | None = None,
    points: int = POINTS,
    coordinates: int = COORDINATES,
    hessian_coordinates: int = HESSIAN_COORDINATES,
    spread: float = 0.5,
    radius: float = 1e-3,
    bounds: BoundsLike = None,
    x_scale: ArrayLike | None = None,
    vectorized: bool = False,
    rng: Seed | None = None,
    quiet: bool = False,
) -> Compressibility:
    """Measure, by finite differences at random points, whether a few derivatives dominate.

    The cost goes to standard error before the first query; `compressibility_cost` returns it.
    Print the result for a verdict. A point at which a query fails is left out.

    Args:
        fun: The objective. It, `args`, `bounds`, `x_scale`, `vectorized` and `rng` are as in
            `zoro.minimize`.
        x0: The centre of the region that the points are drawn from.
        path: A file to save the plot in.
        points: How many points to draw.
        coordinates: The most variables to sample, at random. A sample shows a power law's
            exponent, but can miss a handful of variables that matter among very many.
        hessian_coordinates: How many of those to take the Hessian in; 0 for none.
        spread: How far a point may lie from x0 in each variable, as a share of its scale.
        radius: The differences' step, as a share of the scale. Raise it for a function that is
            noisy or that rounds its value.
        quiet: Whether to leave the cost unsaid.
    """
    objective = Objective(fun, args if isinstance(args, tuple) else (args,), vectorized)
    space, generator = Space(x0, bounds, None, x_scale), np.random.default_rng(rng)
    points, sampled, paired = _counts(space.size, points, coordinates, hessian_coordinates)
    if not (0 < radius < math.inf and 0 <= spread < math.inf):
        raise ValueError(f"radius must be positive and spread at least 0, not {radius}, {spread}.")
    check_path(path)
    cost = compressibility_cost(
        space.size, points=points, coordinates=sampled, hessian_coordinates=paired
    )
    if not quiet:
        sample = f"{sampled:,} of {space.size:,} variables at {points:,} point{'s' * (points > 1)}"
        print(f"Checking {sample} takes {cost:,} queries.", file=sys.stderr, flush=True)

    chosen = generator.choice(space.size, sampled, replace=False)
    step = np.minimum(radius * space.scale, (space.upper - space.lower) / 2)
    low, high = (
        (space.x0 + side * spread * space.scale).clip(space.lower + step, space.upper - step)
        for side in (-1, 1)
    )
    rows = [
        _derivatives(objective, space, generator.uniform(low, high), step, chosen, paired)
        for _ in range(points)
    ]
    if not (kept := [row for row in rows if row is not None]):
        raise ValueError("The objective failed near every point. Set bounds or a smaller spread.")
    slopes, bends, noise = zip(*kept, strict=True)
    gradient, hessian = (np.sort(np.abs(part))[:, ::-1] for part in (slopes, bends))
    noise_share = min(sum(noise) / np.sum(gradient**2), 1.0) if gradient.any() else 0.0
    found = Compressibility(gradient, hessian, space.size, float(noise_share), cost)
    if path is not None:
        found.plot(path)
    return found


def _counts(size: int, points: int, coordinates: int, paired: int) -> tuple[int, int, int]:
    if size < 1:
        raise ValueError("There is no free variable to check.")
    sampled = min(read_count("coordinates", coordinates) or size, size)
    paired = read_count("hessian_coordinates", paired or None) or 0
    return read_count("points", points) or POINTS, sampled, min(paired, sampled)


def _derivatives(
    objective: Objective, space: Space, x: Vector, step: Vector, chosen: Indices, paired: int
) -> tuple[Vector, Vector, float] | None:
    """Return the gradient in the chosen variables, and the Hessian in the first `paired`.

    The third item is the squared norm that noise adds to the gradient, judged by a repeat at x.
    """
    first, second = np.triu_indices(paired, 1)
    moves = [(chosen[:0], 0)] * 2
    moves += [(index, sign) for sign in (1, -1) for index in chosen]
    moves += [(chosen[[i, j]], 1) for i, j in zip(first, second, strict=True)]

    def moved(indices: Indices, sign: int) -> Vector:
        point, target = x.copy(), x[indices] + sign * step[indices]
        point[indices] = np.clip(target, space.lower[indices], space.upper[indices])
        return space.embed(point)

    room = max(1, MEMORY_CAP // space.whole_x0.nbytes) if objective.vectorized else 1
    batches = (
        np.array([moved(*move) for move in moves[start : start + room]])
        for start in range(0, len(moves), room)
    )
    outcomes = (objective(b if objective.vectorized else b[0]) for b in batches)
    values = np.array([value for answers, _, _ in outcomes for value, _ in answers])
    if np.isnan(values).any():
        return None
    up, down, both = np.split(values[2:] - values[0], [chosen.size, 2 * chosen.size])
    slopes, bends = up - down, np.append((up + down)[:paired], both - up[first] - up[second])
    for differences in (slopes, bends):
        differences[np.abs(differences) <= ROUNDING * np.abs(values).max()] = 0
    h = (step / space.scale)[chosen]
    noise = float(np.sum(((values[1] - values[0]) / (2 * h)) ** 2))
    return slopes / (2 * h), bends / np.append(h[:paired] ** 2, h[first] * h[second]), noise
