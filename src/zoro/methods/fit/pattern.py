"""What recent probes reveal of a Jacobian's pattern: shared columns first, then each row's own."""

import numpy as np

from zoro.arrays import Indices, Matrix
from zoro.methods.fit.history import Readings
from zoro.sensing.columns import shared_columns
from zoro.sensing.rows import EMPTY, SPARE, SparseRows, fit_rows, packed, pursue_rows

PILOT = 24  # Rows that are tried first. The others are tried only if these show that it pays.
DEAR = 1e11  # Operations beyond which most of those rows must succeed, not just one.


def common_columns(pattern: Indices) -> Indices:
    """Return the columns that most rows have."""
    return np.flatnonzero(2 * np.bincount(pattern[pattern != EMPTY]) > len(pattern))


def decode(
    readings: Readings, rows: Indices, pattern: Indices, rng: np.random.Generator
) -> tuple[Indices, SparseRows]:
    """Return those of some rows that were decoded, starting from the `pattern` of all."""
    design = readings.design
    count, size = design.shape
    responses, floor = readings.responses[:, rows], readings.floor[rows]
    shared = shared_columns(design, responses, floor) if rows.size > 1 else np.empty(0, np.intp)
    known, shared = pattern[rows], np.union1d(shared, common_columns(pattern))
    given = packed(np.hstack([known, np.broadcast_to(shared, (rows.size, shared.size))]))
    chosen = np.flatnonzero((given != EMPTY).sum(axis=1) <= count - SPARE)
    if chosen.size > 2 * PILOT:
        pilot = rng.choice(chosen, PILOT, replace=False)
        found = pursue_rows(design, responses[:, pilot], floor[pilot], packed(given[pilot]))
        grown = (found.pattern != EMPTY).sum(axis=1) > (known[pilot] != EMPTY).sum(axis=1)
        if chosen.size * size * count**2 > DEAR:
            pays = np.mean(readings.explains(rows[pilot], found.misfit)) > 0.9 or (
                grown.all() and count > 100
            )
        else:
            pays = grown.any() or readings.explains(rows[pilot], found.misfit).any()
        if not pays:
            return rows[:0], SparseRows(given[:0], np.empty(given[:0].shape), np.empty(0))
    found = pursue_rows(design, responses[:, chosen], floor[chosen], packed(given[chosen]))
    return rows[chosen], _fill_shared(found, shared, design, responses[:, chosen])


def _fill_shared(
    found: SparseRows, shared: Indices, design: Matrix, responses: Matrix
) -> SparseRows:
    """Give every row the columns that most rows have: where they seem absent, they are faint."""
    common = np.intersect1d(shared, common_columns(found.pattern))
    pattern = packed(np.hstack([found.pattern, np.tile(common, (len(found.pattern), 1))]))
    if common.size and pattern.shape[1] <= len(design) - SPARE:
        return fit_rows(design, responses, pattern)
    return found
