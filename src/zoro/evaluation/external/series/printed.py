"""Finding the tables in what a program printed, among banners, rules and repeated headers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from zoro.evaluation.external.series.grids import NUMBER, SHAPE, TEXT, Grid, kind_of
from zoro.evaluation.external.series.keys import find_keys, find_times, read_key
from zoro.evaluation.external.series.lines import (
    SPACES,
    Form,
    count_headings,
    find_form,
    find_spans,
    is_rule,
    is_wordy,
    place_headings,
    split,
    split_all,
)
from zoro.evaluation.external.series.words import is_time
from zoro.tables import Row, Table
from zoro.tables.cells import choose_decimal

LEVELS = 3  # The most lines in a header: a site, a quantity and a unit.
SAMPLE = 50  # Rows that show where the columns are, what they hold, and their decimal mark.

_CAPTION_TIME = re.compile(
    r"(?P<moment>(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}[ T]+)?\d+:\d\d(?::\d\d)?(?: [AP]M)?"
    r"|\d{1,4}[-/]\w{1,3}[-/]\d{2,4})"
    r"|\b(?P<name>time|t|day|hour)\b *[=:]? *(?P<number>[-+.]?\d[-+.\de]*)(?P<unit> [a-z]+)?",
    re.IGNORECASE,
)
_ASSIGNED = r"([^\W\d][\w.()/]*) *= *([-+.]?\d[-+.:\w]*|[-+]?nan|[-+]?inf)[ \t,;]*"
_ASSIGNMENT, _ASSIGNMENTS = re.compile(_ASSIGNED), re.compile(rf"\s*(?>{_ASSIGNED}){{2,}}")


@dataclass
class _Block:
    """Lines in a row, from `start` to before `end`, that have the same form."""

    form: Form
    start: int
    end: int


def find_grids(text: str, source: str) -> list[Grid]:
    """Return the tables in a text. One that goes on after a break is still one."""
    lines, grids, floor = text.split("\n"), list[Grid](), 0
    latest: dict[tuple[tuple[str, ...], ...], Grid] = {}
    before: Form | None = None
    for block in _find_blocks(lines, text.translate(SHAPE).split("\n")):
        grid = _read_block(lines, block, floor, source)
        headed = any(grid.headings)
        follows = before is not None and not headed and before.fits(block.form)
        if len(grid.rows) == 1 and not (headed or (follows and block.form.kinds[0] != TEXT)):
            continue  # A line of a banner, which may yet be the next table's header or caption.
        earlier = grids[-1] if follows else latest.get(tuple(grid.headings)) if headed else None
        if headed and earlier and (earlier.rows, earlier.caption) == (grid.rows, grid.caption):
            grids.append(earlier)  # It was printed twice.
        elif earlier is not None and _goes_on(earlier, grid):
            between = range(floor, block.start) if earlier is grids[-1] else ()
            earlier.strays += [Row(n + 1, (lines[n].strip(),)) for n in between if follows]
            earlier.rows += _widened(grid.rows, len(earlier.headings))
            earlier.lines += grid.lines
            grids.append(earlier)
        else:
            if follows and len(grid.headings) == len(grids[-1].headings):
                grid = replace(grid, headings=grids[-1].headings)
            grids.append(grid)
            latest[tuple(grid.headings)] = grid
        floor, before = block.end, block.form
    whole = [_without_remarks(grid) for grid in dict.fromkeys(grids)]
    return _join_snapshots(whole) + (_find_assignments(lines, source) if "=" in text else [])


def _find_blocks(lines: list[str], shapes: list[str]) -> Iterator[_Block]:
    """Yield the blocks. A row that leaves a column blank is filled, in `lines`."""
    forms = {shape: find_form(shape) for shape in set(shapes)}
    block = None
    for number, shape in enumerate(shapes):
        form = forms[shape]
        if block is not None and form is not None:
            if form == block.form or block.form.fits(form):
                block.end += 1
                continue
            if filled := _fill(lines[block.start], lines[number - 1], lines[number], block.form):
                lines[number] = filled
                block.end += 1
                continue
        if block is not None:
            yield block
        block = None if form is None else _Block(form, number, number + 1)
    if block is not None:
        yield block


def _fill(first: str, above: str, line: str, form: Form) -> str:
    """Return a row of an aligned table with its blanks filled, if its cells show where those are.

    A blank first cell repeats the one above it, as a site does. Any other is a gap.
    """
    if form.delimiter != SPACES or "  " not in first.strip() or "\t" in first + line:
        return ""
    spans = find_spans([first], len(form.kinds))
    cells = place_headings(line, spans)
    if cells is None or all(cells) or any(" " in cell for cell in cells):
        return ""
    cells[0] = cells[0] or split(above, SPACES)[0]
    filled = ""
    for cell, (_, end) in zip(cells, spans, strict=True):
        filled += f" {cell or '-'}".rjust(end - len(filled))
    found = find_form(filled.translate(SHAPE))
    return filled if found and form.fits(found) else ""


def _find_assignments(lines: list[str], source: str) -> list[Grid]:
    """Return the tables whose rows are like "t = 0.5, flow = 12"."""
    grids: dict[tuple[str, ...], Grid] = {}
    for number, line in enumerate(lines, 1):
        if "=" in line and _ASSIGNMENTS.fullmatch(line):
            names, cells = zip(*_ASSIGNMENT.findall(line), strict=True)
            if names not in grids:
                grids[names] = Grid(Table(source, (), "."), [(name,) for name in names], [], [])
            grids[names].rows.append(cells)
            grids[names].lines.append(number)
    return [grid for grid in grids.values() if len(grid.rows) > 1]


def _read_block(lines: list[str], block: _Block, floor: int, source: str) -> Grid:
    """Return a block's rows, under any header and caption that stand between it and `floor`."""
    start, form = block.start, block.form
    delimiter = form.delimiter
    rows = split_all(lines[start : block.end], delimiter)
    width = (min if delimiter[0] == " " else max)(map(len, rows))
    form = Form(delimiter, "".join(map(kind_of, rows[-1])).ljust(width, NUMBER)[:width])
    spans = find_spans(lines[start : block.end][:SAMPLE], width) if delimiter[0] == " " else []
    levels, top = _find_header(lines, start, floor, form, spans)
    numbers = list(range(start + 1, block.end + 1))
    if _begins_with_header(rows) and not (levels and is_time(levels[-1][0], False) is False):
        levels, top = [list(rows[0])], start
        kept = [index for index, row in enumerate(rows) if row != rows[0]]
        rows, numbers = [rows[index] for index in kept], [numbers[index] for index in kept]
    above = (lines[number] for number in range(top - 1, floor - 1, -1))
    caption = next((line.strip() for line in above if not is_rule(line)), "")
    cells = [cell for row in rows[:: len(rows) // SAMPLE + 1] for cell in row]
    table = Table(source, (), choose_decimal(cells) if "," in "".join(cells) else ".")
    columns = zip(*_widened(levels, width), strict=True) if levels else [()] * width
    headings = [tuple(filter(None, column)) for column in columns]
    return Grid(table, headings, _widened(rows, width), numbers, caption)


def _begins_with_header(rows: list[Sequence[str]]) -> bool:
    """Return whether the first row is like `time,101,102`, whose sites have numbers for names."""
    others = [row for row in rows[1:SAMPLE] if row != rows[0]]
    numbered = bool(others) and all(kind_of(row[0]) == NUMBER for row in others)
    return numbered and (not rows[0][0] or is_time(rows[0][0], True))


def _find_header(
    lines: list[str], start: int, floor: int, form: Form, spans: list[tuple[int, int]]
) -> tuple[list[list[str]], int]:
    """Return the lines of headings above a block, and the number of the first.

    A further line above the headings belongs to them if it is aligned with the columns, or has as
    many cells while the line below it names no time, and so is one of units.
    """
    bottom = next((n for n in range(start - 1, floor - 1, -1) if not is_rule(lines[n])), floor - 1)
    levels: list[list[str]] = []
    for number in range(bottom, max(floor - 1, bottom - LEVELS), -1):
        named = any(is_time(cell, False) for level in levels for cell in level)
        cells = None if named else count_headings(lines[number], form)
        if cells is None and spans:
            cells = place_headings(lines[number], spans)
            one_phrase = "  " not in lines[number].strip()
            if cells and one_phrase and (cells[0] or not levels):
                break  # A caption.
        if is_rule(lines[number]) or not cells or not is_wordy(cells):
            break
        levels.insert(0, cells)
    return levels, bottom + 1 - len(levels) if levels else start


def _widened(rows: Sequence[Sequence[str]], width: int) -> list[Sequence[str]]:
    if set(map(len, rows)) == {width}:
        return list(rows)
    return [row if len(row) == width else (*row, *[""] * width)[:width] for row in rows]


def _goes_on(earlier: Grid, later: Grid) -> bool:
    """Return whether a block continues a table: it has no caption, or its times do not go back."""
    if not later.caption:
        return True
    rows = _widened([earlier.rows[-1], later.rows[0]], len(earlier.headings))
    joint = Grid(earlier.table, earlier.headings, rows, [0, 0])
    if not (keys := find_times(joint) or (not _time_in(later.caption) and find_keys(joint))):
        return False
    try:
        return any(last <= first for (last, first), _ in read_key(joint, keys[0]).values())
    except ValueError:
        return False


def _without_remarks(grid: Grid) -> Grid:
    """Set aside the rows such as "Total 12.5", which have a word in the place of their time."""
    if not is_time(grid.name(0), True):
        return grid
    worded = {row[0] for row in grid.rows if row[0][:1].isalpha() and kind_of(row[0]) == TEXT}
    if not worded:
        return grid
    kept = replace(grid, rows=[], lines=[], strays=[*grid.strays])
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if row[0] in worded:
            kept.strays.append(Row(line, (" ".join(row),)))
        else:
            kept.rows.append(row)
            kept.lines.append(line)
    return kept if kept.rows else grid


def _time_in(caption: str) -> tuple[str, str] | None:
    """Return a heading and a cell for the time that a caption states."""
    if not (match := _CAPTION_TIME.search(caption)):
        return None
    if match["moment"]:
        return "time", match["moment"]
    return match["name"] + (match["unit"] or ""), match["number"].rstrip(".")


def _join_snapshots(grids: list[Grid]) -> list[Grid]:
    """Join tables that each hold one time, which their captions state, into one with a time."""
    joined: dict[object, Grid] = {}
    for grid in grids:
        stated = _time_in(grid.caption) if any(grid.headings) else None
        is_next = stated is not None and ((stated[0],), *grid.headings) in joined
        if stated is None or (not is_next and find_times(replace(grid, rows=grid.rows[:SAMPLE]))):
            joined[grid] = grid
            continue
        headings = [(stated[0],), *grid.headings]
        whole = joined.setdefault(tuple(headings), Grid(grid.table, headings, [], []))
        whole.rows += [[stated[1], *row] for row in grid.rows]
        whole.lines += grid.lines
        whole.strays += grid.strays
    return list(joined.values())
