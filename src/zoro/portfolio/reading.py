"""Reading a market from a file, of whichever kind."""

import os
from typing import Literal, TypeAlias, get_args

import numpy as np

from zoro.arrays import Matrix
from zoro.portfolio.gaps import check_holes, without_gaps
from zoro.portfolio.market import MAX_ASSETS, Market
from zoro.portfolio.orlib import is_orlib, read_orlib
from zoro.portfolio.plausibility import cautions, doubt_prices, doubt_returns
from zoro.portfolio.series import Series, read_series
from zoro.portfolio.vocabulary import PRICES
from zoro.tables import Limit, Table, read_table

Kind: TypeAlias = Literal["orlib", "prices", "returns"]

MOSTLY = 0.9  # With this share of positive values, the others are mistakes among prices.
JUMPY = 0.2  # A typical change per period that no price makes, but a positive return does.
NEAR_ONE = 0.05  # How far from 1 the mean of gross returns is at most.
GROSS = "these look like gross returns (1 + r): subtract 1 from each."
OVERRIDE = "If the table holds {0}, say so with --kind {0}."
WIDEST = Limit(f"{MAX_ASSETS:,} assets", columns=MAX_ASSETS + 10)  # The others hold labels.


def read_market(path: str | os.PathLike[str], *, kind: Kind | None = None) -> Market:
    """Read an OR-Library portfolio file, or a table of prices or returns in text or .xlsx.

    A table has a row for each period and a column for each asset, or a row for each pair of them.
    Prices become simple returns, whose mean and sample covariance (with n - 1) make the market.
    Only the periods that all assets share are used, and nothing is annualized.

    Args:
        path: The file.
        kind: What it holds. If None, its layout and its numbers tell, and a column that looks like
            something else is refused.

    Raises:
        ValueError: If the file is malformed. The message gives the line and the cause.
    """
    if kind is not None and kind not in get_args(Kind):
        raise ValueError(f"kind must be one of {', '.join(get_args(Kind))}, not {kind!r}.")
    table = read_table(path, WIDEST)
    if kind == "orlib" or (kind is None and is_orlib(table)):
        kind, (means, covariance) = "orlib", read_orlib(table)
        names, notes = [], []
    else:
        series, guessed = without_gaps(table, read_series(table)), kind is None
        kind, names, notes = kind or _guess_kind(table, series), series.names, series.notes
        returns = _returns_of_prices(table, series) if kind == "prices" else series.values
        if guessed and (doubt := (doubt_prices if kind == "prices" else doubt_returns)(series)):
            raise table.error(None, f"{doubt} {OVERRIDE.format(kind)}")
        if len(returns) < 2:
            raise table.error(None, "a variance takes at least two returns, or three prices.")
        with np.errstate(over="ignore", invalid="ignore"):
            means, covariance = returns.mean(axis=0), np.cov(returns, rowvar=False, dtype=float)
        notes += cautions(series, returns)
    try:
        return Market(
            means, covariance, names=tuple(names), kind=kind, notes=(*table.notes, *notes)
        )
    except ValueError as error:
        raise table.error(None, str(error)) from None


def _guess_kind(table: Table, series: Series) -> Kind:
    values = series.values
    if series.quote in PRICES:
        return "prices"
    percent = any(cell.endswith("%") for cell in series.rows[0].cells)
    if percent or (np.mean(values > 0) < MOSTLY and (values <= 0).sum() > 1):
        return "returns"
    if series.quote == "return" and abs(np.median(values) - 1) > NEAR_ONE:
        return "returns"
    if series.quote == "return":
        raise table.error(None, f"{GROSS} {OVERRIDE.format('returns')}")
    if len(values) < 3:
        return "prices"
    one, two = (np.abs(values[lag:] - values[:-lag]) for lag in (1, 2))
    if np.abs(values).max() < 1 and (
        values.min() < 0 or np.median(one) > JUMPY * np.median(values)
    ):
        return "returns"
    # Over two periods a price moves √2 times as far as over one, and a return no farther.
    near_one = np.all(np.abs(values.mean(axis=0) - 1) < NEAR_ONE)
    if near_one and one.size > 50 and two.mean() < 1.15 * one.mean():
        raise table.error(None, f"{GROSS} {OVERRIDE.format('prices')}")
    return "prices"


def _returns_of_prices(table: Table, series: Series) -> Matrix:
    prices = series.values
    if (prices <= 0).any():
        row, column = np.argwhere(prices <= 0)[0]
        cause = f"the price of {series.names[column]} is {prices[row, column]:g}, not positive."
        raise table.error(series.rows[row], f"{cause} {OVERRIDE.format('returns')}")
    series.notes.extend(check_holes(table, series))
    if series.times is None:
        series.notes.append("No column reads as dates, so the first row is taken as the oldest.")
    else:
        steps = np.sign(np.diff(series.times))
        direction = 1 if steps.sum() >= 0 else -1
        if (wrong := np.flatnonzero(steps != direction)).size:
            cause = "is out of order" if steps[wrong[0]] else "repeats the one above"
            advice = "Prices need one row for each date, sorted, and one column for each asset."
            raise table.error(series.rows[wrong[0] + 1], f"the date {cause}. {advice}")
        if direction < 0:
            series.notes.append("The newest row comes first.")
        prices = prices[::direction]
    with np.errstate(over="ignore"):
        return prices[1:] / prices[:-1] - 1
