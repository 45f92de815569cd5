"""What a calibration is to match, and a table that gives it by name."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.evaluation.external.gaps import Gaps
from zoro.tables import Header, Row, Table, find_header, fold, is_missing, spellings
from zoro.tables.headings import NoHeaderError

HEADINGS = {
    "name": spellings("name, obsnme, observation name, obs name, observableId, id, label, site"),
    "value": spellings(
        "value, obsval, observed, observed value, measured, measurement, observation, obs"
    ),
    "weight": spellings("weight, weights, wt, w"),
    "sd": spellings(
        "sd, standard deviation, std, stdev, std dev, sigma, standard error, stderr, se, "
        "noiseParameters, uncertainty, error"
    ),
    "group": spellings("group, obgnme, observation group, obs group"),
}
NO_GROUP = "all"
UNUSED_ERRORS = {"variance", "var", "cv", "weighting", "precision"}
"""Headings of an uncertainty in other terms. Weights of 1 in its place would be another fit."""

_UNIT = re.compile(r"^[(\[]\D.*[)\]]$|[^\W\d]\d?/[^\W\d]|°")


@dataclass(frozen=True)
class Observations:
    """Named values, NaN where missing. Phi is Σ (weight · (simulated − value))².

    A query's outputs are the weighted residuals, and then, for the reports alone, the simulated
    values that no residual gives: those whose weight is 0, and those of inequalities.
    """

    names: list[str]
    values: Vector
    weights: Vector
    groups: list[str]
    sd: Vector = field(default_factory=lambda: np.full((), np.nan))
    """The standard deviations, NaN where none is stated. A checkpoint does not keep them."""
    allowed: dict[int, tuple[float, float]] = field(default_factory=dict)
    """For each inequality, the range of simulated values in which its residual is 0."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "sd", np.broadcast_to(self.sd, self.values.shape))

    @classmethod
    def join(cls, parts: Sequence["Observations"]) -> "Observations":
        """Return several sets of observations, one after another."""
        values, weights, sd = np.hstack([(part.values, part.weights, part.sd) for part in parts])
        names = [name for part in parts for name in part.names]
        return cls(names, values, weights, [group for part in parts for group in part.groups], sd)

    @property
    def weighted(self) -> int:
        """How many take part in the fit."""
        return int(np.count_nonzero(self.weights))

    @property
    def unweighted(self) -> int:
        """How many take no part in the fit."""
        return int(np.count_nonzero(self.weights == 0))

    @property
    def hidden(self) -> Indices:
        """Those whose simulated values follow the residuals in a query's outputs."""
        return np.append(np.flatnonzero(self.weights == 0), np.array(list(self.allowed), np.intp))

    def errors(self, simulated: Vector) -> Vector:
        """Return simulated less observed values, or 0 where an inequality holds."""
        errors = simulated - self.values
        for row, (least, most) in self.allowed.items():
            errors[row] *= not least <= simulated[row] <= most
        return errors

    def to_outputs(self, simulated: Vector) -> Vector:
        """Return the outputs of a run that simulated these values."""
        used = self.weights > 0
        with np.errstate(over="ignore"):
            residuals = self.weights[used] * self.errors(simulated)[used]
        return np.concatenate([residuals, simulated[self.hidden]])

    def to_simulated(self, outputs: Vector) -> Vector:
        """Undo `to_outputs`."""
        used, simulated = self.weights > 0, np.empty(self.values.size)
        simulated[used] = self.values[used] + outputs[: self.weighted] / self.weights[used]
        simulated[self.hidden] = outputs[self.weighted :]
        return simulated

    def to_label(self) -> dict[str, list[Any]]:
        """Return plain data, for a checkpoint."""
        values = [None if math.isnan(value) else value for value in self.values.tolist()]
        weights, allowed = self.weights.tolist(), [[i, *ends] for i, ends in self.allowed.items()]
        label: dict[str, list[Any]] = {"allowed": allowed} if allowed else {}
        return label | {
            "names": self.names,
            "values": values,
            "weights": weights,
            "groups": self.groups,
        }

    @classmethod
    def from_label(cls, label: dict[str, list[Any]]) -> "Observations":
        """Undo `to_label`."""
        values, weights = (np.array(label[key], np.float64) for key in ("values", "weights"))
        allowed = {row: (least, most) for row, least, most in label.get("allowed", ())}
        return cls(label["names"], values, weights, label["groups"], allowed=allowed)


def find_named(table: Table, any_headings: bool = False) -> Header | None:
    """Return the header of a table of names and values, if this is one.

    With `any_headings`, so is a table like `well,head`, with one column besides those of errors.
    """
    # "Observation" is the value beside a name, and else the name.
    other = {"name": spellings("observation, obs"), "value": HEADINGS["value"][:-2]}
    meanings = [HEADINGS, HEADINGS | other]
    known = {word for key in ("weight", "sd", "group") for word in HEADINGS[key]}
    for row in table.rows[:-1] if any_headings else ():
        own = [fold(cell) for cell in row.cells if fold(cell) not in known]
        if len(own) == 2 and all(own) and table.parse(row.cells[-1]) is None:
            meanings[2:] = [HEADINGS | {"name": (own[0],), "value": (own[1],)}]
        elif meanings[2:]:
            break
    for each in meanings:
        with suppress(NoHeaderError):
            return find_header(table, each, ("name", "value"))
    return None


def read_named(table: Table, header: Header, gaps: Gaps) -> tuple[Observations, list[str]]:
    """Return the observations below a header, and warnings about how they were read."""
    _check_errors(table, header)
    rows = [row for row in header.rows if row.cells != header.row.cells]
    header = replace(header, rows=tuple(rows[bool(rows) and _is_units(table, header, rows[0]) :]))
    columns, lines = header.columns, dict[str, int]()
    numbers, groups = [], []
    for row in header.rows:
        if not (name := row.cell(columns["name"])):
            raise table.error(row, "the name is empty.")
        if lines.setdefault(name, row.line) != row.line:
            raise table.error(row, f"{name!r} is already on line {lines[name]}.")
        if len(row.cells) > len(header.row.cells):
            raise table.error(row, "there are more cells than headings. Is one a decimal comma?")
        numbers.append(_read_numbers(table, row, columns, name, gaps))
        groups.append(("group" in columns and row.cell(columns["group"])) or NO_GROUP)
    if not lines:
        raise table.error(None, "there is no observation below the header.")
    names, (values, weights, sd) = list(lines), np.array(numbers).T.copy()
    values, remarks = gaps.remove(values, table.path)
    weights[np.isnan(values)] = 0.0
    if not weights.any():
        raise table.error(None, "no observation has both a value and a weight above 0.")
    if names[-1].casefold() in {"total", "sum"} and math.isclose(values[-1], values[:-1].sum()):
        raise table.error(header.rows[-1], "this looks like a row of totals. Delete or rename it.")
    notes = [*table.notes, *header.notes, *remarks]
    if "weight" in columns and "sd" in columns:
        notes.append("Where an observation has a weight, a best fit does not use its sd.")
    if missing := [names[index] for index in np.flatnonzero(np.isnan(values))]:
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        notes.append(f"No value was observed for {missing[0]!r}{others}: left out of the fit.")
    return Observations(names, values, weights, groups, sd), notes


def _is_units(table: Table, header: Header, row: Row) -> bool:
    """Return whether a row has no number, and either no name or what looks like a unit."""
    name, value = (row.cell(header.columns[key]) for key in ("name", "value"))
    if any(table.parse(cell) is not None for cell in row.cells):
        return False
    if is_missing(value):
        return not name
    unnamed = is_missing(name) or fold(name) in ("unit", "units", "d", "h", "s", "day", "days")
    return (unnamed or bool(_UNIT.search(value))) and not re.match(r"[=<>#]", value)


def _check_errors(table: Table, header: Header) -> None:
    for meaning in ("weight", "sd"):
        if meaning in header.columns and "%" in (text := header.row.cell(header.columns[meaning])):
            raise table.error(header.row, f"give {text!r} in the units of the values, not in %.")
    if not {"weight", "sd"} & set(header.columns):
        for heading in header.ignored:
            if fold(heading) in UNUSED_ERRORS:
                raise table.error(header.row, f"give a column 'sd' or 'weight' for {heading!r}.")


def _read_numbers(
    table: Table, row: Row, columns: dict[str, int], name: str, gaps: Gaps
) -> tuple[float, float, float]:
    """Return a row's value, weight and sd. The weight is 1 / sd, or 1 in a table with neither."""
    if is_missing(cell := row.cell(columns["value"])) or cell.casefold() in gaps.words:
        return math.nan, 0.0, math.nan
    value = table.number(row, columns["value"], f"the value of {name!r}")
    offered = [key for key in ("weight", "sd") if key in columns]
    if not offered:
        return value, 1.0, math.nan
    key = next((key for key in offered if not is_missing(row.cell(columns[key]))), offered[0])
    number = table.number(row, columns[key], f"the {key} of {name!r}")
    if "%" in row.cell(columns[key]):
        raise table.error(row, f"give the {key} of {name!r} as a plain number, not in %.")
    if number < 0 or (key == "sd" and (number == 0 or math.isinf(1 / number))):
        least = "above 0" if key == "sd" else "0 or more"
        raise table.error(row, f"the {key} of {name!r} must be {least}, not {number:g}.")
    sd = table.parse(row.cell(columns["sd"])) if "sd" in columns else None
    return value, number if key == "weight" else 1 / number, sd if sd and sd > 0 else math.nan
