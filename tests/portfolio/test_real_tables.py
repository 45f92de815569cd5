"""Tables as data vendors, pandas and spreadsheets write them."""

from datetime import date

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.portfolio import read_market

DATES = [f"2024-01-{day:02}" for day in range(2, 8)]
PRICES = np.array([[10, 20], [10.2, 19.5], [10.1, 20], [10.4, 20.3], [10.3, 19.9], [10.5, 20.4]])
RETURNS = np.array([[1.2, -0.8], [-0.5, 1.1], [0.9, 0.4], [-1.1, -0.3], [0.7, 1.5], [0.3, -0.9]])
VOLUMES = [51000, 64000, 43000, 72000, 38000, 59000]


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def wide(header, *columns):
    return f"{header}\n" + lines(*zip(*columns, strict=True))


def assert_market(market, returns, names=("A", "B")):
    assert market.names == names
    assert market.means == pytest.approx(returns.mean(axis=0))
    assert market.covariance == pytest.approx(np.cov(returns.T))


def changes(prices):
    return prices[1:] / prices[:-1] - 1


@pytest.mark.parametrize(
    "marker",
    ["", "NA", "NaN", "#N/A", "#NV", "#Н/Д", "null", ".", "—", "-99.99", "-999", "-99", "99999"],
)
@pytest.mark.parametrize("values", [PRICES, RETURNS], ids=["prices", "returns"])
def test_only_shared_periods_are_used(read, marker, values):
    market = read(wide("date,A,B", DATES, values[:, 0], [marker, marker, *values[2:, 1]]))
    assert_market(market, changes(values[2:]) if values is PRICES else values[2:])
    assert any("4 of the 6 periods" in note and "B lacks" in note for note in market.notes)


def test_a_late_start_below_serial_dates_is_no_orlib_file(read):
    market = read(wide("date,A,B", range(45293, 45299), PRICES[:, 0], ["", *PRICES[1:, 1]]))
    assert_market(market, changes(PRICES[1:]))


def test_a_total_is_no_date_though_it_could_be_a_year_and_a_month(read):
    assert_market(read(wide("date,A,B", DATES, *PRICES.T) + "Total,61.5,2020.1"), changes(PRICES))


def test_nines_among_their_like_are_values(read):
    prices, points = PRICES * [99.999, 1], RETURNS * [90, 200]
    assert_market(read(wide("date,A,B", DATES, *prices.round(8).T)), changes(prices))
    assert_market(read(wide("date,A,B", DATES, *points.round(8).T)), points)


def test_an_unknown_marker_is_named(read):
    notes = read(wide("date,A,B", DATES, RETURNS[:, 0], [-1234, *RETURNS[1:, 1]])).notes
    assert any("B has a return of -1234" in note for note in notes)


def test_a_few_holidays_are_spanned_and_a_closed_market_is_skipped(read):
    prices = np.random.default_rng(0).lognormal(0, 0.02, (20, 2)).cumprod(axis=0) * 50
    cells = prices.astype(str)
    cells[5, 0] = cells[9, 0] = cells[9, 1] = ""
    market = read(wide("day,A,B", range(20), *cells.T))
    assert_market(market, changes(np.delete(prices, [5, 9], axis=0)))
    assert "spans several periods" in market.notes[-1]


A, B = PRICES.T
QUOTES = (A, B, A + 0.3, B + 0.3, VOLUMES, VOLUMES)


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Close,High,High,Volume,Volume\nTicker,A,B,A,B,A,B\nDate,,,,,,",
        "Ticker,A,B,A,B,A,B\nPrice,Adj Close,Adj Close,Close,Close,Volume,Volume\nDate",
        ",Schluss,,Hoch,,Umsatz,\n,A,B,A,B,A,B",
        "Index,A.Adjusted,B.Adjusted,A.Close,B.Close,A.Volume,B.Volume",
        "Date,Close_A,Close_B,High_A,High_B,Volume_A,Volume_B",
        "Date,Adj Close A,Adj Close B,Close A,Close B,Volume A,Volume B",
        "Date," + ",".join(f"\"('{f}', '{n}')\"" for f in ("Close", "Low", "Volume") for n in "AB"),
    ],
)
def test_closing_prices_are_picked_from_several_assets_quotes(read, header):
    market = read(wide(header, DATES, *QUOTES))
    assert_market(market, changes(PRICES))
    assert "closing prices, and not 4 other columns" in market.notes[-1]


BARS = (np.r_[10.1, A[:-1]], np.r_[10.2, np.maximum(A[1:], A[:-1]) + 0.1], A * 0 + 9.9, A)


@pytest.mark.parametrize(
    "text",
    [
        wide("Date,Close,Volume", DATES, A, VOLUMES),
        wide("Datum,Kurs,Stücke", DATES, A, range(500, 506)),
        wide("Päivä,Päätös,Vaihto", DATES, A, VOLUMES),
        wide("Päivä,Avaus,Ylin,Alin,Päätös", DATES, *BARS),
        wide("Price,Close,Volume\nTicker,A,A", DATES, A, VOLUMES),
        wide(",Päätös,Päätös,Ylin,Ylin,Vaihto,Vaihto\n,A,B,A,B,A,B", DATES, *QUOTES),
    ],
)
def test_one_assets_quotes_are_refused_in_any_language(read, text):
    with pytest.raises(ValueError, match="one asset's quotes"):
        read(text)


def test_a_stated_kind_overrides_a_doubt(read):
    assert read(wide("Date,A,B", DATES, A, VOLUMES), kind="prices").names == ("A", "B")


def test_tickers_may_be_words_for_other_things(read):
    names = ("LOW", "NAV", "DIA", "ID", "MAX")
    prices = np.column_stack([A * size for size in range(1, 6)])
    assert_market(read(wide(",".join(["Date", *names]), DATES, *prices.T)), changes(prices), names)


def stacked(values, names=("A", "B"), dates=DATES):
    return [(dates[t], names[i], values[t, i]) for t in range(6) for i in range(2)]


@pytest.mark.parametrize("header", ["date,ticker,return", "pvm,yhtiö,tuotto"])
@pytest.mark.parametrize("names", [("A", "B"), ("10107", "14593"), ("S1", "S2")])
@pytest.mark.parametrize(
    "dates", [DATES, range(202401, 202407), [f"{d} janv. 2024" for d in range(1, 7)]]
)
def test_a_long_table_needs_no_known_heading(read, header, names, dates):
    assert_market(read(lines([header], *stacked(RETURNS, names, dates))), RETURNS, names)


def test_long_prices_in_any_order_and_among_other_columns(read):
    rows = [
        (name, day, "USD", price, 7 * i) for i, (day, name, price) in enumerate(stacked(PRICES))
    ]
    market = read(lines(["Symbol,Date,Currency,Close,Volume"], *rows[::2][::-1], *rows[3::2]))
    assert_market(market, changes(PRICES[1:]))
    assert "Left out the columns 'Currency', 'Volume'." in market.notes


@pytest.mark.parametrize("title", ["No.", "permno", "Järjestys"])
def test_row_numbers_beside_dates_are_no_asset(read, title):
    market = read(wide(f"{title},Date,A,B", range(1, 7), DATES[::-1], A[::-1], B[::-1]))
    assert_market(market, changes(PRICES))


@pytest.mark.parametrize("second", ["Annual\n,A,B\n2022,-14,9", ",A,B,C\n" + "2022,1,2,3\n" * 9])
def test_the_first_of_two_tables_is_used(read, second):
    market = read(wide("Monthly\n,A,B", range(202401, 202407), *RETURNS.T) + "\n" + second)
    assert_market(market, RETURNS)
    assert "Used the first table, and nothing from line 10" in market.notes[0]


def test_a_workbook_is_read_like_its_csv(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "A", "B"])
    for day, row in list(zip(DATES, PRICES, strict=True))[::-1]:
        book.active.append([date.fromisoformat(day), *row])
    book.save(tmp_path / "market.xlsx")
    assert_market(read_market(tmp_path / "market.xlsx"), changes(PRICES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(["date,id,r"], *stacked(RETURNS), (DATES[0], "A", 1)), "line 14: 'A' already has"),
        (lines(["date,id,x,y"], *[(*row, 0.5) for row in stacked(RETURNS)]), "several numbers"),
        (lines(["date,id,r"], (DATES[0], "A", "ca. 1"), *stacked(RETURNS)[1:]), "line 2: A is 'ca"),
        (lines(["yhtiö,tuotto"], *[row[1:] for row in stacked(RETURNS)]), "no column of dates"),
        (lines(["Asset", *DATES], ["A", *A], ["B", *B], ["C", *B]), "dates run along this row"),
        (lines(["Asset", *range(2019, 2025)], ["A", *A], ["B", *B]), "dates run along this row"),
        (wide("date,A,Vaihto", DATES, RETURNS[:, 0], VOLUMES), "'Vaihto' is far too large"),
        (wide("date,A,B", DATES, [*A[:3], "", "", ""], ["", "", "", *B[3:]]), "only 0 of the 6"),
        (wide("date,A,A", DATES, A, B), "2 columns are named 'A'"),
        (lines(["date", *range(30_000)], *[[day] + [1.5] * 30_000 for day in DATES]), "10,000 as"),
        (lines(*[(day, f"A{i}X", 1.5) for day in DATES[:2] for i in range(10_001)]), "10,001 as"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_understood_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


CELLS = [
    "",
    "NA",
    "-99.99",
    "1",
    "2",
    "1.5",
    "-0.1",
    "0",
    "A",
    "S1",
    "Close",
    "Volume",
    "id",
    *DATES[:3],
]


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=7))
def test_any_table_is_read_or_refused_by_name(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(lines(*rows))
    try:
        outcome = bool(np.isfinite(read_market(path).means).all())
    except ValueError as error:
        outcome = str(error).startswith(str(path))
    assert outcome
