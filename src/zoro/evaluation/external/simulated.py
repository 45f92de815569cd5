"""Finding the simulated value of each observation in what a program wrote.

Every message here follows "the program".
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.keyed import find_keyed
from zoro.evaluation.external.numerals import find_rows, is_numeral, read_number, split_row
from zoro.evaluation.external.series.words import SIMULATED
from zoro.tables import parse_table

LONGEST_NAME = 8  # Words, where spaces part the cells too.

_WORD = re.compile(r"""[^\s,;|=:"']+""")
_ASSIGNMENT = re.compile(r"(.*\S)\s*[=:](.*)")
_PLAIN = r"[-+]?\d++\.?\d*+(?:[eE][-+]?\d++)?"
_NUMBERED = re.compile(_PLAIN)
_PAIR = rf"""^ *+([^\s,;|="'#`]++)(?<!:)(?: *+[,;|\t=] *+| ++)({_PLAIN}) *+\n"""
_ROW = re.compile(rf" *+{_PLAIN}(?: ++{_PLAIN})*+ *+|[^\s,;|\"#`]++(?:,[^\s,;|\"]++)++")
"""The lines that need no look at their delimiter, which most long outputs consist of."""
_WORDY = re.compile(rf"^(?! *+{_PLAIN} *+$)(.+)", re.M)


class Names:
    """Knows a name in any case, unless that is all that tells two apart, and 2.0 as the name 2."""

    def __init__(self, names: Sequence[str]) -> None:
        alike = {_key(name): name for name in names}
        self.names = names
        self._exact, self._alike = set(names), alike if len(alike) == len(names) else {}
        self._first_words = {_key(word) for name in names for word in _WORD.findall(name)[:1]}
        self.are_numbers = all(map(is_numeral, names))
        self.by_number = {key: name for key, name in alike.items() if isinstance(key, float)}
        self.are_words = not any(" " in name for name in names)
        # Among other names, a line of two numbers may be a row below a header of names.
        self.pair = re.compile(_PAIR if self.are_numbers else rf"^(?! *{_PLAIN}\b){_PAIR}", re.M)
        self.enough = min(len(names), 2)
        """How many names make a table, where one might be chance."""

    def find(self, cell: str) -> str | None:
        """Return the name that a cell spells."""
        return cell if cell in self._exact else self._alike.get(_key(cell))

    def find_all(self, cells: list[str]) -> Sequence[str | None]:
        """Return the name that each cell spells."""
        is_exact = cells == self.names or self._exact.issuperset(cells)
        return cells if is_exact else list(map(self.find, cells))

    def may_be_in(self, line: str) -> bool:
        """Return whether a line is worth splitting. A number is a name only as the first of two."""
        words = (word[0] for word in _WORD.finditer(line))
        if self.are_numbers:
            first = list(islice(words, 2))
            return len(first) > 1 and _key(first[0]) in self._first_words
        return any(_key(word) in self._first_words for word in words)

    def split(self, line: str) -> tuple[str, ...]:
        """Return a line's cells, also if it is `name = value` or spaces part its name."""
        assigned = ("=" in line or ":" in line) and _ASSIGNMENT.fullmatch(line.strip())
        if assigned and self.find(assigned[1].strip()):
            return assigned[1].strip(), *assigned[2].split()
        cells = _cells(line)
        for end in range(min(len(cells), LONGEST_NAME), 1, -1):
            if self.find(name := " ".join(cells[:end])):
                return name, *cells[end:]
        return cells


def read_simulated(texts: Mapping[str, str], names: Names) -> tuple[Vector, str]:
    """Return a value for each name, and how they were found: by name, or else in their order.

    Raises:
        ValueError: If one is missing, unreadable or in doubt. The message names it.
    """
    found, ways = dict[str, str](), list[str]()
    by_source: dict[str, dict[str, str]] = {}
    for source, text in texts.items():
        how, own = _read_text(text, source, names)
        for name in (name for name in found if own.get(name, found[name]) != found[name]):
            other = next(other for other, theirs in by_source.items() if name in theirs)
            raise ValueError(
                f"gave {name!r} as {found[name][:40]} in {other}, "
                f"but as {own[name][:40]} in {source}"
            )
        by_source[source] = own
        found = found | own if found else own
        ways += [f"{how} in {source}"] * bool(own)
    if not found:
        numerals = _in_order(list(texts.values()), names.names)
        return _read_all(
            numerals, names.names
        ), f"in their order, to the last numbers in {', '.join(texts)}"
    if len(found) < len(names.names):
        missing = [name for name in names.names if name not in found]
        others = f" (nor for {len(missing) - 1:,} more)" if len(missing) > 1 else ""
        raise ValueError(f"gave no value for {missing[0]!r}{others}")
    in_order = list(found) == names.names  # As is usual, which saves looking each one up.
    numerals = list(found.values()) if in_order else [found[name] for name in names.names]
    return _read_all(numerals, names.names), ", and ".join(ways)


def _read_text(text: str, source: str, names: Names) -> tuple[str, dict[str, str]]:
    """Return how one text gives names, and the numeral for each that it has."""
    keyed = list(find_keyed(text, source, names.by_number)) if names.are_numbers else []
    pairs = [pair for _, each in keyed for pair in each] if keyed else _by_name(text, names)
    found = dict(pairs)
    if len(found) < len(pairs):
        for name, numeral in (pair for pair in pairs if found[pair[0]] != pair[1]):
            raise ValueError(
                f"gave both {numeral[:40]} and {found[name][:40]} for {name!r}. Give a --pattern "
                "that matches just before the values that count"
            )
    if keyed and not found:
        raise ValueError(f"gave no value for {names.names[0]!r} {keyed[0][0]}")
    plain = "by the first number of a row" if names.are_numbers else "by name"
    return keyed[0][0] if keyed else plain, found


def _key(name: str) -> str | float:
    return float(name) if _NUMBERED.fullmatch(name) else name.casefold()


def _by_name(text: str, names: Names) -> list[tuple[str, str]]:
    """Return names with numerals. The lines of just a word and a number are taken all at once."""
    parts = names.pair.split(f"{text}\n") if names.enough > 1 else [text]
    found = zip(names.find_all(parts[1::3]), parts[2::3], strict=True)
    pairs = [(name, numeral) for name, numeral in found if name]
    rest = "".join(parts[::3])
    lines, least = rest.split("\n"), names.enough if names.are_numbers else 1
    named = filter(names.may_be_in, _WORDY.findall(rest))
    if len(pairs) + len(list(islice(named, least))) < least:
        return []
    return pairs + list(_in_tables(lines, names))


def _in_tables(lines: list[str], names: Names) -> Iterator[tuple[str, str]]:
    """Yield names with numerals: from a row for each, or from a header and the rows below it."""
    simple: re.Pattern[str] | None = None
    headings: list[str] = []
    columns: Sequence[str | None] = []
    for line in lines:
        if simple and (plain := simple.fullmatch(line)) and (name := names.find(plain[1])):
            yield name, plain[3]
        elif not line.strip(" \t-=+|:_"):  # A blank line or a rule.
            continue
        elif names.may_be_in(line):
            cells = names.split(line)
            if pair := _in_row(cells, headings, names):
                yield pair
            columns = [] if pair else names.find_all(list(cells))
            columns = columns if len(list(filter(None, columns))) >= names.enough else []
        elif not any(is_numeral(word[0]) for word in _WORD.finditer(line)):
            columns = []
            if any(word in line.casefold() for word in SIMULATED):
                headings = [cell.casefold() for cell in _cells(line.lstrip("# "))]
                simple = _simple_rows(headings) if names.are_words else None
        elif columns and len(cells := _cells(line)) == len(columns):
            yield from ((name, cell) for name, cell in zip(columns, cells, strict=True) if name)
        else:
            columns = []


def _simple_rows(headings: list[str]) -> re.Pattern[str] | None:
    """Return a pattern for the rows under a header that have a name and then only numbers."""
    column = next((headings.index(word) for word in SIMULATED if word in headings), 0)
    cells = [f"({_PLAIN})" if place == column else _PLAIN for place in range(1, len(headings))]
    if not column:
        return None
    row = "".join(rf"(?(2)\2|[ \t]++){cell}" for cell in cells)
    return re.compile(rf"""[ \t]*+([^\s,;|="'#`]++)(?:(?=([,;]))|){row}[ \t]*+""")


def _in_row(cells: Sequence[str], headings: list[str], names: Names) -> tuple[str, str] | None:
    """Return a row's name and numeral: the one under a known heading, or else its only one."""
    for place, cell in enumerate(cells):
        if name := names.find(cell):
            column = next((headings.index(w) for w in SIMULATED if w in headings), place)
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
    if _ROW.fullmatch(line):
        return tuple(line.replace(",", " ").split())
    try:
        return parse_table(line, "the output").rows[0].cells
    except ValueError:  # A comment, or a stray quote.
        return ()


def _last_block(text: str) -> list[str]:
    """Return the numerals of the last run of lines that hold only numbers."""
    parts = _WORDY.split(text)
    if all(line.strip() and not any(find_rows(line)) for line in parts[1::2]):
        return next(filter(None, map(str.split, parts[::-2])), [])
    block: list[str] = []
    last, end = block, 0
    for row in find_rows(text):
        if text[end : row.start()].strip():
            block = []
        end = row.end()
        block += [row[0]] if _NUMBERED.fullmatch(row[0]) else split_row(row)
        if row[0].strip(" \t*"):
            last = block
    return last


def _in_order(texts: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the last numbers of each text. Together they must have one for each name."""
    last = [numeral for text in texts for numeral in _last_block(text)]
    while len(last) > len(names) and (last[0].startswith("*") or last[-1].startswith("*")):
        del last[0 if last[0].startswith("*") else -1]  # A banner, not an overflow.
    if not last:
        raise ValueError(f"gave no value for {names[0]!r}, neither by name nor in plain numbers")
    if len(last) != len(names):
        lack = f", and so none for {names[len(last)]!r}" if len(last) < len(names) else ""
        raise ValueError(f"ended with {len(last):,} numbers for {len(names):,} observations{lack}")
    return last


def _read_all(numerals: Sequence[str], names: Sequence[str]) -> Vector:
    with suppress(ValueError):
        values = np.fromiter(map(float, numerals), np.float64, len(numerals))
        if np.isfinite(values).all() and "_" not in "".join(numerals):
            return values
    return np.array([_read(numeral, name) for numeral, name in zip(numerals, names, strict=True)])


def _read(numeral: str, name: str) -> float:
    try:
        return read_number(numeral)
    except ValueError as error:
        raise ValueError(f"gave for {name!r} {error}") from None
