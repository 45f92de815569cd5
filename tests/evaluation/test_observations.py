"""The table of observations, and finding their simulated values in a program's output."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.evaluation.external import simulated
from zoro.evaluation.external.gaps import Gaps
from zoro.evaluation.external.measurements import read_measurements
from zoro.evaluation.external.observations import Observations

steady = settings(derandomize=True, deadline=None, max_examples=100)
NAMES = ["h1", "Well 2", "q:3"]


def read_simulated(text, names):
    return simulated.read_simulated({"out": text}, simulated.Names(names))[0]


@pytest.fixture
def read(tmp_path):
    def call(text):
        (tmp_path / "observed.csv").write_text(text, "utf-8")
        found = read_measurements([tmp_path / "observed.csv"], Gaps(), {})[0]
        return found.observations(), found.notes

    return call


@pytest.mark.parametrize(
    "text",
    [
        "name,value,weight\na,1.5,2\nb,-3,0.5\n",
        "Heads in 2024\n\nName;Observed (m);Std. dev.\na;1,5;0,5\nb;-3;2\n",
        "obsnme obsval weight obgnme\na 1.5 2 all\nb -3 0.5 all\n",
        "observation,sigma,value\na,0.5,1.5\nb,2,-3\n",
        "name,value,weight,sd\na,1.5,2,\nb,-3,,2\n",
        "name,value,sd\n,mg/l,mg/l\na,1.5,0.5\nname,value,sd\nb,-3,2\n",
        "name,value,sd\n,-,-\na,1.5,0.5\nb,-3,2\n",
        "Survey of May\nwell,head (m),sd\na,1.5,0.5\nb,-3,2\n",
    ],
)
def test_a_weight_is_one_over_a_standard_deviation(read, text):
    observations, _ = read(text)
    assert observations.to_label() == {
        "names": ["a", "b"],
        "values": [1.5, -3],
        "weights": [2, 0.5],
        "groups": ["all", "all"],
    }


def test_what_is_left_out_is_named_and_its_simulated_value_is_kept(read):
    observations, notes = read("name,value,depth,group\na,NA,1,x\nb,2,1,y\nc,4,1,y\n")
    assert all(text in " ".join(notes) for text in ("'depth'", "'a'"))
    outputs = observations.to_outputs(np.array([7.0, 8.0, 9.0]))
    assert (outputs.tolist(), observations.unweighted) == ([6, 5, 7], 1)
    stored = Observations.from_label(json.loads(json.dumps(observations.to_label())))
    assert stored.to_simulated(outputs).tolist() == [7, 8, 9]
    assert math.isnan(stored.values[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value,sd\na,1,0\n", "line 2: the sd of 'a' must be above 0"),
        ("name,value,weight\na,1,-1\n", "line 2: the weight of 'a' must be 0 or more"),
        ("name,value,sd\na,1,1\nb,1,\n", "line 3: the sd of 'b' is empty"),
        ("name,value,sd\na,10,5%\n", "not in %"),
        ("name,value,sd (%)\na,10,5\n", "not in %"),
        ("name,value,variance\na,10,5\n", "'sd' or 'weight'"),
        ("name,value\na,<0.1\n", "line 2: the value of 'a'"),
        ("name,value\na,1\na,2\n", "line 3: 'a' is already on line 2"),
        ("name,value\na,1,5\n", "line 2: there are more cells"),
        ("name,value,weight\na,1,0\n", "weight above 0"),
        ("name,value\na,1\nb,2\nTotal,3\n", "totals"),
        ("name,value\n", "no observation"),
        ("in_bed\n1\n3\n", "name, value"),
    ],
)
def test_a_wrong_table_is_refused_with_its_line(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "name,value\nq:3,300\nother,9\nh1,1.5\nWell 2,-2\n",
        "SIM 2.1, build 7\n200\nH1      0.15D+01 m\nWell 2  -2.0 m\nq:3  3e2\n1 2 3\n",
        "solving for h1 in 5 steps\nh1 = 1.5\nWell 2: -2\nq:3=300 l/s\n",
        "row name time observed simulated\n---\n1 h1 0 9 1.5\n2 other 0 9 9\n3 q:3 0 9 300\n"
        '4 "Well 2" 0 9 -2\n',
        "| name | sd | value |\n|---|---|---|\n| h1 | 9 | 1.5 |\n|Well 2|9|-2|\n|q:3|9|300|",
        "value,name\n1.5,h1\n-2,Well 2\n300,q:3\n",
        "banner\ntime,q:3,h1,Well 2\n0,300,1.5,-2\ndone\n",
        "200\nresults:\n*****\n1.5\n\n-2\n300\n*****\ndone\n",
        "1.5 -2\n300",
        "[1.5, -2.0, 300.0]\n",
    ],
)
def test_outputs_are_found_by_name_or_in_order(text):
    assert read_simulated(text, NAMES).tolist() == [1.5, -2, 300]


@pytest.mark.parametrize(
    "text", ["day cases\n3 7\n1.0 2\n2 3\n4 9\n", "2\n3\n7\n", "2 3 7\n", "1,2.0\n2,3.0\n3,7.0"]
)
def test_names_may_be_numbers(text):
    assert read_simulated(text, ["1", "2", "3"]).tolist() == [2, 3, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h1 1\nq:3 3\n1 2 3\n", "no value for 'Well 2'"),
        ("h1 1\nWell 2 failed\nq:3 3\n", "no value for 'Well 2'"),
        ("h1,1\nWell 2,NaN\nq:3,3\n", "'Well 2' NaN"),
        ("h1 *****\nWell 2 2\nq:3 3\n", "'h1'"),
        ("h1;1,5\nWell 2;2\nq:3;3\n", "'h1' 1,5"),
        ("name,value\nh1,1,5\nWell 2,2\nq:3,3\n", "several numbers for 'h1'"),
        ("h1 0.5 1\nWell 2 0.5 2\nq:3 0.5 3\n", "several numbers for 'h1'"),
        ("h1 1\nWell 2 2\nq:3 3\nh1 4\n", "both 1 and 4 for 'h1'"),
        ("h1,Well 2,q:3\n1,2,3\n4,2,3\n", "both 1 and 4 for 'h1'"),
        ("200\nresults:\n1\n2\n", "none for 'q:3'"),
        ("200\n1\n2\n3\n", "4 numbers for 3"),
        ("1\n*****\n3\n", "'Well 2'"),
        ("", "no value for 'h1'"),
    ],
)
def test_a_missing_or_doubtful_output_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        read_simulated(text, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        ",day,value\n0,1,2\n1,2,3\n2,3,7\n3,4,9\n",
        "Index day cases\n0 1 2\n1 2 3\n2 3 7\n3 4 9\n",
        '"day","value"\n"1",0,1\n"2",1,2\n"3",2,3\n"4",3,7\n',
        "   day  value\n0    1    2.0\n1    2    3.0\n2    3    7.0\n3    4    9.0\n",
        "day,value,iterations\n1,2,3\n2,3,1\n3,7,2\n",
    ],
)
def test_an_index_of_the_rows_is_not_taken_for_numbered_names(text):
    assert read_simulated(text, ["1", "2", "3"]).tolist() == [2, 3, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run,day,value\n0,1,2\n1,2,3\n2,3,7\n3,4,9\n", "'run', 'day', and each may"),
        (",day,value\n0,11,2\n1,12,3\n2,13,7\n3,14,9\n", "no value for '1' by 'day'"),
        ("day,S,I\n1,20,30\n2,30,10\n3,70,20\n", "several numbers"),
    ],
)
def test_numbered_names_are_not_matched_by_a_guess(text, message):
    with pytest.raises(ValueError, match=message):
        read_simulated(text, ["1", "2", "3"])


def test_a_table_that_lacks_a_numbered_row_is_not_read_in_order():
    with pytest.raises(ValueError, match="no value for '3'"):
        read_simulated("1 5.5\n2 6.5\n", ["1", "2", "3", "4"])


@steady
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3),
    st.permutations(range(3)),
    st.sampled_from([",", ", ", ";", "\t", "   ", " = ", ": ", "|"]),
    st.text(st.characters(exclude_characters="hHqQwW", codec="utf-8")),
)
def test_any_banner_delimiter_and_order_give_the_exact_values(values, order, mark, banner):
    rows = "".join(f"{NAMES[index]}{mark}{values[index]!r}\n" for index in order)
    assert read_simulated(f"{banner}\n{rows}{banner}", NAMES).tolist() == values
