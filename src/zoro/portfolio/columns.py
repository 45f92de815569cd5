"""Telling the columns that label the periods or the assets from those that hold their values."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from zoro.arrays import Vector
from zoro.portfolio.layout import Layout
from zoro.portfolio.periods import is_date, is_numbered, is_serial, read_times
from zoro.portfolio.vocabulary import IDENTIFIERS, LABELS, TIME, USABLE, field_of, split_heading
from zoro.tables import Table, fold

LONG_COUNT = 12  # No price moves by exactly 1 in each of so many periods.


def find_labels(layout: Layout, columns: list[list[str]], numeric: list[bool]) -> list[int]:
    """Return the columns that label the periods: by their headings, their dates or their counts."""
    labels = []
    for index, (title, cells) in enumerate(zip(layout.titles, columns, strict=True)):
        if numeric[index]:
            unnamed = index == 0 and not title and is_serial(cells)
            dated = unnamed or (fold(title) in LABELS and all(map(str.isdecimal, cells)))
        else:
            dated = fold(title) in LABELS or (is_date(cells[0]) and not _is_code(title, cells))
        if dated or TIME.fullmatch(title):
            labels.append(index)
    ends = (0, len(columns) - 1)
    return labels or [index for index in ends if is_serial(columns[index])][:1]


def find_times(labels: Sequence[Sequence[str]]) -> Vector | None:
    """Return the periods' times, if some column of labels can be read.

    Of several, such as a year and a month, only one that tells all rows apart gives the order, and
    a date does before a row number.
    """
    unique = [cells for cells in labels if len(set(cells)) == len(cells)]
    ranked = sorted(unique if labels[1:] else labels, key=lambda cells: cells[0].isalnum())
    return next((times for cells in ranked if (times := read_times(cells)) is not None), None)


def is_identifier(title: str, cells: list[str], leading: bool) -> bool:
    """Return whether a column of numbers names or counts the rows.

    It does under a heading such as ID, and where it counts on by one: from the start if no values
    come before it, or else for a long time.
    """
    if not all(map(str.isdecimal, cells)) or max(map(len, cells)) > 15:
        return False
    numbers = np.array(cells, dtype=np.float64)
    counts = len(cells) > 1 and set(np.diff(numbers)) in ({1}, {-1})
    enough = len(cells) >= LONG_COUNT or (leading and numbers.min() <= 1)
    return fold(title) in IDENTIFIERS or title == "#" or (counts and enough)


def choose_quotes(
    table: Table, layout: Layout, assets: list[int]
) -> tuple[dict[int, str], str | None]:
    """Return the name of each column to use, and its field if the table has several for each asset.

    Raises:
        ValueError: If the columns are the quotes of one asset, or none is a closing price.
    """
    quotes = _quotes_by_level(layout, assets) or _quotes_by_heading(layout, assets)
    fields = [field_of(layout.titles[column]) for column in assets]
    names = {name for name, _ in quotes.values()}
    one = set(fields) >= {"open", "high", "low"} or _are_quotes(fields)
    if len(names) == 1 or (not quotes and one):
        cause = "these are one asset's quotes. Give one column for each asset."
        raise table.error(layout.header, cause)
    if not quotes:
        return {column: layout.titles[column] or f"column {column + 1}" for column in assets}, None
    for field in USABLE:
        chosen = {column: name for column, (name, found) in quotes.items() if found == field}
        if sorted(chosen.values()) == sorted(names):
            return chosen, field
    raise table.error(layout.header, "not every asset has one column of closing prices.")


def _are_quotes(fields: list[str | None]) -> bool:
    """Return whether most headings are fields of several kinds. LOW and NAV are tickers too."""
    known = [field for field in fields if field]
    return (
        len(known) > len(fields) / 2 and len(set(known)) > 1 and not set(known).isdisjoint(USABLE)
    )


def _quotes_by_level(layout: Layout, assets: list[int]) -> dict[int, tuple[str, str | None]]:
    """Read one row of fields and one of assets, in either order. Merged cells leave blanks."""
    levels = [_filled([row.cell(column) for column in assets]) for row in layout.levels]
    for words in levels:
        fields = [field_of(word) for word in words]
        if not _are_quotes(fields):
            continue
        for names in levels:
            if names is not words and len(set(zip(names, words, strict=True))) == len(assets):
                return dict(zip(assets, zip(names, fields, strict=True), strict=True))
    return {}


def _quotes_by_heading(layout: Layout, assets: list[int]) -> dict[int, tuple[str, str | None]]:
    """Read headings that each join an asset and a field. "Small Low, Small High" are no quotes."""
    parts = {column: split_heading(layout.titles[column]) for column in assets}
    quotes = {column: part for column, part in parts.items() if part}
    counts = Counter(name for name, _ in quotes.values())
    usable = any(field in USABLE for _, field in quotes.values())
    return dict(quotes) if usable and len(quotes) == len(assets) > len(counts) else {}


def _filled(cells: list[str]) -> list[str]:
    last = ""
    return [last := cell or last for cell in cells]


def _is_code(title: str, cells: list[str]) -> bool:
    """Return whether names such as S1 and S2 are those of assets, and not of periods."""
    return is_numbered(cells[0]) and fold(title) in IDENTIFIERS and len(set(cells)) < len(cells)
