"""Numbers as programs read and print them."""

import math
import re
from collections import deque
from collections.abc import Iterator

from zoro.tables import decode

_NUMBER = r"""(?>[+-]?(?:
    \d\.\#(?:inf|ind|qnan|snan)\d*              # Old Windows runtimes.
  | inf(?:inity)?\b | nan[qs]?\b(?:\(\w*\))?
  | \d*\.\d+[+-]\d{3}(?![\d.])                  # Fortran drops the E of a three-digit exponent.
  | (?:\d+\.?\d*|\.\d+)(?:[edq][+-]?\d+)?
))"""
_FLAGS = re.ASCII | re.IGNORECASE | re.MULTILINE | re.VERBOSE
_WITH_COMMA = r"""[+-]?(?:
    \d{1,3}(?:,\d{3})++\.\d+ | (?:\d{1,3}(?:\.\d{3})++|\d++),\d++(?!\.\d)
)(?:[ed][+-]?\d+)?"""
_ENTRY = rf"(?:{_NUMBER}|\*{{2,}}+)"  # Fortran prints stars for a number that is too wide.
_ROW = re.compile(
    rf"""^[ \t]*+(?:
        (?P<row>{_ENTRY}(?:[ \t,;]++{_ENTRY})*+)[,;]?
      | \[[ \t]*+(?P<list>{_ENTRY}(?:[ \t,;]++{_ENTRY})++)[ \t]*+\]
    )[ \t]*+$""",
    _FLAGS,
)
_ONE = re.compile(rf"{_ENTRY}|{_WITH_COMMA}", _FLAGS)
_TOKEN = re.compile(rf"(?<![\w.])(?:{_WITH_COMMA}|{_NUMBER})", _FLAGS)
_GOES_ON = re.compile(r"\.\d|[edq](?![a-z])|x[0-9a-f]", _FLAGS)


def write_number(number: float) -> str:
    """Return the shortest text that reads back exactly. It has a point, as YAML demands."""
    text = repr(number)
    return text if "." in text else text.replace("e", ".0e")


def decode_output(output: bytes) -> str:
    """Return what a program wrote as text: without colours, with plain line ends and signs."""
    text = re.sub(r"\x1b\[[\d;]*m", "", decode(output)[0])
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{MINUS SIGN}", "-")


def is_numeral(text: str) -> bool:
    """Return whether a text stands in a number's place, if only as NaN, stars or with a comma."""
    return _ONE.fullmatch(text) is not None


def read_number(numeral: str) -> float:
    """Return the finite number that a text spells.

    Raises:
        ValueError: If it spells none. The message follows "the program gave".
    """
    if "," in numeral and is_numeral(numeral):
        raise ValueError(f"{numeral[:40]}, but a number must have no comma")
    if not is_numeral(numeral):
        raise ValueError(f"{numeral[:40]!r}, which is not a number")
    number = math.nan
    if re.fullmatch(r"[-+.\dedq]+", numeral, re.IGNORECASE):
        number = float(re.sub(r"[dDqQ]|(?<=\d)(?=[+-])", "e", numeral))
    if not math.isfinite(number):
        raise ValueError(f"{numeral[:40]}, which is not a finite number")
    return number


def find_rows(text: str) -> Iterator[re.Match[str]]:
    """Yield the lines that hold nothing but numbers. Stars alone are such a line too."""
    return _ROW.finditer(text)


def split_row(row: re.Match[str]) -> list[str]:
    """Return the numerals of a line. A comma parts them unless it may be part of one."""
    numerals: list[str] = []
    for word in re.split(r"[ \t;]+", row["row"] or row["list"]):
        word = word.strip(",")
        numerals += [word] if is_numeral(word) else word.split(",") if word else []
    return numerals


def read_values(text: str, count: int, pattern: re.Pattern[str] | None = None) -> list[float]:
    """Return the last line of numbers, or the numbers at the last match of a pattern.

    Where one number is wanted, a line with one goes before any later line with several.

    Raises:
        ValueError: If there are not `count` finite ones. The message follows "the program".
    """
    if pattern is None:
        single, last = _last_rows(text)
        numerals = (count == 1 and single) or last
        if not numerals:
            raise ValueError(f"gave no line that is {_amount(count)}")
    else:
        match = last_match(text, pattern)
        numerals = [_numeral_at(match)] if count == 1 else _numerals_at(match)
    if len(numerals) != count:
        line = " ".join(numerals[:20])
        hint = f". If all but the first are constraints, give --constraints {len(numerals) - 1}"
        raise ValueError(
            f"gave {_amount(len(numerals))} ({line[:80]}) in place of {_amount(count)}"
            + (hint if count == 1 else "")
        )
    try:
        return [read_number(numeral) for numeral in numerals]
    except ValueError as error:
        raise ValueError(f"gave {error}") from None


def passed_over(text: str) -> list[str]:
    """Return the last line of several numbers, if it follows the last line with one."""
    single, last = _last_rows(text)
    return last if single and len(last) > 1 else []


def _last_rows(text: str) -> tuple[list[str], list[str]]:
    """Return the numerals of the last line with one number, and those of the last with any."""
    rows = [row for row in find_rows(text) if row[0].strip(" \t*")]
    single = next((row for row in map(split_row, reversed(rows)) if len(row) == 1), [])
    return single, split_row(rows[-1]) if rows else []


def last_match(text: str, pattern: re.Pattern[str]) -> re.Match[str]:
    """Return a pattern's last match, or raise a ValueError that follows "the program"."""
    last = deque(pattern.finditer(text), maxlen=1)
    if not last:
        raise ValueError(f"gave no match of '{pattern.pattern}'")
    return last[0]


def _amount(count: int) -> str:
    return "a number" if count == 1 else f"{count:,} numbers"


def _numerals_at(match: re.Match[str]) -> list[str]:
    """Return a number for each of a match's groups, or else the row that it holds or leads to."""
    text = match.string
    if match.re.groups > 1:
        return [_numeral_in(text, *span, True) for span in match.regs[1:] if span != (-1, -1)]
    start = match.start(1) if match.lastindex else match.end()
    rest = text[start:].partition("\n")[0]
    cut = start > 0 and re.fullmatch(r"[-+.\d][.\d]", text[start - 1 : start + 1])
    if cut or not (row := _ROW.fullmatch(rest)):
        raise ValueError(f"gave no row of numbers at {match[0][:40] + rest[:40]!r}")
    return split_row(row)


def _numeral_at(match: re.Match[str]) -> str:
    """Return the number in a match's first group, or else the one in or before which it ends."""
    if match.lastindex:
        return _numeral_in(match.string, *next(s for s in match.regs[1:] if s != (-1, -1)), True)
    return _numeral_in(match.string, match.end() - 1, len(match.string), False)


def _numeral_in(text: str, start: int, end: int, is_group: bool) -> str:
    """Return the first number that reaches into a span, whole. A group must hold no other."""
    if is_group:
        start = end - len(text[start:end].lstrip())
    line_start = text.rfind("\n", 0, start + 1) + 1
    line_end = text.find("\n", line_start) % (len(text) + 1)  # The text's end if there is none.
    for token in _TOKEN.finditer(text, line_start, line_end):
        if token.end() > start:
            several = is_group and re.search(r"\d", text[token.end() : end])
            if token.start() < end and not several and not _GOES_ON.match(text, token.end()):
                return token[0]
            break
    raise ValueError(f"gave no single number at {text[line_start:line_end].strip()[:80]!r}")
