import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.evaluation.external.numerals import decode_output, passed_over, read_values, write_number

steady = settings(derandomize=True, deadline=None, max_examples=150)
numbers = st.floats(allow_nan=False, allow_infinity=False)


def read_value(output, pattern=None):
    return read_values(decode_output(output), 1, pattern)[0]


def read(text, pattern=None):
    return read_value(text.encode(), pattern and re.compile(pattern, re.MULTILINE))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("SIM 2.1\n7\n  1.5  \n*******\ndone in 3 s\n1.2.3\n2024-01\n", 1.5),
        ("1.5D+03", 1500.0),
        (" 0.139-308\n", 0.139e-308),
        ("-.5+100", -0.5e100),
        ("banner\r\n2.5\r\nbye\r\n", 2.5),
        ("10%\r100%\r+3.\n", 3.0),
        ("\ufeff4", 4.0),
        ("7\n\x1b[1;32m2.5\x1b[0m\n", 2.5),
    ],
)
def test_the_last_line_that_is_a_number(text, value):
    assert read(text) == value


@pytest.mark.parametrize("text", ["", "f = 1.5", "1.5e", "1_000", "0x10", "1.5kg"])
def test_no_part_of_a_line_is_taken(text):
    with pytest.raises(ValueError, match="no line that is a number"):
        read(text)


@pytest.mark.parametrize("last", ["nan", "-nan(ind)", "+Infinity", "1e999", "-1.#IND00", "1,5"])
def test_a_bad_last_number_does_not_give_way_to_an_earlier_one(last):
    with pytest.raises(ValueError, match=re.escape(last)):
        read(f"7\n{last}\n")


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("cost = 9\ncost = 2.5 kg\n", r"cost = (\S+)", 2.5),
        ("cost = 1.5D+03", r"cost = ([\d.]+)", 1500.0),
        ("cost = 0.139-308", r"cost = (\d)", 0.139e-308),
        ("cost = -1.5e-3", r"cost.*(\d+)", -1.5e-3),
        ("step 3 f1 =  -2.5, g = 4", "f1", -2.5),
        ("cost = 2.5 after 7", r"cost = \S+", 2.5),
        ("cost\n  2.5\n", r"cost(\s+\S+)", 2.5),
        ("3,1.5,2.5", r"^\d+,([^,]+)", 1.5),
        ("took 1.5s", r"([\d.]+)s", 1.5),
    ],
)
def test_a_pattern_leads_to_a_whole_number(text, pattern, value):
    assert read(text, pattern) == value


@pytest.mark.parametrize(
    "value", ["1,5", "1,234.5", "1.234,5", "1.2.3", "1.5E+", "*****", "0x1p3", "NaN"]
)
@pytest.mark.parametrize("pattern", ["cost =", r"cost = (\S+)", r"cost = (.)"])
def test_a_pattern_never_cuts_a_number_short(value, pattern):
    with pytest.raises(ValueError, match="gave"):
        read(f"cost = 7\ncost = {value}\n", pattern)


ROWS = ["3.5 -1 0.2", " 3.5\t-1.0D0  2e-1 ", "3.5, -1, 0.2", "3.5,-1,0.2", "[3.5 -1. 0.2]"]


@pytest.mark.parametrize("last", [*ROWS, "3.5 ***** nan"])
def test_a_last_line_of_several_numbers_gives_way_only_to_a_line_with_one(last):
    assert read(f"200\n{last}\ndone\n") == 200
    assert len(passed_over(f"200\n{last}\ndone\n")) == 3
    assert passed_over(f"{last}\n200\n") == []
    with pytest.raises(ValueError, match=r"3 numbers.*--constraints 2"):
        read(f"1 2\n{last}\ndone\n")


@pytest.mark.parametrize("last", ROWS)
def test_constraints_follow_the_value_on_its_line(last):
    assert read_values(f"200\n1 2 3\n{last}\n*****\n", 3) == [3.5, -1, 0.2]


@pytest.mark.parametrize(
    "last", ["3.5 -1", "3.5", "3.5 -1 0 0", "3.5 **** 0", "3,5 -1 0", "1 nan 2"]
)
def test_a_wrong_line_of_constraints_is_refused(last):
    with pytest.raises(ValueError, match="gave"):
        read_values(f"1 2 3\n{last}\n", 3)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("out: 9 9\nout: 1.5D0 -2\n7 7", "out:"),
        ("out: 1.5 -2\n", "out: (.*)"),
        ("mass 1.5 kg, stress -2 MPa", r"mass (\d).*stress (\S+)"),
    ],
)
def test_a_pattern_leads_to_a_row(text, pattern):
    assert read_values(text, 2, re.compile(pattern)) == [1.5, -2]


def test_a_pattern_never_cuts_a_row_short():
    with pytest.raises(ValueError, match="no row of numbers"):
        read_values("out: 11.5 -2", 2, re.compile(r"out: \d"))


def test_utf16_as_powershell_writes_it():
    assert read_value("2.5\r\n".encode("utf-16")) == 2.5


@steady
@given(numbers)
def test_written_numbers_round_trip(number):
    text = write_number(number)
    assert "." in text
    assert float(text).hex() == read(text).hex() == number.hex()


@steady
@given(numbers, st.sampled_from("EeDd"), st.integers(1, 6))
def test_any_part_of_a_fortran_number_gives_all_of_it(number, letter, length):
    text = f"{number:.17e}".replace("e", letter)
    assert read(f"f = {text}\r\n", rf"f = (.{{{length}}})") == number


@steady
@given(st.binary())
def test_any_banner_may_come_first(banner):
    assert read_value(b"> " + banner + b"\n2.5\n") == 2.5
