"""Observations whose names are numbers, in an output with several columns that might hold them.

Every message here follows "the program".
"""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from zoro.evaluation.external.series.grids import NUMBER, Grid
from zoro.evaluation.external.series.keys import find_times
from zoro.evaluation.external.series.printed import find_grids
from zoro.evaluation.external.series.words import SIMULATED
from zoro.tables.headings import some

_THREE = re.compile(r"^(?:[^\d\n]*+\d[\d.]*+(?:[eEdD][-+]?\d++)?){3}", re.MULTILINE)


def find_keyed(
    text: str, source: str, names: Mapping[float, str]
) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Yield how each table of over two columns of numbers was read, and its names and cells."""
    if not _THREE.search(text):
        return
    for grid in find_grids(text, source):
        numeric = [column for column, kind in enumerate(grid.kinds) if kind == NUMBER]
        if len(numeric) > 2 and (columns := _choose_columns(grid, numeric, names)):
            key, value = columns
            rows = zip(map(names.get, grid.numbers(key).tolist()), grid.columns[value], strict=True)
            how = f"by {grid.name(key)!r}, to {grid.name(value)!r}"
            yield how, [(name, cell) for name, cell in rows if name]


def _choose_columns(
    grid: Grid, numeric: list[int], names: Mapping[float, str]
) -> tuple[int, int] | None:
    """Return the column that holds the names, and that of the values.

    A column that numbers the rows holds them only if no other does, and none is a time.
    """
    headed = (c for word in SIMULATED for c in numeric if grid.is_headed(c, [word]))
    value = next(headed, None)
    others = [column for column in numeric if column != value]
    wanted, numbers = np.fromiter(names, np.float64), {c: grid.numbers(c) for c in others}
    held = {column: int(np.isin(wanted, numbers[column]).sum()) for column in others}
    holders = [c for c in others if held[c] >= min(len(names), 2)]
    if not holders:
        return None
    real = [column for column in holders if not grid.is_counter(column)]
    keys = real or [key.columns[0] for key in find_times(grid) if key.kind == NUMBER] or holders
    keys = [key for key in keys if held.get(key) == max(held.get(each, 0) for each in keys)] or keys
    keys = [key for key in keys if value is not None and key < value] or keys
    if any(not np.array_equal(numbers[key], numbers[keys[0]]) for key in keys[1:]):
        raise ValueError(
            f"gave {some([grid.name(key) for key in keys])}, and each may hold the observations' "
            "names. Give their column in the observations the heading of the one that does"
        )
    rest = [column for column in others if column not in keys and not grid.is_counter(column)]
    if value is None and len(rest) != 1:
        raise ValueError(
            f"gave several numbers for {next(iter(names.values()))!r}, but no heading 'simulated' "
            f"or 'value'. Head the observations {grid.name(keys[0])!r} and the column to fit"
        )
    return keys[0], rest[0] if value is None else value
