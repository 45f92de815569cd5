"""Instruction files, which say where each observation stands in a model's output.

pyEMU's reader lacks tabs, continuations and Fortran's numbers, and can read a semi-fixed
observation from the wrong columns. Where the manual and PEST++ differ, a comment says so.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from zoro.evaluation.external.numerals import read_number
from zoro.evaluation.external.pest.sections import Line, read_lines
from zoro.tables import choose_encoding

DUMMY = "dum"

_INSTRUCTIONS = {
    "advance": re.compile(r"l(?P<first>0*[1-9]\d{0,8})"),
    "tab": re.compile(r"t(?P<first>\d{1,9})"),
    "whitespace": re.compile(r"w"),
    "free": re.compile(r"!(?P<text>[^!]+)!"),
    "fixed": re.compile(r"\[(?P<text>.+)\](?P<first>0*[1-9]\d{0,8}):(?P<last>\d{1,9})"),
    "semifixed": re.compile(r"\((?P<text>.+)\)(?P<first>0*[1-9]\d{0,8}):(?P<last>\d{1,9})"),
}
_READS = {"free", "fixed", "semifixed"}


class Instruction(NamedTuple):
    """One item: `text` is a marker or an observation's name. Columns count from 1."""

    kind: str
    text: str = ""
    first: int = 0
    last: int = 0


@dataclass(frozen=True)
class Instructions:
    """An instruction file: for each line of it, what to do on the next lines of the output."""

    steps: list[tuple[Line, list[Instruction]]]
    delimiters: str = ""
    """What parts numbers, besides blanks and commas."""

    @classmethod
    def read(cls, path: Path, delimiters: str = "") -> "Instructions":
        """Read an instruction file, or raise a ValueError that names the line and the cause."""
        header, *lines = read_lines(path) or [Line(str(path), 1)]
        if not (match := re.fullmatch(r"\s*[pj]if\s+([^\w\s!\[\]():&])\s*", header.text, re.I)):
            raise header.error("an instruction file begins with 'pif' and a delimiter: pif ~")
        steps: list[tuple[Line, list[Instruction]]] = []
        for line in lines:
            text = line.text.strip()
            items = list(_parse(line, text.removeprefix("&"), match[1]))
            if text.startswith("&") and steps:
                steps[-1][1].extend(items)
            elif items and items[0].kind in {"advance", "marker"}:
                steps.append((line, items))
            else:
                raise line.error("a line must begin with a line advance, such as l1, or a marker.")
        return cls(steps, delimiters)

    def observations(self) -> Iterator[tuple[str, Line]]:
        """Yield the name of each observation that is read, with its line."""
        for line, items in self.steps:
            yield from ((i.text, line) for i in items if i.kind in _READS and i.text != DUMMY)

    def apply(
        self, output: bytes, name: Path, warn: Callable[[str], None] = lambda note: None
    ) -> dict[str, float]:
        """Return an output's observations.

        A marker inside a word ends a `!dum!` by PEST's manual, but not in PEST++. Where both can
        read the output, PEST++ is followed, and `warn` hears of a value that differs.

        Raises:
            ValueError: If it cannot be read. The message follows "the program".
        """
        whole = _Cursor(output, self.delimiters, cuts_dummies=False)
        try:
            found = self._read(whole, name)
        except ValueError:
            if not whole.passed_marker:
                raise
            return self._read(_Cursor(output, self.delimiters, cuts_dummies=True), name)
        if not whole.passed_marker:
            return found
        cut, lines = _Cursor(output, self.delimiters, cuts_dummies=True), dict(self.observations())
        with suppress(ValueError):
            self._read(cut, name)
        for each in [each for each, value in cut.found.items() if value != found[each]][:1]:
            warn(
                f"{lines[each].path}, line {lines[each].number}: {each!r} is read as "
                f"{found[each]:g}, since !dum! takes a whole word, as in PEST++. By PEST's manual "
                f"the next marker would end it, which gives {cut.found[each]:g}."
            )
        return found

    def _read(self, cursor: "_Cursor", name: Path) -> dict[str, float]:
        for line, items in self.steps:
            try:
                cursor.follow(items)
            except ValueError as error:
                unread = (each for each, _ in self.observations() if each not in cursor.found)
                wanted = next(unread, None)
                raise ValueError(
                    f"gave {f'no value for {wanted!r}' if wanted else 'too little'}: line "
                    f"{cursor.row + 1} of {name} {error} ({line.path}, line {line.number})"
                ) from None
        return cursor.found


def _parse(line: Line, text: str, delimiter: str) -> Iterator[Instruction]:
    parts = text.split(delimiter)
    if len(parts) % 2 == 0 or not all(parts[1::2]):
        raise line.error(f"a marker is empty, or lacks its closing {delimiter}.")
    for place, part in enumerate(parts):
        if place % 2:
            yield Instruction("marker", part)
            continue
        for word in part.lower().split():
            matches = ((kind, each.fullmatch(word)) for kind, each in _INSTRUCTIONS.items())
            kind, match = next((pair for pair in matches if pair[1]), ("", None))
            if match is None:
                raise line.error(f"{word[:40]!r} is not an instruction.")
            given = match.groupdict()
            first, last = int(given.get("first", 0)), int(given.get("last", 0))
            if "last" in given and first > last:
                raise line.error(f"the columns of {word!r} are in the wrong order.")
            yield Instruction(kind, given.get("text", ""), first, last)


class _Cursor:
    """A place in an output. It only moves down, and it counts columns in bytes, as PEST does."""

    def __init__(self, output: bytes, delimiters: str, cuts_dummies: bool) -> None:
        self._cuts_dummies = cuts_dummies
        self.passed_marker = False
        """Whether a dummy has taken a word that holds the marker after it."""
        self._encoding = choose_encoding(output)
        if self._encoding.endswith(("le", "be")):
            output = output.decode(self._encoding, "replace").encode()
            self._encoding = "utf-8"
        self._lines = output.removeprefix("\N{BYTE ORDER MARK}".encode()).splitlines()
        blank = re.escape(f" \t{delimiters}".encode())
        self._word = re.compile(b"[^,%s]+" % blank)
        self._gaps = [re.compile(b"[%s]++(?=.)" % each) for each in (blank, b",")]
        self.row, self._column, self._line = -1, 0, b""
        self.found: dict[str, float] = {}

    def follow(self, items: list[Instruction]) -> None:
        """Carry out one line of instructions."""
        while not self._attempt(items):
            pass

    def _attempt(self, items: list[Instruction]) -> bool:
        """Return False on the wrong line: a marker was missing before anything was read.

        The manual searches on after a primary marker only. PEST++ does after a line advance too.
        """
        searching = True
        if items[0].kind == "marker":
            self._advance(1, items)
        for place, (kind, text, first, _) in enumerate(items):
            if kind == "advance":
                self._advance(first, items)
            elif kind == "tab":
                self._column = first
            elif kind == "whitespace":
                self._skip_gap()
            elif kind == "marker":
                if (start := self._find(text)) >= 0:
                    self._column = start + len(self._encode(text))
                elif searching:
                    return False
                else:
                    raise ValueError(f"lacks the marker {text!r}")
            else:
                searching = False
                after = items[place + 1 : place + 2]
                numeral = self._take(items[place], after[0] if after else None)
                if text != DUMMY:
                    self.found[text] = _read(numeral)
        return True

    def _advance(self, count: int, items: list[Instruction]) -> None:
        if self.row + count >= len(self._lines):
            markers = " and ".join(repr(item.text) for item in items[:2] if item.kind == "marker")
            self.row = max(len(self._lines) - 1, 0)
            raise ValueError("is its last" + f", and {markers} was not found" * bool(markers))
        self.row += count
        self._line, self._column = self._lines[self.row], 0

    def _skip_gap(self) -> None:
        """Pass the next blanks. Without any, commas will do, as they do for pyEMU."""
        gaps = (gap.search(self._line, self._column) for gap in self._gaps)
        if not (gap := next(filter(None, gaps), None)):
            raise ValueError("has too few words")
        self._column = gap.end()

    def _take(self, item: Instruction, after: Instruction | None) -> bytes:
        kind, name, first, last = item
        if kind == "fixed":
            self._column = last
            return self._line[first - 1 : last].strip()
        word = self._word.search(self._line, self._column if kind == "free" else first - 1)
        if word is None or (kind == "semifixed" and word.start() >= last):
            raise ValueError("ends too soon" if kind == "free" else f"is blank at {first}:{last}")
        start, end = word.span()
        if kind == "semifixed":  # The number may begin before the first column.
            while start > self._column and self._word.match(self._line, start - 1, start):
                start -= 1
        elif after is not None and after.kind == "marker":  # A marker may touch the number.
            self._column = start + 1
            if 0 <= (stop := self._find(after.text)) < end:
                passes = name == DUMMY and not self._cuts_dummies
                self.passed_marker |= passes
                end = end if passes else stop
        self._column = end
        return self._line[start:end]

    def _find(self, marker: str) -> int:
        return self._line.find(self._encode(marker), self._column)

    def _encode(self, marker: str) -> bytes:
        return marker.encode(self._encoding, "replace")


def _read(numeral: bytes) -> float:
    try:
        return read_number(numeral.decode(errors="replace"))
    except ValueError as error:
        raise ValueError(f"has {error}") from None
