"""The file: tables of checksummed rows, read and written in whole transactions."""

import errno
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from zoro.driver.checkpoint import format1

if TYPE_CHECKING:
    from sqlite3 import Connection

APPLICATION_ID = int.from_bytes(b"zoro")
FORMAT_VERSION = 2
BUSY_SECONDS = 60.0  # A reader and the writer take turns, each for one transaction.

# Each row is (id, *columns, crc). The columns have no type, so SQLite keeps them bit for bit.
TABLES = {
    # The lasting part.
    "problem": "description, x0",
    "box": "lower, upper, scale, log",
    "queries": "query, value, error, seconds, point, outputs",
    "history": "nfev, fun",
    "best": "fun, x, outputs, violation, violated, query",
    "state": "description, active",
    "details": "name, kind, data",
    "status": "status, message, writer",
    # The methods' part.
    "segments": "description, start",
    "rounds": "segment, first, count, fingerprint, nfev, handover",
}

Row: TypeAlias = tuple[Any, ...]
Tables: TypeAlias = Mapping[str, Sequence[Row]]


class Contents(NamedTuple):
    """A file's format, and its rows in the current one."""

    version: int
    tables: Tables


def connect(path: Path, mode: str, timeout: float = BUSY_SECONDS) -> "Connection":
    """Open a database in one of SQLite's modes: ro, rw or rwc."""
    import sqlite3

    # SQLite takes no server in a URI. That of a UNC path must be part of the path.
    uri = re.sub(r"^file://(?!/)", "file:////", f"{path.absolute().as_uri()}?mode={mode}")
    return sqlite3.connect(uri, timeout, uri=True, isolation_level=None, check_same_thread=False)


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into an OSError for the disk and a ValueError for the contents."""
    import sqlite3

    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from None
        if code in {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR}:
            number = errno.ENOSPC if code == sqlite3.SQLITE_FULL else errno.EIO
            raise OSError(
                number,
                f"The checkpoint {path} cannot be written ({error}). It is as it was before. "
                "If the disk or the quota is full, make room.",
            ) from None
        if code in {sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY}:
            raise OSError(
                f"The checkpoint {path} cannot be used ({error}). A run needs to write to the "
                "file and its folder, and no other program may hold the file."
            ) from None
        raise damaged(path, str(error)) from None


def read_tables(path: Path) -> Contents | None:
    """Return every row of a checkpoint as of one moment, or None if the file is empty."""
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "A checkpoint is a file, not a folder", str(path))
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    # Mode rw lets SQLite undo a write that was killed. It falls back on reading alone.
    with explaining(path), closing(connect(path, "rw")) as connection:
        connection.execute("BEGIN")
        (application,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if path.stat().st_size == 0:
            return None
        if application != APPLICATION_ID:
            raise _foreign(path)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"The checkpoint {path} has format version {version}, which is newer than this "
                f"zoro's ({FORMAT_VERSION}). Upgrade zoro to use it."
            )
        if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise damaged(path, "its pages do not fit together")
        connection.text_factory = lambda text: text.decode(errors="replace")
        tables = {
            name: list(connection.execute(f"SELECT id, {columns}, crc FROM {name} ORDER BY id"))
            for name, columns in (format1.TABLES if version == 1 else TABLES).items()
        }
    for name, rows in tables.items():
        if any(_checksum(row[:-1]) != row[-1] for row in rows):
            raise damaged(path, f"a row of '{name}' fails its checksum")
    tables = {name: [row[:-1] for row in rows] for name, rows in tables.items()}
    try:
        return Contents(version, format1.upgrade(tables) if version == 1 else tables)
    except (LookupError, TypeError, ValueError):
        raise damaged(path, "a row is missing or malformed") from None


def check_writable(path: Path) -> None:
    """Refuse a file that is marked as read-only, even for a user who could override that."""
    if path.exists() and not path.stat().st_mode & 0o222:
        raise PermissionError(errno.EACCES, "The checkpoint is read-only", str(path))


def last_writer(connection: "Connection") -> str | None:
    """Return the mark of the run that wrote last, or None if the database is empty."""
    if connection.execute("PRAGMA application_id").fetchone() == (0,):
        return None
    return connection.execute("SELECT max(writer) FROM status").fetchone()[0]


def create_tables(connection: "Connection") -> None:
    """Give a database the empty tables of the current format, in place of any that it has."""
    for name in format1.TABLES | TABLES:
        connection.execute(f"DROP TABLE IF EXISTS {name}")
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for name, columns in TABLES.items():
        connection.execute(f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, {columns}, crc)")


def write_rows(connection: "Connection", tables: Tables) -> None:
    """Add rows, replacing those with the same id."""
    for name, rows in tables.items():
        if rows:
            marks = ", ".join("?" * (len(rows[0]) + 1))
            sealed = [(*row, _checksum(row)) for row in rows]
            connection.executemany(f"REPLACE INTO {name} VALUES ({marks})", sealed)


def damaged(path: Path, cause: str) -> ValueError:
    """Return the error for a checkpoint that cannot be trusted."""
    return ValueError(
        f"The checkpoint {path} is damaged ({cause}). Restore a copy, or give another path."
    )


def _foreign(path: Path) -> ValueError:
    return ValueError(f"{path} is not a zoro checkpoint, or is damaged. It was left as it is.")


def _checksum(row: Row) -> int:
    checksum = 0
    for cell in row:
        checksum = zlib.crc32(cell if isinstance(cell, bytes) else str(cell).encode(), checksum)
    return checksum
