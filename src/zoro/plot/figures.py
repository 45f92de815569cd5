"""Making and saving figures without pyplot, its global state or a display."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PathLike: TypeAlias = str | os.PathLike[str]


def new_figure(panels: int = 1) -> tuple["Figure", list["Axes"]]:
    """Return a figure with a row of panels."""
    figure = _blank(panels, 4.2)
    return figure, _styled(figure.subplots(1, panels, squeeze=False)[0])


def new_rows(counts: Sequence[int]) -> tuple["Figure", list[list["Axes"]]]:
    """Return a figure with rows of so many panels, each row as wide as the figure."""
    figure = _blank(max(counts), 3.5 * len(counts))
    rows = figure.subfigures(len(counts), squeeze=False)[:, 0]
    return figure, [
        _styled(row.subplots(1, count, squeeze=False)[0])
        for row, count in zip(rows, counts, strict=True)
    ]


def _blank(across: int, height: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(2 + 4.5 * across, height), dpi=130, layout="constrained")


def _styled(axes: Iterable["Axes"]) -> list["Axes"]:
    axes = list(axes)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        ax.set_axisbelow(True)
    return axes


def check_path(path: PathLike | None) -> None:
    """Refuse a path that no figure can be saved to. Call it before the work that is to be drawn."""
    if path is None:
        return
    from matplotlib.backend_bases import FigureCanvasBase

    file = Path(path)
    if file.is_dir():
        raise ValueError(f"Cannot save the plot as {file}: it is a folder.")
    if _format(file) not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"Cannot save the plot as {file}: end its name in .png, .svg or .pdf.")
    if not file.parent.is_dir():
        raise ValueError(f"Cannot save the plot as {file}: there is no folder {file.parent}.")
    if not os.access(file if file.exists() else file.parent, os.W_OK):
        raise ValueError(f"Cannot save the plot as {file}: permission denied.")


def save(figure: "Figure", path: PathLike | None) -> "Figure":
    """Write the figure to exactly this path, if there is one, and return it."""
    if path is not None:
        check_path(path)
        figure.savefig(path, format=_format(Path(path)))
    return figure


def literal(text: object) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def _format(file: Path) -> str:
    return file.suffix[1:].lower() or "png"
