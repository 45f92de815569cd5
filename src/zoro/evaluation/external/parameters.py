"""A program's parameters, read from a table or a list of numbers, and written as a table."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.evaluation.external.parameter_columns import OPTIONAL, find_columns, read_row
from zoro.evaluation.external.saving import ACTIVE, as_text, replacing
from zoro.space import MAX_VARIABLES, Space
from zoro.tables import Limit, Table, read_table

VARIABLES = Limit(f"{MAX_VARIABLES:,} variables (10 million)", cells=MAX_VARIABLES)


@dataclass(frozen=True)
class Parameters:
    """Named variables. `scale` is NaN where none was given, and `log` marks a log scale."""

    names: list[str]
    start: Vector
    lower: Vector
    upper: Vector
    scale: Vector
    log: Mask = field(default_factory=lambda: np.zeros((), bool))

    def __post_init__(self) -> None:
        object.__setattr__(self, "log", np.broadcast_to(self.log, self.start.shape))

    def sizes(self, x: Vector) -> Vector:
        """Return a length in each parameter's units, beside which a distance from x is judged."""
        width = self.upper - self.lower
        return np.where(self.log | np.isinf(width), np.fmax(np.abs(x), self.scale), width)

    def x_scale(self) -> Vector | None:
        """Return the given scales, with the usual guess for those left out."""
        missing = np.isnan(self.scale)
        if missing.all():
            return None
        space = Space(self.start, np.column_stack([self.lower, self.upper]), log_scale=self.log)
        guess = np.ones(self.start.size)
        guess[space.whole_indices(np.arange(space.size))] = space.scale
        logs = self.log & (self.lower < self.upper)
        guess[logs] = self.start[logs] * np.expm1(guess[logs])
        return np.where(missing, guess, self.scale)


def default_name(index: int) -> str:
    """Return the name of a variable that was given none."""
    return f"x[{index}]"


def read_parameters(
    path: Path, more: Mapping[str, Sequence[str]] | None = None
) -> tuple[Parameters, list[str]]:
    """Return the parameters in a table, and warnings. The columns in `more` are read elsewhere."""
    table = read_table(path)
    if is_par(table):
        return _read_par(table)
    header = find_columns(table, more)
    columns, rows = header.columns, header.rows
    if not rows:
        raise table.error(None, "there is no parameter below the header.")
    lines: dict[str, int] = {}
    numbers = []
    for row in rows:
        name = row.cell(columns["name"])
        name = name[1:] if name.startswith("'") and ACTIVE.match(name) else name
        if not name:
            raise table.error(row, "the name is empty.")
        if lines.setdefault(name, row.line) != row.line:
            raise table.error(row, f"{name!r} is already on line {lines[name]}.")
        numbers.append(read_row(table, header, row, name))
    start, lower, upper, scale, log = np.array(numbers).T.copy()
    names, inside = list(lines), start.clip(lower, upper)
    if names[-1].casefold() in {"total", "sum"} and math.isclose(start[-1], start[:-1].sum()):
        raise table.error(rows[-1], "this looks like a row of totals. Delete it or rename it.")
    notes = [*table.notes, *header.notes, *_note_moved(names, inside != start)]
    return Parameters(names, inside, lower, upper, scale, log > 0), notes


def restart(parameters: Parameters, path: Path) -> tuple[Parameters, list[str]]:
    """Return a PEST study's parameters, starting at the values in a .par file, and warnings."""
    table = read_table(path)
    if not is_par(table):
        raise table.error(None, "beside --pest, --params takes only a .par file of new starts.")
    given = {name.casefold(): value for name, (value, _, _) in _par_rows(table).items()}
    if lacking := [name for name in parameters.names if name.casefold() not in given]:
        raise table.error(None, f"there is no value for {lacking[0]!r}.")
    start = np.array([given[name.casefold()] for name in parameters.names])
    inside = start.clip(parameters.lower, parameters.upper)
    return replace(parameters, start=inside), _note_moved(parameters.names, inside != start)


def is_par(table: Table) -> bool:
    """Return whether a table begins like PEST's file of parameter values."""
    return bool(re.fullmatch(r"(single|double) (no)?point", " ".join(table.rows[0].cells), re.I))


def read_start(path: Path) -> Parameters:
    """Return unbounded parameters that start at the numbers in a text file or a .npy file."""
    with path.open("rb") as file:
        binary = file.read(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX
    numbers = [] if binary else _read_plain(read_table(path, VARIABLES))
    try:
        start = Space(np.asarray(np.load(path, mmap_mode="r")).squeeze() if binary else numbers).x0
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None
    names = [default_name(index) for index in range(start.size)]
    return Parameters(names, start, *(np.full(start.size, empty) for empty in OPTIONAL.values()))


def write_parameters(path: Path, parameters: Parameters, x: Vector) -> None:
    """Write a table that starts at x. A file that is there is replaced whole or not at all."""
    columns: dict[str, Vector | Mask] = {"start": x} | {
        name: numbers
        for name in OPTIONAL
        if np.isfinite(numbers := getattr(parameters, name)).any()
    }
    if parameters.log.any():
        columns["log"] = parameters.log
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["name", *columns])
        for name, *row in zip(parameters.names, *columns.values(), strict=True):
            writer.writerow([as_text(name), *map(_spell, row)])


def _note_moved(names: list[str], moved: Mask) -> list[str]:
    chosen = np.flatnonzero(moved)
    others = f" and {chosen.size - 1:,} more" if chosen.size > 1 else ""
    return [f"The start of {names[i]!r}{others} was moved inside the bounds." for i in chosen[:1]]


def _read_par(table: Table) -> tuple[Parameters, list[str]]:
    """Return unbounded parameters that start at what PEST would give the model."""
    rows = _par_rows(table)
    value, scale, offset = np.array(list(rows.values())).T
    notes = [*table.notes, f"{table.path} is a .par file, so the parameters have no bounds."]
    if (scale != 1).any() or offset.any():
        notes.append("Each parameter starts at its value times its scale, plus its offset.")
    empty = (np.full(value.size, empty) for empty in OPTIONAL.values())
    return Parameters(list(rows), value * scale + offset, *empty), notes


def _par_rows(table: Table) -> dict[str, list[float]]:
    """Return each parameter's value, scale and offset."""
    found: dict[str, list[float]] = {}
    for row in table.rows[1:]:
        if len(row.cells) != 4:
            raise table.error(row, "a .par file's row has a name, a value, a scale and an offset.")
        if row.cells[0] in found:
            raise table.error(row, f"{row.cells[0]!r} is there twice.")
        found[row.cells[0]] = [table.number(row, column) for column in (1, 2, 3)]
    if not found:
        raise table.error(None, "there is no parameter below the header.")
    return found


def _spell(value: np.float64 | np.bool_) -> str:
    if isinstance(value, np.bool_):
        return "yes" if value else "no"
    return repr(float(value)) if math.isfinite(value) else ""


def _read_plain(table: Table) -> list[float]:
    if {"name", "start"} <= {cell.casefold() for cell in table.rows[0].cells}:
        raise table.error(None, "this is a table of parameters. Give it as --params.")
    if len(table.rows) > 1 and max(len(row.cells) for row in table.rows) == 2:
        raise table.error(
            next(row for row in table.rows if len(row.cells) == 2),
            "two cells may be a label and a number, or a number with a decimal comma. Put one "
            "number on each line, or all on one line; for names, use --params.",
        )
    return [table.number(row, column) for row in table.rows for column in range(len(row.cells))]
