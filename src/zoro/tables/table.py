"""A table's rows of text, and errors that say where a cell is wrong."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from zoro.tables.cells import parse_infinity, parse_number

MAX_BYTES = 256 * 2**20
UNCOMPUTED = "a formula with no stored result. Recalculate it in a spreadsheet, and save it"


class Row(NamedTuple):
    """The line on which a row starts, and its cells, trimmed, without the empty ones at its end."""

    line: int
    cells: tuple[str, ...]

    @classmethod
    def trimmed(cls, line: int, record: Iterable[str]) -> Self:
        """Return the row with these cells as they were written. It may have none."""
        cells = [" ".join(cell.split()) for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, tuple(cells))

    def cell(self, column: int) -> str:
        """Return a cell's text, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """A file's rows, without the blank ones and the comments. There is at least one."""

    path: str
    rows: tuple[Row, ...]
    decimal: str | None
    """The decimal mark that the file's numbers show, if they show one."""
    notes: tuple[str, ...] = ()
    """What had to be guessed, in sentences."""
    lines: Sequence[str] = ()
    """The lines of a file of text as they were written, for a header that is in a comment."""
    delimiter: str = ""

    def error(self, row: Row | None, cause: str) -> ValueError:
        """Return an error that names the file, the row's line and the cause."""
        return ValueError(f"{self.path}{f', line {row.line}' if row else ''}: {cause}")

    def parse(self, text: str) -> float | None:
        """Return the number that a cell spells, or None. A percentage is divided by 100."""
        return parse_number(text, self.decimal or ".")

    def number(
        self, row: Row, column: int, name: str | None = None, *, infinite: bool = False
    ) -> float:
        """Return the number in a cell, or raise a ValueError that calls the cell by `name`."""
        text = row.cell(column)
        if infinite and (infinity := parse_infinity(text)):
            return infinity
        value = self.parse(text)
        if not text:
            cause = "is empty, but needs a number"
        elif text.startswith("="):
            cause = f"is {text[:40]!r}, {UNCOMPUTED}"
        elif value is None and parse_number(text, ".") is None and parse_number(text, ",") is None:
            cause = f"is {text[:40]!r}, which is not a {'' if infinite else 'finite '}number"
        elif value is None:
            cause = f"is {text!r}, but the file's other numbers have the mark {self.decimal!r}"
        elif self.decimal is None and "," in text:
            cause = f"is {text!r}, whose comma may mark decimals or thousands: write it without one"
        elif math.isinf(value):
            cause = f"is {text[:40]!r}, which is too large"
        else:
            return value
        raise self.error(row, f"{name or f'column {column + 1}'} {cause}.")


@dataclass(frozen=True)
class Limit:
    """The largest table that a reader can use. A larger one is refused before it fills memory."""

    statement: str = ""
    """The limit in the user's terms, such as "10 million variables"."""
    cells: float = math.inf
    columns: float = math.inf

    def check(self, name: str, *, cells: int = 0, columns: int = 0) -> None:
        """Refuse a table that has so many cells or columns."""
        if cells > self.cells or columns > self.columns:
            size = f"{cells:,} cells" if cells > self.cells else f"{columns:,} columns"
            raise ValueError(f"{name}: it has {size}, but the limit is {self.statement}.")


NO_LIMIT = Limit()
