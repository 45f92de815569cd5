"""Orthogonal matching pursuit on every row of a Jacobian, from one set of probes.

The probes are the rows of a design Z (k, d), and the responses Y (k, m) are about Z Jᵀ. A pattern
is an integer matrix with a line of column indices for each row of J, padded with `EMPTY`.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector

EMPTY = -1
SPARE = 2  # Probes that a row's entries must leave over, so that its misfit means something.
MARGIN = 6.0  # An entry's price is 2 log d plus this: chance pays it in under 1 row in 50.
WEAK = 4.0  # A given entry is dropped if its squared t statistic is lower.
SETTLED = 1e-3  # The unexplained share below which an entry not worth its price ends a pursuit.
UNMOVED = 1e-3  # A column of the design this much shorter than most is not decoded.
_CHUNK = 2**22  # Numbers in the largest array of one group of rows.
_HEIGHT, _TILE = 512, 2**18  # Rows and correlations at a time, so that they stay in the cache.


@dataclass(frozen=True)
class SparseRows:
    """Decoded rows. `misfit` is the variance of what the entries leave of one response."""

    pattern: Indices
    values: Matrix
    misfit: Vector


def pursue_rows(design: Matrix, responses: Matrix, floor: Vector, given: Indices) -> SparseRows:
    """Return the entries of each row that stand out from chance.

    A row starts from its line of the pattern `given`, and stops when its misfit is down to
    `floor`. A row without sparse structure gets no new entry.
    """
    count, size = design.shape
    longest = min(size, count - SPARE, (count + given.shape[1]) // 2)
    lengths = np.linalg.norm(design, axis=0)
    atoms = (design / np.where(probed(design), lengths, np.inf)).astype(np.float32)
    columns = np.vstack([design.T, np.zeros(count)])  # `EMPTY` picks the zeros.
    price = 2 * np.log(size) + MARGIN
    rows = responses.shape[1]
    pattern, values = np.full((rows, longest), EMPTY), np.zeros((rows, longest))
    misfit = np.empty(rows)
    height = max(1, min(_HEIGHT, _CHUNK // max(1, count * longest)))
    for start in range(0, rows, height):
        part = slice(start, start + height)
        targets = np.ascontiguousarray(responses[:, part].T)
        picks = _pursue(columns, atoms, targets, floor[part], given[part], longest, price)
        known = np.arange(picks.shape[1]) < (given[part] != EMPTY).sum(axis=1)[:, None]
        strength = _regress(columns, targets, picks, floor[part])[2]
        picks[strength < np.where(known, WEAK, price)] = EMPTY
        picks = packed(picks)
        width = picks.shape[1]
        pattern[part, :width] = picks
        values[part, :width], misfit[part], _ = _regress(columns, targets, picks, floor[part])
    width = int((pattern != EMPTY).sum(axis=1).max(initial=0))
    return SparseRows(pattern[:, :width], values[:, :width], misfit)


def fit_rows(design: Matrix, responses: Matrix, pattern: Indices) -> SparseRows:
    """Return the least-squares entries of each row on a known pattern."""
    columns = np.vstack([design.T, np.zeros(len(design))])
    values, misfit = np.empty(pattern.shape), np.empty(len(pattern))
    height = max(1, _CHUNK // max(1, len(design) * pattern.shape[1]))
    for start in range(0, len(pattern), height):
        part = slice(start, start + height)
        values[part], misfit[part], _ = _regress(columns, responses[:, part].T, pattern[part], 0.0)
    return SparseRows(pattern, values, misfit)


def probed(design: Matrix) -> Mask:
    """Return the columns that the probes have moved. Any other could feign a huge entry."""
    lengths = np.linalg.norm(design, axis=0)
    return lengths > UNMOVED * np.median(lengths)


def packed(pattern: Indices) -> Indices:
    """Return a pattern without repeats, with its padding last and no wider than it must be."""
    ordered = -np.sort(-pattern, axis=1)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = EMPTY
    ordered = -np.sort(-ordered, axis=1)
    return ordered[:, : (ordered != EMPTY).sum(axis=1).max(initial=0)]


def _pursue(
    columns: Matrix,
    atoms: Matrix,
    targets: Matrix,
    floor: Vector,
    given: Indices,
    longest: int,
    price: float,
) -> Indices:
    """Return each row's greedy picks, cut where their evidence less their price is greatest."""
    rows, count = targets.shape
    known = (given != EMPTY).sum(axis=1)
    picks, kept = np.full((rows, longest), EMPTY), np.minimum(known, longest)
    energy = np.einsum("ij,ij->i", targets, targets)
    evidence, best = np.zeros((2, rows))
    live = np.flatnonzero((energy > count * floor) | (known > 0))
    left, basis = targets[live], np.empty((live.size, longest, count))
    for j in range(longest):
        if not live.size:
            break
        free = j >= known[live]
        before = np.einsum("ij,ij->i", left, left) + 1e-300
        picks[live[~free], j] = given[live[~free], j] if j < given.shape[1] else EMPTY
        unit = (left[free] / np.sqrt(before[free, None])).astype(np.float32)
        picks[live[free], j] = _best_atoms(unit, atoms)
        new, old = columns[picks[live, j]], basis[:, :j]
        new -= ((old @ new[:, :, None]).transpose(0, 2, 1) @ old)[:, 0]
        basis[:, j] = new = new / (np.linalg.norm(new, axis=1, keepdims=True) + 1e-300)
        left -= new * np.einsum("ij,ij->i", new, left)[:, None]
        after = np.einsum("ij,ij->i", left, left) + 1e-300
        spare = count - j - 1
        gain = spare * (np.log(before) - np.log(np.maximum(after, spare * floor[live] / 10)))
        evidence[live] += np.where(free, gain - price, 0.0)
        better = evidence[live] > best[live]
        kept[live[better]], best[live[better]] = j + 1, evidence[live[better]]
        settled = free & (gain < price) & (after < SETTLED * energy[live])
        ended = (after <= spare * floor[live]) | settled | (2 * j + 2 >= count + known[live])
        if (ended := ended & (j + 1 >= known[live])).any():
            live, left, remaining = live[~ended], left[~ended], basis[~ended, : j + 1]
            basis = basis[: live.size]
            basis[:, : j + 1] = remaining
    picks[np.arange(longest) >= kept[:, None]] = EMPTY
    return picks[:, : kept.max(initial=0)]


def _best_atoms(residuals: Matrix, atoms: Matrix) -> Indices:
    """Return the column of `atoms` that each residual correlates with most."""
    rows = np.arange(len(residuals))
    best, peaks = np.zeros(rows.size, np.intp), np.zeros(rows.size, np.float32)
    width = _TILE // max(rows.size, 1)
    for start in range(0, atoms.shape[1], width):
        scores = residuals @ atoms[:, start : start + width]
        found = np.abs(scores, out=scores).argmax(axis=1)
        better = scores[rows, found] > peaks
        best[better], peaks[better] = start + found[better], scores[rows, found][better]
    return best


def _regress(
    columns: Matrix, targets: Matrix, picks: Indices, floor: Vector | float
) -> tuple[Matrix, Vector, Matrix]:
    """Return each row's coefficients, its misfit, and the coefficients' squared t statistics."""
    chosen, diagonal = columns[picks], np.arange(picks.shape[1])
    gram = chosen @ chosen.transpose(0, 2, 1)
    gram[:, diagonal, diagonal] *= 1 + 1e-13  # A repeated pick must not make it singular.
    gram[:, diagonal, diagonal] += gram[:, diagonal, diagonal] == 0
    inverse = np.linalg.inv(gram)
    values = (inverse @ (chosen @ targets[:, :, None]))[:, :, 0]
    left = targets - (values[:, None] @ chosen)[:, 0]
    misfit = np.einsum("ij,ij->i", left, left) / (targets.shape[1] - (picks != EMPTY).sum(axis=1))
    variance = np.maximum(misfit, floor / 10)[:, None] * np.abs(inverse[:, diagonal, diagonal])
    return values, misfit, values**2 / (variance + 1e-300)
