"""Finding a table's columns by what their headings mean, however those are spelled."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from zoro.tables.table import Row, Table

LISTED = 12  # Names that a message gives one by one.


class NoHeaderError(ValueError):
    """A table lacks the headings that were asked for."""


def fold(heading: str) -> str:
    """Return a heading's letters and digits, without case, accents or a unit in brackets."""
    bare = re.sub(r"(?<=.)[(\[].*[)\]]\W*$", "", unicodedata.normalize("NFKD", heading))
    return "".join(filter(str.isalnum, bare.casefold()))


def spellings(listed: str) -> tuple[str, ...]:
    """Return the folded words of a list that is parted by commas."""
    return tuple(map(fold, listed.split(",")))


def some(names: Sequence[str]) -> str:
    """Quote the first few of some names, and count the others."""
    more = f" and {len(names) - LISTED:,} more" if len(names) > LISTED else ""
    return ", ".join(repr(name[:40]) for name in names[:LISTED]) + more


@dataclass(frozen=True)
class Header:
    """A row of headings, the column that it has for each meaning, and the rows below it."""

    row: Row
    columns: dict[str, int]
    rows: tuple[Row, ...]

    @property
    def ignored(self) -> list[str]:
        """The headings that have no meaning. A column that is filled but has none gets a number."""
        width = max(len(row.cells) for row in (self.row, *self.rows))
        return [
            self.row.cell(column) or f"column {column + 1}"
            for column in range(width)
            if column not in self.columns.values()
            and (self.row.cell(column) or any(row.cell(column) for row in self.rows))
        ]

    @property
    def notes(self) -> list[str]:
        """A sentence that names the ignored columns, if there are any."""
        if not (ignored := self.ignored):
            return []
        return [f"Ignored the column{'s' * (len(ignored) > 1)} {some(ignored)}."]


def find_header(
    table: Table, meanings: Mapping[str, Sequence[str]], required: Collection[str]
) -> Header:
    """Find the row that has a heading for each required meaning, skipping any titles above it.

    Args:
        table: The table.
        meanings: The `spellings` of each. Where a table has several, the earliest is taken.
        required: The meanings that every such table has.

    Raises:
        ValueError: If there is no such row, or it has the same heading twice.
    """
    # A block of "parameter, value" above the table must not be taken for it.
    usual = {meanings[meaning][0] for meaning in required}
    plain = (usual <= {cell.casefold() for cell in row.cells} for row in table.rows)
    first = next((index for index, found in enumerate(plain) if found), 0)
    for index, row in enumerate(table.rows[first:], first):
        if sum(not cell[:1].isdigit() for cell in row.cells) < len(required):
            continue
        folded = [fold(cell) for cell in row.cells]
        found = {
            meaning: word
            for meaning, words in meanings.items()
            if (word := next((word for word in words if word in folded), None))
        }
        if all(meaning in found for meaning in required):
            columns = {key: _column_of(table, row, folded, word) for key, word in found.items()}
            return Header(row, columns, table.rows[index + 1 :])
    raise NoHeaderError(f"{table.path}: no row is a header with the columns {', '.join(required)}.")


def _column_of(table: Table, row: Row, folded: list[str], word: str) -> int:
    """Return the column with this heading. Of "start" and "start (old)", it is the plain one."""
    columns = [column for column, heading in enumerate(folded) if heading == word]
    columns = [column for column in columns if row.cells[column].casefold() == word] or columns
    if len(columns) > 1:
        raise table.error(row, f"two columns are named {word!r}.")
    return columns[0]
