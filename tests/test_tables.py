import io
import math
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.tables import Limit, Row, Table, find_header, parse_table, read_table, spellings

PLAIN = "name,start,upper\nCafé,1.5,\nb,-2,1200.25\n"
MEANINGS = {"name": spellings("name, id"), "start": spellings("start"), "upper": spellings("upper")}


def workbook(*rows, edit=lambda book: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    edit(book)
    book.save(file)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r", "\r\n", "\n \n", ",,\n,,,,\n")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", ", ", "   ")),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("1200.25", '"$1,200.25"').replace("-2", "(2)"),
        PLAIN.replace("1.5", "150%").replace("-2", "−0.2D+01"),
        PLAIN.upper().replace("CAFÉ", "Café"),
        "sep=;\nname;start;upper\nCafé;1,5\nb;-2;1.200,25",
        f'# An "open quote\nA title; and more,,\n\n{PLAIN}',
        f"id,start\nrun 7,Monday\n{PLAIN}",
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("name,start,upper", "I.D.,Start (m/s),úpper_"),
        pytest.param(
            workbook(
                [],
                [None, "name", "start", "upper"],
                ["# x"],
                [None, "Café", 1.5],
                [None, "b", "-2", 1200.25],
            ),
            id="xlsx",
        ),
    ],
)
def test_the_ways_of_saving_a_table_agree(read, content):
    table = read(content)
    header = find_header(table, MEANINGS, ["name", "start"])
    first, second = header.rows
    assert header.columns == {"name": 0, "start": 1, "upper": 2}
    assert (first.cell(0), table.number(first, 1), first.cell(2)) == ("Café", 1.5, "")
    assert (table.number(second, 1), table.number(second, 2)) == (-2, 1200.25)


def test_a_code_page_is_guessed_aloud_and_not_for_one_stray_byte(read):
    assert "Windows-1252" in read("更,1".encode("gbk")).notes[0]
    table = read("Café,Nestlé,".encode() + b"\xff")
    assert (table.rows[0].cells[:2], table.notes) == (("Café", "Nestlé"), ())


def test_decimal_commas_between_spaces_are_not_delimiters(read):
    table = read("1,5 -2\n,25 3,5\n")
    assert [table.number(row, 0) for row in table.rows] == [1.5, 0.25]


def test_lines_count_comments_blanks_and_cells_that_span_lines(read):
    table = read('# note\n\n"two\nlines",1\n#N/A,2\n')
    assert table.rows == (Row(3, ("two lines", "1")), Row(5, ("#N/A", "2")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;1\nb;;3", "line 2: start is empty"),
        ("a;1\nb;about 3", "line 2: start is 'about 3', which is not a finite number"),
        ("a;NaN", "not a finite number"),
        ("a;inf", "not a finite number"),
        ("a;1_0", "not a finite number"),
        ("a;1e999", "too large"),
        ("a;1,234", "decimals or thousands"),
        ("a;1,5;2,5\nb;1.5", "other numbers have the mark ','"),
        ('a,1\nb,"2\nc,3', "line 2: a quote is not closed"),
        (" \n,,\n", "the file is empty"),
        (b"PK\x03\x04\x14\x00\x00\x00", "save it as CSV"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(read, content, message):
    with pytest.raises(ValueError, match=rf"table\.csv.*{message}"):
        (table := read(content)).number(table.rows[-1], 1, "start")


def test_a_missing_or_repeated_column_name_is_refused(read):
    with pytest.raises(ValueError, match="no row is a header with the columns name, scale"):
        find_header(read(PLAIN), MEANINGS | {"scale": ["scale"]}, ["name", "scale"])
    with pytest.raises(ValueError, match="line 1: two columns are named 'name'"):
        find_header(read("name,Name\n"), MEANINGS, ["name"])


def test_the_usual_heading_wins_and_the_others_are_named(read):
    header = find_header(read(",id,Start (old),name,start\n0,7,1,a,2"), MEANINGS, ["name"])
    assert header.columns == {"name": 3, "start": 4}
    assert header.notes == ["Ignored the columns 'column 1', 'id', 'Start (old)'."]


def test_a_workbook_keeps_dates_percentages_and_every_digit(read):
    def edit(book):
        book.active["B1"].number_format = "0%"
        book.active["C1"].number_format = "0.0"
        book.create_sheet("Notes", 0).append(["About"])
        book.active = 1

    table = read(workbook([datetime(2024, 1, 5), 0.0115, 1.23456789012, True], edit=edit))
    assert table.rows == (Row(1, ("2024-01-05", "1.15%", "1.23456789012", "True")),)
    assert "and not 'Notes'" in table.notes[0]


def test_a_sheet_of_remarks_is_passed_over(read):
    table = read(
        workbook(["Read me"], edit=lambda book: book.create_sheet("Data").append(["a", 1]))
    )
    assert (table.rows[0].cells, table.path[-12:]) == (("a", "1"), "sheet 'Data'")


def test_a_formula_that_was_never_computed_is_no_empty_cell(read):
    table = read(workbook(["a", "=1+1"]))
    with pytest.raises(ValueError, match=r"line 1: upper is '=1\+1'"):
        table.number(table.rows[0], 1, "upper")


@pytest.mark.parametrize(("stale", "cell"), [(b"1", "=1+1"), (b"0", "0")])
def test_a_zero_is_no_result_where_the_writer_left_the_formulas_to_its_reader(read, stale, cell):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook([0, "=1+1"]))) as old,
        zipfile.ZipFile(file, "w") as new,
    ):
        for name in old.namelist():
            content = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name))
            new.writestr(name, content.replace(b'OnLoad="1"', b'OnLoad="%s"' % stale))
    assert read(file.getvalue()).rows[0].cells == ("0", cell)


@pytest.mark.parametrize("gap", ["\n", ",", " ", ";", "\r\n"])
def test_cells_are_counted_exactly_across_chunks(monkeypatch, gap):
    monkeypatch.setattr("zoro.tables.text.CHUNK", 16)
    text = gap.join(f"{number}.5" for number in range(200))
    assert parse_table(text, "x", Limit(cells=200)).rows
    with pytest.raises(ValueError, match="x: it has 200 cells, but the limit is 199 numbers"):
        parse_table(text, "x", Limit("199 numbers", cells=199))


def test_infinity_is_read_where_it_is_allowed(read):
    table = read("-inf,Infinity")
    limits = [table.number(table.rows[0], column, infinite=True) for column in (0, 1)]
    assert limits == [-math.inf, math.inf]


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ",", ".17e"]))
def test_numbers_round_trip_under_either_decimal_mark(value, style):
    text = format(value, style)
    assert Table("", (), ".").parse(text) == value
    assert Table("", (), ",").parse(text.translate(str.maketrans(".,", ",."))) == value


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("0123456789+-.,eEd%() '$１²"))
def test_any_cell_is_a_number_or_none(text):
    value = Table("", (), ".").parse(text)
    assert value is None or (any(map(str.isdecimal, text)) and not math.isnan(value))
