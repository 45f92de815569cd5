"""Where the probes go. Each direction is a row of unit mean square.

While a pattern may yet be decoded they are white, as compressed sensing needs. Once the rows that
are left look dense, only the probes' span matters, and they go where steps are likely to.
"""

import numpy as np
from scipy import fft

from zoro.arrays import Mask, Matrix
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.normal import normal_matrix

CORNER = 3.0  # The frequencies below this have about the same power in a smooth direction.
SLACK = 1e-3  # Decoded rows leave a direction free if they weigh this much less than the others.


def white(count: int, size: int, rng: np.random.Generator) -> Matrix:
    """Return rows of random signs. Their sizes vary a little, so that no two columns are alike."""
    return rng.choice([-1.0, 1.0], (count, size)) * rng.uniform(0.7, 1.3, (count, size))


def orthogonal(rows: Matrix, basis: Matrix) -> Matrix:
    """Return directions orthogonal to each other and to a basis, as far as there is room."""
    rows = rows[: rows.shape[1] - len(basis)]
    return np.linalg.qr((rows - rows @ basis.T @ basis).T)[0].T * np.sqrt(rows.shape[1])


def beyond_span(count: int, estimate: Estimate, cornered: Mask, rng: np.random.Generator) -> Matrix:
    """Return new directions that give dense rows the most for the shortest step.

    No step along a dense direction is feasible in a corner, so `cornered` variables go one by one.
    """
    size, basis, explicit = cornered.size, estimate.basis, estimate.explicit
    rows, lengths = _smooth(white(count, size, rng)), (explicit != 0).sum(axis=1)
    if size <= 2 * np.count_nonzero(lengths > 1) and lengths.max() < size // 2:
        rows = _left_free(rows, estimate)
    rows = orthogonal(rows, basis)
    unseen = cornered * (1 - np.einsum("ij,ij->j", basis, basis)) * rng.uniform(0.5, 1, size)
    singles = np.flatnonzero(rng.random(len(rows)) < cornered.mean())
    for row, column in zip(singles, np.argsort(-unseen), strict=False):
        if unseen[column] > SLACK:
            rows[row] = np.sqrt(size) * (np.arange(size) == column)
    return rows


def _smooth(rows: Matrix) -> Matrix:
    """Return directions with the same power in each octave, along the variables' order.

    Where neighbours act alike, as the cells of a field do, they have more effect for the same
    move. Where they do not, they are as good as white ones.
    """
    return fft.idct(rows / np.sqrt(np.arange(rows.shape[1]) + CORNER), norm="ortho")


def _left_free(rows: Matrix, estimate: Estimate) -> Matrix:
    """Return directions that change the decoded rows little: a step for the others is one."""
    normal = normal_matrix(Estimate.exact(estimate.explicit))
    weight = min(estimate.unknown.sum(), normal.diagonal.mean())
    solve = normal.factor(np.maximum(SLACK * weight, normal.least_shift))
    return np.array([solve(row) for row in rows])
