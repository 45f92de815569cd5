"""The numbers and words that stand in a table of observations where nothing was measured."""

from collections.abc import Sequence

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.tables.cells import is_nines, parse_number

APART = 5.0  # A code is this many times any real value on its side of 0.
FILL = 1e30  # From this size on, a number is a fill value such as NetCDF's 9.97e36.
LOGGER_CODES = (-6999.0, -7999.0, 6999.0, 7999.0, -32768.0, -8888.0)
NO_CODES = "none"


class Gaps:
    """Knows the codes that `--missing` declares, and the usual ones unless it says "none"."""

    def __init__(self, declared: Sequence[str] = ()) -> None:
        self.words = {code.casefold() for code in declared}
        numbers = (parse_number(code, "," if "," in code else ".") for code in declared)
        self._numbers = [number for number in numbers if number is not None]

    def remove(self, values: Vector, where: str) -> tuple[Vector, list[str]]:
        """Return some values with NaN for each code, and a warning for those not declared."""
        values = np.where(np.isin(values, self._numbers), np.nan, values)
        if NO_CODES in self.words or not (coded := _find_codes(values)).any():
            return values, []
        listed = ", ".join(f"{code:g}" for code in np.unique(values[coded]))
        note = (
            f"Took {listed} for a missing value in {where}, {_times(int(coded.sum()))}. "
            f"If it was measured, give --missing {NO_CODES}."
        )
        return np.where(coded, np.nan, values), [note]


def _find_codes(values: Vector) -> Mask:
    """Return where a row of nines, or a logger's code, lies far beyond the values that are none.

    A count may well be 99, so a positive code has at least three nines.
    """
    large = np.unique(values[(values <= -99) | (values >= 999)])
    likely = large[(np.abs(large) >= FILL) | (np.abs(large) < 1e10)]
    codes = [c for c in likely.tolist() if abs(c) >= FILL or c in LOGGER_CODES or is_nines(c)]
    coded = np.isin(values, codes)
    others = values[~coded & ~np.isnan(values)]
    return coded & (
        (values < APART * others.min(initial=0.0)) | (values > APART * others.max(initial=0.0))
    )


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"
