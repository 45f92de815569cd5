"""A rectangle of cells under its headings, be it measured or simulated."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import itemgetter

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.evaluation.external.numerals import is_numeral, read_number
from zoro.evaluation.external.series.words import (
    COUNTERS,
    PLACES,
    REPLICATES,
    SITES,
    is_generic,
    words,
)
from zoro.tables import Row, Table, fold, is_missing
from zoro.tables.cells import parse_number
from zoro.tables.dates import is_moment, read_clock

NUMBER, DATE, CLOCK, TEXT, GAP = "ndct-"
SHAPE = str.maketrans("0123456789", "1" * 10)
"""With every digit a 1, a number is still a number and a date a date, and few shapes are left."""
SAMPLE = 200  # Cells by which a column's kind is judged.
NUMERIC = 0.2  # The least share of numbers in a column of them: a winter's flows are mostly "Ice".


def kind_of(cell: str) -> str:
    """Return what a cell looks like. NaN and Fortran's stars stand in the place of a number."""
    return kind_of_shape(cell.translate(SHAPE))


@lru_cache(maxsize=2**14)
def kind_of_shape(shape: str) -> str:
    """Return the kind of the cells that have this `SHAPE`."""
    if is_numeral(shape) or any(parse_number(shape, mark) is not None for mark in ".,"):
        return NUMBER
    if is_missing(shape):
        return GAP
    return CLOCK if read_clock(shape) is not None else DATE if is_moment(shape) else TEXT


@dataclass(eq=False)
class Grid:
    """Rows of equal width. None is added once its columns have been read."""

    table: Table
    """The file's name and its decimal mark."""
    headings: list[tuple[str, ...]]
    """For each column, what each line of the header has there: a name, a unit, or nothing."""
    rows: list[Sequence[str]]
    lines: list[int]
    caption: str = ""
    """The line above the header, which may name a site."""
    strays: list[Row] = field(default_factory=list)
    """The lines among the rows that are no rows."""
    _numbers: dict[int, Vector] = field(default_factory=dict, init=False)

    @cached_property
    def columns(self) -> list[Sequence[str]]:
        """The cells by column."""
        return [list(map(itemgetter(c), self.rows)) for c in range(len(self.headings))]

    @cached_property
    def kinds(self) -> list[str]:
        """What each column mostly holds."""
        return [_usual_kind(cells) for cells in self.columns]

    def name(self, column: int) -> str:
        """Return a column's whole heading, or else its number."""
        first, *rest = self.headings[column] or (f"column {column + 1}",)
        return f"{first} ({' '.join(level.strip('()[]') for level in rest)})" if rest else first

    def is_headed(self, column: int, spellings: Collection[str]) -> bool:
        """Return whether some line of a column's heading is one of these."""
        return any(fold(level) in spellings for level in self.headings[column])

    def names_sites(self, column: int) -> bool:
        """Return whether a heading is like "site", or has such a word above a column of text."""
        placed = self.kinds[column] == TEXT and not PLACES.isdisjoint(words(self.name(column)))
        return placed or (self.kinds[column] != GAP and self.is_headed(column, SITES))

    def row(self, index: int) -> Row:
        """Return a row with its line, for a message."""
        return Row(self.lines[index], tuple(self.rows[index]))

    def numbers(self, column: int) -> Vector:
        """Return a column's numbers, with NaN for any other cell."""
        if column not in self._numbers:
            self._numbers[column] = self._parse(column)
        return self._numbers[column]

    def _parse(self, column: int) -> Vector:
        cells, decimal = self.columns[column], self.table.decimal
        if decimal != ",":
            try:
                return np.fromiter(map(float, cells), np.float64, len(cells))
            except ValueError:
                pass
        known = {cell: _number(cell, decimal) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], np.float64)

    def is_counter(self, column: int) -> bool:
        """Return whether a column only numbers the rows, as the index that pandas writes does."""
        if self.kinds[column] != NUMBER or len(self.headings) < 3:
            return False
        if self.is_headed(column, COUNTERS) or self.headings[column] == ("#",):
            return all(map(str.isdecimal, self.columns[column]))
        return column == 0 and self.has_index

    @cached_property
    def has_index(self) -> bool:
        """Whether the first of several columns has whole numbers, and alone has no heading."""
        unnamed = len(self.headings) > 2 and not self.headings[0] and any(self.headings)
        return unnamed and all(map(str.isdecimal, self.columns[0]))

    def group(self, labels: Sequence[int]) -> dict[tuple[str, ...], Indices]:
        """Return the rows of each combination of cells in these columns."""
        if not labels:
            return {(): np.arange(len(self.rows))}
        found: dict[tuple[str, ...], list[int]] = {}
        for index, cells in enumerate(self._tuples(labels)):
            found.setdefault(cells, []).append(index)
        return {cells: np.array(rows) for cells, rows in found.items()}

    def find_labels(self, key: Sequence[int]) -> list[int]:
        """Return the columns that say which series a row belongs to.

        They have a heading such as "site". If the keys still repeat, so does the first other
        column that tells the rows apart, or else all those of text together.
        """
        size, free = len(self.rows), [c for c in range(len(self.headings)) if c not in key]
        labels = [c for c in free if self.names_sites(c) and not self._counts_rows(c, key)]
        if self._distinct([*key, *labels]) == size:
            return labels
        free = [c for c in free if c not in labels and not self.is_headed(c, REPLICATES)]
        texts = [c for c in free if self.kinds[c] == TEXT]
        codes = [c for c in free if self.kinds[c] == NUMBER][:-1]  # The last holds the values.
        codes = [
            c for c in codes if 2 * self._distinct([c]) <= size and not is_generic(self.name(c))
        ]
        for more in (*([c] for c in texts + codes), texts):
            if self._distinct([*key, *labels, *more]) == size:
                return sorted(labels + more)
        return labels

    def _counts_rows(self, column: int, key: Sequence[int]) -> bool:
        """An "id" that differs in every row, as the time does, names no site."""
        unique = self._distinct([column]) == self._distinct(key) == len(self.rows) > 1
        return unique and self.kinds[column] == NUMBER and self.is_headed(column, ["id"])

    def _distinct(self, columns: Sequence[int]) -> int:
        return len(set(self._tuples(columns) if columns[1:] else self.columns[columns[0]]))

    def _tuples(self, columns: Sequence[int]) -> list[tuple[str, ...]]:
        return list(zip(*(self.columns[column] for column in columns), strict=True))


def _usual_kind(cells: Sequence[str]) -> str:
    filled = list(filter(None, cells))
    counts = Counter(map(kind_of, filled[:: len(filled) // SAMPLE + 1]))
    del counts[GAP]
    if not counts:
        return GAP
    usual = counts.most_common(1)[0][0]
    return NUMBER if usual == TEXT and counts[NUMBER] >= NUMERIC * counts.total() else usual


def _number(cell: str, decimal: str | None) -> float:
    if decimal is None and "," in cell:  # It may mark decimals or thousands.
        return math.nan
    if (number := parse_number(cell, decimal or ".")) is not None:
        return number
    try:
        return math.nan if decimal == "," else read_number(cell)
    except ValueError:
        return math.nan
