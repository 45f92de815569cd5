"""What a calibration is to match, and the table that it is read from."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.tables import Header, Row, Table, find_header, fold, is_missing, read_table, spellings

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


@dataclass(frozen=True)
class Observations:
    """Named values, NaN where missing. Phi is Σ (weight · (simulated − value))².

    A query's outputs are the weighted residuals, and then, for the reports alone, the simulated
    values whose weight is 0.
    """

    names: list[str]
    values: Vector
    weights: Vector
    groups: list[str]

    @property
    def unweighted(self) -> int:
        """How many take no part in the fit."""
        return int(np.count_nonzero(self.weights == 0))

    def to_outputs(self, simulated: Vector) -> Vector:
        """Return the outputs of a run that simulated these values."""
        used = self.weights > 0
        with np.errstate(over="ignore"):
            residuals = self.weights[used] * (simulated[used] - self.values[used])
        return np.concatenate([residuals, simulated[~used]])

    def to_simulated(self, outputs: Vector) -> Vector:
        """Undo `to_outputs`."""
        used, simulated = self.weights > 0, np.empty(self.values.size)
        residuals, simulated[~used] = np.split(outputs, [np.count_nonzero(used)])
        simulated[used] = self.values[used] + residuals / self.weights[used]
        return simulated

    def to_label(self) -> dict[str, list[Any]]:
        """Return plain data, for a checkpoint."""
        values = [None if math.isnan(value) else value for value in self.values.tolist()]
        return vars(self) | {"values": values, "weights": self.weights.tolist()}

    @classmethod
    def from_label(cls, label: dict[str, list[Any]]) -> "Observations":
        """Undo `to_label`."""
        values, weights = (np.array(label[key], np.float64) for key in ("values", "weights"))
        return cls(label["names"], values, weights, label["groups"])


def read_observations(path: Path) -> tuple[Observations, list[str]]:
    """Return the observations in a table, and warnings about how it was read."""
    table = read_table(path)
    header = _find_columns(table)
    columns, lines = header.columns, dict[str, int]()
    numbers, groups = [], []
    for row in header.rows:
        if not (name := row.cell(columns["name"])):
            raise table.error(row, "the name is empty.")
        if lines.setdefault(name, row.line) != row.line:
            raise table.error(row, f"{name!r} is already on line {lines[name]}.")
        if len(row.cells) > len(header.row.cells):
            raise table.error(row, "there are more cells than headings. Is one a decimal comma?")
        numbers.append(_read_numbers(table, row, columns, name))
        groups.append(("group" in columns and row.cell(columns["group"])) or NO_GROUP)
    if not lines:
        raise table.error(None, "there is no observation below the header.")
    names, (values, weights) = list(lines), np.array(numbers).T.copy()
    if not weights.any():
        raise table.error(None, "no observation has both a value and a weight above 0.")
    if names[-1].casefold() in {"total", "sum"} and math.isclose(values[-1], values[:-1].sum()):
        raise table.error(header.rows[-1], "this looks like a row of totals. Delete or rename it.")
    notes = [*table.notes, *header.notes]
    if "weight" in columns and "sd" in columns:
        notes.append("Where an observation has a weight, its standard deviation is not used.")
    if missing := [names[index] for index in np.flatnonzero(np.isnan(values))]:
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        notes.append(f"No value was observed for {missing[0]!r}{others}: left out of the fit.")
    return Observations(names, values, weights, groups), notes


def _find_columns(table: Table) -> Header:
    try:
        header = find_header(table, HEADINGS, ("name", "value"))
    except ValueError:  # "Observation" is the value beside a name, and else the name.
        other = {"name": spellings("observation, obs"), "value": HEADINGS["value"][:-2]}
        header = find_header(table, HEADINGS | other, ("name", "value"))
    for meaning in ("weight", "sd"):
        if meaning in header.columns and "%" in (text := header.row.cell(header.columns[meaning])):
            raise table.error(header.row, f"give {text!r} in the units of the values, not in %.")
    if not {"weight", "sd"} & set(header.columns):
        for heading in header.ignored:
            if fold(heading) in UNUSED_ERRORS:
                raise table.error(header.row, f"give a column 'sd' or 'weight' for {heading!r}.")
    return header


def _read_numbers(
    table: Table, row: Row, columns: dict[str, int], name: str
) -> tuple[float, float]:
    """Return a row's value and its weight, which is 1 / sd, or 1 in a table that has neither."""
    if is_missing(row.cell(columns["value"])):
        return math.nan, 0.0
    value = table.number(row, columns["value"], f"the value of {name!r}")
    offered = [key for key in ("weight", "sd") if key in columns]
    if not offered:
        return value, 1.0
    key = next((key for key in offered if not is_missing(row.cell(columns[key]))), offered[0])
    number = table.number(row, columns[key], f"the {key} of {name!r}")
    if "%" in row.cell(columns[key]):
        raise table.error(row, f"give the {key} of {name!r} as a plain number, not in %.")
    if number < 0 or (key == "sd" and (number == 0 or math.isinf(1 / number))):
        least = "above 0" if key == "sd" else "0 or more"
        raise table.error(row, f"the {key} of {name!r} must be {least}, not {number:g}.")
    return value, number if key == "weight" else 1 / number
