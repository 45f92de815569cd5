import re

import numpy as np
import pytest

ORLIB = " 2\n .01 .1\n .02 .2\n 1 1 1.0\n 1 2 .5\n 2 2 1.0\n"
DATES = ["2024-01-05", "2024-02-02", "2024-03-01", "2024-04-19"]
CELLS = ["10.0,20.0", "11.0,19.0", "9.9,20.9", "11.88,20.9"]
RETURNS = np.array([[0.1, -0.05], [-0.1, 0.1], [0.2, 0]])


def table(labels=DATES, header="Date,A,B", order=1):
    rows = [f"{label},{cells}" for label, cells in zip(labels, CELLS, strict=True)]
    return "\n".join([header, *rows[::order]]) + "\n"


@pytest.mark.parametrize("text", [ORLIB, "Two assets\n" + ORLIB, ORLIB.replace(".", ",")])
def test_orlib(read, text):
    market = read(text)
    assert (market.kind, market.names, market.means.tolist()) == ("orlib", ("1", "2"), [0.01, 0.02])
    assert market.covariance == pytest.approx(np.array([[0.01, 0.01], [0.01, 0.04]]))


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table(order=-1),
        table(["5/1/2024", "2/2/2024", "1/3/2024", "19/4/2024"], order=-1),
        table(["1/5/24", "2/2/24", "3/1/24", "4/19/24"], order=-1),
        table(["5 Jan 2024", "2 Feb 2024", "1 Mar 2024", "19 Apr 2024"], order=-1),
        table([45296, 45324, 45352, 45401], "Index name,A,B", order=-1),
        table(["T8", "T9", "T10", "T11"], order=-1),
        table(range(4), ",A,B"),
        table(header="A,B"),
        table(header="Report,,\nRows,4\n\nDate,A,B\n,EUR,EUR") + "Total,42.78,80.8\nSource: us\n",
        table(header="Price,Close,Close\nTicker,A,B\nDate,,"),
        table().replace("\n", ",remark\n"),
        "\n".join(["A,B", *CELLS]),
    ],
)
def test_prices_in_many_layouts(read, text):
    market = read(text)
    assert (market.kind, market.names) == ("prices", ("A", "B"))
    assert market.means == pytest.approx(RETURNS.mean(axis=0))
    assert market.covariance == pytest.approx(np.cov(RETURNS.T))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (table(header="Date,7203,6758"), ("7203", "6758")),
        (table(range(4), ",0,1"), ("0", "1")),
        (table(header=""), ("column 2", "column 3")),
        ("\n".join(["10,20", *CELLS[1:]]), ("column 1", "column 2")),
    ],
)
def test_numbers_as_names_and_no_names(read, text, names):
    market = read(text)
    assert market.names == names
    assert market.means == pytest.approx(RETURNS.mean(axis=0))


@pytest.mark.parametrize(
    "text",
    [
        "A,B\n0.1,-0.05\n-0.1,0.1\n0.2,0",
        "A;B\n10%;-5%\n-10%;10%\n20,0%;0%",
        "Date,A,B\n2024-01-01,,\n2024-01-02,0.1,-0.05\n2024-01-03,-0.1,0.1\n2024-01-04,0.2,0",
    ],
)
def test_returns(read, text):
    market = read(text)
    assert market.kind == "returns"
    assert market.covariance == pytest.approx(np.cov(RETURNS.T))


def test_the_kind_can_be_overridden(read):
    assert read(table(), kind="returns").means == pytest.approx([10.695, 20.2])
    with pytest.raises(ValueError, match="line 2: expected 1 number"):
        read(table(range(4)), kind="orlib")


def test_what_is_left_out_is_said(read):
    notes = read(table(header="Date,A,B,Empty") + "Total,1,2").notes
    assert notes == (
        "Left out line 6, which starts with 'Total'.",
        "Left out the column 'Empty', which has no numbers.",
    )


def test_gross_returns_are_not_taken_for_prices(read):
    gross = 1 + np.random.default_rng(0).normal(0, 0.005, (60, 3))
    with pytest.raises(ValueError, match="subtract 1"):
        read("\n".join(",".join(map(str, row)) for row in gross))
    assert read("\n".join(",".join(map(str, row)) for row in gross.cumprod(0))).kind == "prices"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ORLIB.replace(".2", "x"), "line 3: the standard deviation is 'x'"),
        (ORLIB.replace(".2", "-.2"), "line 3: the standard deviation is negative"),
        (ORLIB.replace(" 2\n", "3\n", 1), "line 4: expected 2 number(s)"),
        (ORLIB.replace(" 2\n", "", 1), "line 1: expected 1 number(s) (the number of assets)"),
        (ORLIB.replace(".5", "1.5"), "line 5: the correlation of assets 1 and 2 is 1.5"),
        (ORLIB.replace("1 2 .5", "1 3 .5"), "line 5: there is no asset 3"),
        (ORLIB.replace(" 1 2 .5\n", ""), "line 5: the file ends without the correlation"),
        (ORLIB + "2 1 .4", "line 7: the correlation of assets 2 and 1 is 0.4, but an earlier"),
        ("1000000000000\n.1 .2", "line 2: the file ends after 1 of its"),
        (table().replace("19.0", ""), "line 3: B is empty"),
        (table().replace("20.0", "#REF!"), "line 2: B is '#REF!'"),
        (table().replace("19.0", "19,0"), "line 3: it has 4 cells, but the table has 3"),
        (table().replace("19.0", "0"), "line 3: the price of B is 0"),
        (table().replace("19.0", "-19"), "line 3: the price of B is -19"),
        (table().replace("03-01", "01-01"), "line 4: the date is out of order"),
        (table().replace("03-01", "02-02"), "line 4: the date repeats"),
        (table().replace("2024-03-01", "Subtotal"), "line 4: 'Subtotal' is not a date"),
        ("Date,Open,High,Low\n2024-01-05,1,2,1", "line 1: these are one asset's quotes"),
        ("Date,A,B", "line 1: the file ends without a row"),
        ("A,B\n1.5,2\n1.6,2", "at least two returns"),
        ("A,B\n1e200,-1\n-1e200,1", "must be finite"),
    ],
)
def test_a_malformed_file_gets_its_line_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=rf"market\.csv.*{re.escape(message)}"):
        read(text)
