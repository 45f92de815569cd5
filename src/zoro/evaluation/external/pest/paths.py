"""Paths that may have been written on Windows."""

import os
from pathlib import Path, PureWindowsPath


def locate(folder: Path, name: str) -> Path:
    """Return the path that a name stands for, from a folder.

    Either slash parts it. Where nothing has a part's exact spelling, another case will do.
    """
    path = Path()
    for part in Path(name.replace("\\", "/")).parts:
        parent = folder / path
        if not os.path.lexists(parent / part) and os.path.isdir(parent):  # noqa: PTH112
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
