"""Long tables, which have a row for each period and asset."""

import re
from dataclasses import dataclass

import numpy as np

from zoro.portfolio.layout import Layout
from zoro.portfolio.periods import is_numbered, read_times
from zoro.portfolio.vocabulary import IDENTIFIERS, USABLE, field_of
from zoro.tables import Row, Table, fold

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d")
_PART = re.compile(r"(q|t|h|m|w|kw|quarter|month|week) ?\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Stack:
    """The columns that give a row's period, its asset and its value."""

    periods: list[int]
    asset: int
    value: int


def find_stack(
    table: Table, layout: Layout, columns: list[list[str]], labels: list[int], numeric: list[bool]
) -> Stack | None:
    """Return the roles of the columns if the periods repeat, and some column tells the rows apart.

    No heading is needed for that. Codes such as 7203 count as names if a row has another number.

    Raises:
        ValueError: If the table is long, but its values are in no one column.
    """
    size, titles = len(layout.rows), layout.titles
    repeating = [i for i, cells in enumerate(columns) if 1 < len(set(cells)) < size and all(cells)]
    dated = bool(labels)
    guessed = _guess_periods(titles, columns, repeating)
    labels = [i for i in labels if not _may_be_assets(columns[i])] or guessed or labels
    periods = list(zip(*(columns[label] for label in labels), strict=True))
    codes = [i for i in repeating if not numeric[i] or all(map(str.isdecimal, columns[i]))]
    pairs = {i: len(set(zip(periods, columns[i], strict=False))) for i in codes if i not in labels}
    if not pairs or not 1 < (count := len(set(periods))) < size:
        return None
    asset = max(pairs, key=lambda i: (pairs[i], fold(titles[i]) in IDENTIFIERS, not numeric[i]))
    values = [i for i in range(len(columns)) if numeric[i] and i not in (*labels, asset)]
    values = [i for i in values if fold(titles[i]) not in IDENTIFIERS]
    # Whole prices repeat by chance, so codes without a heading have to fill a grid.
    grid = 2 * size >= count * len(set(columns[asset])) and 3 * count <= 2 * size
    named = fold(titles[asset]) in IDENTIFIERS
    sure = named or (dated and not numeric[asset] and (pairs[asset] == size or len(values) == 1))
    if not values or not (sure or (grid and pairs[asset] == size)):
        return None
    return Stack(labels, asset, _choose_value(table, layout, values))


def unstack(table: Table, layout: Layout, stack: Stack) -> dict[tuple[str, ...], dict[str, Row]]:
    """Return each period's row for each asset. Periods are sorted if their dates can be read."""
    found: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in layout.rows:
        period, name = tuple(map(row.cell, stack.periods)), row.cell(stack.asset)
        if (earlier := found.setdefault(period, {}).setdefault(name, row)) is not row:
            cause = f"{name[:40]!r} already has a row for this period, on line {earlier.line}."
            raise table.error(row, cause)
    periods = list(found)
    times = read_times([" ".join(period) for period in periods])
    return found if times is None else {periods[i]: found[periods[i]] for i in np.argsort(times)}


def _choose_value(table: Table, layout: Layout, values: list[int]) -> int:
    """Return the only column of numbers, or the best by its heading.

    A stated return goes before a price that is not adjusted for splits and dividends.
    """
    if len(values) == 1:
        return values[0]
    for field in sorted(USABLE, key=lambda field: field not in {"adjusted", "return"}):
        named = [column for column in values if field_of(layout.titles[column]) == field]
        if len(named) == 1:
            return named[0]
    titles = ", ".join(repr(layout.titles[column] or column + 1) for column in values[:12])
    raise table.error(
        layout.header if layout.header.cells else None,
        f"the periods repeat, so a row is one asset's, but it has several numbers ({titles}). "
        "Call one of them 'close' or 'return'.",
    )


def _may_be_assets(cells: list[str]) -> bool:
    """Return whether a column repeats names such as S1 and S2, which are no parts of a year."""
    numbered = (
        is_numbered(cells[0]) and not _PART.fullmatch(cells[0]) and not _YEAR.search(cells[0])
    )
    return numbered and len(set(cells)) < len(cells)


def _guess_periods(titles: list[str], columns: list[list[str]], repeating: list[int]) -> list[int]:
    """Return the first column that may hold dates in a form that is not read: it has a year."""
    return [
        index
        for index in repeating
        if fold(titles[index]) not in IDENTIFIERS
        and all(_YEAR.search(cell) for cell in columns[index])
    ][:1]
