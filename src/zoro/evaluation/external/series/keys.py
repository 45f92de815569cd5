"""The columns that say when a row was measured or simulated, or where along an axis."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.evaluation.external.series.grids import CLOCK, DATE, NUMBER, Grid
from zoro.evaluation.external.series.words import SECONDS, SITES, is_generic, is_time, time_unit
from zoro.tables import spellings
from zoro.tables.dates import (
    DAY,
    DAY_FIRST,
    MONTH_FIRST,
    ONE_WAY,
    Instants,
    is_moment,
    read_clock,
    read_moments,
)

_PARTS = {
    "year": spellings("year, yr, yyyy, yy, Jahr"),
    "month": spellings("month, mon, mo, mm, mnth, Monat"),
    "day": spellings("day, days, da, dd, dy, doy, day of year, jday, Tag"),
    "hour": spellings("hour, hours, hr, hh, Stunde"),
    "minute": spellings("minute, minutes, min, mn, mm"),
    "second": spellings("second, seconds, sec, ss"),
}
_LIMITS = {"year": 1e4, "month": 13, "day": 1e6, "hour": 25, "minute": 60, "second": 61}
_STATED = {DAY_FIRST: r"\bdd?\W?mm?m?\W?y", MONTH_FIRST: r"\bmm?\W?dd?\W?y"}


class Key(NamedTuple):
    """One column, or several that add up, such as a date and a time of day."""

    name: str
    kind: str
    """DATE and CLOCK are read as seconds, since 1970 or since the start."""
    columns: list[int]
    roles: list[str]
    """What each column holds: DATE, CLOCK, NUMBER, or a part such as "month"."""

    @property
    def unit(self) -> float | None:
        """The seconds in a step of 1, if that is known."""
        return time_unit(self.name) if self.kind == NUMBER else 1.0

    def spell(self, grid: Grid) -> list[str]:
        """Return each row's key as it was written."""
        return list(map(" ".join, zip(*(grid.columns[c] for c in self.columns), strict=True)))


def find_times(grid: Grid) -> list[Key]:
    """Return the keys that are times by their cells or their headings, the surest first."""
    keys, taken = [], set[int]()
    for kind, parts in _candidates(grid):
        if taken.isdisjoint(parts):
            taken.update(parts)
            name = " ".join(map(grid.name, parts))
            keys.append(Key(name, kind, list(parts), list(parts.values())))
    return keys


def find_keys(grid: Grid) -> list[Key]:
    """Return the times, or else the first column of numbers, provided that another has values."""
    numeric = [
        column
        for column, kind in enumerate(grid.kinds)
        if kind == NUMBER and not grid.is_counter(column) and not grid.is_headed(column, SITES)
    ]
    times = find_times(grid)
    if times and set(numeric) - {column for key in times for column in key.columns}:
        return times
    if len(numeric) < 2 or is_generic(grid.name(numeric[0])):
        return [key for key in times if key.kind != NUMBER]
    return [plain_key(grid, numeric[0])]


def plain_key(grid: Grid, column: int) -> Key:
    """Return the key that is one column of numbers."""
    return Key(grid.name(column), NUMBER, [column], [NUMBER])


def read_key(grid: Grid, key: Key) -> dict[str, Instants]:
    """Return each reading of a key, by its order of day and month.

    Raises:
        ValueError: If a cell cannot be read. The message has its line.
    """
    parts, offsets = dict(zip(key.roles, key.columns, strict=True)), None
    total = np.zeros(len(grid.rows))
    if "year" in parts:
        total += _months(grid, parts.pop("year"), parts.pop("month", None))
        total -= DAY * ("day" in parts)  # The days of a month or a year count from 1.
    dates = _dates(grid, parts.pop(DATE)) if DATE in parts else None
    for role, column in parts.items():
        total += _checked(grid, column, role) * SECONDS.get(role, 1.0)
    if dates is None:
        return {ONE_WAY: Instants(total, offsets)}
    return {order: Instants(each.seconds + total, each.offsets) for order, each in dates.items()}


def likely_orders(
    readings: Mapping[str, Instants], rows: Indices | None = None, stated: str | None = None
) -> list[str]:
    """Return the orders of day and month that are possible: those that turn back least often."""
    if stated in readings:
        return [str(stated)]

    def turns(order: str) -> int:
        steps = np.diff(readings[order].seconds[slice(None) if rows is None else rows])
        return int(min(np.sum(steps < 0), np.sum(steps > 0)))

    return [order for order in readings if turns(order) == min(map(turns, readings))]


def _candidates(grid: Grid) -> Iterator[tuple[str, dict[int, str]]]:
    """Yield kinds of key, each with the role of its columns."""
    kinds, width = grid.kinds, len(grid.headings)
    clocks = [column for column in range(width) if kinds[column] == CLOCK]
    parts = _find_parts(grid)
    hours = {column: role for column, role in parts.items() if role in ("hour", "minute", "second")}
    time_of_day = {clocks[0]: CLOCK} if clocks else hours
    for column in range(width):
        if _holds_dates(grid, column):
            timed = any(":" in cell for cell in grid.columns[column][:2])
            yield DATE, {column: DATE} | ({} if timed else time_of_day)
    days = {column: role for column, role in parts.items() if column not in hours}
    if "year" in days.values() and len(days) > 1:
        yield DATE, days | time_of_day
    if clocks and not any(grid.headings) and kinds[: clocks[0]] == [NUMBER]:
        days = {0: "day"}  # As in SWMM's files of observations.
    if list(days.values()) == ["day"] and time_of_day and _wraps(grid, time_of_day):
        yield CLOCK, days | time_of_day
    yield from ((CLOCK, {column: CLOCK}) for column in clocks)
    for column in range(width):
        if kinds[column] == NUMBER and _is_time(grid, column):
            yield NUMBER, {column: NUMBER}


def _is_time(grid: Grid, column: int) -> bool:
    leading = column == 0 or (column == 1 and grid.is_counter(0))
    levels = grid.headings[column]
    return any(is_time(level, leading) for level in (levels if leading else levels[:1]))


def _holds_dates(grid: Grid, column: int) -> bool:
    """Digits alone, such as 20240105, are a date only under a heading of the time."""
    first = next(filter(None, grid.columns[column]), "")
    if grid.kinds[column] == NUMBER:
        compact = first.isdecimal() and first.startswith(("18", "19", "20", "21"))
        dated = compact and _is_time(grid, column) and time_unit(grid.name(column)) is None
        return dated and is_moment(first) and is_moment(grid.columns[column][-1])
    return grid.kinds[column] == DATE and not grid.is_headed(column, SITES)


def _find_parts(grid: Grid) -> dict[int, str]:
    """Return the columns of a year, a month and so on. A minute needs its hour beside it."""
    parts: dict[int, str] = {}
    for role, headings in _PARTS.items():
        finer = role in ("minute", "second")
        for column, kind in enumerate(grid.kinds):
            beside = parts.get(column - 1) in ("hour", "minute")
            named = any(level.casefold() in headings for level in grid.headings[column][:1])
            if kind == NUMBER and named and column not in parts and (beside or not finer):
                parts[column] = role
                break
    if "year" not in parts.values():
        return {column: role for column, role in parts.items() if role != "month"}
    return parts


def _wraps(grid: Grid, time_of_day: dict[int, str]) -> bool:
    """Return whether hours stay within a day, so that they add to whole days and repeat none."""
    column, role = next(iter(time_of_day.items()))
    if role == CLOCK:
        return all((read_clock(cell) or 0) <= DAY for cell in set(grid.columns[column]))
    return bool(column and grid.numbers(column).max() <= 24) and all(
        map(str.isdecimal, grid.columns[column - 1])
    )


def _checked(grid: Grid, column: int, role: str) -> Vector:
    cells = grid.columns[column]
    if role == CLOCK:
        known = {cell: read_clock(cell) for cell in set(cells)}
        numbers = np.array([known[cell] for cell in cells], np.float64)
    else:
        numbers = grid.numbers(column)
    for index in np.flatnonzero(~(np.abs(numbers) < _LIMITS.get(role, np.inf)))[:1]:
        if role != CLOCK:
            grid.table.number(grid.row(index), column, repr(grid.name(column)))
        raise grid.table.error(grid.row(index), f"{cells[index][:40]!r} is not a time.")
    return numbers


def _months(grid: Grid, year: int, month: int | None) -> Vector:
    """Return the seconds from 1970 to the start of each row's month."""
    months = 12 * (_checked(grid, year, "year") - 1970)
    if month is not None:
        months += _checked(grid, month, "month") - 1
    starts = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[s]")
    return starts.astype(np.float64)


def _dates(grid: Grid, column: int) -> dict[str, Instants]:
    """Read dates. A heading such as dd/mm/yyyy settles their order, and so do points between."""
    cells = grid.columns[column]
    if not (readings := read_moments(cells)):
        index = next((index for index, cell in enumerate(cells) if not is_moment(cell)), None)
        if index is None:
            raise grid.table.error(None, "some dates begin with the day, and some with the month.")
        raise grid.table.error(grid.row(index), f"{cells[index][:40]!r} is not a date.")
    heading = grid.name(column).casefold()
    stated = [order for order in readings if re.search(_STATED.get(order, "$^"), heading)]
    if DAY_FIRST in readings and re.match(r"\d\d?\.\d\d?\.", cells[0]):
        stated.append(DAY_FIRST)
    return {stated[0]: readings[stated[0]]} if stated else readings
