"""How much each variable matters near the best point, judged from the queries that were made."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector

MOVE = 0.1
"""An effect is that of moving one variable by this share of its scale."""
MAX_QUERIES, MAX_TERMS = 3000, 1000  # A fit of this size takes about a second.
SPARE = 1.2  # Queries for each term from which interactions are fitted too.
NEAREST = 0.01  # In moves: closer queries weigh no more, since noise is all that they add.
NEGLIGIBLE = 0.01  # An error below this share of the largest effect settles a small one too.


def fitted_effects(
    queries: Iterable[tuple[Vector, float]], best: Vector, scale: Vector, log: Mask, chosen: Indices
) -> Vector:
    """Return by how much the value changes if a variable alone moves from `best`, up or down.

    A quadratic in the `chosen` variables is fitted to the latest queries. The effect is NaN for any
    other variable, and where it is less than its standard error.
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
    with np.errstate(all="ignore"):
        sizes, errors = _fit(moves, np.array(values))
    largest = sizes[errors < sizes].max(initial=0)
    effects[chosen] = np.where(errors <= np.maximum(sizes, NEGLIGIBLE * largest), sizes, np.nan)
    return effects


def sensed_effects(sensitivities: Vector, best: Vector, scale: Vector, log: Mask) -> Vector:
    """Return the sum of squares by which the residuals change if a variable alone moves.

    That is how much their own sum of squares would rise from a minimum. `sensitivities` are the
    norms of the Jacobian's columns.
    """
    return (MOVE * scale * np.where(log, best, 1.0) * sensitivities) ** 2


def _fit(moves: Matrix, values: Vector) -> tuple[Vector, Vector]:
    """Return |slope| + |curvature| for each variable, and its standard error.

    A query weighs less with its distance r, as if its error grew like r + r³: that of a kink near
    by, and that of Taylor's series further off.
    """
    count, size = moves.shape
    terms = [np.ones((count, 1)), moves, moves**2]
    if (size + 1) * (size + 2) / 2 <= min(count / SPARE, MAX_TERMS):
        first, second = np.triu_indices(size, 1)
        terms.append(moves[:, first] * moves[:, second])
    reach = np.abs(moves).max(axis=1)
    weights = 1 / (NEAREST + reach + reach**3)
    design, sides = np.hstack(terms) * weights[:, None], (values - np.median(values)) * weights
    if not (np.isfinite(design).all() and np.isfinite(sides).all()):
        return np.full(size, np.nan), np.full(size, np.nan)
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    rank = np.count_nonzero(singular > singular[0] * 1e-10)
    left, singular, right = left[:, :rank], singular[:rank], right[:rank]
    coefficients = right.T @ (left.T @ sides / singular)
    variance = np.sum((sides - design @ coefficients) ** 2) / np.float64(count - rank)
    errors = np.sqrt(variance * np.sum((right / singular[:, None]) ** 2, axis=0))
    errors[np.sum(right**2, axis=0) < 1 - 1e-6] = np.inf  # No query tells this term from others.
    slopes, curvatures = slice(1, size + 1), slice(size + 1, 2 * size + 1)
    return (
        np.abs(coefficients[slopes]) + np.abs(coefficients[curvatures]),
        errors[slopes] + errors[curvatures],
    )
