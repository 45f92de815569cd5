"""A program's parameters, read from a table or a list of numbers, and written as a table."""

import csv
import math
from dataclasses import dataclass, field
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


def read_parameters(path: Path) -> tuple[Parameters, list[str]]:
    """Return the parameters in a table, and warnings about how it was read."""
    table = read_table(path)
    header = find_columns(table)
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
    notes = [*table.notes, *header.notes]
    if moved := [names[index] for index in np.flatnonzero(inside != start)]:
        others = f" and {len(moved) - 1:,} more" if len(moved) > 1 else ""
        notes.append(f"The start of {moved[0]!r}{others} was moved inside the bounds.")
    return Parameters(names, inside, lower, upper, scale, log > 0), notes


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
