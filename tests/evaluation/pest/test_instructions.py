from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.evaluation.pest.support import DATA, needs_data
from zoro.evaluation.external.pest.instructions import Instructions


@pytest.fixture(scope="module")
def apply(tmp_path_factory):
    path = tmp_path_factory.mktemp("pest") / "out.ins"

    def call(instructions, output, delimiters=""):
        path.write_text(f"pif ~\n{instructions}\n", "utf-8")
        return Instructions.read(path, delimiters).apply(output.encode(), Path("out"))

    return call


@pytest.mark.parametrize(
    ("instructions", "output"),
    [
        ("l2 !a! !b!", "9 9\r\n 1.5,-0.2D+1\r\n"),
        ("~head~\n\nL1 W !A! w !dum! !b!", "9 9\nhead\nx 1.5 y -2"),
        ("l1 w w !a!\n& w !b!", "  x 1.5 -2"),
        ("l1 w !a! w !b!", "x,1.5,-2"),
        ("~step~ ~of 2~ !a!\nl1 ~=~ !b! ~%~", "step 1 of 1 9\nstep 1 of 2 1.5\nb=-2%"),
        ("l1 ~=~ !a! !b!", "9 9\n= 1.5 -2"),
        ("l1 !a! ~-~ t3 !b!", "1.5-2"),
        ("l1 t4 !a! t8 ~:~ !b!", "9 9:1.5 9:-2"),
        ("l1 [a]2:4 [b]5:9", "91.5-2"),
        ("l1 [a]3:5 [b]6:7", "µ1.5-2"),
        ("l1 (a)8:9 (b)11:15", "1.5 9 1.50  -2.0000"),
        ("~µg/l~ !a! !b!", "mg/l 9 9\nµg/l 1.5 -2"),
    ],
)
def test_each_instruction_does_as_the_manual_says(apply, instructions, output):
    assert apply(instructions, output) == {"a": 1.5, "b": -2}


@pytest.mark.parametrize(
    ("output", "value", "warns"),
    [("12:30 level: 1", 1, True), ("12:30", 30, False), ("a : 2", 2, False)],
)
def test_a_dummy_takes_a_whole_word_if_pestpp_could_read_on(tmp_path, output, value, warns):
    (path := tmp_path / "out.ins").write_text("pif ~\nl1 !dum! ~:~ !a!")
    notes = []
    assert Instructions.read(path).apply(output.encode(), path, notes.append) == {"a": value}
    assert ["line 2" in note and "gives 30" in note for note in notes] == [True] * warns


def test_a_study_may_add_delimiters(apply):
    assert apply("l1 w !a! !b!", "x;1.5|-2", ";|") == {"a": 1.5, "b": -2}


@pytest.mark.parametrize(
    ("instructions", "output", "message"),
    [
        ("l1 !a! !b!", "1 *****", r"'b': line 1 of out has \*+, which.*out\.ins, line 2"),
        ("l1 !a! !b!", "1 NaN", "'b'.* not a finite number"),
        ("l1 !a! !b!", "1 2kg", "'b'.*'2kg'"),
        ("l1 !a! !b!", "1\n2", "'b'.*ends too soon"),
        ("l1 !a!\nl1 !b!", "1\n", "'b': line 1 of out is its last"),
        ("~Head~ !a!", "head 1\n", "'a'.*'Head' was not found"),
        ("l1 !a! ~=~ !b!", "1 2\n= 3", "'b'.*lacks the marker '='"),
        ("l1 !a! w w !b!", "1 2", "'b'.*too few words"),
        ("l1 (a)1:3", "    1", "'a'.*blank at 1:3"),
        ("l1 [a]1:3", "1 2", "'a'.*'1 2'"),
        ("l1 !a!", "", "'a'"),
    ],
)
def test_an_output_that_cannot_be_read_names_its_observation(apply, instructions, output, message):
    with pytest.raises(ValueError, match=f"gave no value for {message}"):
        apply(instructions, output)


@pytest.mark.parametrize("line", ["!a!", "l0", "l1 !a", "l1 ~x !a!", "l1 ~~", "l1 [a]5:2", "l1 q"])
def test_a_wrong_instruction_gets_its_line(apply, line):
    with pytest.raises(ValueError, match=r"out\.ins, line 3: "):
        apply(f"l1\n{line}", "")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.sampled_from(["l1", "w", "t3", "~,~", "!a!", "[a]2:5", "(a)2:5", "\nl2", "\n~1~"])),
    st.text("12.e-, \n\t"),
)
def test_any_instructions_on_any_output_read_what_is_there_or_say_why_not(apply, items, output):
    try:
        found, message = apply(" ".join(["l1", *items]), output), ""
    except ValueError as error:
        found, message = {}, str(error)
    assert bool(found) == any("a" in item for item in items) or "out.ins, line" in message


@needs_data
def test_the_sample_gives_what_pestpp_read():
    samples = DATA / "samples"
    instructions = Instructions.read(samples / "out1.dat.ins")
    found = instructions.apply((samples / "out1.dat").read_bytes(), Path("out1.dat"))
    rows = map(str.split, (samples / "out1.dat.obf").read_text().splitlines())
    expected = {name: float(value) for name, value in rows} | {"dummy_obs": 123456789.987654321}
    assert found == pytest.approx(expected, rel=1e-6)
