"""Each asset's numbers, from a wide table or a long one."""

import math
from dataclasses import dataclass, field

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.portfolio.columns import choose_quotes, find_labels, find_times, is_identifier
from zoro.portfolio.layout import Layout, find_layout
from zoro.portfolio.market import check_size
from zoro.portfolio.periods import is_calendar_date, is_date, is_serial, read_times
from zoro.portfolio.stacked import Stack, find_stack, unstack
from zoro.portfolio.vocabulary import IDENTIFIERS, field_of
from zoro.tables import Row, Table, fold, is_missing

FIELDS = {"adjusted": "adjusted closing prices", "close": "closing prices"}


@dataclass(frozen=True)
class Series:
    """One column of `values` for each name, and one row for each period. NaN is a missing value."""

    names: list[str]
    values: Matrix
    rows: list[Row]
    """The file's first row of each period."""
    times: Vector | None
    notes: list[str]
    quote: str | None = None
    """What the headings say that the values are, such as "close" or "return"."""
    holes: list[tuple[Row, str]] = field(default_factory=list)
    """The periods that were left out between others, each with an asset that lacks it."""


def read_series(table: Table) -> Series:
    """Return the assets' values. Each row or column that is left out gets a note."""
    layout = find_layout(table)
    columns = [layout.column(index) for index in range(len(layout.titles))]
    numeric = [any(table.parse(cell) is not None for cell in cells) for cells in columns]
    labels = find_labels(layout, columns, numeric)
    if stack := find_stack(table, layout, columns, labels, numeric):
        return _read_long(table, layout, stack)
    return _read_wide(table, layout, columns, labels, numeric)


def _read_wide(
    table: Table, layout: Layout, columns: list[list[str]], labels: list[int], numeric: list[bool]
) -> Series:
    rows, notes, assets = layout.rows, list(layout.notes), list[int]()
    for index, (title, cells) in enumerate(zip(layout.titles, columns, strict=True)):
        left_out = f"Left out the column {title or index + 1!r}, which"
        if index in labels:
            notes += [f"{left_out} counts the periods."] * numeric[index]
        elif not numeric[index]:
            notes += [f"{left_out} has no numbers."] * bool(title or any(cells))
        elif is_identifier(title, cells, leading=index == 0):
            notes.append(f"{left_out} numbers the rows.")
        else:
            assets.append(index)
    if not assets:
        raise table.error(rows[0], "no column holds prices or returns.")
    for index, cells in enumerate(columns):
        if len(assets) == 1 and not numeric[index] and index not in labels:
            _check_one_asset(table, layout.titles[index] or f"column {index + 1}", cells)
    times = find_times([columns[label] for label in labels])
    if times is None and len(rows) > 2:
        for label in labels:
            _check_dates(table, rows, columns[label])
    _check_orientation(table, layout, assets, [columns[label] for label in labels])
    names, quote = choose_quotes(table, layout, assets)
    if quote is not None:
        used = FIELDS.get(quote, f"{quote}s")
        notes.append(
            f"Used each asset's {used}, and not {len(assets) - len(names):,} other columns."
        )
    _check_size(table, len(names))
    values = [[_value(table, row, column, name) for column, name in names.items()] for row in rows]
    return Series(list(names.values()), np.array(values), rows, times, notes, quote)


def _read_long(table: Table, layout: Layout, stack: Stack) -> Series:
    names = list(dict.fromkeys(layout.column(stack.asset)))
    _check_size(table, len(names))
    periods = unstack(table, layout, stack)
    values, places = (
        np.full((len(periods), len(names)), np.nan),
        {n: i for i, n in enumerate(names)},
    )
    for index, assets in enumerate(periods.values()):
        for name, row in assets.items():
            values[index, places[name]] = _value(table, row, stack.value, name)
    rows = [next(iter(assets.values())) for assets in periods.values()]
    labels = [" ".join(period) for period in periods]
    if (times := read_times(labels)) is None:
        _check_dates(table, rows, labels)
    titles = {index: repr(title or index + 1) for index, title in enumerate(layout.titles)}
    asset, value = titles.pop(stack.asset), titles.pop(stack.value)
    notes = [
        *layout.notes,
        f"Took the assets from the column {asset}, and the values from {value}.",
    ]
    if unused := [title for index, title in titles.items() if index not in stack.periods]:
        notes.append(f"Left out the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
    return Series(names, values, rows, times, notes, field_of(layout.titles[stack.value]))


def _value(table: Table, row: Row, column: int, name: str) -> float:
    return math.nan if is_missing(row.cell(column)) else table.number(row, column, name)


def _check_size(table: Table, assets: int) -> None:
    try:
        check_size(assets)
    except ValueError as error:
        raise table.error(None, str(error)) from None


def _check_one_asset(table: Table, title: str, cells: list[str]) -> None:
    """Refuse a lone column of numbers beside names that take turns, or are headed as names."""
    names = set(cells)
    turns = all(cells.count(name) * len(names) == len(cells) for name in list(names)[:3])
    if all(cells) and 1 < len(names) < len(cells) and (turns or fold(title) in IDENTIFIERS):
        cause = f"{title!r} seems to name several assets, but no column of dates pairs their rows."
        raise table.error(None, cause)


def _check_dates(table: Table, rows: list[Row], cells: list[str]) -> None:
    """Refuse a row that lacks a date among rows that have one: it may be a total, or misplaced."""
    dated = [is_date(cell) for cell in cells]
    if len(dated) / 2 < sum(dated) < len(dated):
        index = dated.index(False)
        raise table.error(rows[index], f"{cells[index][:40]!r} is not a date.")


def _check_orientation(
    table: Table, layout: Layout, assets: list[int], labels: list[list[str]]
) -> None:
    """Refuse a table that has dates along its top and none down its side."""
    top = layout.header if layout.header.cells else layout.rows[0]
    cells = [top.cell(column) for column in assets]
    if len(cells) < 3 or any(side[-1].isdecimal() or is_calendar_date(side[-1]) for side in labels):
        return
    years = is_serial(cells) and min(map(float, cells)) > 1 and 0 not in assets and not labels
    if years or all(table.parse(cell) is None and is_calendar_date(cell) for cell in cells):
        raise table.error(top, "the dates run along this row. Give one column for each asset.")
