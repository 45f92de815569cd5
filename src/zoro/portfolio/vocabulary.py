"""What the headings of a table of prices or returns call things, in the usual languages.

Headings in other languages are caught by what their columns hold: see `plausibility.py`.
"""

import re

from zoro.tables import fold, spellings

TIME = re.compile(r"dates?|datum|time(stamp)?|period|day|week|month|year|unnamed: 0", re.I)
"""Headings that label the periods, whatever stands below them."""

# These are also tickers or names of indices, so they count only above text or whole numbers.
LABELS = spellings(
    "datetime, quarter, hour, yyyymm, Jahr, Monat, Woche, Tag, Quartal, année, mois, jour, "
    "semaine, fecha, año, mes, día, semana, data, anno, mese, giorno, jaar, maand, дата, год, "
    "месяц, день, 日期, 日付, 年, 月, 日"
)
IDENTIFIERS = spellings(
    "id, ticker, tic, symbol, asset, asset id, security, security id, stock, stock id, "
    "instrument, isin, cusip, sedol, ric, wkn, permno, permco, gvkey, code, ts_code, name, "
    "company, fund, no, nr, number, row, obs, observation, код, тикер, 代码, 股票代码, コード"
)
SUMMARIES = spellings(
    "total, totals, grand total, subtotal, subtotals, sum, sums, mean, means, average, averages, "
    "avg, median, min, max, std, stdev, Summe, Gesamt, Mittelwert, somme, moyenne, suma, "
    "promedio, totale, totaal, итого, всего, 合计, 合計, 平均"
)

PRICES = ("adjusted", "close", "price")
USABLE = (*PRICES, "return")
"""The fields that can stand for an asset, the best first."""

_FIELDS = {
    "adjusted": "adj close, adjusted close, adjusted, adj price, close adj",
    "close": "close, closing price, close price, close/last, last, last price, px_last, Schluss, "
    "Schlusskurs, Zuletzt, clôture, dernier, cierre, último, chiusura, fechamento, slot, "
    "zamknięcie, закрытие, цена закрытия, 收盘, 收盘价, 終値, 종가",
    "price": "price, prc, nav, Kurs, Preis, cours, prix, precio, prezzo, preço, koers, цена, 价格",
    "return": "return, returns, ret, Rendite, rendement, rentabilidad, rendimento, retorno, "
    "доходность, 收益率",
    "open": "open, open price, Eröffnung, Erster, ouverture, apertura, abertura, otwarcie, "
    "открытие, 开盘, 开盘价, 始値, 시가",
    "high": "high, high price, Hoch, plus haut, máximo, massimo, máxima, najwyższy, макс, 最高, "
    "最高价, 高値, 고가",
    "low": "low, low price, Tief, plus bas, mínimo, mínima, najniższy, мин, "
    "最低, 最低价, 安値, 저가",
    "volume": "volume, vol, turnover, Volumen, Umsatz, Stücke, volumi, wolumen, объём, 成交量, "
    "出来高, 거래량",
}
_FIELD_OF = {word: field for field, words in _FIELDS.items() for word in spellings(words)}


def field_of(heading: str) -> str | None:
    """Return which of an asset's quotes a heading names, such as "close" or "volume"."""
    return _FIELD_OF.get(fold(heading))


def split_heading(heading: str) -> tuple[str, str] | None:
    """Return the asset and the field of a heading such as AAA.Close or Adj Close_AAA."""
    gaps = [gap.span() for gap in re.finditer(r"[\W_]+", heading)]
    splits = [(heading[:start], heading[end:]) for start, end in gaps]
    splits += [(second, first) for first, second in reversed(splits)]
    named = [(asset.strip("()[]'\" "), field_of(word), len(word)) for asset, word in splits]
    known = [(length, asset, field) for asset, field, length in named if asset and field]
    return max(known)[1:] if known else None
