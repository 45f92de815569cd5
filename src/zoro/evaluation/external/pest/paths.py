"""Paths and commands that may have been written on Windows."""

import os
import re
import shlex
import shutil
from pathlib import Path, PureWindowsPath

_WORD = re.compile(r"""(?:"[^"]*"|'[^']*'|[^\s<>|&;()"'])+""")


def locate(folder: Path, name: str) -> Path:
    """Return the path that a name stands for, from a folder.

    Either slash parts it. Where nothing has a part's exact spelling, another case will do.
    """
    path = Path()
    for part in Path(name.replace("\\", "/")).parts:
        parent = folder / path
        if not os.path.lexists(parent / part) and parent.is_dir():
            alike = [each.name for each in parent.iterdir() if each.name.lower() == part.lower()]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path


def place_inside(folder: Path, name: str) -> Path | None:
    """Return where in a folder a file of the model belongs, or None if that is outside it."""
    if PureWindowsPath(name).drive and os.name != "nt":
        return None
    path = Path(os.path.normpath(folder / locate(folder, name)))
    return path.relative_to(folder) if folder in path.parents else None


def adapt_command(folder: Path, line: str) -> str:
    """Make a command work in a copy of its folder, on this system.

    Only words that name a path change. Backslashes turn, a path that leaves the folder is made
    absolute, one that leads into it is made relative, and a program in the folder gets its ./.
    """

    def adapt(match: re.Match[str]) -> str:
        word = match[0].replace('"', "")
        is_program = not line[: match.start()].strip()
        is_path = re.search(r"[\\/]", word) or (is_program and not shutil.which(word))
        if not is_path or re.search(r"['$`*?~]", word):  # The latter are for the shell to read.
            return match[0]
        path, inside = locate(folder, word), place_inside(folder, word)
        is_new = inside and len(path.parts) > 1 and os.path.isdir(folder / path.parent)  # noqa: PTH112
        if not (is_new or os.path.lexists(folder / path)):
            return match[0]
        adapted = f".{os.sep}{inside}" if inside else os.path.normpath(folder / path)
        if adapted == str(folder):
            adapted = "."
        return f'"{adapted}"' if os.name == "nt" else shlex.quote(adapted)

    return _WORD.sub(adapt, line)
