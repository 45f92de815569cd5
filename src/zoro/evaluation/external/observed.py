"""Reading a run of a calibration, and settling at the first run where its series are."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.measurements import Records
from zoro.evaluation.external.numerals import last_match
from zoro.evaluation.external.readings import PHI, Noted, compile_pattern, read_texts
from zoro.evaluation.external.series.grids import NUMBER
from zoro.evaluation.external.series.links import Hints, Link, Tables, make_link
from zoro.evaluation.external.series.measured import MeasuredSeries
from zoro.evaluation.external.series.printed import find_grids
from zoro.evaluation.external.series.traces import (
    Trace,
    choose_traces,
    find_traces,
    is_called,
    is_renamed,
)
from zoro.evaluation.external.series.words import is_same, is_time
from zoro.evaluation.external.simulated import Names, read_simulated
from zoro.tables.headings import some

LISTED = 12  # Series whose match is printed one by one.


@dataclass(frozen=True)
class Outputs:
    """What is read of a run: some files or else standard output, after any pattern's last match."""

    files: Sequence[Path] = ()
    pattern: str | None = None

    def __post_init__(self) -> None:
        compile_pattern(self.pattern)

    def read(self, folder: Path, stdout: Path) -> dict[str, str]:
        """Return each text by its name. Of several files, one at least must have the pattern."""
        texts = read_texts(folder, stdout, self.files)
        if (pattern := compile_pattern(self.pattern)) is None:
            return texts
        matching = [name for name, text in texts.items() if pattern.search(text)] or texts
        return texts | {
            name: texts[name][last_match(texts[name], pattern).end() :] for name in matching
        }


@dataclass(frozen=True)
class Plan:
    """Which way of reading the measurements fits the output, and the link of each series."""

    way: int = 0
    links: Sequence[Link | None] = ()

    @property
    def is_doubtful(self) -> bool:
        """Whether it goes by a column of the output that is not called a time."""
        keys = (link.simulated.key for link in self.links if link)
        return any(key.kind == NUMBER and not is_time(key.name, True) for key in keys)

    @classmethod
    def recall(
        cls, labels: Mapping[str, Any], ways: Sequence[Records], hints: Hints
    ) -> "Plan | None":
        """Return the plan that needs no first run: a checkpoint's, or that for names alone."""
        stored = labels.get("matching")
        if stored is None:
            plain = [place for place, way in enumerate(ways) if not way.series]
            return cls(plain[0]) if plain and (labels or len(ways) == 1) else None
        way = min(stored["way"], len(ways) - 1)
        if stored["of"] != _fingerprint(ways[way], hints):
            return None
        return cls(way, [link and Link.from_label(link) for link in stored["links"]])


class ObservedReading:
    """Reads a simulated value for each observation."""

    factor = PHI

    def __init__(self, whole: Records, plan: Plan, outputs: Outputs, hints: Hints) -> None:
        linked = [(s, link) for s, link in zip(whole.series, plan.links, strict=True) if link]
        self.observations = replace(whole, series=[each for each, _ in linked]).observations()
        self._outputs, self._names = outputs, Names(whole.names) if whole.named else None
        self._wanted = [(link, link.times(each)) for each, link in linked]
        self.labels: dict[str, Any] = {
            "pattern": outputs.pattern,
            "observations": self.observations.to_label(),
        }
        if linked:
            matching = {"way": plan.way, "of": _fingerprint(whole, hints), "links": plan.links}
            self.labels["matching"] = json.loads(json.dumps(matching))
            self.labels["series"] = [
                {"name": each.name, "unit": each.unit, "key": link.measured.key.name}
                | {"axis": link.axis, "times": times.tolist()}
                for (each, _), (link, times) in zip(linked, self._wanted, strict=True)
            ]

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> Noted:
        texts = self._outputs.read(folder, stdout)
        return self.read(texts, _find_tables(texts) if self._wanted else Tables([]))

    def read(self, texts: Mapping[str, str], tables: Tables) -> Noted:
        """Return a run's outputs, and the lines that say what was matched with what."""
        parts, lines = [], []
        if self._names is not None:
            values, how = read_simulated(texts, self._names)
            parts.append(values)
            lines.append(f"  {values.size:,} {how}")
        described = self.labels.get("series", ())
        for each, (link, times) in zip(described, self._wanted, strict=True):
            values, between = tables.sample(link, times)
            parts.append(values)
            lines.append(_describe(each["name"], link, times.size, between))
        if len(lines) > LISTED:
            lines[LISTED:] = [f"  and those of {len(lines) - LISTED:,} more series"]
        simulated = np.concatenate(parts)
        title = f"Matched {simulated.size:,} observation{'s' * (simulated.size > 1)}:"
        return Noted(self.observations.to_outputs(simulated), ["\n".join([title, *lines])])


@dataclass
class FirstRun:
    """Reads the first run, to make the plan by which it and all later ones are read."""

    ways: Sequence[Records]
    outputs: Outputs
    hints: Hints
    factor: float = PHI
    labels: dict[str, Any] = field(default_factory=dict)

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> tuple[Plan, list[str], Noted]:
        """Return the plan, warnings of what it assumes, and what the run gave."""
        texts, refusals, found = self.outputs.read(folder, stdout), [], []
        tables = _find_tables(texts)
        for place, way in enumerate(self.ways):
            try:
                links, notes = _link(way.series, tables, self.hints) if way.series else ([], [])
                reading = ObservedReading(way, Plan(place, links), self.outputs, self.hints)
                found.append((Plan(place, links), notes, reading.read(texts, tables)))
            except ValueError as error:
                refusals.append(error)
        if not found:
            raise refusals[0]
        return min(found, key=lambda each: each[0].is_doubtful)


def check_hints(ways: Sequence[Records], hints: Hints) -> None:
    """Refuse an option that would have no effect."""
    series = [each for way in ways for each in way.series]
    if not series and hints != Hints():
        raise ValueError(
            "--match, --dates and --elapsed are for observations with a column of times."
        )
    keys = list(dict.fromkeys(key.name for each in series for key, _ in each.keys))
    for name in hints.renamed:
        is_key = any(is_same(name, key) for key in keys)
        if not (is_key or any(is_called(each, name) for each in series)):
            known = [own for each in series for own in (each.quantity, *each.sites)]
            listed = some(list(dict.fromkeys(keys + known)))
            raise ValueError(f"--match names {name!r}, but the observations have {listed}.")


def _find_tables(texts: Mapping[str, str]) -> Tables:
    return Tables([grid for name, text in texts.items() for grid in find_grids(text, name)])


def _link(
    series: Sequence[MeasuredSeries], tables: Tables, hints: Hints
) -> tuple[list[Link | None], list[str]]:
    """Return each series' link, and warnings.

    One that the output lacks is left out, as a logger's battery voltage should be, unless the user
    has shown that it is meant to count.
    """
    unwanted = {name: new for name, new in hints.renamed.items() if not new}
    wanted = [each for each in series if not is_renamed(each, unwanted)]
    traces = find_traces(tables.grids)
    chosen = choose_traces(wanted, traces, hints.renamed)
    lacking = [each for each in wanted if each.name not in chosen]
    meant = [s for s in lacking if is_renamed(s, hints.renamed) or s.is_stressed]
    if meant or not chosen:
        raise ValueError(_explain_lack(meant or lacking or series, traces))
    links, notes = list[Link | None](), list[str]()
    for each in series:
        link, more = (
            make_link(each, chosen[each.name], tables, hints) if each.name in chosen else (None, [])
        )
        links.append(link)
        notes += more
    notes = list(dict.fromkeys(notes))
    if len(notes) > LISTED:
        notes[LISTED:] = [f"{len(notes) - LISTED:,} more series have such warnings."]
    if lacking:
        names = some(list(dict.fromkeys(each.name for each in lacking)))
        notes.append(f"The output has no {names}: left out of the fit. --match gives another name.")
    return links, notes


def _explain_lack(series: Sequence[MeasuredSeries], traces: Sequence[Trace]) -> str:
    names = some(list(dict.fromkeys(each.name for each in series)))
    if not traces:
        return f"gave no table with a column of times, in which to find {names}"
    offered = [trace.name for trace in [t for t in traces if t.is_timed] or traces]
    return (
        f"gave no series for {names}. It has {some(offered)}. Say which is which, as in "
        f"--match '{series[0].name}={offered[0]}'"
    )


def _describe(name: str, link: Link, count: int, between: int) -> str:
    ours, theirs = link.measured, link.simulated
    how = f"{between:,} interpolated" if between else "none interpolated"
    if ours.key.kind != theirs.key.kind:
        how += ", with the times converted"
    elif theirs.scale.factor != 1:
        how += f", with its times multiplied by {theirs.scale.factor:.6g}"
    source = link.table.partition(": ")[0]
    return (
        f"  {count:,} of {name!r} by {ours.key.name!r}, to {link.name!r} by {theirs.key.name!r} "
        f"in {source} ({how})"
    )


def _fingerprint(whole: Records, hints: Hints) -> list[Any]:
    """Return what a plan depends on, besides the output."""
    keys = [[s.name, *(f"{key.name} {[*found]}" for key, found in s.keys)] for s in whole.series]
    return [keys, dict(hints.renamed), hints.order, hints.elapsed.unit, hints.elapsed.since]
