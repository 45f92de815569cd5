"""Finding the rows and the headings in a file of measurements, as loggers and agencies write it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from zoro.evaluation.external.series.grids import (
    CLOCK,
    DATE,
    GAP,
    NUMBER,
    TEXT,
    Grid,
    kind_of,
)
from zoro.evaluation.external.series.lines import count_headings, find_form, is_rule
from zoro.evaluation.external.series.printed import find_grids
from zoro.evaluation.external.series.words import SITES, is_time
from zoro.tables import Row, Table, fold
from zoro.tables.text import is_comment

_RDB_FORMAT = re.compile(r"\d*[sdn]")  # The line of widths below the headings of a USGS table.
_REMARK = re.compile(r"(?<=\d)\s*;.*|(?<=\d)\s+#\s.*")

Anchor = tuple[int, str]


def find_records(table: Table) -> list[Grid]:
    """Return a file's tables of measurements. Each header begins one, unless it is a repeat."""
    if table.delimiter == " " or _has_remarks(table):
        return _aligned(table)
    anchor = _usual_anchor(table.rows)
    grids: list[Grid] = []
    above: list[Row] = []
    for is_record, group in groupby(table.rows, lambda row: _is_record(row, anchor)):
        rows = list(group)
        if not is_record:
            above = rows
            continue
        levels = _find_header(above, rows, anchor, grids)
        width = max(len(row.cells) for row in levels or rows)
        if not levels and not any(any(grid.headings) for grid in grids):
            levels = _commented_header(table, rows[0])
        headings = _headings(levels, width)
        if not grids or (levels and headings != grids[-1].headings):
            grids.append(Grid(table, headings, [], []))
        top = 0 if grids[-1].rows else levels[0].line if levels else rows[0].line
        grids[-1].strays += [r for r in above if r.line > top and r not in levels and _is_said(r)]
        _add(grids[-1], rows)
        above = []
    if grids:
        grids[-1].strays += above
    headed = [grid for grid in grids if any(grid.headings)]
    return [_filled(grid) for grid in headed or grids]


def _has_remarks(table: Table) -> bool:
    """Return whether semicolons begin remarks, as in EPANET's files, and spaces part the cells."""
    firsts = [row.cells[0].split() for row in table.rows] if table.delimiter == ";" else []
    rows = [words for words in firsts if len(words) > 1 and kind_of(words[-1]) == NUMBER]
    return 2 * sum(NUMBER in map(kind_of, words[:-1]) for words in rows) > sum(map(bool, firsts))


def _aligned(table: Table) -> list[Grid]:
    """Read a table in columns like a program's output, but account for every line below its top."""
    grids = find_grids("\n".join(_REMARK.sub("", line) for line in table.lines), table.path)
    grids = [grid for grid in grids if any(grid.headings)] or grids
    if not grids:
        return []
    known = {line for grid in grids for line in (*grid.lines, *(s.line for s in grid.strays))}
    first, last = min(known), max(known)
    for row in (row for row in table.rows if row.line not in known):
        text = " ".join(row.cells)
        if row.line > last or (row.line >= first - 1 and kind_of(text.split()[0]) != TEXT):
            is_caption = any(grid.caption == text for grid in grids) and " " not in text
            grids[-1].strays += [Row(row.line, (text,))] * (not is_caption)
    for grid in grids:
        grid.strays = [
            s for s in grid.strays if not is_rule(s.cells[0]) and s.cells[0][0] not in "#;"
        ]
    return [replace(grid, table=table) for grid in grids]


def _anchor(row: Row) -> Anchor | None:
    """Return the place and the kind of a row's first date or time, or else of its first number."""
    kinds = "".join(map(kind_of, row.cells))
    found = re.search(f"[{DATE}{CLOCK}]", kinds) or re.search(NUMBER, kinds)
    return found and (found.start(), found[0])


def _usual_anchor(rows: Sequence[Row]) -> Anchor:
    """Return the anchor of the records. A banner may outnumber them, but has fewer numbers."""
    votes = Counter[Anchor]()
    for row in rows[:: len(rows) // 1000 + 1]:
        if anchor := _anchor(row):
            votes[anchor] += sum(kind_of(cell) not in (TEXT, GAP) for cell in row.cells) ** 2
    return votes.most_common(1)[0][0] if votes else (0, NUMBER)


def _is_record(row: Row, anchor: Anchor) -> bool:
    """A row that gives only its time of day has the date of the row above."""
    column, kind = anchor
    if kind == DATE and not row.cell(column):
        return kind_of(row.cell(column + 1)) == CLOCK
    cell = row.cell(column)
    return kind_of(cell) == kind and any(map(str.isdigit, cell))


def _find_header(
    above: list[Row], records: list[Row], anchor: Anchor, grids: list[Grid]
) -> list[Row]:
    """Return the rows of headings among those above some records.

    The names are in the last row that calls the key a time, or else in the row that has the most
    different cells. The rows below it hold units, and one above it counts if it leaves the key's
    column blank. Further down a file, only a row that names the key as before is a header.
    """
    column, width = anchor[0], max(len(row.cells) for row in records)
    rows = [row for row in above if len(row.cells) >= min(width - 1, max(width // 2, 2))]
    rows = [row for row in rows if len(row.cells) > 1 and _is_said(row)]
    if grids and any(grids[-1].headings):
        names = {level for heading in grids[-1].headings[: column + 1] for level in heading}
        rows = [row for row in rows if row.cell(column) in names][:1]
    if not rows:
        return []
    timed = [row for row in rows if is_time(row.cell(column), False) and len(row.cells) >= width]
    header = max(reversed(rows), key=lambda row: len({*row.cells[:width]} - {""}))
    if timed and not any(fold(cell) in SITES for cell in header.cells[column:][:1]):
        header = max(timed, key=lambda row: len({*row.cells} - {""}))
    elif rows[-2:-1] and header is rows[-1] and len(rows[-2].cells) == len(header.cells):
        header = rows[-2] if all(rows[-2].cells) and _are_units(header) else header
    place = above.index(header)
    upper = [row for row in above[:place][-1:] if not row.cell(column) and not row.cell(0)]
    return [*upper, header, *(row for row in above[place + 1 :] if _has_only_words(row))]


def _has_only_words(row: Row) -> bool:
    """A unit may be 1, but a row with other numbers is a record whose time cannot be read."""
    numbers = {cell for cell in row.cells if kind_of(cell) == NUMBER}
    return numbers <= {"1"} and _is_said(row)


def _is_said(row: Row) -> bool:
    """Return whether a row holds more than a rule, or the widths of a USGS table."""
    return not (is_rule("".join(row.cells)) or all(map(_RDB_FORMAT.fullmatch, row.cells)))


def _are_units(row: Row) -> bool:
    return any(re.search(r"[/°%]|^[(\[]", cell) for cell in row.cells) or all(
        len(cell) <= 2 for cell in row.cells
    )


def _commented_header(table: Table, first: Row) -> list[Row]:
    """Return the headings in a comment just above the first record, as NumPy writes them."""
    if not 1 < first.line <= len(table.lines) or not is_comment(table.lines[first.line - 2]):
        return []
    form = find_form(re.sub(r"\d", "1", table.lines[first.line - 1]))
    cells = form and count_headings(table.lines[first.line - 2], form)
    return [Row(first.line - 1, tuple(cells))] if cells else []


def _headings(levels: list[Row], width: int) -> list[tuple[str, ...]]:
    return [tuple(filter(None, (row.cell(c) for row in levels))) for c in range(width)]


def _add(grid: Grid, rows: list[Row]) -> None:
    width = len(grid.headings)
    if len(rows[0].cells) == width + 1 and not grid.rows and _has_row_names(rows):
        grid.headings.insert(0, ())
        width += 1
    for row in rows:
        if NUMBER in map(kind_of, row.cells[width:]):
            cause = "there are more cells than headings. Is one a decimal comma?"
            raise grid.table.error(row, cause)
        grid.rows.append((row.cells + ("",) * width)[:width])
        grid.lines.append(row.line)


def _has_row_names(rows: list[Row]) -> bool:
    """R numbers the rows, and writes no heading for that."""
    return len(rows) > 2 and all(
        row.cells[0] == str(number) and "." in "".join(row.cells)
        for number, row in enumerate(rows, 1)
    )


def _filled(grid: Grid) -> Grid:
    """Give a blank site or date the one above it, as a merged cell of a spreadsheet means."""
    columns = [
        column
        for column, kind in enumerate(grid.kinds)
        if (kind == DATE or grid.is_headed(column, SITES)) and not all(grid.columns[column])
    ]
    rows = [list(row) for row in grid.rows] if columns else []
    for index, row in enumerate(rows[1:]):
        for column in columns:
            row[column] = row[column] or rows[index][column]
    return replace(grid, rows=[*rows]) if rows else grid
