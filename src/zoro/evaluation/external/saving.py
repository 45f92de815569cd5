"""Writing a file of results."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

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
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
