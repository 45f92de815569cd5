"""The columns of a Jacobian that many rows share, by rank-aware matching pursuit.

If s variables drive all the outputs, then the responses to k > s probes lie in the span of those
variables' columns of the design. A column is therefore tested by its angle to the responses' own
span, as in MUSIC, and this takes few more than s probes however many variables there are.
"""

import numpy as np
from scipy.special import betainc

from zoro.arrays import Indices, Matrix, Vector
from zoro.sensing.rows import SPARE, probed

CHANCE = 1e-3  # The probability that any column passes a test by luck.
GRACE = 8  # Picks in a row that fail the test before the pursuit is given up, at least.


def shared_columns(design: Matrix, responses: Matrix, floor: Vector) -> Indices:
    """Return the columns whose effects stand out in the responses of all rows together.

    `design` is (k, d), `responses` is (k, m), and `floor` has the variance of each row's errors.
    """
    count, size = design.shape
    energy = np.mean(responses**2, axis=0)
    heard = energy > floor
    if not heard.any():
        return np.empty(0, np.intp)
    # Rows count alike, so that a column that is large in one row is not taken for a shared one.
    left = responses[:, heard] / np.sqrt(energy[heard])
    errors = floor[heard] / energy[heard]
    level = (np.sqrt(errors.sum()) + np.sqrt(count * errors.mean())) ** 2
    if left.shape[1] > count:
        values, vectors = np.linalg.eigh(left @ left.T)
        left = vectors * np.sqrt(np.maximum(values, 0))
    picks: list[int] = []
    atoms, kept, misses = design * probed(design), 0, 0
    lengths = start = np.einsum("ij,ij->j", atoms, atoms)
    while (room := count - len(picks)) > SPARE and misses < max(GRACE, count // 8):
        values, vectors = np.linalg.eigh(left.T @ left)
        values, vectors = values[::-1], vectors[:, ::-1]
        rank = int(np.sum(values > max(level, 1e-14 * values[0])))
        if rank == 0:
            break
        # Where the responses fill the probes' span, only the leading ones can say anything.
        rank = rank if rank <= room - SPARE else max(1, room // 4)
        signal = left @ (vectors[:, :rank] / np.sqrt(values[:rank]))
        usable = lengths > 1e-10 * start
        shares = np.sum((signal.T @ atoms) ** 2, axis=0) / np.where(usable, lengths, np.inf)
        if not shares.any():
            break
        picks.append(best := int(shares.argmax()))
        luck = size * betainc((room - rank) / 2, rank / 2, max(1 - shares[best], 0.0))
        kept, misses = (len(picks), 0) if luck < CHANCE else (kept, misses + 1)
        unit = atoms[:, best] / np.sqrt(lengths[best])
        left = left - np.outer(unit, unit @ left)
        atoms -= np.outer(unit, unit @ atoms)
        lengths = np.einsum("ij,ij->j", atoms, atoms)
    return np.array(picks[:kept], np.intp)
