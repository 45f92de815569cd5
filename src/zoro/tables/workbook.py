"""Tables in .xlsx workbooks, as the text that their CSV would hold, but with every digit."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

from zoro.tables.cells import choose_decimal, parse_number
from zoro.tables.table import MAX_BYTES, Limit, Row, Table
from zoro.tables.text import is_comment

ZIP_MARK = b"PK\x03\x04"


class _Sheet(NamedTuple):
    title: str
    rows: list[Row]
    fractions: bool
    """Whether a cell holds a fraction as a number, whose decimal mark is then a point."""

    @property
    def has_numbers(self) -> bool:
        cells = (cell for row in self.rows for cell in row.cells)
        return any(parse_number(cell, mark) is not None for cell in cells for mark in ".,")


def parse_workbook(data: bytes, name: str, limit: Limit) -> Table:
    """Read the sheet that was open when the workbook was saved, or else the first with numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, not values.
            (title, rows, fractions), others = _read(data)
    except MemoryError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, XML or openpyxl.
        raise ValueError(
            f"{name}: this cannot be read as an .xlsx workbook ({error}). If it is a workbook, "
            "save it as CSV."
        ) from None
    if not rows:
        raise ValueError(f"{name}: the file is empty.")
    widths = [len(row.cells) for row in rows]
    limit.check(name, cells=sum(widths), columns=max(widths))
    decimal = "." if fractions else choose_decimal(cell for row in rows for cell in row.cells)
    if others:
        note = f"Read the sheet {title!r} of {name}, and not {', '.join(map(repr, others))}."
        return Table(f"{name}, sheet {title!r}", tuple(rows), decimal, (note,))
    return Table(name, tuple(rows), decimal)


def _read(data: bytes) -> tuple[_Sheet, list[str]]:
    """Return the sheet that is used, and the names of the others."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"unpacked, it is larger than the limit of {MAX_BYTES >> 20} MiB")
        stale = _awaits_calculation(archive)
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
        for only in (True, False)
    )
    sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    best = _Sheet("", [], False)
    for sheet in sorted(sheets, key=lambda sheet: sheet is not values.active):
        found = _read_sheet(sheet, formulas[sheet.title], stale)
        if found.has_numbers or not best.rows:
            best = found
        if best.has_numbers:
            break
    return best, [sheet.title for sheet in sheets if sheet.title != best.title]


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Return whether the writer left the formulas to the next reader. XlsxWriter stores zeros."""
    books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)) for name in books)


def _read_sheet(values: Any, formulas: Any, stale: bool) -> _Sheet:
    rows, fractions = [], False
    for line, cells in enumerate(_cells(values, formulas, stale), 1):
        row = Row.trimmed(line, map(_spell, cells))
        if row.cells and not is_comment(",".join(row.cells)):
            rows.append(row)
            fractions |= any(isinstance(cell.value, float) for cell in cells)
    return _Sheet(values.title, _from_margin(rows), fractions)


def _cells(values: Any, formulas: Any, stale: bool) -> Iterator[list[Any]]:
    """Yield each row's cells. A formula that was never computed must not pass for empty or 0."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state a wrong size.
    unknown = (None, 0) if stale else (None,)
    for computed, written in zip(values.rows, formulas.rows, strict=True):
        yield [
            formula if cell.data_type == "n" and cell.value in unknown else cell
            for cell, formula in zip(computed, written, strict=True)
        ]


def _spell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if type(value) in (int, float) and cell.number_format.endswith("%"):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    return "" if value is None else str(getattr(value, "text", value))  # An array formula has one.


def _from_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns to the left of a table."""
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows]
