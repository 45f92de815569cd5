"""All the tables that a calibration is given, with the errors that `--sd` states."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.evaluation.external.gaps import Gaps
from zoro.evaluation.external.numerals import is_numeral
from zoro.evaluation.external.observations import Observations, find_named, read_named
from zoro.evaluation.external.series.keys import find_keys, find_times
from zoro.evaluation.external.series.measured import MeasuredSeries, read_series
from zoro.evaluation.external.series.period import Period
from zoro.evaluation.external.series.recorded import find_records
from zoro.evaluation.external.series.traces import is_called
from zoro.tables import Table, read_table
from zoro.tables.headings import some

EVERY = ""  # The name under which `--sd VALUE` stands.
UNEVEN = 10.0  # Of two groups whose sizes differ by this factor, one has 99% of phi.


@dataclass(frozen=True)
class Records:
    """Observations that the program gives by name, and series that it gives at its own times."""

    named: list[tuple[str, Observations]]
    """By file."""
    series: list[MeasuredSeries]
    notes: list[str]

    def __add__(self, other: "Records") -> "Records":
        notes = list(dict.fromkeys(self.notes + other.notes))
        return Records(self.named + other.named, self.series + other.series, notes)

    @property
    def names(self) -> list[str]:
        """Those of the named observations."""
        return [name for _, part in self.named for name in part.names]

    def within(self, period: Period, order: str | None) -> "Records":
        """Return these with only a period of each series, and a note of what that leaves out."""
        series = [period.select(each, order) for each in self.series]
        kept, count = (sum(each.rows.size for each in part) for part in (series, self.series))
        if count and not kept:
            raise ValueError("Nothing was measured within the --period.")
        notes = [f"--period leaves out {count - kept:,} of {count:,} values."] * (kept < count)
        return Records(self.named, [s for s in series if s.rows.size], self.notes + notes)

    def observations(self) -> Observations:
        """Return the named observations, and then each series' under names like flow@12:00."""
        parts, spelled = [part for _, part in self.named], dict[object, list[str]]()
        counts = Counter[str]()
        for each in self.series:
            if each.grid not in spelled:
                spelled[each.grid] = each.keys[0][0].spell(each.grid)
            names = []
            for row in each.rows.tolist():
                counts[name := f"{each.name}@{spelled[each.grid][row]}"] += 1
                names.append(name if counts[name] == 1 else f"{name}#{counts[name]}")
            weights = np.nan_to_num(each.weights, nan=1.0)
            parts.append(Observations(names, each.values, weights, each.groups, each.sd))
        return Observations.join(parts)


def read_measurements(
    paths: Sequence[Path], gaps: Gaps, errors: Mapping[str, float], sites: Collection[str] = ()
) -> list[Records]:
    """Return the ways to read some tables, the likeliest first.

    There are two if a table has times and also a different name in each row: the output decides.
    A file whose name is among `sites` holds what was measured at a site of that name.
    """
    ways = [_read_file(read_table(path), gaps, _site_of(path, sites)) for path in paths]
    found, refusals = [], []
    for choice in range(max(map(len, ways))):
        whole = sum((each[choice % len(each)] for each in ways), Records([], [], []))
        try:
            _check_names(whole)
            found.append(_with_errors(_without_repeats(whole), errors))
        except ValueError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    return found


def note_sizes(observations: Observations) -> list[str]:
    """Warn of groups without weights, if they differ greatly in size or others have an sd."""
    used = observations.weights > 0
    groups, member = np.unique(np.array(observations.groups)[used], return_inverse=True)
    stated = ~np.isnan(observations.sd[used])
    plain = np.bincount(member, stated | (observations.weights[used] != 1)) == 0
    sizes = np.bincount(member, np.abs(observations.values[used])) / np.bincount(member)
    if not plain.any():
        return []
    small, large = (np.flatnonzero(plain)[pick(sizes[plain])] for pick in (np.argmin, np.argmax))
    advice = "Give each its error, as --sd NAME=VALUE."
    if sizes[large] > UNEVEN * sizes[small]:
        return [
            f"{str(groups[large])!r} is about {sizes[large]:.2g} and {str(groups[small])!r} about "
            f"{sizes[small]:.2g}, but they have no weights: the smaller will hardly count. {advice}"
        ]
    lacking = some(groups[plain].tolist())
    return [f"An sd of 1 stands in for that of {lacking}. {advice}"] * bool(stated.any())


def _site_of(path: Path, sites: Collection[str]) -> str:
    return next((name for name in (str(path), path.name) if name in sites), "")


def _read_file(table: Table, gaps: Gaps, site: str) -> list[Records]:
    """Read a table of names and values as that, and one with times or other keys as series."""
    header = find_named(table)
    if header is not None and len(header.ignored) == 0:
        observations, notes = read_named(table, header, gaps)
        return [Records([(table.path, observations)], [], notes)]
    ways, refusals = [], []
    try:
        ways += _as_series(table, gaps, site, header is not None)
    except ValueError as error:
        refusals.append(error)
    header = header or (None if ways or refusals else find_named(table, any_headings=True))
    if header is not None:
        try:
            observations, notes = read_named(table, header, gaps)
        except ValueError as error:
            refusals.append(error)
        else:  # Names that are numbers might be taken for the output's times.
            place = len(ways) if all(map(is_numeral, observations.names)) else 0
            ways.insert(place, Records([(table.path, observations)], [], notes))
    if not ways:
        cause = "found neither the columns name, value nor one of times beside measured numbers."
        raise refusals[0] if refusals else table.error(None, cause)
    return ways


def _as_series(table: Table, gaps: Gaps, site: str, has_names: bool) -> list[Records]:
    """Return a table's series, if it has a key. Beside names, that is a time, or they repeat."""
    grids = [grid for grid in find_records(table) if grid.rows]
    if not grids or not (keys := find_keys(grids[0])):
        return []
    first = grids[0]
    if not find_times(first):
        labels = first.find_labels(keys[0].columns)
        if (labels or has_names) and len(first.group(labels)) == len(first.rows):
            return []
    series, notes = read_series(grids, gaps, site)
    if not any(np.any(each.weights != 0) for each in series):
        raise table.error(None, "no observation has both a value and a weight above 0.")
    return [Records([], series, [*table.notes, *notes])]


def _check_names(whole: Records) -> None:
    files: dict[str, str] = {}
    for path, part in whole.named:
        for name in filter(files.__contains__, part.names):
            raise ValueError(f"{name!r} has a value in {files[name]}, and another in {path}.")
        files |= dict.fromkeys(part.names, path)


def _without_repeats(whole: Records) -> Records:
    """Count once what two files both hold, as a logger's downloads do, and name any replicates."""
    seen: dict[tuple[str, float], tuple[MeasuredSeries, float]] = {}
    series, notes = [], list(whole.notes)
    for each in whole.series:
        key, readings = each.keys[0]
        times = next(iter(readings.values())).seconds[each.rows]
        kept, path = np.ones(times.size, bool), each.grid.table.path
        for place, (time, value) in enumerate(
            zip(times.tolist(), each.values.tolist(), strict=True)
        ):
            first, known = seen.setdefault((each.name, time), (each, value))
            kept[place] = first.grid.table is each.grid.table
            if not kept[place] and known != value:
                raise ValueError(
                    f"{each.name!r} at {key.spell(each.grid)[each.rows[place]]} is {known:g} in "
                    f"{first.grid.table.path}, but {value:g} in {path}. If they are different "
                    "series, say which each is, as in --match FILE=OUTPUT."
                )
        if not kept.all():
            notes.append(
                f"{np.sum(~kept):,} values of {each.name!r} in {path} are repeats: left out."
            )
        if repeats := times.size - np.unique(times).size:
            notes.append(f"{each.name!r} repeats a {key.name!r} in {repeats:,} row(s). All count.")
        series += [each.keep(kept)] * bool(kept.any())
    return replace(whole, series=series, notes=notes)


def _with_errors(whole: Records, errors: Mapping[str, float]) -> Records:
    """Give each observation the sd that is stated for its column, its site, its group or itself."""
    if not errors:
        return whole
    found, notes = set[str](), list(whole.notes)

    def weigh(
        targets: dict[str, Mask], weights: Vector, sd: Vector, own: Mask
    ) -> dict[str, Vector]:
        stated = np.where(own, math.nan, errors.get(EVERY, math.nan))
        named = np.zeros(weights.size, bool)
        for name, chosen in targets.items():
            if np.any(named & chosen):
                raise ValueError(f"--sd {name} is for observations that another --sd names too.")
            stated[chosen], named = errors[name], named | chosen
            found.update([name] * bool(chosen.any()))
            if np.any(chosen & own & (weights > 0)):
                notes.append(f"--sd {name} takes the place of the table's own errors.")
        given = ~np.isnan(stated)
        found.update([EVERY] * bool(np.any(given & ~named)))
        weights = np.where(given & (weights != 0), 1 / stated, weights)
        return {"weights": weights, "sd": np.where(given, stated, sd)}

    names = [name for name in errors if name != EVERY]
    named, series = [], []
    for path, part in whole.named:
        own = ~np.isnan(part.sd) | (part.weights != 1)
        groups, labels = np.array(part.groups), np.array(part.names)
        targets = {name: (groups == name) | (labels == name) | (name == "value") for name in names}
        changed = weigh(targets, part.weights, part.sd, own)
        named.append((path, replace(part, weights=changed["weights"], sd=changed["sd"])))
    for each in whole.series:
        groups = np.array(each.groups)
        targets = {name: (groups == name) | is_called(each, name) for name in names}
        changed = weigh(targets, each.weights, each.sd, ~np.isnan(each.weights))
        is_stressed = each.name in names
        series.append(
            replace(each, weights=changed["weights"], sd=changed["sd"], is_stressed=is_stressed)
        )
    for name in (name for name in errors if name not in found):
        if name == EVERY:
            raise ValueError("--sd VALUE is for observations without an error, and there are none.")
        known = list(dict.fromkeys(whole.observations().groups))
        raise ValueError(f"--sd names {name!r}, but the columns and groups are {some(known)}.")
    return Records(named, series, list(dict.fromkeys(notes)))
