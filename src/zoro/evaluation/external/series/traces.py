"""The series that a program's tables offer, and which of them a measured series means."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import PurePath
from typing import NamedTuple

from zoro.evaluation.external.readings import STDOUT
from zoro.evaluation.external.series.grids import NUMBER, TEXT, Grid
from zoro.evaluation.external.series.keys import find_keys, find_times
from zoro.evaluation.external.series.measured import MeasuredSeries
from zoro.evaluation.external.series.words import (
    SIMULATED,
    is_generic,
    is_same,
    split_unit,
    stem,
    words,
)
from zoro.tables import fold
from zoro.tables.headings import some


@dataclass(frozen=True, eq=False)
class Trace:
    """A column of an output's table, in the rows of one site."""

    grid: Grid
    column: int
    labels: list[int]
    sites: tuple[str, ...]
    caption: str
    """The table's caption, if other tables have the same headings."""
    is_timed: bool
    """Whether its table runs over time, unlike a solver's log or a summary by site."""

    @property
    def heading(self) -> str:
        """Its column's whole heading."""
        return self.grid.name(self.column)

    @property
    def name(self) -> str:
        """What the user is told, and can give to `--match`."""
        caption = self.caption.strip(" <>*=-:#")
        return " ".join(filter(None, [caption, *self.sites, self.heading]))

    @property
    def unit(self) -> str:
        """The unit in its heading or below that, if there is one."""
        levels = self.grid.headings[self.column]
        return split_unit(self.heading)[1] or "".join(levels[1:2]).strip("()[]")

    @cached_property
    def names(self) -> set[str]:
        """All that it is called by: its headings, its sites, its caption and its file."""
        grid, source = self.grid, self.grid.table.path
        file = [source, PurePath(source).stem] if source != STDOUT else []
        own = {self.name, self.heading, *grid.headings[self.column], *self.sites}
        return {*own, grid.caption, *file} - {""}


class Choice(NamedTuple):
    """The trace for a series."""

    trace: Trace
    is_guess: bool


class _Wish(NamedTuple):
    """The names that a series' trace should have, after any `--match`."""

    series: MeasuredSeries
    sites: list[str]
    quantity: list[str]
    """It is empty for a heading such as "value"."""
    is_stated: bool

    @classmethod
    def of(cls, series: MeasuredSeries, renamed: Mapping[str, str]) -> "_Wish":
        def rename(own: str) -> list[str]:
            return [new for old, new in renamed.items() if is_same(old, own)][:1]

        if series.name not in (series.quantity, *series.sites) and rename(series.name):
            return cls(series, [], rename(series.name), True)
        unnamed = is_generic(series.quantity) or not any(series.grid.headings)
        sites = [name for site in series.sites for name in rename(site) or [site]]
        quantity = rename(series.quantity) or [series.quantity] * (not unnamed)
        return cls(series, sites, quantity, is_renamed(series, renamed))

    @property
    def name(self) -> str:
        return self.series.name

    @property
    def names(self) -> list[str]:
        return self.sites + self.quantity


class _Finder:
    """Finds the traces that have some names: as written, by their stems, or word by word."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        self.traces, self._places = traces, defaultdict[tuple[str, str], set[int]](set)
        terms = {
            name: [("name", name), ("stem", "".join(stem(name)))]
            + [("word", word) for word in words(name)]
            for name in {name for trace in traces for name in trace.names}
        }
        for place, trace in enumerate(traces):
            for term in (term for name in trace.names for term in terms[name]):
                self._places[term].add(place)

    def find(self, names: Sequence[str], by_word: bool, taken: Collection[Trace]) -> list[Trace]:
        ways = [
            [("name", name) for name in names],
            [("stem", "".join(stem(name))) for name in names],
            [("word", word) for name in names for word in stem(name) if by_word],
        ]
        for terms in filter(None, ways):
            if places := set.intersection(*sorted((self._places[t] for t in terms), key=len)):
                found = (self.traces[place] for place in sorted(places))
                return _narrow([trace for trace in found if trace not in taken])
        return []


def find_traces(grids: Sequence[Grid]) -> list[Trace]:
    """Return every series in some tables."""
    traces, alike = [], Counter(identify(grid) for grid in grids)
    for grid in grids:
        if not (keys := find_keys(grid)):
            continue
        labels = grid.find_labels(keys[0].columns)
        is_timed = bool(find_times(grid))
        timing = keys if is_timed or not grid.has_index else []
        used = {*labels, *(column for key in timing for column in key.columns)}
        caption = grid.caption * (alike[identify(grid)] > 1)
        by_site = grid.kinds[0] == TEXT or 0 in labels
        is_summary = by_site and len({*grid.columns[0]}) == len(grid.rows)
        traces += [
            Trace(grid, column, labels, sites, caption, is_timed and not is_summary)
            for sites in grid.group(labels)
            for column, kind in enumerate(grid.kinds)
            if kind == NUMBER and column not in used and not grid.is_counter(column)
        ]
    return traces


def identify(grid: Grid) -> str:
    """Return what a table is known by from run to run."""
    return f"{grid.table.path}: {', '.join(map(grid.name, range(len(grid.headings))))}"


def choose_traces(
    series: Sequence[MeasuredSeries], traces: Sequence[Trace], renamed: Mapping[str, str]
) -> dict[str, Choice]:
    """Return the trace for each name of a series that has one.

    Tables over time are searched first. Any guess is made last, among the traces that are left.

    Raises:
        ValueError: If several traces fit a series. The message follows "the program".
    """
    wishes = list({each.name: _Wish.of(each, renamed) for each in series}.values())
    timed = [trace for trace in traces if trace.is_timed]
    finders = [_Finder(part) for part in (timed, [t for t in traces if not t.is_timed]) if part]
    chosen: dict[str, Choice] = {}
    for finder, by_word in product(finders, (False, True)):
        taken = {choice.trace for choice in chosen.values()}
        for wish in (wish for wish in wishes if wish.name not in chosen):
            found = finder.find(wish.names, by_word, () if wish.is_stated else taken)
            if len(found) > 1:
                raise ValueError(_several(wish.series, found))
            if found:
                chosen[wish.name] = Choice(found[0], False)
    return chosen | _guess_all(wishes, finders[0], chosen) if finders else chosen


def is_called(series: MeasuredSeries, name: str) -> bool:
    """Return whether an option means this series: by its name, its site or its column."""
    return any(is_same(name, own) for own in (series.name, series.quantity, *series.sites))


def is_renamed(series: MeasuredSeries, renamed: Mapping[str, str]) -> bool:
    """Return whether `--match` says anything of a series."""
    return any(is_called(series, name) for name in renamed)


def _narrow(found: list[Trace]) -> list[Trace]:
    """Prefer a column that is called simulated. A copy of a table is no rival."""
    one_quantity = len({"".join(stem(trace.heading)) for trace in found}) == 1
    for word in SIMULATED:
        named = [trace for trace in found if word in words(trace.heading)]
        if named and (one_quantity or all(fold(trace.heading) == word for trace in named)):
            found = named
            break
    first = found[0] if found else None
    if first and all(t.name == first.name and t.grid.rows == first.grid.rows for t in found[1:]):
        return [first]
    return found


def _guess_all(
    wishes: Sequence[_Wish], finder: _Finder, chosen: Mapping[str, Choice]
) -> dict[str, Choice]:
    """Guess for the series that are left. Columns without headings go by their order."""
    left = [wish for wish in wishes if wish.name not in chosen]
    taken = {choice.trace for choice in chosen.values()}
    guesses = [_guess(wish, wishes, finder, taken) for wish in left]
    if len(wishes) == len(left) == 1 and len(guesses[0]) > 1:
        raise ValueError(_several(left[0].series, guesses[0]))
    claims = Counter(found[0] for found in guesses if len(found) == 1)
    sure = {
        wish.name: Choice(found[0], is_guess=not _is_plain(wish, found[0]))
        for wish, found in zip(left, guesses, strict=True)
        if len(found) == 1 and claims[found[0]] == 1
    }
    unnamed = not any(any(trace.grid.headings) for trace in finder.traces)
    unsaid = not (chosen or sure or any(wish.is_stated for wish in wishes))
    if unnamed and unsaid and len(wishes) == len(finder.traces):
        return {w.name: Choice(t, True) for w, t in zip(wishes, finder.traces, strict=True)}
    return sure


def _guess(wish: _Wish, wishes: Sequence[_Wish], finder: _Finder, taken: set[Trace]) -> list[Trace]:
    """Return the traces that a series may mean, though none has all its names.

    Such a trace has a part of its name, as "flow" is of "flow_cfs"; or its site, where nothing
    else is measured; or its quantity, if there is no other site. Or it is the only series.
    What `--match` states is never given up.
    """
    free = [] if wish.is_stated else [trace for trace in finder.traces if trace not in taken]
    own = set(words(" ".join(wish.names)))
    if found := [trace for trace in free if set(stem(trace.name)) <= own]:
        return _narrow(found)
    is_alone = sum(other.sites == wish.sites for other in wishes) == 1
    if is_alone and free and (found := finder.find(wish.sites, True, taken)):
        return found
    if wish.sites != [*wish.series.sites] or any(other.sites != wish.sites for other in wishes):
        return []
    return finder.find(wish.quantity, True, taken) or (_narrow(free) if is_alone else [])


def _is_plain(wish: _Wish, trace: Trace) -> bool:
    """Return whether a trace has no site, and all else that a series is called by."""
    same = all(stem(name) == stem(trace.heading) for name in wish.quantity)
    if not wish.sites:
        return same and not (trace.sites or trace.caption)
    return same and bool(wish.quantity) and not (trace.sites or trace.grid.caption)


def _several(series: MeasuredSeries, found: list[Trace]) -> str:
    files = len({trace.grid.table.path for trace in found}) > 1
    names = [f"{trace.grid.table.path} " * files + trace.name for trace in found]
    if len(set(names)) == 1:
        return f"gave {names[0]!r} in several tables. Give a --pattern that precedes the last"
    by_column = all(trace.grid is found[0].grid for trace in found) and not found[0].sites
    own = series.quantity if series.sites else series.name
    other = found[0].heading if series.sites or by_column else names[0]
    example = f"--match '{own}={other}'"
    return f"gave {some(names)}, and each may be {series.name!r}. Choose, as in {example}"
