import numpy as np
import pytest

from zoro.evaluation.external.parameters import read_parameters, read_start, write_parameters
from zoro.space import Space


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return tmp_path / "file"

    return write


def test_a_table_as_a_spreadsheet_saves_it(file):
    text = "Reactor\r\nStart;Name;Unit;Upper;Lower;Scale\r\n1,5;k₁;1/s;;0\r\n;;\r\n9;T;K;inf;20;0,5"
    parameters, notes = read_parameters(file(text, "utf-16"))
    assert parameters.names == ["k₁", "T"]
    assert notes == ["Ignored the column 'Unit'.", "The start of 'T' was moved inside the bounds."]
    assert parameters.start.tolist() == [1.5, 20]
    assert (parameters.lower.tolist(), parameters.upper.tolist()) == ([0, 20], [np.inf] * 2)
    assert parameters.x_scale()[0] > 0
    assert parameters.x_scale()[1] == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1\nb,2", "no row is a header"),
        ("name,start", "no parameter"),
        ("name,start\na,1\na,2", "line 3: 'a' is already on line 2"),
        ("name,start\n,1", "line 2: the name is empty"),
        ("name,start\na,one", "line 2: the start of 'a'"),
        ("name,start\na,nan", "line 2: the start of 'a'"),
        ("name,start\na,1,5", "line 2.*decimal comma"),
        ("name,start,lower,upper\na,1,2,0", "line 2: the bounds of 'a'"),
        ("name,start,scale\na,1,0", "line 2: the scale of 'a'"),
        ("name,start\na,1\nb,2\nTotal,3", "line 4.*totals"),
        ("name,start,minTemp\na,1,0", "Did you mean 'lower'"),
        ("name,start,uper\na,1,0", "Did you mean 'upper'"),
        ("name,start,uperbound\na,1,0", "Did you mean 'upper'"),
        ("name,start,bounds\na,1,0..2", "split the column 'bounds'"),
        ("name,start,upper\na,1,#N/A", "line 2: the upper of 'a'"),
        ("name,start,fixed\na,1,maybe", "line 2: 'fixed' of 'a' is 'maybe'"),
        ("name,start,estimate\na,1,1\nb,1,", "line 3: 'estimate' of 'b' is ''"),
        ("name,start,lower,upper,log\na,1,0,2,yes", "line 2: 'a' has a log scale"),
        ("name,start,log\na,-1,yes", "line 2: 'a' has a log scale"),
        ("parnme,parval1,partrans\na,1,tied", "line 2.*need --pest"),
        ("parnme,parval1,scale\na,1,-1", "line 2: PEST's scale is not 1"),
    ],
)
def test_a_wrong_table_gets_its_line_and_cause(file, text, message):
    with pytest.raises(ValueError, match=message):
        read_parameters(file(text))


@pytest.mark.parametrize(
    ("header", "rows", "ignored"),
    [
        ("name,start,lower,upper,log,fixed", ("yes,", ",x", "no,no"), []),
        (
            "Parameter,Initial value,Min (SI),Max (SI),scale,vary",
            ("log,True", "lin,False", ",1"),
            [],
        ),
        ("Name,Startwert,Untergrenze,Obergrenze,Log,Fest", ("WAHR,nein", "0,ja", "-,-"), []),
        (
            "parameterId,nominalValue,lowerBound,upperBound,parameterScale,estimate,parameterName",
            ("log10,1,A", "log,0,B", "lin,1,C"),
            ["parameterName"],
        ),
        (
            "PARNME,PARVAL1,PARLBND,PARUBND,PARTRANS,PARGP,SCALE,OFFSET",
            ("log,g,1.0,0.0", "fixed,g,1.0,0.0", "none,g,1.0,0.0"),
            ["PARGP", "SCALE", "OFFSET"],
        ),
    ],
)
def test_the_tables_of_other_tools_agree(file, tmp_path, header, rows, ignored):
    text = "{}\na,2,1,100,{}\nb,0,3,4,{}\nc,-1,NaN,5,{}".format(header, *rows)
    parameters, notes = read_parameters(file(text))
    assert notes == [f"Ignored the column{'s' * (len(ignored) > 1)} {str(ignored)[1:-1]}."] * bool(
        ignored
    )
    write_parameters(tmp_path / "again.csv", parameters, parameters.start)
    for read in (parameters, read_parameters(tmp_path / "again.csv")[0]):
        assert (read.names, read.start.tolist()) == (["a", "b", "c"], [2, 0, -1])
        assert (read.lower.tolist(), read.upper.tolist()) == ([1, 0, -np.inf], [100, 0, 5])
        assert (read.log.tolist(), read.x_scale()) == ([True, False, False], None)


def test_earlier_estimates_are_no_flags(file):
    parameters, notes = read_parameters(file("name,start,estimate\na,1,0\nb,1,0.37"))
    assert (parameters.upper.tolist(), notes) == ([np.inf] * 2, ["Ignored the column 'estimate'."])


def test_a_scale_that_is_left_out_is_the_usual_one_on_a_log_scale_too(file):
    parameters, _ = read_parameters(file("name,start,scale,log\na,1e-9,,yes\nb,1,3,no"))
    space = Space(parameters.start, x_scale=parameters.x_scale(), log_scale=parameters.log)
    assert space.scale == pytest.approx([1, 3])


def test_too_many_numbers_are_refused_before_they_are_parsed(file):
    with pytest.raises(ValueError, match="10,000,001 cells, but the limit is 10,000,000"):
        read_start(file("1\n" * 10_000_001))


def test_a_written_table_reads_back_exactly_and_runs_no_formula(file, tmp_path):
    table = 'name,start,lower\n=cmd(),1,\n[red],1,-2\n"a, ""b""",1,\n\'\'@x,1,\n-y,1,\n"# n",1,'
    parameters, _ = read_parameters(file(table))
    x = np.array([0.1 + 0.2, -1 / 3, 5e-324, 1.7e308, 1.234, 0.0])
    write_parameters(tmp_path / "best.csv", parameters, x)
    lines = (tmp_path / "best.csv").read_text().splitlines()
    assert not any(line.startswith(("=", "-", "@")) for line in lines)
    again, _ = read_parameters(tmp_path / "best.csv")
    assert again.names == parameters.names == ["=cmd()", "[red]", 'a, "b"', "'@x", "-y", "# n"]
    assert again.start.tolist() == x.tolist()
    assert again.lower.tolist() == parameters.lower.tolist()


@pytest.mark.parametrize("text", ["1.5 -2 300", "1.5\n-2\n3D2\n", "1.5, -2, 3e2", "1,5;-2;300"])
def test_plain_numbers(file, text):
    assert read_start(file(text)).start.tolist() == [1.5, -2, 300]


def test_npy_files(tmp_path):
    path = tmp_path / "x.npy"
    np.save(path, np.array([[1], [2]], np.int32))
    assert read_start(path).start.tolist() == [1, 2]
    for wrong in (np.ones((2, 2)), np.array([np.nan]), np.array([{}])):
        np.save(path, wrong)
        with pytest.raises(ValueError, match=r"x\.npy"):
            read_start(path)


def test_two_columns_are_not_taken_for_more_variables(file):
    with pytest.raises(ValueError, match="two cells"):
        read_start(file("0,1.5\n1,2.5\n"))
