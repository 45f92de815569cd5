"""The part of the measured series that a calibration is to match."""

import math
from dataclasses import dataclass

import numpy as np

from zoro.evaluation.external.series.grids import CLOCK, DATE, NUMBER
from zoro.evaluation.external.series.keys import likely_orders
from zoro.evaluation.external.series.measured import MeasuredSeries
from zoro.tables.cells import parse_number
from zoro.tables.dates import DAY, DAY_FIRST, MONTH_FIRST, read_clock, read_moments


@dataclass(frozen=True)
class Period:
    """The times from `first` to `last`, both included, for keys of one kind."""

    kind: str
    first: float
    last: float

    @classmethod
    def parse(cls, text: str) -> "Period":
        """Read FROM..TO, of which one may be left out. A last date includes all of its day."""
        first, dots, last = (part.strip() for part in text.partition(".."))
        (kind, low), (other, high) = _read_end(first or last), _read_end(last or first)
        if not (dots and kind and kind == other):
            raise ValueError(
                f"--period takes FROM..TO, such as 10..50 or 2024-01-31..2024-06-30, not {text!r}."
            )
        if kind == DATE and ":" not in last:
            high = math.nextafter(high + DAY, high)
        return cls(kind, low if first else -math.inf, high if last else math.inf)

    def select(self, series: MeasuredSeries, order: str | None) -> MeasuredSeries:
        """Return what was measured in this period, by the clock on the wall."""
        path = series.grid.table.path
        readings = next((found for key, found in series.keys if key.kind == self.kind), None)
        if readings is None:
            raise ValueError(f"Write --period as the times of {path} are written.")
        times = [
            readings[each].seconds[series.rows]
            for each in likely_orders(readings, series.rows, order)
        ]
        kept, *others = [(self.first <= each) & (each <= self.last) for each in times]
        if any(not np.array_equal(kept, other) for other in others):
            raise ValueError(f"For --period, give --dates {DAY_FIRST} or {MONTH_FIRST} for {path}.")
        return series.keep(kept)


def _read_end(text: str) -> tuple[str, float]:
    """Return the kind of a time and its value. There is no kind if it cannot be read one way."""
    if (number := parse_number(text, ".")) is not None:
        return NUMBER, number
    if (seconds := read_clock(text)) is not None:
        return CLOCK, seconds
    readings = list(read_moments([text]).values())
    return (DATE, float(readings[0].seconds[0])) if len(readings) == 1 else ("", math.nan)
