"""Checking the rows of a control file's lists, be they in the file or in external tables."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from zoro.evaluation.external.numerals import read_number
from zoro.evaluation.external.pest.paths import locate
from zoro.evaluation.external.pest.sections import Line, Section
from zoro.tables import Row, Table, read_table

COLUMNS = {
    "parameter data": ("parnme", "partrans", "parchglim", "parval1", "parlbnd", "parubnd", "pargp",
                       "scale", "offset", "dercom"),
    "observation data": ("obsnme", "obsval", "weight", "obgnme"),
    "prior information": ("pilbl", "equation", "weight", "obgnme"),
    "model input": ("pest_file", "model_file"),
    "model output": ("pest_file", "model_file"),
}  # fmt: skip
"""The entries of each list, in the order of a control file's line."""
OPTIONAL = {"parchglim", "pargp", "scale", "offset", "dercom", "obgnme"}
"""What an external table may leave out."""
NUMERIC = {"parval1", "parlbnd", "parubnd", "scale", "offset", "dercom", "obsval", "weight"}
NUMERIC_OR_TEXT = {"less_than", "greater_than", "standard_deviation"}
"""Columns in which any text stands for no value."""


class Entry(NamedTuple):
    """A row of a list, by PEST's names for its cells. Numbers are in Python's spelling."""

    line: Line
    cells: dict[str, str]


def read_entries(name: str, section: Section, aliases: Mapping[str, str]) -> list[Entry]:
    """Return a list's rows, each of which is complete and has numbers where they belong."""
    if section.form == "external":
        return [entry for line in section.lines for entry in _external(name, line, aliases)]
    if name != "parameter data":
        return [_inline(name, line) for line in section.lines]
    end = len(section.lines)
    while end > 1 and len(section.lines[end - 1].words()) == 2:
        end -= 1
    entries = [_inline(name, line) for line in section.lines[:end]]
    tied = {
        entry.cells["parnme"].lower(): entry.cells
        for entry in entries
        if entry.cells["partrans"].lower() == "tied"
    }
    for line in section.lines[end:]:  # The second part names each tied parameter's parent.
        child, parent = line.words()
        if child.lower() not in tied:
            raise line.error(f"{child!r} is given a parent, but is not a tied parameter.")
        tied[child.lower()]["partied"] = parent
    return entries


def _inline(name: str, line: Line) -> Entry:
    columns, words = COLUMNS[name], line.words()
    least = len(columns) - (columns[-1] == "dercom")
    if len(words) < least:
        listed = " ".join(columns[:least]).upper()
        raise line.error(f"{least} entries are needed ({listed}), but there are {len(words)}.")
    if name == "prior information":
        words[1:-2] = [" ".join(words[1:-2])]
    elif len(words) > 2 and "pest_file" in columns:
        raise line.error("there are more than two paths. Put one that has spaces in quotes.")
    cells = dict(zip(columns, words, strict=False))
    for column in (column for column in cells if column in NUMERIC):
        try:
            cells[column] = repr(read_number(cells[column]))
        except ValueError as error:
            raise line.error(f"{column.upper()} of {words[0]!r} is {error}.") from None
    return Entry(line, cells)


def _external(name: str, line: Line, aliases: Mapping[str, str]) -> Iterator[Entry]:
    file, *words = line.words()
    folder = Path(line.path).parent
    if not (path := folder / locate(folder, file)).is_file():
        raise line.error(f"there is no file {path}.")
    given = dict(zip(map(str.lower, words[::2]), map(str.lower, words[1::2]), strict=False))
    missing = given.get("missing_value", given.get("missing_values"))
    table = read_table(path)
    needed = [column for column in COLUMNS[name] if column not in OPTIONAL]
    headers = (
        [aliases.get(cell.lower(), cell.lower()) for cell in row.cells] for row in table.rows
    )
    top, header = next(
        ((top, header) for top, header in enumerate(headers) if needed[0] in header), (0, [])
    )
    for column in COLUMNS[name]:
        if header.count(column) > 1 or (column in needed and column not in header):
            raise table.error(table.rows[top], f"there must be one column {column!r}.")
    for row in table.rows[top + 1 :]:
        if row.cells[0].startswith("#"):
            continue
        if len(row.cells) > len(header):
            raise table.error(row, "there are more cells than headings.")
        cells = {
            column: text
            for place, (column, cell) in enumerate(zip(header, row.cells, strict=False))
            if cell and cell.lower() != missing and (text := _spell(table, row, place, column))
        }
        if empty := [column for column in needed if column not in cells]:
            raise table.error(row, f"{empty[0].upper()} is missing.")
        yield Entry(Line(table.path, row.line), cells)


def _spell(table: Table, row: Row, place: int, column: str) -> str:
    """Return a cell, with a number in Python's spelling. It is empty if it stands for no value."""
    cell = row.cells[place]
    if column in NUMERIC_OR_TEXT and not re.match(r"[-+]?[.,]?\d", cell):
        return ""
    is_number = column in NUMERIC or column in NUMERIC_OR_TEXT
    return repr(table.number(row, place, column.upper())) if is_number else cell
