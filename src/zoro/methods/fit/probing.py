"""Where the probes go.

While a pattern may yet be decoded they are white, as compressed sensing needs. Once the rows that
are left look dense, only the probes' span matters, and they go where steps are likely to.
"""

import numpy as np
from scipy import fft

from zoro.arrays import Matrix, Vector
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.estimate import Estimate
from zoro.methods.fit.jacobian_model import JacobianModel
from zoro.methods.fit.normal import normal_matrix
from zoro.methods.fit.span import SpanFilter

CORNER = 3.0  # The frequencies below this have about the same power in a smooth direction.
SLACK = 1e-3  # Decoded rows leave a direction free if they weigh this much less than the others.
NEAR = 0.02  # A variable within this share of its scale from a bound can move one way only.


def white(count: int, size: int, rng: np.random.Generator) -> Matrix:
    """Return rows of random signs. Their sizes vary a little, so that no two columns are alike."""
    return rng.choice([-1.0, 1.0], (count, size)) * rng.uniform(0.7, 1.3, (count, size))


def for_decoding(count: int, model: JacobianModel, rng: np.random.Generator) -> Matrix:
    """Return white directions of unit mean square, in which the slopes are least known."""
    return _least_known(white(count, model.size, rng), model.span)


def for_span(count: int, model: JacobianModel, centre: Centre, rng: np.random.Generator) -> Matrix:
    """Return directions that give dense rows the most for the shortest step."""
    rows = _smooth(white(count, model.size, rng))
    if 2 * np.count_nonzero(model.entries.lengths > 1) >= model.size:
        rows = _left_free(rows, model)
    rows = _least_known(rows, model.span)
    # No step along a dense direction is feasible in a corner, so variables there go one by one.
    near = np.minimum(centre.x - centre.lower, centre.upper - centre.x) <= NEAR * centre.scale
    unseen = near * model.span.unseen_shares() * rng.uniform(0.5, 1, model.size)
    singles = np.flatnonzero(rng.random(count) < near.mean())
    for row, column in zip(singles, np.argsort(-unseen), strict=False):
        if unseen[column] > SLACK:
            rows[row] = np.sqrt(model.size) * (np.arange(model.size) == column)
    return rows


def _smooth(rows: Matrix) -> Matrix:
    """Return directions with the same power in each octave, along the variables' order.

    Where neighbours act alike, as the cells of a field do, they have more effect for the same
    move. Where they do not, they are as good as white ones.
    """
    return fft.idct(rows / np.sqrt(np.arange(rows.shape[1]) + CORNER), norm="ortho")


def _left_free(rows: Matrix, model: JacobianModel) -> Matrix:
    """Return directions that change the decoded rows little: a step for the others is one."""
    estimate = model.estimate()
    normal = normal_matrix(Estimate.exact(estimate.explicit))
    weight = min(estimate.unknown.sum(), normal.diagonal.mean())
    solve = normal.factor(np.maximum(SLACK * weight, normal.least_shift))
    return np.array([solve(row) for row in rows])


def _least_known(rows: Matrix, span: SpanFilter) -> Matrix:
    """Return orthogonal directions outside a span, or where it is stalest if it is all there is."""
    count, size = rows.shape
    inside = rows @ span.basis.T
    stale: Vector = inside @ span.covariance / (np.diag(span.covariance).max(initial=0) or 1.0)
    new = np.arange(count)[:, None] < size - span.rank
    rows = np.where(new, rows - inside @ span.basis, stale @ span.basis + 1e-9 * rows)
    if count <= size:
        rows = np.linalg.qr(rows.T)[0].T
    return rows / np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
