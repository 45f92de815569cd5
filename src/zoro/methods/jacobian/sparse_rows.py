"""The change of sparse rows since they were measured: a regression of each on its own variables.

The covariance is that of `regression/kernel.py`. A row has too few queries for the evidence to
choose its variances, but it needs none: slopes change by their curvature times the way gone, so
with that way as the unit all the parts are of one size.
"""

from dataclasses import replace

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.jacobian.pattern import Pattern
from zoro.methods.regression.kernel import LEVEL
from zoro.sensing.rows import EMPTY

CURVED, MISFIT = 0.1, 0.03  # The variances of the quadratic parts, and of all higher orders.
SMALL = 0.1  # A small entry changes as one with this share of the row's mean square.
EXTRA = 6  # Queries that a row is regressed on, beyond one for each entry.
PRECISION = 1e-10  # The least variance of a query, which keeps rounding out of the slopes.
SHORTEST = 1e-20  # The least way that serves as a unit, so that its powers do not overflow.
CHUNK = 2**21  # Numbers in the largest array of one group of rows.


def corrected(
    pattern: Pattern, offsets: Matrix, remainders: Matrix, noise: Vector, way: Vector
) -> Pattern:
    """Return a pattern whose closed rows also explain what its entries leave of some queries.

    The `offsets` from the centre come nearest first, and `way` is the centre's own from where the
    entries were measured. `noise` is each row's, over the relative change of the slopes.
    """
    values, lengths = pattern.values.copy(), pattern.lengths * pattern.closed
    classes = np.frexp(lengths)[1]  # Rows of about one length, so that padding wastes little.
    for kind in np.unique(classes[lengths > 0]):
        rows = np.flatnonzero(classes == kind)
        width = lengths[rows].max()
        near = slice(count := min(len(offsets), width + EXTRA))
        for part in np.array_split(rows, 1 + rows.size * count * (count + width) // CHUNK):
            columns, entries = pattern.columns[part, :width], values[part, :width]
            targets = remainders[near, part].T
            values[part, :width] += _changes(
                columns, entries, offsets[near], targets, noise[part], way
            )
    return replace(pattern, values=values)


def _changes(
    columns: Indices, entries: Matrix, offsets: Matrix, targets: Matrix, noise: Vector, way: Vector
) -> Matrix:
    """Return the posterior mean of each row's change.

    An entry changes in proportion to its size, and a row also changes as a whole: its expected
    response is one more variable.
    """
    squares = entries**2
    spread = np.sqrt(squares + SMALL * squares.mean(axis=1, keepdims=True)) * (columns != EMPTY)
    local = offsets.T[columns].transpose(0, 2, 1)
    unit = np.linalg.norm(spread, axis=1) * max(np.sqrt(np.mean(way**2)), SHORTEST)
    unit = np.maximum(unit, np.linalg.norm(spread * way[columns], axis=1))[:, None]
    unit[unit == 0] = 1.0  # A row without slopes keeps none.
    spread, entries = spread / unit, entries / unit
    features = np.dstack([local * spread[:, None], local @ entries[:, :, None]])
    gram, squared = features @ features.transpose(0, 2, 1), features**2
    covariance = LEVEL + gram + CURVED * (gram**2 + squared @ squared.transpose(0, 2, 1))
    own = MISFIT * squared.sum(axis=2) ** 3 + (noise[:, None] / unit) ** 2 + PRECISION
    diagonal = np.arange(len(offsets))
    covariance[:, diagonal, diagonal] += own
    weights = np.linalg.solve(covariance, targets[:, :, None])
    slopes = np.sum(weights * features, axis=1)
    return slopes[:, :-1] * spread + slopes[:, -1:] * entries
