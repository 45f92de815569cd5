"""Tables of text: their encoding, their comments and what parts their cells."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

from zoro.tables.cells import choose_decimal, parse_number
from zoro.tables.table import NO_LIMIT, Limit, Row, Table

CHUNK = 2**20  # Characters whose cells are counted at once.
SAMPLE = 100  # Lines from which the delimiter is chosen.
DELIMITERS = "\t;|,"  # A tie goes to the first, since a comma may also be a decimal mark.

LEGACY = "cp1252"  # A wrong guess at a code page garbles names, but not numbers.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def parse_table(text: str, name: str, limit: Limit = NO_LIMIT) -> Table:
    """Read text whose cells are parted by commas, semicolons, tabs, bars or spaces.

    Raises:
        ValueError: If it is empty, beyond the limit, or has a quote that is not closed.
    """
    if len(text) > limit.cells:
        limit.check(name, cells=_count_cells(text))
    rows, (lines, delimiter) = [], _lines_and_delimiter(text)
    for row in _split(name, ["" if is_comment(line) else line for line in lines], delimiter):
        limit.check(name, columns=len(row.cells))
        rows.append(row)
    if not rows:
        raise ValueError(f"{name}: the file is empty.")
    decimal = choose_decimal(cell for row in rows for cell in row.cells)
    return Table(name, tuple(rows), decimal, lines=lines, delimiter=delimiter)


def choose_encoding(data: bytes) -> str:
    """Return the encoding that a byte-order mark names, or else UTF-8, or else Windows-1252.

    It decodes the mark as a character, so encoding the text again gives the same bytes.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    if data.isascii():
        return "utf-8"
    text = data.decode(errors="replace")
    wrong = text.count("\N{REPLACEMENT CHARACTER}")
    right = len(text) - len(text.encode("ascii", "ignore")) - wrong
    return "utf-8" if right >= wrong else LEGACY  # A stray byte must not garble all the rest.


def decode(data: bytes) -> tuple[str, str]:
    """Return a file's text, without the marks at its start and its end, and its encoding."""
    encoding = choose_encoding(data)
    text = data.decode(encoding, errors="replace").removeprefix("\N{BYTE ORDER MARK}")
    return text.rstrip("\x1a"), encoding  # The end-of-file mark of DOS.


def _lines_and_delimiter(text: str) -> tuple[list[str], str]:
    lines = re.split(r"\r\n|\r|\n", text)
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):  # Excel's hint.
        lines[0] = ""
    return lines, declared[1] if declared else _choose_delimiter(lines)


def _count_cells(text: str) -> int:
    """Count the words between delimiters and spaces, in little time and memory."""
    delimiter = _lines_and_delimiter(text[:CHUNK])[1]
    count = 0
    for start in range(0, len(text), CHUNK):
        # The next character shows whether the last word goes on, to be counted with the next chunk.
        chunk = text[start : start + CHUNK + 1].replace(delimiter, " ")
        count += len(chunk.split()) - bool(chunk[CHUNK:].strip())
    return count


def is_comment(line: str) -> bool:
    """Tell comments and code fences from rows that start with a cell such as #N/A."""
    return bool(re.match(r"\s*(```|#([\s#]|[^,;|\t]*$))", line))


def _choose_delimiter(lines: list[str]) -> str:
    """Return the delimiter that parts the most lines. Spaces count half, being in names too."""
    sample = list(islice((line for line in lines if line.strip() and not is_comment(line)), SAMPLE))
    sample = [re.sub(r'"[^"]*"', "_", line).strip() for line in sample]
    votes = {mark: 2 * sum(mark in line for line in sample) for mark in DELIMITERS}
    spaced = [words for words in map(str.split, sample) if len(words) > 1]
    for words in spaced:  # In "1,5 2,5" the commas part nothing.
        if any("," in word for word in words) and all(
            word[-1] != "," and parse_number(word, ",") is not None for word in words
        ):
            votes[","] -= 2
    votes[" "] = len(spaced)
    return max(votes, key=votes.__getitem__)


def _split(name: str, lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader = csv.reader(
        (line.rstrip() + "\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    line = 1
    try:
        for record in reader:
            if (row := Row.trimmed(line, record)).cells:
                yield row
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a quote is not closed properly" if '"' in lines[line - 1] else "a cell is too long"
        raise ValueError(f"{name}, line {line}: {cause} ({error}).") from None
