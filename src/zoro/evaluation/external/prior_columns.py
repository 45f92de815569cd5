"""The prior in a table of parameters: deviations, and the places of a field's parameters."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.evaluation.external.beliefs import choose_deviations, to_prior_units
from zoro.evaluation.external.parameter_columns import find_columns, is_blank
from zoro.evaluation.external.parameters import Parameters, is_par
from zoro.prior import Prior
from zoro.tables import Header, Table, read_table, spellings

PRIOR_COLUMNS = {
    "prior_sd": spellings(
        "prior_sd, prior std, prior sigma, prior standard deviation, sd, std, stdev, sigma, "
        "standard deviation"
    ),
    "x": spellings("x, easting, east, x coordinate"),
    "y": spellings("y, northing, north, y coordinate"),
    "z": spellings("z, depth, elevation, z coordinate"),
    "length": spellings("length, correlation length, corr length, prior length"),
    "field": spellings("field, group, pargp"),
}
AXES = ("x", "y", "z")
USUAL_LENGTH = 0.25  # Of a field's extent: it then has a few highs and lows along each axis.
APART = 1e3  # Lengths between two fields, on an axis of their own: nothing correlates so far.


def read_table_prior(path: Path | None, parameters: Parameters) -> tuple[Prior, str]:
    """Return the prior around the parameters' start, and its source. `path` is their table."""
    mean, names = to_prior_units(parameters, parameters.start), parameters.names
    if path is None or is_par(table := read_table(path)):
        sd, source = choose_deviations(parameters, np.full(mean.size, np.nan), "prior_sd")
        return Prior(mean, sd, names=names), f"independent; {source}"
    header = find_columns(table, PRIOR_COLUMNS)
    sd, source = choose_deviations(parameters, _column(table, header, "prior_sd"), "prior_sd")
    places, fields = _place_fields(table, header)
    if not fields:
        return Prior(mean, sd, names=names), f"independent; {source}"
    described = "; ".join(fields[:3]) + f" and {len(fields) - 3:,} more" * (len(fields) > 3)
    return Prior.field(places, mean, sd, 1.0), f"exponential correlation in {described}; {source}"


def _column(table: Table, header: Header, meaning: str) -> Vector:
    """Return a column's numbers, with NaN for a blank. Only a coordinate may be 0 or less."""
    numbers, column = np.full(len(header.rows), np.nan), header.columns.get(meaning)
    for index, row in enumerate(header.rows):
        if column is not None and not is_blank(cell := row.cell(column)):
            what = f"the {meaning} of {row.cell(header.columns['name'])!r}"
            numbers[index] = table.number(row, column, what)
            if meaning not in AXES and (numbers[index] <= 0 or "%" in cell):
                raise table.error(row, f"{what} must be a plain number above 0, not {cell}.")
    return numbers


def _place_fields(table: Table, header: Header) -> tuple[Matrix, list[str]]:
    """Return each parameter's place in units of its field's length, and words on each field."""
    places = np.column_stack([_column(table, header, axis) for axis in AXES])
    lengths, placed = _column(table, header, "length"), ~np.isnan(places).all(axis=1)
    members = defaultdict[str, list[int]](list)
    for index in np.flatnonzero(placed).tolist():
        column = header.columns.get("field")
        members["" if column is None else header.rows[index].cell(column)].append(index)
    for index in np.flatnonzero(~placed & ~np.isnan(lengths))[:1]:
        raise table.error(header.rows[index], "there is a length, but no place in x, y or z.")
    apart, words = np.arange(len(places)), []
    for name, rows in members.items():
        for odd in np.flatnonzero((np.isnan(places[rows]) != np.isnan(places[rows[0]])).any(1))[:1]:
            cause = "the parameters of a field need the same ones of x, y and z."
            raise table.error(header.rows[rows[odd]], cause)
        own = np.nan_to_num(places[rows] - places[rows[0]])
        length, remark = _field_length(table, header, rows, lengths, own)
        places[rows], apart[rows] = own / length, rows[0]
        words.append(f"{repr(name) if name else 'a field'} of {len(rows):,}, {remark}")
    used = np.nan_to_num(places).any(axis=0)
    ranks = np.unique(apart, return_inverse=True)[1]
    columns = [*np.nan_to_num(places).T[used], *([APART * ranks] if ranks.any() else [])]
    return np.column_stack(columns or [ranks]), words


def _field_length(
    table: Table, header: Header, rows: list[int], lengths: Vector, places: Matrix
) -> tuple[float, str]:
    given = [row for row in rows if not np.isnan(lengths[row])]
    for row in (row for row in given if lengths[row] != lengths[given[0]]):
        raise table.error(header.rows[row], "a field has one length. Name others under 'field'.")
    if given:
        return float(lengths[given[0]]), f"with length {lengths[given[0]]:g}"
    length = USUAL_LENGTH * float(np.ptp(places, axis=0).max()) or 1.0
    return length, f"with length {length:g} (a quarter of its extent, as no column length gives it)"
