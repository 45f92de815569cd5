"""Writing a file of results."""

import itertools
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from zoro.notices import warn

ACTIVE = re.compile(r"'*[-=+@#`]")
"""How a text begins that a spreadsheet would run, or a reader of tables skip."""


def as_text(cell: str) -> str:
    """Put an apostrophe before a cell that would not be taken for plain text."""
    return f"'{cell}" if ACTIVE.match(cell) else cell


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Open a file for writing. One that is there is replaced whole or not at all."""
    if path.exists() and not path.is_file():  # Such as /dev/stdout.
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        _install(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _install(draft: Path, path: Path) -> None:
    """Put a draft in a file's place. On Windows another program may hold that file open.

    A viewer still lets it be written. A spreadsheet does not, and then the draft gets another name.
    """
    try:
        draft.replace(path)
    except PermissionError:
        try:
            shutil.copyfile(draft, path)
        except PermissionError:
            others = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
            other = draft.replace(next(other for other in others if not other.exists()))
            warn(f"{path} is open in another program, or protected. {other} was written instead.")
