"""The series in a table of measurements: one for each quantity at each site."""

import re
from dataclasses import dataclass, replace

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.evaluation.external.gaps import Gaps
from zoro.evaluation.external.observations import HEADINGS, UNUSED_ERRORS
from zoro.evaluation.external.series.grids import CLOCK, DATE, GAP, NUMBER, TEXT, Grid, kind_of
from zoro.evaluation.external.series.keys import Key, find_keys, read_key
from zoro.evaluation.external.series.words import (
    MEASURED,
    REMARKS,
    REPLICATES,
    split_unit,
    words,
)
from zoro.tables import Row, fold, is_missing, spellings
from zoro.tables.dates import Instants
from zoro.tables.headings import some

_ERRORS = {*HEADINGS["sd"], "err", "unc"}
_ZONES = spellings("tz_cd, tz, time zone")


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    """One quantity's values at one site, without the gaps."""

    name: str
    sites: tuple[str, ...]
    """The cells that its rows have in common: a site, a variable's name, or both."""
    quantity: str
    unit: str
    grid: Grid
    keys: list[tuple[Key, dict[str, Instants]]]
    """The grid's keys, each with its readings."""
    rows: Indices
    values: Vector
    weights: Vector
    """NaN where the table states none."""
    sd: Vector
    groups: list[str]
    is_stressed: bool = False
    """Whether `--sd` names it, which shows that it is meant to count."""

    def keep(self, kept: Mask) -> "MeasuredSeries":
        """Return a part of this series."""
        groups = [self.groups[index] for index in np.flatnonzero(kept)]
        arrays = {name: getattr(self, name)[kept] for name in ("rows", "values", "weights", "sd")}
        return replace(self, groups=groups, **arrays)


def read_series(grids: list[Grid], gaps: Gaps, site: str) -> tuple[list[MeasuredSeries], list[str]]:
    """Return the series in a file's grids, and warnings about how they were read.

    They are at any given `site`, and at that of a caption if several tables have the same headings.
    """
    series, notes = list[MeasuredSeries](), list[str]()
    for grid in grids:
        is_site = sum(other.headings == grid.headings for other in grids) > 1
        series += _read_grid(grid, (site, grid.caption * is_site), gaps, notes)
        notes += _note_strays(grid)
    return series, list(dict.fromkeys(notes))


def _read_grid(
    grid: Grid, caption: tuple[str, ...], gaps: Gaps, notes: list[str]
) -> list[MeasuredSeries]:
    if not (keys := find_keys(grid)):
        raise grid.table.error(grid.row(0), "no column holds times, or numbers to go by.")
    readings = [(keys[0], read_key(grid, keys[0]))]
    readings += [(key, found) for key in keys[1:] if (found := _try_key(grid, key))]
    labels = grid.find_labels(keys[0].columns)
    used = {*labels, *(column for key in keys for column in key.columns)}
    grouping = [c for c in range(len(grid.kinds)) if grid.is_headed(c, HEADINGS["group"])][:1]
    quantities = _find_quantities(grid, {*used, *grouping})
    used.update(grouping, quantities, *(errors.values() for errors in quantities.values()))
    notes += _note_ignored(grid, used)
    series, members = [], grid.group(labels)
    for column, errors in quantities.items():
        quantity, unit = _name_quantity(grid, column, list(quantities))
        cells = _read_values(grid, column, gaps, notes)
        stated = {kind: _read_errors(grid, each, kind) for kind, each in errors.items()}
        for cells_in_common, rows in members.items():
            sites = (*filter(None, caption), *cells_in_common)
            name = " ".join(
                [*sites, quantity] if quantities.keys() - {column} or not sites else sites
            )
            values, remarks = gaps.remove(cells[rows], repr(name))
            notes += remarks
            weights, sd = _weigh(grid, rows, values, stated)
            groups = [(grouping and grid.rows[row][grouping[0]]) or name for row in rows.tolist()]
            whole = MeasuredSeries(
                name, sites, quantity, unit, grid, readings, rows, values, weights, sd, groups
            )
            if (kept := ~np.isnan(values) | (weights == 0)).any():
                series.append(whole.keep(kept))
            else:
                notes.append(f"{name!r} has no values in {grid.table.path}.")
    return series


def _try_key(grid: Grid, key: Key) -> dict[str, Instants]:
    try:
        return read_key(grid, key)
    except ValueError:
        return {}


def _find_quantities(grid: Grid, used: set[int]) -> dict[int, dict[str, int]]:
    """Return the measured columns, each with any columns of its "sd" and its "weight".

    Beside a column "value", other numbers describe the row, as a site's coordinates do.
    """
    numeric = [
        column
        for column, kind in enumerate(grid.kinds)
        if column not in used
        and (kind == NUMBER or any(cell.startswith("=") for cell in grid.columns[column][:2]))
        and not (grid.is_counter(column) or grid.is_headed(column, REPLICATES))
        and _first(grid, column).rpartition(" ")[2] not in REMARKS
    ]
    found: dict[int, dict[str, int]] = {}
    errors = {c: role for c in numeric if (role := _kind_of_error(grid, c, numeric))}
    measured = [column for column in numeric if column not in errors]
    for column in [c for c in measured if grid.is_headed(c, MEASURED)] or measured:
        found[column] = {}
    if not found:
        raise grid.table.error(grid.row(0), "no column holds measured numbers.")
    for column, (kind, owner) in errors.items():
        before = [each for each in found if each < column][-1:]
        shared = sum(other == (kind, None) for other in errors.values()) == 1
        if owner is None and shared and len(found) > 1 and kind == "sd":
            cause = f"{grid.name(column)!r} may belong to several columns. Call it"
            raise grid.table.error(None, f"{cause} '{grid.name(next(iter(found)))}_sd', say.")
        for each in [owner] if owner is not None else found if shared else before:
            found.get(each, {})[kind] = column
    if not any(found.values()):
        for column in (c for c in numeric if grid.is_headed(c, UNUSED_ERRORS)):
            raise grid.table.error(None, f"give 'sd' or 'weight' for {grid.name(column)!r}.")
    return found


def _kind_of_error(grid: Grid, column: int, numeric: list[int]) -> tuple[str, int | None] | None:
    """Return whether a column is an "sd" or a "weight", and of which other, as in flow_sd.

    A weight with a unit, or with nothing else measured, is a mass.
    """
    heading = (grid.headings[column] or ("",))[0]
    name, unit = split_unit(heading)
    others = {fold(_first(grid, other)): other for other in numeric if other != column}
    if others and fold(name) in HEADINGS["sd"]:
        return "sd", None
    if fold(name) in ("weight", "weights") and not unit and others.keys() & {*MEASURED}:
        return "weight", None
    parts = words(name)
    for mark, rest in ((parts[-1:], parts[:-1]), (parts[:1], parts[1:])):
        kind = "sd" if {*mark} & _ERRORS else "weight" if mark == ["weight"] else None
        if kind and rest and "".join(rest) in others:
            return kind, others["".join(rest)]
    return None


def _first(grid: Grid, column: int) -> str:
    return " ".join(words(split_unit((grid.headings[column] or ("",))[0])[0]))


def _name_quantity(grid: Grid, column: int, quantities: list[int]) -> tuple[str, str]:
    """Return a column's name and unit. A second line is part of the name if the first is shared."""
    levels = grid.headings[column] or (grid.name(column),)
    shared = sum(grid.headings[other][:1] == levels[:1] for other in quantities) > 1
    if sum(grid.headings[other] == levels for other in quantities) > 1:
        raise grid.table.error(None, f"two columns are named {grid.name(column)!r}.")
    name, rest = (" ".join(levels[:2]), levels[2:]) if shared else (levels[0], levels[1:])
    return name, split_unit(name)[1] or "".join(rest[:1]).strip("()[]")


def _read_values(grid: Grid, column: int, gaps: Gaps, notes: list[str]) -> Vector:
    """Return a column's numbers. A word such as "Ice" is a gap, but "<0.1" is refused."""
    values, cells = grid.numbers(column).copy(), grid.columns[column]
    found: dict[str, None] = {}
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        cell, values[index] = cells[index], np.nan
        if is_missing(cell) or cell.casefold() in gaps.words:
            continue
        if re.search(r"^=|\d", cell):
            try:
                grid.table.number(grid.row(index), column, repr(grid.name(column)))
            except ValueError as error:
                hint = f" If it stands for no value, give --missing '{cell[:40]}'."
                raise ValueError(
                    f"{error}{hint * (kind_of(cell) == TEXT and cell[0] != '=')}"
                ) from None
        found[cell] = None
    if found:
        notes.append(f"Took {some(list(found))} for a missing value in {grid.name(column)!r}.")
    return values


def _read_errors(grid: Grid, column: int, kind: str) -> Vector:
    if "%" in grid.name(column) or any("%" in cell for cell in grid.columns[column]):
        raise grid.table.error(None, f"give the {kind} in the units of the values, not in %.")
    return grid.numbers(column)


def _weigh(
    grid: Grid, rows: Indices, values: Vector, stated: dict[str, Vector]
) -> tuple[Vector, Vector]:
    """Return the weights and the standard deviations of some rows. A weight goes first."""
    given, sd = (
        stated[kind][rows] if kind in stated else values * np.nan for kind in ("weight", "sd")
    )
    with np.errstate(divide="ignore", over="ignore"):
        weights = np.where(np.isnan(given), 1 / sd, given)
    wrong = ~((weights >= 0) & (weights < np.inf)) & ~np.isnan(values) & bool(stated)
    for row in rows[wrong][:1]:
        raise grid.table.error(grid.row(row), "this needs an sd above 0, or a weight of 0 or more.")
    return weights, sd


def _note_ignored(grid: Grid, used: set[int]) -> list[str]:
    others = [c for c, kind in enumerate(grid.kinds) if c not in used and not grid.is_counter(c)]
    names = [(grid.headings[c] or (grid.name(c),))[0] for c in others if grid.kinds[c] != GAP]
    names += [grid.name(c) for c in others if grid.kinds[c] == GAP and grid.headings[c]]
    notes = [f"Ignored the column{'s' * (len(names) > 1)} {some(names)}."] if names else []
    for column in others:
        if grid.is_headed(column, _ZONES) and len(zones := sorted({*grid.columns[column]})) > 1:
            notes.append(f"The times are taken as written, though they are in {some(zones)}.")
    return notes


def _note_strays(grid: Grid) -> list[str]:
    """Name the lines that are left out. One that begins like a row, but is none, is refused."""
    for stray in grid.strays:
        if _is_damaged(stray):
            cause = f"{' '.join(stray.cells)[:60]!r} does not fit the columns of the other rows."
            raise grid.table.error(stray, cause)
    more = f" and {len(grid.strays) - 1:,} more" if len(grid.strays) > 1 else ""
    return [
        f"Left out line {stray.line} of {grid.table.path} ({' '.join(stray.cells)[:40]!r}){more}."
        for stray in grid.strays[:1]
    ]


def _is_damaged(stray: Row) -> bool:
    kinds = [kind_of(word) for word in " ".join(stray.cells).split()]
    return kinds[:1] in ([NUMBER], [DATE], [CLOCK]) and NUMBER in kinds[1:]
