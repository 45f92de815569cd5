"""What the text of a cell spells: a number, an infinity, or that a value is missing."""

import math
import re
from collections.abc import Iterable

_SIGNS = str.maketrans("−–－＋．％\xa0\u202f\u2009’", "---+.%   '", "$€£¥₹")
_NUMBERS = {
    decimal: re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?:[{grouping}' ]\d{{3}})+|\d*)(?:[{decimal}](?P<part>\d*))?"
        r"(?:[eEdD](?P<power>[+-]?\d{1,9}))?(?P<percent> ?%)?"
    )
    for decimal, grouping in (".,", ",.")
}
_INFINITY = re.compile(r"[+-]?(inf|infinity|∞)", re.IGNORECASE)
# As statistics packages, databases, data vendors and Excel in several languages write it.
_MISSING = re.compile(
    r"[-–—−.]*|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|<na>|\\n|k\. ?a\.|н/д"
    r"|#(n/a.*|na|n/?d|nv|n/b|н/д|saknas|puuttuu!?|i/t|yok)",
    re.IGNORECASE,
)


def parse_number(text: str, decimal: str) -> float | None:
    """Return the number that a cell spells with this decimal mark, or None."""
    text = text.translate(_SIGNS).strip()
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative.
        text = "-" + text[1:-1]
    if not (match := _NUMBERS[decimal].fullmatch(text)):
        return None
    whole = "".join(filter(str.isdecimal, match["whole"]))
    power = int(match["power"] or 0) - (2 if match["percent"] else 0)
    return float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")


def parse_infinity(text: str) -> float | None:
    """Return the infinity that a cell spells, or None."""
    if not _INFINITY.fullmatch(signed := text.translate(_SIGNS)):
        return None
    return -math.inf if signed.startswith("-") else math.inf


def is_missing(text: str) -> bool:
    """Return whether a cell is empty or says that it has no value."""
    return bool(_MISSING.fullmatch(text))


def is_nines(number: float) -> bool:
    """Return whether a number is a row of nines, such as -99.99, as codes for no value are."""
    return bool(re.fullmatch(r"-?99+(\.9+)?", f"{number:.15g}"))


def choose_decimal(cells: Iterable[str]) -> str | None:
    """Let the cells that are numbers under one decimal mark only vote for it."""
    marked = [cell for cell in cells if not cell.isdecimal()]
    if not any("," in cell for cell in marked):
        return "."
    lead = [(parse_number(c, ",") is None) - (parse_number(c, ".") is None) for c in marked]
    return None if not any(lead) else "." if sum(lead) >= 0 else ","
