"""PEST's files of results, with every digit."""

import csv
from pathlib import Path

from zoro.arrays import Matrix, Vector
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.pest.estimated import PestParameters
from zoro.evaluation.external.saving import as_text, replacing


def write_par(path: Path, parameters: PestParameters, x: Vector) -> None:
    """Write the value, the scale and the offset of every parameter."""
    columns = parameters.values(x), parameters.scale, parameters.offset
    _write(path, "double point", [parameters.every.names], columns)


def write_rei(path: Path, observations: Observations, simulated: Vector) -> None:
    """Write each observation beside its simulated value. The residual is measured less modelled."""
    header = " Residuals of the best run:\n\n Name Group Measured Modelled Residual Weight"
    columns = observations.values, simulated, observations.values - simulated, observations.weights
    _write(path, header, [observations.names, observations.groups], columns)


def write_ensemble(path: Path, names: list[str], members: Matrix, by_rows: bool) -> None:
    """Write the members' values as PESTPP-IES does: numbered from 0, in rows or in columns."""
    sides = [list(map(str, range(len(members)))), [as_text(name) for name in names]]
    down, across = sides if by_rows else sides[::-1]
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["real_name" if by_rows else "var_name", *across])
        for label, row in zip(down, members if by_rows else members.T, strict=True):
            writer.writerow([label, *row.tolist()])


def _write(path: Path, header: str, words: list[list[str]], numbers: tuple[Vector, ...]) -> None:
    widths = [max(map(len, column)) for column in words]
    with replacing(path) as file:
        print(header, file=file)
        for row in range(len(words[0])):
            cells = [column[row].ljust(width) for column, width in zip(words, widths, strict=True)]
            print("", *cells, *(f"{column[row]: .16E}" for column in numbers), file=file)
