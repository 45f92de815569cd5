"""Reading a column of dates or numbered periods, as far as is needed to tell their order."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from zoro.arrays import Vector
from zoro.tables.dates import read_moments

_NUMBERED = re.compile(r"([^\W\d]* ?)(\d{1,15})")

# Whole numbers that spreadsheets and programs write for dates: years, days since 1900, yyyymm,
# yyyymmdd, and seconds or milliseconds since 1970.
_SERIALS = ((1900, 2100), (2e4, 6e4), (19e4, 21e4), (19e6, 21e6), (1e8, 5e12))


def read_times(cells: Sequence[str]) -> Vector | None:
    """Return a number for each date or numbered period (such as T12), which grows with time.

    Where day and month could be either way round, the reading that is better sorted is taken.
    """
    return max(_readings(cells), key=lambda times: abs(np.sign(np.diff(times)).sum()), default=None)


def is_date(cell: str) -> bool:
    """Return whether a cell is a date or a numbered period."""
    return next(_readings([cell]), None) is not None


def is_calendar_date(cell: str) -> bool:
    """Return whether a cell is a date, and neither a name such as S1 nor a number like 2024.5."""
    other = _NUMBERED.fullmatch(cell) or re.fullmatch(r"\D*|-?\d+[.,]\d+", cell)
    return not other and is_date(cell)


def is_numbered(cell: str) -> bool:
    """Return whether a cell is a word and a number, which may name a period or an asset."""
    return not cell.isdecimal() and bool(_NUMBERED.fullmatch(cell))


def is_serial(cells: Sequence[str]) -> bool:
    """Return whether a column of whole numbers counts the rows or stands for sorted dates."""
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    numbers = np.array([float(cell) for cell in cells])
    steps, least = np.diff(numbers), numbers.min()
    if not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    counted = least <= 1 and np.all(np.abs(steps) == 1)
    return bool(counted or any(low <= least and numbers.max() <= high for low, high in _SERIALS))


def _readings(cells: Sequence[str]) -> Iterator[Vector]:
    numbered = [_NUMBERED.fullmatch(cell) for cell in cells]
    if all(numbered) and len({match[1] for match in numbered if match}) == 1:
        yield np.array([float(match[2]) for match in numbered if match])
        return
    yield from (moments.seconds for moments in read_moments(cells).values())
