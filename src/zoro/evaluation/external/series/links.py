"""Where each measured series is in a program's output: settled at the first run, and then kept."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.evaluation.external.series.grids import CLOCK, DATE, Grid
from zoro.evaluation.external.series.keys import Key, likely_orders, read_key
from zoro.evaluation.external.series.measured import MeasuredSeries
from zoro.evaluation.external.series.timing import (
    Elapsed,
    Scale,
    are_whole_days,
    interpolate,
    pair_keys,
    scales,
    speller,
)
from zoro.evaluation.external.series.traces import Choice, Trace, identify
from zoro.evaluation.external.series.words import words
from zoro.tables import is_missing
from zoro.tables.dates import DAY, DAY_FIRST, MONTH_FIRST, ONE_WAY, Instants

SLIVER = 0.05  # Hours that are taken for minutes, or days for hours, cover less of an output.


@dataclass(frozen=True)
class Hints:
    """What the user has said about matching: `--match`, `--dates` and `--elapsed`."""

    renamed: Mapping[str, str] = field(default_factory=dict)
    order: str | None = None
    elapsed: Elapsed = field(default_factory=Elapsed)


class Side(NamedTuple):
    """How the times of one side are read."""

    key: Key
    order: str
    scale: Scale

    def times(self, readings: Mapping[str, Instants]) -> Vector:
        """Return the times on the shared axis."""
        reading = readings.get(self.order) or readings.get(ONE_WAY)
        if reading is None and self.order == ONE_WAY and len(readings) == 1:
            (reading,) = readings.values()
        if reading is None:
            raise ValueError(f"gave dates under {self.key.name!r} that read otherwise than before")
        return self.scale.apply(reading)


class Link(NamedTuple):
    """The place of a series in the output. It is plain data, which a checkpoint keeps."""

    name: str
    table: str
    caption: str
    column: int
    labels: list[int]
    sites: list[str]
    measured: Side
    simulated: Side

    @classmethod
    def from_label(cls, label: Sequence[Any]) -> "Link":
        """Return the link that was stored as these lists."""
        sides = [Side(Key(*key), order, Scale(*scale)) for key, order, scale in label[-2:]]
        return cls._make([*label[:-2], *sides])

    @property
    def axis(self) -> str:
        """The kind of the axis that both sides share."""
        return DATE if self.simulated.key.kind == DATE else self.measured.key.kind

    def times(self, series: MeasuredSeries) -> Vector:
        """Return the measured times."""
        readings = next(found for key, found in series.keys if key == self.measured.key)
        return self.measured.times(readings)[series.rows]


class Tables:
    """The tables of one run, each of whose columns is read at most once."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        self.grids = grids
        self._known: dict[tuple[str, str], list[Grid]] = {}
        for grid in grids:
            for caption in {"", grid.caption}:
                self._known.setdefault((identify(grid), caption), []).append(grid)
        self._groups: dict[Grid, dict[tuple[str, ...], Indices]] = {}
        self._keys: dict[tuple[Grid, str], dict[str, Instants]] = {}

    def readings(self, grid: Grid, key: Key) -> dict[str, Instants]:
        """Return the readings of a table's key."""
        if (grid, key.name) not in self._keys:
            try:
                _check_whole(grid)
                self._keys[grid, key.name] = read_key(grid, key)
            except ValueError as error:
                raise ValueError(f"gave a broken table in {str(error).rstrip('.')}") from None
        return self._keys[grid, key.name]

    def sample(self, link: Link, wanted: Vector) -> tuple[Vector, int]:
        """Return the simulated values at some times, and how many were interpolated.

        Raises:
            ValueError: If some cannot be had. The message follows "the program".
        """
        grid = self._find(link)
        if grid not in self._groups:
            self._groups[grid] = grid.group(link.labels)
        rows = self._groups[grid].get(tuple(link.sites), np.empty(0, np.intp))
        values, cells = grid.numbers(link.column), grid.columns[link.column]
        blank = [row for row in rows[np.isnan(values[rows])].tolist() if _is_blank(cells[row])]
        rows = np.setdiff1d(rows, blank) if blank else rows
        times = link.simulated.times(self.readings(grid, link.simulated.key))
        return interpolate(times[rows], values[rows], wanted, link.name, speller(link.axis))

    def _find(self, link: Link) -> Grid:
        if (link.table, link.caption) not in self._known:
            raise ValueError(f"gave no table with {link.name!r}, as its first run did")
        first, *others = self._known[link.table, link.caption]
        if any(other.rows != first.rows for other in others):
            raise ValueError(f"gave {link.name!r} in several tables. Give a --pattern")
        return first


def make_link(
    series: MeasuredSeries, choice: Choice, tables: Tables, hints: Hints
) -> tuple[Link, list[str]]:
    """Return the link of a series to its trace, and warnings of what had to be assumed."""
    trace, notes = choice.trace, []
    keys = [key for key, _ in series.keys]
    place, other, is_guess = pair_keys(keys, trace.grid, hints.renamed, hints.elapsed)
    (key, ours), theirs = series.keys[place], tables.readings(trace.grid, other)
    first, second = next(iter(ours.values())), next(iter(theirs.values()))
    in_utc = first.offsets is not None and second.offsets is not None
    both = [s._replace(in_utc=in_utc) for s in scales(key, other, hints.elapsed) or ()]
    orders = likely_orders(ours, series.rows, hints.order), likely_orders(theirs)
    links = [
        Link(
            trace.name, identify(trace.grid), trace.caption, trace.column, trace.labels,
            list(trace.sites), Side(key, our, both[0]), Side(other, their, both[1]),
        )
        for our, their in product(*orders)
    ]  # fmt: skip
    knows_units = bool(hints.elapsed.unit or (key.unit and other.unit))
    try:
        link = _settle_dates(links, series, tables, hints.order)
    except ValueError as error:
        if knows_units or not (key.unit or other.unit):
            raise
        lacking = other.name if key.unit else key.name
        raise ValueError(
            f"{error}. If {lacking!r} has another unit, give it as --elapsed"
        ) from None
    if len(ours) > 1 and not hints.order:
        notes.append(f"Read the dates of {series.grid.table.path} {link.measured.order}.")
    if choice.is_guess:
        whole = " ".join([*series.sites, series.quantity])
        notes.append(f"Took {trace.name!r} for {whole!r}, though their names differ.")
    if is_guess:
        notes.append(f"Took {other.name!r} for {key.name!r}, though their names differ.")
    if not in_utc and any(each.offsets is not None for each in (first, second)):
        notes.append("Only one side's times have a zone, so all are taken as they are written.")
    if key.kind == other.kind == DATE and are_whole_days(first) and not are_whole_days(second):
        notes.append("A date alone stands for its midnight, and not for the mean of its day.")
    if key.kind == CLOCK and np.any(np.diff(link.times(series)) < -DAY / 2):
        notes.append(f"The measured {key.name!r} goes back, as at midnight. No day is added to it.")
    spans = np.ptp(link.times(series)), np.ptp(link.simulated.times(theirs))
    if 0 < spans[0] < SLIVER * spans[1] and not knows_units:
        notes.append(
            f"The measured {key.name!r} spans {spans[0]:.3g}, and the output's {spans[1]:.3g}. If "
            "their units differ, name them in the headings or with --elapsed."
        )
    return link, notes + _note_units(series, trace)


def _settle_dates(
    links: list[Link], series: MeasuredSeries, tables: Tables, stated: str | None
) -> Link:
    """Return the one way to read both sides' dates that puts the measured within the simulated.

    Where several do, the output is read so that its longest step is shortest, since a simulator
    does not skip from one month to the next. Observations that are spelled alike are read alike.
    """
    found, errors = [], []
    for link in links:
        try:
            found.append((link, tables.sample(link, link.times(series))[0]))
        except ValueError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    found.sort(key=lambda pair: _longest_step(pair[0], tables))
    order = found[0][0].simulated.order
    if stated and any(link.simulated.order == stated for link, _ in found):
        order = stated
    found = [pair for pair in found if pair[0].simulated.order == order]
    found = [pair for pair in found if pair[0].measured.order == order != ONE_WAY] or found
    if any(not np.array_equal(values, found[0][1]) for _, values in found):
        raise ValueError(
            f"gave times that fit the dates of {series.grid.table.path} either way round. "
            f"Give --dates {DAY_FIRST} or --dates {MONTH_FIRST}"
        )
    return found[0][0]


def _longest_step(link: Link, tables: Tables) -> float:
    grid = next(grid for grid in tables.grids if identify(grid) == link.table)
    times = link.simulated.times(tables.readings(grid, link.simulated.key))
    return float(np.diff(np.unique(times)).max(initial=0))


def _note_units(series: MeasuredSeries, trace: Trace) -> list[str]:
    if series.unit and trace.unit and words(series.unit) != words(trace.unit):
        return [
            f"{series.name!r} is in {series.unit!r}, and the output's {trace.name!r} in "
            f"{trace.unit!r}. Values are not converted."
        ]
    return []


def _is_blank(cell: str) -> bool:
    """A blank is a time at which this column was not written, but NaN is a failure."""
    return is_missing(cell) and cell.casefold() != "nan"


def _check_whole(grid: Grid) -> None:
    """Refuse a table with a row that could not be split, which interpolation would hide."""
    for stray in grid.strays:
        if re.match(r"[-+]?\.?\d[^a-cf-zA-CF-Z]*$", stray.cells[0]):
            raise grid.table.error(stray, f"{stray.cells[0][:60]!r} does not fit its columns.")
