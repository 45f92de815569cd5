"""PEST's files of matrices, whose rows and columns have names.

pyEMU's readers make each matrix dense, which a block covariance of many parameters cannot afford,
and do not say what is wrong with a file.
"""

import re
import struct
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from zoro.evaluation.external.numerals import read_number
from zoro.evaluation.external.pest.sections import Line, read_lines
from zoro.tables import Row, Table, read_table

BINARY = {".jcb", ".jco", ".bin"}
_HEADER = struct.Struct("<3i")
_BY_POSITION = np.dtype([("position", "<i4"), ("value", "<f8")])
_BY_INDICES = np.dtype([("row", "<i4"), ("column", "<i4"), ("value", "<f8")])
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.)")  # A negative number that fills its field.


class NamedMatrix(NamedTuple):
    """A dense or sparse matrix. The names are in lower case, and a text file may lack them."""

    values: Any
    rows: list[str]
    columns: list[str]


def read_matrix(path: Path) -> NamedMatrix:
    """Read a matrix in the format that its suffix names: CSV, binary, or else PEST's text."""
    if path.suffix.lower() == ".csv":
        return _read_csv(read_table(path))
    if path.suffix.lower() not in BINARY:
        return _read_text(path)
    try:
        return _read_binary(path.read_bytes())
    except (ValueError, struct.error):
        raise ValueError(f"{path} is not one of PEST's binary matrices, or is cut short.") from None


def _read_csv(table: Table) -> NamedMatrix:
    header, *rows = table.rows
    width = len(header.cells)
    values = np.empty((len(rows), width - 1))
    for index, row in enumerate(rows):
        if len(row.cells) != width:
            raise table.error(row, f"there are {len(row.cells):,} cells for {width:,} headings.")
        values[index] = _row_numbers(table, row, header)
    names = [row.cells[0].lower() for row in rows]
    return NamedMatrix(values, names, [cell.lower() for cell in header.cells[1:]])


def _row_numbers(table: Table, row: Row, header: Row) -> Any:
    numbers = _plain_numbers(row.cells[1:]) if table.decimal != "," else None
    if numbers is not None:
        return numbers
    return [
        table.number(row, place, repr(name)) for place, name in enumerate(header.cells) if place
    ]


def _plain_numbers(words: Any) -> Any:
    """Return the numbers in some words at NumPy's speed, or None if one needs a closer look."""
    try:
        numbers = np.array(words, float)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _read_text(path: Path) -> NamedMatrix:
    """Read the shape and a code, the values, and lists of names. The code -1 is a diagonal."""
    first, *lines = read_lines(path) or [Line(str(path), 1)]
    if not (shape := re.fullmatch(r"\s*(\d+)\s+(\d+)\s+(-1|1|2)\s*", first.text)):
        raise first.error("a matrix begins with its rows, its columns and a code: 1, 2 or -1.")
    height, width, code = map(int, shape.groups())
    numbers, lists = [np.empty(0)], list[list[str]]()
    for line in lines:
        if re.match(r"\s*\*\s*(row|col)", line.text, re.I):
            lists.append([])
        elif lists:
            lists[-1] += line.text.lower().split()
        else:
            numbers.append(_line_numbers(line))
    values, count = np.concatenate(numbers), height if code == -1 else height * width
    if values.size != count:
        raise first.error(f"{count:,} numbers should follow, but there are {values.size:,}.")
    rows, columns = (lists[0], lists[-1]) if lists else ([], [])
    if lists and (len(rows), len(columns)) != (height, width):
        raise first.error(f"there are names for {len(rows):,} rows and {len(columns):,} columns.")
    matrix = sparse.diags(values, format="csr") if code == -1 else values.reshape(height, width)
    return NamedMatrix(matrix, rows, columns)


def _line_numbers(line: Line) -> Any:
    if (numbers := _plain_numbers(line.text.split())) is not None:
        return numbers
    try:
        return [
            read_number(word) for word in _TOUCHING.sub(" ", line.text).replace(",", " ").split()
        ]
    except ValueError as error:
        raise line.error(f"the matrix has {error}.") from None


def _read_binary(data: bytes) -> NamedMatrix:
    """Read the entries that are not 0, and the names. Negative sizes mark PEST's older layout."""
    width, height, count = _HEADER.unpack_from(data)
    if width == 0 and height == count:
        return _read_dense(data, abs(count))
    is_old, width, height = width < 0, abs(width), abs(height)
    entries = np.frombuffer(data, _BY_POSITION if is_old else _BY_INDICES, count, _HEADER.size)
    lengths, start = (12, 20) if is_old else (200, 200), _HEADER.size + entries.nbytes
    columns = _names(data, start, width, lengths[0])
    rows = _names(data, start + width * lengths[0], height, lengths[1])
    if is_old:
        places = np.divmod(entries["position"] - 1, max(height, 1))[::-1]
    else:
        places = entries["row"], entries["column"]
    return NamedMatrix(sparse.csr_array((entries["value"], places), (height, width)), rows, columns)


def _names(data: bytes, start: int, count: int, length: int) -> list[str]:
    return [_decode(name) for name in np.frombuffer(data, f"S{length}", count, start).tolist()]


def _read_dense(data: bytes, width: int) -> NamedMatrix:
    """Read the lengths of the columns' names and those names, and then each row after its name."""
    lengths = np.frombuffer(data, "<i4", width, _HEADER.size).tolist()
    start, columns, rows, values = _HEADER.size + 4 * width, [], [], []
    for length in lengths:
        columns.append(_decode(data[start : (start := start + length)]))
    while start < len(data):
        (length,) = struct.unpack_from("<I", data, start)
        rows.append(_decode(data[start + 4 : (start := start + 4 + length)]))
        values.append(np.frombuffer(data, "<f8", width, start))
        start += 8 * width
    return NamedMatrix(np.reshape(values, (len(rows), width)), rows, columns)


def _decode(name: bytes) -> str:
    return name.decode(errors="replace").strip("\0 ").lower()
