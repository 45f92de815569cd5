"""Reading a table from a file, of whichever kind."""

import dataclasses
import os
from pathlib import Path

from zoro.tables.table import MAX_BYTES, NO_LIMIT, Limit, Table
from zoro.tables.text import LEGACY, decode, parse_table
from zoro.tables.workbook import ZIP_MARK, parse_workbook


def read_table(path: str | os.PathLike[str], limit: Limit = NO_LIMIT) -> Table:
    """Read a file of text or an .xlsx workbook. Its content tells which, and not its name.

    Raises:
        ValueError: If it is empty, too large, neither of those, or malformed.
    """
    name = os.fspath(path)
    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{name}: the file is larger than the limit of {MAX_BYTES >> 20} MiB.")
    if data.startswith(ZIP_MARK):
        return parse_workbook(data, name, limit)
    text, encoding = decode(data)
    del data
    if "\0" in text:
        raise ValueError(f"{name}: this is not text. If it is a workbook, save it as CSV or .xlsx.")
    table = parse_table(text, name, limit)
    guess = f"{name} was read as Windows-1252. If a name looks wrong, save it as UTF-8."
    return dataclasses.replace(table, notes=(guess,)) if encoding == LEGACY else table
