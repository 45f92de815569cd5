"""Splitting one line of a printed table: a row into its cells, a header over its columns."""

import csv
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from zoro.evaluation.external.series.grids import (
    CLOCK,
    DATE,
    GAP,
    NUMBER,
    SHAPE,
    TEXT,
    kind_of,
    kind_of_shape,
)

SPACES, PHRASES = " ", "  "
"""Cells between spaces, and those that may have spaces of their own: quoted text, 5 Jan 2024."""
NEAR = 2  # Characters by which a heading may miss its column.

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CELL = re.compile(
    rf'"[^"]*"|\d\d? {_MONTH} \d{{4}}\b|{_MONTH} +\d\d?,? \d{{4}}\b|\S+:\d\d [ap]m\b|\S+', re.I
)
_HEADING = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_COMMENT = re.compile(r"^\s*(?:[#%!]+|;+(?=[^;]*$))")

Span = tuple[int, int]


class Form(NamedTuple):
    """What parts a row's cells, and the kind of each."""

    delimiter: str
    kinds: str

    def fits(self, other: "Form") -> bool:
        """Return whether two rows can be of one table.

        Gaps fit anything, one cell may be a word for a number, and a row may end in remarks.
        """
        short, long = sorted((self.kinds, other.kinds), key=len)
        if self.delimiter[0] != other.delimiter[0]:
            return False
        if self.delimiter[0] in ", " and long[len(short) :].strip(TEXT + GAP):
            return False
        odd = [{*pair} for pair in zip(short, long, strict=False) if len({*pair, GAP}) > 2]
        return odd in ([], [{NUMBER, TEXT}])


@lru_cache(maxsize=2**12)
def find_form(shape: str) -> Form | None:
    """Return the form of the lines with this shape, if they may be rows of a table."""
    if "1" not in shape or " = " in shape or _COMMENT.match(shape):
        return None
    delimiter = _choose_delimiter(shape)
    kinds = "".join(map(kind_of_shape, split(shape, delimiter)))
    figures = len(kinds) - kinds.count(TEXT) - kinds.count(GAP)
    keyed = kinds[:1] in (DATE, CLOCK) or (kinds[:1] == NUMBER and GAP in kinds)
    is_row = (figures > 1 and NUMBER in kinds) or keyed or kinds == TEXT + NUMBER
    return Form(delimiter, kinds) if is_row and len(kinds) > 1 else None


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells."""
    if delimiter == SPACES:
        return line.split()
    if delimiter == PHRASES:
        return [cell.strip('"') for cell in _CELL.findall(line)]
    line = line.strip(" |") if delimiter == "|" else line.rstrip()
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip() for cell in cells]
    return (
        [cell.strip() for cell in line.split(delimiter)] if " " in line else line.split(delimiter)
    )


def split_all(lines: Sequence[str], delimiter: str) -> list[Sequence[str]]:
    """Return the cells of each line, faster where none has a space or a quote to take off."""
    text = "".join(lines)
    if delimiter == SPACES:
        return list(map(tuple, map(str.split, lines)))
    if delimiter in ",;" and not any(mark in text for mark in ' \t"'):
        return [tuple(line.split(delimiter)) for line in lines]
    return [tuple(split(line, delimiter)) for line in lines]


def find_spans(rows: Sequence[str], width: int) -> list[Span]:
    """Return the characters that each column of some rows takes up, where spaces part them."""
    shapes = {row.expandtabs().translate(SHAPE) for row in rows}
    found = map(_spans, shapes)
    columns = zip(*(spans[:width] for spans in found if len(spans) >= width), strict=True)
    return [(min(start for start, _ in each), max(end for _, end in each)) for each in columns]


def count_headings(line: str, form: Form) -> list[str] | None:
    """Return a line's headings if it has one for each column, or for all but an obvious one."""
    line, width = _uncomment(line), len(form.kinds)
    ways = [[cell.strip('"') for cell in way.findall(line)] for way in (_HEADING, _PHRASE)]
    if marks := [mark for mark in (form.delimiter, *"\t;|,") if mark.strip(" ") and mark in line]:
        cells = split(line, marks[0])
        if marks[0] == form.delimiter and not any(cells[width:]):
            row_names = len(cells) == width - 1 and line.lstrip().startswith('"')  # As R writes.
            return ([""] * row_names + cells + [""] * width)[:width]
        ways.insert(0, cells)
    for cells in ways:
        if len(cells) == width and "=" not in cells:
            return cells
    clock = form.kinds.find(DATE + CLOCK) + 1
    for cells in ways:
        if clock and len(cells) == width - 1 and len(cells) > 1:
            return [*cells[:clock], "", *cells[clock:]]
    return None


def place_headings(line: str, spans: Sequence[Span]) -> list[str] | None:
    """Return the heading that stands above each column, unless some text stands above none."""
    cells = [""] * len(spans)
    for phrase in _PHRASE.finditer(_uncomment(line).expandtabs()):
        start, end = phrase.span()
        below = [c for c, (left, right) in enumerate(spans) if start < right and left < end] or [
            c for c, (left, right) in enumerate(spans) if start < right + NEAR and left - NEAR < end
        ]
        parts = [phrase[0]] if len(below) == 1 else phrase[0].split()
        if len(parts) != len(below) or any(cells[column] for column in below):
            return None
        for column, part in zip(below, parts, strict=True):
            cells[column] = part
    return cells


def is_rule(line: str) -> bool:
    """Return whether a line is blank or only drawn."""
    return not line.strip(" \t\f-=+|:_*#;,~")


def is_wordy(cells: Sequence[str]) -> bool:
    """Return whether cells may be headings. Sites may be numbered, but the first has a name."""
    kinds = [kind_of(cell) for cell in cells]
    return kinds[0] in (TEXT, GAP) and DATE not in kinds and CLOCK not in kinds and any(cells)


@lru_cache(maxsize=2**10)
def _spans(shape: str) -> list[Span]:
    return [cell.span() for cell in _CELL.finditer(shape)]


def _uncomment(line: str) -> str:
    return _COMMENT.sub(lambda mark: " " * len(mark[0]), line)


def _choose_delimiter(shape: str) -> str:
    """Return the first mark that a line has. Spaces go first where they part only numbers."""
    mark = next((mark for mark in ";|\t," if mark in shape), None)
    words = shape.split()
    if mark is None:
        return SPACES if len(_CELL.findall(shape)) == len(words) and '"' not in shape else PHRASES
    if mark == "\t" and "\t\t" in shape.strip():
        return mark
    figures = all(kind_of_shape(word) != TEXT and word[-1] != "," for word in words)
    return SPACES if figures and len(words) > shape.rstrip().count("\t") + 1 else mark
