"""Dates and times of day in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from zoro.arrays import Vector

DAY = 86_400.0
ONE_WAY, DAY_FIRST, MONTH_FIRST = "", "day-first", "month-first"
"""The orders in which a date such as 01/02/2024 can be read."""
PIVOT = 69  # As in POSIX, a year of two digits lies from 1969 to 2068.

_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_FILLER = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b|\bat\b"
)
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.I)
_MOMENT = re.compile(
    r"(?P<day>.*?\d\D?)(?:[ ,T_]+|[-:](?=\d\d:\d\d:))"
    r"(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?)"
    r" ?(?P<zone>Z|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4}[TC])?(?P<year> \d{4})?"
)
_COMPACT = re.compile(r"(?P<day>\d{8})[T _]?(?P<clock>\d{4}|\d{6})(?P<zone>Z)?(?P<year>)")
_OFFSET = re.compile(r"Z|UTC|GMT|(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?")


class Instants(NamedTuple):
    """A column of dates, in seconds since 1970 by the clock on the wall."""

    seconds: Vector
    offsets: Vector | None
    """By how many seconds each clock is ahead of UTC, if all say so."""


def read_moments(cells: Sequence[str]) -> dict[str, Instants]:
    """Return each reading of a column of dates, by its order of day and month.

    There is none if some cell is no date, and there are two if they could be either way round.
    """
    return dict(_read_column(tuple(cells))) if cells else {}


@lru_cache(maxsize=2)  # A program prints the same dates at every run.
def _read_column(cells: tuple[str, ...]) -> dict[str, Instants]:
    days, clocks, zones = zip(*map(_split, cells), strict=True)
    hours = {clock: read_clock(clock) if clock else 0.0 for clock in set(clocks)}
    if None in hours.values():
        return {}
    ahead = {zone: _read_offset(zone) for zone in set(zones)}
    offsets = None if None in ahead.values() else np.array([ahead[zone] for zone in zones])
    time_of_day, distinct, readings = np.array([hours[clock] for clock in clocks]), set(days), {}
    for order in (DAY_FIRST, MONTH_FIRST):
        numbers = {day: _read_day(day, order) for day in distinct}
        if None not in numbers.values():
            seconds = DAY * np.array([numbers[day] for day in days]) + time_of_day
            readings[order] = Instants(seconds, offsets)
    if len(readings) == 2 and np.all(readings[DAY_FIRST].seconds == readings[MONTH_FIRST].seconds):
        return {ONE_WAY: readings[DAY_FIRST]}
    return readings


def is_moment(cell: str) -> bool:
    """Return whether a cell is a date, with or without a time of day."""
    day, clock, _ = _split(cell)
    dated = any(_read_day(day, order) is not None for order in (DAY_FIRST, MONTH_FIRST))
    return dated and (not clock or read_clock(clock) is not None)


def read_clock(cell: str) -> float | None:
    """Return the seconds in a time of day or a duration, such as 1:30 PM or 55:00:00."""
    if not (match := _CLOCK.fullmatch(cell)):
        return None
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def spell_moment(seconds: float) -> str:
    """Return a moment in ISO's form, without the zeros at the end of its time of day."""
    text = str(np.datetime64(round(1e6 * seconds), "us")).rstrip("0").removesuffix(".")
    return text.removesuffix(":00").removesuffix("T00:00")


def _split(cell: str) -> tuple[str, str, str]:
    """Return the day, the time of day and the zone."""
    if ":" in cell:
        match = _MOMENT.fullmatch(cell)
    else:
        match = _COMPACT.fullmatch(cell) if len(cell) > 11 else None
    if match is None:
        return cell, "", ""
    day, clock, zone, year = match.groups("")
    if ":" not in clock:
        clock = ":".join(re.findall("..", clock))
    return day + year, clock, zone


def _read_offset(zone: str) -> float | None:
    """An abbreviation such as CST is not known: it names several zones."""
    if not (match := _OFFSET.fullmatch(zone)):
        return None
    sign, hours, minutes = match.groups("0")
    return (-60.0 if sign == "-" else 60.0) * (60 * int(hours) + int(minutes))


@lru_cache(maxsize=2**16)
def _read_day(text: str, order: str) -> int | None:
    """Return the days since 1970. A month without a day stands for its first."""
    text = _FILLER.sub("", text.casefold())
    if len(text) > 40 or not re.fullmatch(r"[-/., 年月日년월일a-z0-9]+", text):
        return None
    if not (parts := _year_month_day(re.findall(r"\d+|[a-z]+", text), order)):
        return None
    year, month, day = parts
    if len(year) not in (2, 4) or not (year + day).isdecimal() or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= PIVOT else 2000
    try:
        found = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found.toordinal() - _EPOCH


def _year_month_day(words: list[str], order: str) -> tuple[str, str, str] | None:
    match words:
        case [digits] if len(digits) == 8:
            return digits[:4], digits[4:6], digits[6:]
        case [year, month] if len(year) == 4 and year.isdecimal():
            return year, month, "1"
        case [month, year] if len(year) == 4 or month in _MONTHS:
            return year, month, "1"
        case [year, month, day] if len(year) == 4 and year.isdecimal():
            return year, month, day
        case [first, second, year]:
            month_first = first in _MONTHS or (order == MONTH_FIRST and second not in _MONTHS)
            return (year, first, second) if month_first else (year, second, first)
    return None
