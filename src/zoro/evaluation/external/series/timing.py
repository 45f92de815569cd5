"""Putting measured and simulated times on one axis, and interpolating along it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.series.grids import CLOCK, DATE, NUMBER, Grid
from zoro.evaluation.external.series.keys import Key, find_keys, find_times, plain_key
from zoro.evaluation.external.series.words import SECONDS, is_same, is_time, stem
from zoro.tables.dates import DAY, Instants, read_moments, spell_moment
from zoro.tables.headings import some

SAME = 1e-9  # Times that differ by this share of the output's range are the same.
JUMPS = 0.25  # The share of an output's steps that may be events, with two values at one time.


class Scale(NamedTuple):
    """A key's numbers, times `factor` plus `origin`, are on the axis that both sides share."""

    factor: float = 1.0
    origin: float = 0.0
    in_utc: bool = False

    def apply(self, moments: Instants) -> Vector:
        """Return some times on the shared axis."""
        ahead = moments.offsets if self.in_utc and moments.offsets is not None else 0.0
        return (moments.seconds - ahead) * self.factor + self.origin


@dataclass(frozen=True)
class Elapsed:
    """What a time that is a plain number counts, where its heading does not say."""

    unit: float | None = None
    since: float | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Elapsed":
        """Read "hours" or "days since 2024-01-01"."""
        if text is None:
            return cls()
        unit, *start = re.split(r"\s+since\s+", text.strip(), maxsplit=1)
        readings = list(read_moments(start).values())
        if unit.casefold() not in SECONDS or len(readings) != len(start):
            raise ValueError(
                f"--elapsed takes a unit such as 'hours', or 'days since 2024-01-31', not {text!r}."
            )
        return cls(SECONDS[unit.casefold()], float(readings[0].seconds[0]) if start else None)


def pair_keys(
    measured: Sequence[Key], grid: Grid, renamed: Mapping[str, str], elapsed: Elapsed
) -> tuple[int, Key, bool]:
    """Return which key of a series to use, the output's key for it, and whether that is a guess.

    Keys of the same name go first, then times of the same kind, then any that can be converted.

    Raises:
        ValueError: If there is none, or several. The message follows "the program".
    """
    times = find_times(grid)
    timed = {column for key in times for column in key.columns}
    plain = [plain_key(grid, c) for c, k in enumerate(grid.kinds) if k == NUMBER and c not in timed]
    for place, key in enumerate(measured):
        stated = [new for old, new in renamed.items() if is_same(old, key.name)]
        name = stated[0] if stated else key.name
        named = [other for other in times + plain if other.name == name] or [
            other for other in times + plain if stem(other.name) == stem(name)
        ]
        if usable := [other for other in named if scales(key, other, elapsed)]:
            return place, usable[0], False
        if stated:
            raise ValueError(f"gave no column {name!r} that can stand for {key.name!r}")
    for alike in (True, False):
        for place, key in enumerate(measured):
            usable = [t for t in times if (t.kind == key.kind) == alike and scales(key, t, elapsed)]
            usable = [other for other in usable if other.unit == key.unit is not None] or usable
            if len(usable) > 1:
                raise ValueError(_several(key, usable))
            if usable:
                return place, usable[0], key.kind == NUMBER and not is_time(key.name, True)
    first = find_keys(grid)[0]
    if times or not scales(measured[0], first, elapsed):
        raise ValueError(_incomparable(measured[0], first))
    if grid.has_index:  # It may count the rows, or be the time.
        raise ValueError(_several(measured[0], [plain_key(grid, 0), first]))
    return 0, first, True


def scales(measured: Key, simulated: Key, elapsed: Elapsed) -> tuple[Scale, Scale] | None:
    """Return how each of two keys gets onto one axis, if that is known.

    The axis is that of the dates if either has them, or else that of the measured numbers.
    """
    units = [key.unit or elapsed.unit for key in (measured, simulated)]
    if units[0] is None or units[1] is None:
        return (Scale(), Scale()) if measured.kind == simulated.kind else None
    if (measured.kind == DATE) == (simulated.kind == DATE):
        return Scale(), Scale(units[1] / units[0])
    if elapsed.since is None:
        return None
    first, second = (
        Scale(unit, 0.0 if key.kind == DATE else elapsed.since)
        for key, unit in ((measured, units[0]), (simulated, units[1]))
    )
    return first, second


def speller(kind: str) -> Callable[[float], str]:
    """Return how the times on an axis of this kind are put into words."""
    if kind == CLOCK:
        return lambda s: f"{s // 3600:.0f}:{s % 3600 // 60:02.0f}:{s % 60:02g}"
    return spell_moment if kind == DATE else "{:.10g}".format


def interpolate(
    times: Vector, values: Vector, wanted: Vector, name: str, spell: Callable[[float], str]
) -> tuple[Vector, int]:
    """Return a trace's values at the wanted times, and how many lie between two of its own.

    At a time that has two values, as at an event, the later one counts.

    Raises:
        ValueError: If a time is outside its range, or it has no one finite value there. The
            message follows "the program".
    """
    if times.size == 0:
        raise ValueError(f"gave no value for {name!r}")
    if times[0] > times[-1]:
        times, values = times[::-1], values[::-1]
    is_sorted = bool(np.all(np.diff(times) >= 0))
    if not is_sorted:
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
    slack = SAME * (times[-1] - times[0]) + 4 * np.spacing(np.abs(times).max())
    outside = wanted[(wanted < times[0] - slack) | (wanted > times[-1] + slack)]
    if outside.size:
        more = f" and at {outside.size - 1:,} more outside that" if outside.size > 1 else ""
        raise ValueError(
            f"gave {name!r} from {spell(times[0])} to {spell(times[-1])}, but it is measured at "
            f"{spell(outside[0])}{more}. Nothing is extrapolated: simulate more, or give a --period"
        )
    before = np.searchsorted(times, wanted + slack, "right") - 1
    between = wanted > times[before] + slack
    jumps = np.flatnonzero((np.diff(times) == 0) & (values[1:] != values[:-1]))
    if jumps.size > (JUMPS * times.size if is_sorted else 0) or (between.any() and not is_sorted):
        trouble = f"twice for {spell(times[jumps[0]])}" if jumps.size else "at times out of order"
        raise ValueError(
            f"gave {name!r} {trouble}. If only its last table counts, give a --pattern"
        )
    found, left = values[before], before[between]
    share = (wanted[between] - times[left]) / (times[left + 1] - times[left])
    with np.errstate(invalid="ignore", over="ignore"):
        found[between] += share * (values[left + 1] - values[left])
    for time in wanted[~np.isfinite(found)][:1]:
        raise ValueError(f"gave no finite number for {name!r} at {spell(time)}")
    return found, int(between.sum())


def are_whole_days(moments: Instants) -> bool:
    """Return whether no date has a time of day."""
    return not np.any(moments.seconds % DAY)


def _several(key: Key, found: Sequence[Key]) -> str:
    names = [other.name for other in found]
    example = f"--match '{key.name}={names[0]}'"
    return f"gave {some(names)}, and each may be {key.name!r}. Choose, as in {example}"


def _incomparable(measured: Key, simulated: Key) -> str:
    kinds = {DATE: "dates", CLOCK: "hours and minutes", NUMBER: "numbers"}
    example = "'hours since 2024-01-31'" if DATE in (measured.kind, simulated.kind) else "hours"
    return (
        f"gave {kinds[simulated.kind]} under {simulated.name!r}, but the observations have "
        f"{kinds[measured.kind]} under {measured.name!r}. Say what is counted, as in "
        f"--elapsed {example}"
    )
