"""From `--observed` and its options to the way in which each run is read."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zoro.cli.console import warn_of
from zoro.driver.checkpoint import read
from zoro.evaluation.external.gaps import Gaps
from zoro.evaluation.external.measurements import EVERY, note_sizes, read_measurements
from zoro.evaluation.external.observed import FirstRun, ObservedReading, Outputs, Plan, check_hints
from zoro.evaluation.external.readings import Noted
from zoro.evaluation.external.series.links import Hints
from zoro.evaluation.external.series.period import Period
from zoro.evaluation.external.series.timing import Elapsed
from zoro.tables.cells import parse_number


@dataclass(frozen=True)
class Observing:
    """The options that describe the observations."""

    observed: Sequence[Path] = ()
    sd: Sequence[str] = ()
    missing: Sequence[str] = ()
    match: Sequence[str] = ()
    dates: str | None = None
    elapsed: str | None = None
    period: str | None = None


def observe(
    given: Observing,
    outputs: Outputs,
    checkpoint: Path | None,
    run_first: Callable[[FirstRun], Any],
) -> tuple[ObservedReading, Noted | None]:
    """Return how runs are read, and what the first one gave if it had to be made for that.

    Which series count is known only from an output. A checkpoint remembers it.
    """
    renamed = _read_pairs("--match", [_split_match(text) for text in given.match])
    hints = Hints(renamed, given.dates and str(given.dates), Elapsed.parse(given.elapsed))
    ways = read_measurements(given.observed, Gaps(given.missing), _read_errors(given.sd), renamed)
    if given.period is not None:
        ways = [way.within(Period.parse(given.period), hints.order) for way in ways if way.series]
        if not ways:
            raise ValueError("--period is for observations with a column of times.")
    check_hints(ways, hints)
    certain = [note for note in ways[0].notes if all(note in way.notes for way in ways)]
    warn_of(certain)
    labels = _stored_labels(checkpoint) if any(way.series for way in ways) else {}
    plan, first, notes = Plan.recall(labels, ways, hints), None, list[str]()
    if plan is None:
        plan, notes, first = run_first(FirstRun(ways, outputs, hints))
    reading = ObservedReading(ways[plan.way], plan, outputs, hints)
    warn_of([note for note in ways[plan.way].notes if note not in certain] + notes)
    warn_of(note_sizes(reading.observations))
    return reading, first


def _stored_labels(checkpoint: Path | None) -> dict[str, Any]:
    if checkpoint is not None and checkpoint.exists():
        with suppress(ValueError):  # If it is no checkpoint, the study will say so.
            return read(checkpoint).problem["labels"]
    return {}


def _read_errors(given: Sequence[str]) -> dict[str, float]:
    errors = {}
    for name, text in _read_pairs("--sd", [each.rpartition("=")[::2] for each in given]).items():
        number = None if "%" in text else parse_number(text, ".")
        if number is None or not 0 < number < math.inf or math.isinf(1 / number):
            raise ValueError(
                f"--sd takes NAME=VALUE, with a number above 0 in the values' units, not {text!r}."
            )
        errors[name or EVERY] = number
    return errors


def _split_match(text: str) -> tuple[str, str]:
    name, equals, other = text.partition("=")
    if not (name and equals):
        raise ValueError(f"--match takes NAME=OUTPUT, or NAME= to leave it out, not {text!r}.")
    return name, other


def _read_pairs(flag: str, pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in pairs:
        if found.setdefault(name.strip(), value.strip()) != value.strip():
            raise ValueError(f"{flag} is given twice for {name or 'all observations'!r}.")
    return found
