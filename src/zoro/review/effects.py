"""How much each variable matters near the best point, judged from the queries that were made."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector

MOVE = 0.1
"""An effect is that of moving one variable by this share of its scale."""
MAX_QUERIES, MAX_TERMS = 2000, 600  # A fit of this size takes a fifth of a second.
SPARE = 1.2  # Queries for each term that a model needs, unless it is the plainest.
ERRORS = ((1.0, 0), (0.1, 2))
"""A query's error at r moves from the best point is taken to be like a + r^p, for one (a, p) here:
all noise, or mostly what the model lacks."""
NEGLIGIBLE = 0.01  # An error below this share of the largest effect settles a small one too.


class _Fit(NamedTuple):
    bic: float
    effects: Vector
    errors: Vector


def fitted_effects(
    queries: Iterable[tuple[Vector, float]], best: Vector, scale: Vector, log: Mask, chosen: Indices
) -> Vector:
    """Return by how much the value changes if a variable alone moves from `best`, up or down.

    Of several models in the `chosen` variables, fitted to the latest queries, that with the best
    BIC is used. The effect is NaN for any other variable, and if it is below its standard error.
    """
    effects = np.full(best.size, np.nan)
    chosen = chosen[: MAX_TERMS // 2]
    logs, unit = log[chosen], MOVE * scale[chosen]

    def locate(point: Vector) -> Vector:
        return np.log(point[chosen], out=point[chosen], where=logs) / unit

    kept = deque(((locate(point), value) for point, value in queries), MAX_QUERIES)
    if len(kept) < 2 or chosen.size == 0:
        return effects
    moves, values = np.array([move for move, _ in kept]) - locate(best), [v for _, v in kept]
    reach, sides = np.abs(moves).max(axis=1), np.array(values) - np.median(values)
    with np.errstate(all="ignore"):
        fits = [
            _fit(design, sides, 1 / (floor + reach**power), chosen.size, shapes)
            for design, shapes in _models(moves)
            for floor, power in ERRORS
        ]
    _, sizes, errors = min(fits, key=lambda fit: fit.bic)
    largest = sizes[errors < sizes].max(initial=0)
    effects[chosen] = np.where(errors <= np.maximum(sizes, NEGLIGIBLE * largest), sizes, np.nan)
    return effects


def sensed_effects(sensitivities: Vector, best: Vector, scale: Vector, log: Mask) -> Vector:
    """Return the sum of squares by which the residuals change if a variable alone moves.

    That is how much their own sum of squares would rise from a minimum. `sensitivities` are the
    norms of the Jacobian's columns.
    """
    return (MOVE * scale * np.where(log, best, 1.0) * sensitivities) ** 2


def _models(moves: Matrix) -> Iterator[tuple[Matrix, Vector]]:
    """Yield designs, each with the values at -1 of its shapes, which are all 1 at 1.

    A design has each shape for each variable, then a constant, and then any interactions.
    Richer shapes are tried only where interactions can be: otherwise they would stand in for those.
    """
    count, size = moves.shape
    quadratic, kink = [(moves, -1), (moves**2, 1)], [(np.abs(moves), 1)]
    first, second = np.triu_indices(size, 1)
    room, smooth = min(count / SPARE, MAX_TERMS), [(moves**3, -1), (moves**4, 1)]
    for extra in ([], kink, smooth) if 2 * size + 1 + first.size <= room else ([],):
        columns, signs = zip(*quadratic, *extra, strict=True)
        for pairs in sorted({0, first.size}):
            terms = size * len(columns) + 1 + pairs
            if terms <= room or not (extra or pairs):
                products = moves[:, first[:pairs]] * moves[:, second[:pairs]]
                yield np.hstack([*columns, np.ones((count, 1)), products]), np.array(signs, float)


def _fit(design: Matrix, values: Vector, weights: Vector, size: int, signs: Vector) -> _Fit:
    """Fit by weighted least squares, and read off each variable's larger change at 1 and -1."""
    design, values, count = design * weights[:, None], values * weights, values.size
    if not (np.isfinite(design).all() and np.isfinite(values).all()):
        return _Fit(np.inf, np.full(size, np.nan), np.full(size, np.nan))
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    rank = np.count_nonzero(singular > singular[0] * 1e-10)
    left, singular, right = left[:, :rank], singular[:rank], right[:rank]
    projected = left.T @ values
    squares = max(np.sum((values - left @ projected) ** 2), 1e-24 * values @ values)  # Rounding.
    variance = squares / np.float64(count - rank)
    bic = count * np.log(variance) - 2 * np.log(weights).sum() + rank * np.log(count)
    by_shape = right[:, : size * signs.size].reshape(rank, signs.size, size)
    readings = np.array([by_shape.sum(axis=1), signs @ by_shape])  # (direction, rank, variable)
    changes = np.abs((projected / singular) @ readings)
    errors = np.sqrt(variance * np.sum((readings / singular[:, None]) ** 2, axis=1))
    errors[np.sum(readings**2, axis=1) < signs.size - 1e-6] = np.inf  # No query tells it apart.
    return _Fit(bic, changes.max(axis=0), errors.max(axis=0))
