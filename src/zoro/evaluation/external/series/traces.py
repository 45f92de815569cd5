"""The series that a program's tables offer, and which of them a measured series means."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import NamedTuple

from zoro.evaluation.external.readings import STDOUT
from zoro.evaluation.external.series.frames import NUMBER, Frame
from zoro.evaluation.external.series.keys import find_keys, find_times
from zoro.evaluation.external.series.measured import Series
from zoro.evaluation.external.series.words import SIMULATED, is_generic, split_unit, stem, words
from zoro.tables import fold
from zoro.tables.headings import some


@dataclass(frozen=True, eq=False)
class Trace:
    """A column of an output's table, in the rows of one site."""

    frame: Frame
    column: int
    labels: list[int]
    sites: tuple[str, ...]
    caption: str
    """The table's caption, if other tables have the same headings."""
    is_timed: bool

    @property
    def heading(self) -> str:
        """Its column's whole heading."""
        return self.frame.name(self.column)

    @property
    def name(self) -> str:
        """What the user is told, and can give to `--match`."""
        caption = self.caption.strip(" <>*=-:#")
        return " ".join(filter(None, [caption, *self.sites, self.heading]))

    @property
    def unit(self) -> str:
        """The unit in its heading or below that, if there is one."""
        levels = self.frame.headings[self.column]
        return split_unit(self.heading)[1] or "".join(levels[1:2]).strip("()[]")

    @cached_property
    def names(self) -> set[str]:
        """All that it is called by: its headings, its sites, its caption and its file."""
        frame, source = self.frame, self.frame.table.path
        file = [source, PurePath(source).stem] if source != STDOUT else []
        own = {self.name, self.heading, *frame.headings[self.column], *self.sites}
        return {*own, frame.caption, *file} - {""}


class Choice(NamedTuple):
    """The trace for a series."""

    trace: Trace
    is_guess: bool


class _Index:
    """Finds the traces that have all of some terms."""

    def __init__(self, traces: Sequence[Trace], terms: Callable[[str], Iterable[str]]) -> None:
        self._terms, self._places = terms, defaultdict[str, set[int]](set)
        known = {name: list(terms(name)) for name in {n for trace in traces for n in trace.names}}
        for place, trace in enumerate(traces):
            for name in trace.names:
                for term in known[name]:
                    self._places[term].add(place)
        self._traces = traces

    def find(self, terms: Iterable[str]) -> list[Trace]:
        sets = sorted((self._places[term] for term in terms), key=len)
        return [self._traces[place] for place in sorted(set.intersection(*sets))] if sets else []


def find_traces(frames: Sequence[Frame]) -> list[Trace]:
    """Return every series in some tables."""
    traces, alike = [], Counter(identify(frame) for frame in frames)
    for frame in frames:
        if not (keys := find_keys(frame)):
            continue
        labels = frame.find_labels(keys[0].columns)
        used = {*labels, *(column for key in keys for column in key.columns)}
        caption, is_timed = frame.caption * (alike[identify(frame)] > 1), bool(find_times(frame))
        traces += [
            Trace(frame, column, labels, sites, caption, is_timed)
            for sites in frame.group(labels)
            for column, kind in enumerate(frame.kinds)
            if kind == NUMBER and column not in used and not frame.is_counter(column)
        ]
    return traces


def identify(frame: Frame) -> str:
    """Return what a table is known by from run to run."""
    return f"{frame.table.path}: {', '.join(map(frame.name, range(len(frame.headings))))}"


def choose_traces(
    series: Sequence[Series], traces: Sequence[Trace], renamed: Mapping[str, str]
) -> dict[str, Choice]:
    """Return the trace for each name of a series that has one.

    Names are compared as written; then without case, punctuation and units; then word by word.
    Only then is a guess made, among the traces that are left.

    Raises:
        ValueError: If several traces fit a series. The message follows "the program".
    """
    wanted = {each.name: _wanted(each, renamed) for each in series}
    chosen: dict[str, Choice] = {}
    indices = [(_Index(traces, offered), asked) for offered, asked in _COMPARISONS]

    def find(names: Sequence[str], depth: int = len(indices)) -> list[Trace]:
        found = (index.find(t for n in names for t in asked(n)) for index, asked in indices[:depth])
        return _narrow(next(filter(None, found), []))

    for depth in (len(indices) - 1, len(indices)):
        taken = {choice.trace for choice in chosen.values()}
        for each in series:
            found = [] if each.name in chosen else find(wanted[each.name], depth)
            if not is_renamed(each, renamed):
                found = [trace for trace in found if trace not in taken]
            if len(found) > 1:
                raise ValueError(_several(each, found))
            if found:
                chosen[each.name] = Choice(found[0], False)
    left = {each.name: each for each in series if each.name not in chosen}
    taken = {choice.trace for choice in chosen.values()}
    free = [t for t in [t for t in traces if t.is_timed] or traces if t not in taken]
    guesses = {
        name: _guess(each, series, free, lambda names: [t for t in find(names) if t not in taken])
        for name, each in left.items()
        if not is_renamed(each, renamed)
    }
    claims = Counter(found[0] for found in guesses.values() if len(found) == 1)
    for name, found in guesses.items():
        if len(found) == 1 and claims[found[0]] == 1:
            chosen[name] = Choice(found[0], is_guess=bool(wanted[name]))
        elif len(found) > 1 and not chosen and len(left) == 1:
            raise ValueError(_several(left[name], found))
    unnamed = not any(any(trace.frame.headings) for trace in free)
    if not chosen and unnamed and len(guesses) == len(left) == len(free):
        return {name: Choice(trace, True) for name, trace in zip(left, free, strict=True)}
    return chosen


def is_called(series: Series, name: str) -> bool:
    """Return whether an option means this series: by its name, its site or its column."""
    return any(_is_same(name, own) for own in (series.name, series.quantity, *series.sites))


def is_renamed(series: Series, renamed: Mapping[str, str]) -> bool:
    """Return whether `--match` says anything of a series."""
    return any(is_called(series, name) for name in renamed)


def _is_same(given: str, own: str) -> bool:
    return given in (own, split_unit(own)[0]) or (len(own) > 1 and given.lower() == own.lower())


def _wanted(series: Series, renamed: Mapping[str, str]) -> list[str]:
    """Return the names that a series' trace must have. A heading such as "value" is none."""

    def rename(own: str, otherwise: str) -> str:
        return next((new for old, new in renamed.items() if _is_same(old, own)), otherwise)

    names = [rename(site, site) for site in series.sites]
    unnamed = is_generic(series.quantity) or not any(series.frame.headings)
    names.append(rename(series.quantity, "" if unnamed else series.quantity))
    if len(names) > 1 and series.name not in series.sites and (whole := rename(series.name, "")):
        return [whole]
    return list(filter(None, names))


_COMPARISONS: list[tuple[Callable[[str], list[str]], Callable[[str], list[str]]]] = [
    (lambda name: [name], lambda name: [name]),
    (lambda name: ["".join(stem(name))], lambda name: ["".join(stem(name))]),
    (words, stem),
]
"""The terms that a trace's name offers, and those that a series' name asks for."""


def _narrow(found: list[Trace]) -> list[Trace]:
    """Prefer tables with a time, and columns that are called simulated. A copy is no rival."""
    found = [trace for trace in found if trace.is_timed] or found
    one_quantity = len({"".join(stem(trace.heading)) for trace in found}) == 1
    for word in SIMULATED:
        named = [trace for trace in found if word in words(trace.heading)]
        if named and (one_quantity or all(fold(trace.heading) == word for trace in named)):
            found = named
            break
    first = found[0] if found else None
    if first and all(t.name == first.name and t.frame.rows == first.frame.rows for t in found[1:]):
        return [first]
    return found


def _guess(
    series: Series,
    every: Sequence[Series],
    free: list[Trace],
    find: Callable[[Sequence[str]], list[Trace]],
) -> list[Trace]:
    """Return the traces that a series may mean, though none has all its names.

    Such a trace has a part of its name, as "flow" is of "flow_cfs"; or its site, where nothing
    else is measured; or its quantity, if there is no other site. Or it is the only series.
    """
    own = set(words(" ".join([*series.sites, series.quantity])))
    if found := [trace for trace in free if set(stem(trace.name)) <= own]:
        return _narrow(found)
    quantities = {each.quantity for each in every if each.sites == series.sites}
    if len(quantities) == 1 and (found := find(series.sites)):
        return found
    if any(each.sites != series.sites for each in every):
        return []
    return find([series.quantity]) or (_narrow(free) if len(quantities) == 1 else [])


def _several(series: Series, found: list[Trace]) -> str:
    files = len({trace.frame.table.path for trace in found}) > 1
    names = [f"{trace.frame.table.path} " * files + trace.name for trace in found]
    if len(set(names)) == 1:
        return f"gave {names[0]!r} in several tables. Give a --pattern that precedes the last"
    by_column = all(trace.frame is found[0].frame for trace in found) and not found[0].sites
    own = series.quantity if series.sites else series.name
    other = found[0].heading if series.sites or by_column else names[0]
    example = f"--match '{own}={other}'"
    return f"gave {some(names)}, and each may be {series.name!r}. Choose, as in {example}"
