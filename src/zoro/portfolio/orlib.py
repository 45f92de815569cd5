"""OR-Library's format: n; n lines of mean and standard deviation; lines of i, j, correlation."""

from itertools import combinations, dropwhile

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.tables import Row, Table


def is_orlib(table: Table) -> bool:
    """Return whether a lone number stands above rows of two and then of three numbers."""
    rows = _below_titles(table)
    if len(rows) < 2 or any(table.parse(cell) is None for cell in rows[0].cells):
        return False
    widths = [len(row.cells) for row in rows[:3]]
    counted = widths[0] == 1 and max(widths) > 1
    pairs = len(rows[-1].cells) == 3 and all(map(str.isdecimal, rows[-1].cells[:2]))
    return counted or (widths[0] == 2 and pairs and not rows[0].cells[0].isdecimal())


def read_orlib(table: Table) -> tuple[Vector, Matrix]:
    """Return the means and the covariance."""
    first, *rows = _below_titles(table) or table.rows
    (count,) = _numbers(table, first, "the number of assets")
    if count < 1 or count % 1:
        raise table.error(first, f"the number of assets is {first.cells[0]}.")
    size, moments = int(count), []
    for row in rows[:size]:
        moments.append(_numbers(table, row, "the mean", "the standard deviation"))
        if moments[-1][1] < 0:
            raise table.error(row, "the standard deviation is negative.")
    if len(moments) < size:
        cause = f"the file ends after {len(moments):,} of its {size:,} assets."
        raise table.error(table.rows[-1], cause)
    means, deviations = np.transpose(moments)
    with np.errstate(over="ignore", invalid="ignore"):
        return means, _correlations(table, rows[size:], size) * np.outer(deviations, deviations)


def _correlations(table: Table, rows: list[Row], size: int) -> Matrix:
    given: dict[tuple[int, int], float] = {}
    for row in rows:
        i, j, value = _numbers(table, row, "the first asset", "the second", "their correlation")
        for asset in (i, j):
            if asset % 1 or not 1 <= asset <= size:
                raise table.error(row, f"there is no asset {asset:g}: they run from 1 to {size}.")
        subject = f"the correlation of assets {i:g} and {j:g} is {value:g}"
        if abs(value) > 1 or (i == j and value != 1):
            raise table.error(row, f"{subject}, not {'1' if i == j else 'between -1 and 1'}.")
        if (earlier := given.setdefault((int(min(i, j)), int(max(i, j))), value)) != value:
            raise table.error(row, f"{subject}, but an earlier line has {earlier:g}.")
    for pair in combinations(range(1, size + 1), 2):
        if pair not in given:
            cause = f"the file ends without the correlation of assets {pair[0]} and {pair[1]}."
            raise table.error(table.rows[-1], cause)
    matrix = np.eye(size)
    for (i, j), value in given.items():
        matrix[i - 1, j - 1] = matrix[j - 1, i - 1] = value
    return matrix


def _below_titles(table: Table) -> list[Row]:
    return list(dropwhile(lambda row: table.parse(row.cells[0]) is None, table.rows))


def _numbers(table: Table, row: Row, *names: str) -> list[float]:
    if len(row.cells) != len(names):
        wanted = f"{len(names)} number(s) ({', '.join(names)})"
        raise table.error(row, f"expected {wanted}, but found {len(row.cells)}.")
    return [table.number(row, column, name) for column, name in enumerate(names)]
