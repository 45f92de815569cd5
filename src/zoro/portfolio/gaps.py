"""Missing values: the numbers that stand for them, and the periods that all assets share."""

import dataclasses

import numpy as np

from zoro.arrays import Mask, Matrix
from zoro.portfolio.series import Series
from zoro.tables import Row, Table
from zoro.tables.cells import is_nines

HOLIDAYS = (
    0.1  # The share of the periods that exchanges of different countries do not have in common.
)
APART = 10.0  # A price may be 999.99. As a marker, it is this many times any other in its column.
CRSP_CODES = (-66.0, -77.0, -88.0)


def without_gaps(table: Table, series: Series) -> Series:
    """Return the periods in which every asset has a value. Nothing is filled in."""
    markers = _markers(series.values)
    missing, notes = np.isnan(series.values) | markers, list(series.notes)
    if markers.any():
        listed = ", ".join(f"{marker:g}" for marker in np.unique(series.values[markers]))
        notes.append(f"Took {listed} for a missing value, in {markers.sum():,} cell(s).")
    assets = np.flatnonzero(~missing.all(axis=0))
    notes += [
        f"Left out the column {series.names[column]!r}, which has no values."
        for column in np.flatnonzero(missing.all(axis=0))
    ]
    if not assets.size:
        raise table.error(series.rows[0], "no column holds prices or returns.")
    missing = missing[:, assets]
    shared = np.flatnonzero(~missing.any(axis=1))
    names = [series.names[column] for column in assets]
    if shared.size < len(missing):
        counts = missing.sum(axis=0)
        used = f"{shared.size:,} of the {len(missing):,} periods"
        worst = f"{names[counts.argmax()]} lacks the most, {counts.max():,}"
        if shared.size < 2:
            raise table.error(None, f"only {used} have a value for every asset; {worst}.")
        notes.append(f"Used the {used} that have a value for every asset; {worst}.")
    return dataclasses.replace(
        series,
        names=names,
        values=series.values[np.ix_(shared, assets)],
        rows=[series.rows[row] for row in shared],
        times=None if series.times is None else series.times[shared],
        notes=notes,
        holes=_holes(series, missing, names),
    )


def check_holes(table: Table, prices: Series) -> list[str]:
    """Let a few returns span the periods in which some price is missing, and refuse many."""
    if len(prices.holes) > HOLIDAYS * (len(prices.rows) + len(prices.holes)):
        row, name = prices.holes[0]
        raise table.error(
            row,
            f"{name} is empty or missing between other prices. That is so in over {HOLIDAYS:.0%} "
            "of the periods, so the returns would span unequal times.",
        )
    return ["A return across a missing price spans several periods."] * bool(prices.holes)


def _holes(series: Series, missing: Mask, names: list[str]) -> list[tuple[Row, str]]:
    """Return the periods that some asset lacks between shared ones. A closed market lacks none."""
    shared = np.flatnonzero(~missing.any(axis=1))
    partial = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    inner = partial[(shared[0] < partial) & (partial < shared[-1])]
    return [(series.rows[row], names[missing[row].argmax()]) for row in inner]


def _markers(values: Matrix) -> Mask:
    """Return where a row of nines, such as -99.99, lies beyond all the numbers that are none."""
    candidates = np.unique(values[(values <= max(CRSP_CODES)) | (values >= 999)])
    codes = [code for code in candidates if code in CRSP_CODES or is_nines(code)]
    coded = np.isin(values, codes)
    others = np.where(coded | np.isnan(values), 0.0, values)
    highest = np.where(others.any(axis=0), others.max(axis=0), others.max())
    return coded & ((values < others.min()) | (values > APART * highest))
