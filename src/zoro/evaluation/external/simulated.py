"""Finding the simulated value of each observation in what a program wrote.

Every message here follows "the program".
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.numerals import find_rows, is_numeral, read_number, split_row
from zoro.tables import parse_table

VALUE_HEADINGS = ("simulated", "simulation", "sim", "modelled", "modeled", "model", "predicted",
                  "computed", "calculated", "value")  # fmt: skip
"""What the column of values may be called in a table that has several, the surest name first."""

LONGEST_NAME = 8  # Words, where spaces part the cells too.

_WORD = re.compile(r"""[^\s,;|=:"']+""")
_ASSIGNMENT = re.compile(r"(.*\S)\s*[=:](.*)")


def read_simulated(text: str, names: Sequence[str]) -> Vector:
    """Return a value for each name: from a table that has the names, or else in their order.

    Raises:
        ValueError: If one is missing, unreadable or in doubt. The message names it.
    """
    found: dict[str, str] = {}
    for name, numeral in _by_name(text.split("\n"), _Names(names)):
        if found.setdefault(name, numeral) != numeral:
            raise ValueError(
                f"gave both {found[name][:40]} and {numeral[:40]} for {name!r}. Give a --pattern "
                "that matches just before the values that count"
            )
    found = found or dict(zip(names, _in_order(text, names), strict=True))
    if missing := [name for name in names if name not in found]:
        others = f" (nor for {len(missing) - 1:,} more)" if len(missing) > 1 else ""
        raise ValueError(f"gave no value for {missing[0]!r}{others}")
    return np.array([_read(found[name], name) for name in names])


class _Names:
    """Knows a name in any case, unless that is all that tells two apart, and 2.0 as the name 2."""

    def __init__(self, names: Sequence[str]) -> None:
        alike = {_key(name): name for name in names}
        self._exact, self._alike = set(names), alike if len(alike) == len(names) else {}
        self._first_words = {_key(word) for name in names for word in _WORD.findall(name)[:1]}
        self.are_numbers = all(map(is_numeral, names))
        self.enough = min(len(names), 2)
        """How many names make a table, where one might be chance."""

    def find(self, cell: str) -> str | None:
        return cell if cell in self._exact else self._alike.get(_key(cell))

    def may_be_in(self, line: str) -> bool:
        """Return whether a line is worth splitting. A number is a name only as the first of two."""
        words = _WORD.findall(line)
        if self.are_numbers:
            return len(words) > 1 and _key(words[0]) in self._first_words
        return any(_key(word) in self._first_words for word in words)

    def split(self, line: str) -> tuple[str, ...]:
        """Return a line's cells, also if it is `name = value` or spaces part its name."""
        if (assigned := _ASSIGNMENT.fullmatch(line.strip())) and self.find(assigned[1].strip()):
            return assigned[1].strip(), *assigned[2].split()
        cells = _cells(line)
        for end in range(min(len(cells), LONGEST_NAME), 1, -1):
            if self.find(name := " ".join(cells[:end])):
                return name, *cells[end:]
        return cells


def _key(name: str) -> str | float:
    return float(name) if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", name) else name.casefold()


def _by_name(lines: list[str], names: _Names) -> Iterator[tuple[str, str]]:
    """Yield names with numerals: from a row for each, or from a header and the rows below it."""
    named = {number for number, line in enumerate(lines) if names.may_be_in(line)}
    if not named or (names.are_numbers and len(named) < names.enough):
        return
    headings: list[str] = []
    columns: list[str | None] = []
    for number, line in enumerate(lines):
        if not line.strip(" \t-=+|:_"):  # A blank line or a rule.
            continue
        if number in named:
            cells = names.split(line)
            if pair := _in_row(cells, headings, names):
                yield pair
            columns = [] if pair else [names.find(cell) for cell in cells]
            columns = columns if len(list(filter(None, columns))) >= names.enough else []
        elif not any(map(is_numeral, _WORD.findall(line))):
            columns = []
            if any(word in line.casefold() for word in VALUE_HEADINGS):
                headings = [cell.casefold() for cell in _cells(line.lstrip("# "))]
        elif columns and len(cells := _cells(line)) == len(columns):
            yield from ((name, cell) for name, cell in zip(columns, cells, strict=True) if name)
        else:
            columns = []


def _in_row(cells: Sequence[str], headings: list[str], names: _Names) -> tuple[str, str] | None:
    """Return a row's name and numeral: the one under a known heading, or else its only one."""
    for place, cell in enumerate(cells):
        if name := names.find(cell):
            column = next((headings.index(w) for w in VALUE_HEADINGS if w in headings), place)
            if column != place and len(cells) == len(headings):
                return (name, cells[column]) if is_numeral(cells[column]) else None
            after = cells[place + 1 :]
            if not (after and is_numeral(after[0])):
                return None
            if any(map(is_numeral, after[1:])):
                raise ValueError(
                    f"gave several numbers for {name!r}, but no heading 'simulated' or 'value'"
                )
            return name, after[0]
    return None


def _cells(line: str) -> tuple[str, ...]:
    """Split one line as a table of its own, since the lines around it may be anything."""
    try:
        return parse_table(line, "the output").rows[0].cells
    except ValueError:  # A comment, or a stray quote.
        return ()


def _in_order(text: str, names: Sequence[str]) -> list[str]:
    """Return the last run of lines that hold only numbers. It must have one for each name."""
    block: list[str] = []
    last, end = block, 0
    for row in find_rows(text):
        if text[end : row.start()].strip():
            block = []
        end = row.end()
        numerals = split_row(row)
        block += numerals
        if row[0].strip(" \t*"):
            last = block
    while len(last) > len(names) and (last[0].startswith("*") or last[-1].startswith("*")):
        del last[0 if last[0].startswith("*") else -1]  # A banner, not an overflow.
    if not last:
        raise ValueError(f"gave no value for {names[0]!r}, neither by name nor in plain numbers")
    if len(last) != len(names):
        lack = f", and so none for {names[len(last)]!r}" if len(last) < len(names) else ""
        raise ValueError(f"ended with {len(last):,} numbers for {len(names):,} observations{lack}")
    return last


def _read(numeral: str, name: str) -> float:
    try:
        return read_number(numeral)
    except ValueError as error:
        raise ValueError(f"gave for {name!r} {error}") from None
