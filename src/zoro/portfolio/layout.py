"""Finding a table's header and its rows of numbers, among titles, totals and further tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mode

from zoro.portfolio.periods import is_calendar_date, is_date
from zoro.portfolio.vocabulary import SUMMARIES, TIME
from zoro.tables import Row, Table, fold, is_missing


@dataclass(frozen=True)
class Layout:
    """A rectangle of cells. Each row that is left out below its header has a note."""

    header: Row
    """The row of names, which is empty if there is none."""
    titles: list[str]
    """The name of each column."""
    levels: list[Row]
    """All the rows of headings. pandas writes one for each level of its columns."""
    rows: list[Row]
    notes: list[str]

    def column(self, index: int) -> list[str]:
        """Return the cells of a column."""
        return [row.cell(index) for row in self.rows]


def find_layout(table: Table) -> Layout:
    """Return the first rectangle of prices or returns in a file."""
    end = _end_of_first_table(table)
    header, levels, below = _find_header(table, list(table.rows[:end]))
    rows = _trim(table, below)
    kept = {row.line for row in (*rows, *levels)}
    notes = [f"Left out line {_described(row)}." for row in below if row.line not in kept]
    if end < len(table.rows):
        notes.append(f"Used the first table, and nothing from line {_described(table.rows[end])}.")
    width = max(mode(len(row.cells) for row in rows), len(header.cells))
    for row in rows:
        if any(table.parse(cell) is not None for cell in row.cells[width:]):
            raise table.error(row, f"it has {len(row.cells)} cells, but the table has {width}.")
    titles = [header.cell(column) for column in range(width)]
    full = len(header.cells) == len(rows[0].cells) - 1 == width - 1
    if full and _is_row_name(table, rows[0], titles[0]):
        titles = ["", *header.cells]  # R writes no title above the row names.
    return Layout(header, titles, levels, rows, notes)


def _is_row_name(table: Table, row: Row, title: str) -> bool:
    """Return whether a row is a name and then values alone, and the first title is not its."""
    values = all(is_missing(cell) or table.parse(cell) is not None for cell in row.cells[1:])
    return values and table.parse(row.cells[0]) is None and not TIME.fullmatch(title)


def _end_of_first_table(table: Table) -> int:
    """Return the index of the first heading that has periods above it and numbers below it."""
    periods = 0
    for index, row in enumerate(table.rows):
        if _has_number(table, row):
            periods += periods > 1 or _starts_a_period(table, row) or _has_date(row)
        elif periods > 1 and not is_date(row.cells[0]) and not all(map(is_missing, row.cells)):
            if any(_has_number(table, later) for later in table.rows[index + 1 :]):
                return index
            break
    return len(table.rows)


def _has_date(row: Row) -> bool:
    """Return whether a row has a date near its start. The name of an asset may come first."""
    return any(map(is_calendar_date, row.cells[:3]))


def _find_header(table: Table, rows: list[Row]) -> tuple[Row, list[Row], list[Row]]:
    """Return the row of names, all the rows of headings, and the rows below the names."""
    width = mode(len(row.cells) for row in reversed(rows))

    def is_data(row: Row) -> bool:
        count = _count(table, row)
        dated = count > 0 and _has_date(row)
        return len(row.cells) >= width and (count >= max(width // 2, 1) or dated)

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise table.error(rows[-1], "the file ends without a row of prices or returns.")
    headings = [row for row in rows[:start] if not _starts_a_period(table, row)]
    above = [row for row in headings if len(row.cells) >= max(width - 1, min(width, 2))]
    if above:  # Rows of groups, units or missing values repeat themselves, and names do not.
        header = max(above, key=lambda row: len(set(row.cells) - {""}))
        levels = [row for row in headings if len(row.cells) > 1]
        return header, levels, rows[rows.index(header) + 1 :]
    if _has_numbered_names(table, rows[start : start + 2]):
        return rows[start], [], rows[start + 1 :]
    earlier = [row for row in rows[:start] if _starts_a_period(table, row)]
    return Row(0, ()), [], earlier + rows[start:]


def _starts_a_period(table: Table, row: Row) -> bool:
    """Return whether a row starts with a number or a date. A name such as S1 is neither."""
    first = row.cells[0]
    return table.parse(first) is not None or is_calendar_date(first)


def _has_numbered_names(table: Table, rows: Sequence[Row]) -> bool:
    """Return whether the first of two rows holds codes such as 7203 rather than whole prices."""
    first, second = rows[0].cells, rows[-1].cells
    codes = [cell for cell in first if table.parse(cell) is not None]
    if not all(map(str.isdecimal, codes)) or len(set(codes)) < len(codes):
        return False
    if table.parse(first[0]) is None:
        return not is_date(first[0]) and (is_date(second[0]) or not first[0])
    return codes == [str(number + int(codes[0] == "1")) for number in range(len(codes))]


def _trim(table: Table, rows: list[Row]) -> list[Row]:
    """Drop the rows without numbers above the data, and the totals and remarks below them."""
    starts = (i for i, row in enumerate(rows) if _has_number(table, row) or _is_record(row))
    rows = rows[next(starts, 0) :]
    while len(rows) > 1 and (
        _is_summary(rows[-1]) or not (_has_number(table, rows[-1]) or is_date(rows[-1].cells[0]))
    ):
        rows.pop()
    if not rows:
        raise table.error(table.rows[-1], "the file ends without a row of prices or returns.")
    return rows


def _is_record(row: Row) -> bool:
    """Return whether a row has one date and two other cells, though none be a number."""
    return sum(map(bool, row.cells)) > 2 and sum(map(is_calendar_date, row.cells[:3])) == 1


def _is_summary(row: Row) -> bool:
    """A row with a date is none, though its asset be called SUM or MAX."""
    named = any(fold(cell) in SUMMARIES for cell in row.cells)
    return named and not _has_date(row)


def _described(row: Row) -> str:
    return f"{row.line}, which starts with {next(filter(None, row.cells))[:40]!r}"


def _has_number(table: Table, row: Row) -> bool:
    return any(table.parse(cell) is not None for cell in reversed(row.cells))


def _count(table: Table, row: Row) -> int:
    return sum(table.parse(cell) is not None for cell in row.cells)
