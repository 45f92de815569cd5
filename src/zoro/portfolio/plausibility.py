"""Refusing columns that cannot be assets, by their numbers and so in any language."""

from collections import Counter
from itertools import combinations

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.portfolio.series import Series

VOLUME_JUMP = 0.15  # The median change of a logarithm in a period. Few assets reach it in a month.
CALMER = 4.0  # Beside such a column, a price moves at least this many times less.
REVERTING = 1.25  # Over two periods a price moves √2 times as far as over one, and a volume not.
LONG = 30  # Periods that are enough to tell those apart.
DAY_RANGE = (
    6.0  # High minus low is about 2.4 times the median move. Two assets drift further apart.
)
FEW_SHARES = 100  # Smaller whole numbers are more often rounded prices than volumes.
APART = 10.0  # Columns whose sizes differ by this factor may hold different things.
OUTLIER = (
    50.0  # Times the median size of a return. Such a number is more often a code than a crash.
)


def doubt_prices(series: Series) -> str | None:
    """Return why some column does not look like an asset's prices, if one does not."""
    if len(series.values) < 3 or len(series.names) < 2:
        return None
    logs = np.log(series.values)
    if (column := _find_volume(series.values, logs)) is not None:
        return (
            f"{series.names[column]!r} jumps as a traded volume does, so these look like one "
            "asset's quotes. Give one column of prices for each asset."
        )
    if _are_bars(logs):
        return "these look like one asset's quotes: its open, high, low and close."
    name, count = Counter(series.names).most_common(1)[0]
    return f"{count} columns are named {name!r}. Give one for each asset." if count > 1 else None


def doubt_returns(series: Series) -> str | None:
    """Return why some column does not look like an asset's returns, if one does not."""
    values = series.values
    signed = np.abs(values[:, (values < 0).any(axis=0)])
    if signed.size and (large := values.min(axis=0) > max(APART * signed.max(), 1)).any():
        name = series.names[large.argmax()]
        return f"{name!r} is far too large for a return beside the other columns. Delete it."
    return None


def cautions(series: Series, returns: Matrix) -> list[str]:
    """Return notes on returns that may not be what the user thinks."""
    periods, assets = returns.shape
    notes = []
    if returns.min() < -1:
        notes.append("A return is below -1. If these are percentages, so is the floor.")
    sizes = np.abs(returns)
    if sizes.max() > max(OUTLIER * np.median(sizes), 0.9):
        row, column = np.unravel_index(sizes.argmax(), sizes.shape)
        notes.append(
            f"{series.names[column]} has a return of {returns[row, column]:g}, far beyond the "
            "usual. If it marks a missing value, leave its cell empty."
        )
    if series.times is not None and len(set(series.times)) < len(series.times):
        notes.append("Some dates repeat. Each row is taken as a period of its own.")
    if periods <= assets:
        notes.append(
            f"With {periods:,} returns of {assets:,} assets, some portfolios seem free of risk "
            "by chance."
        )
    return notes


def _find_volume(values: Matrix, logs: Matrix) -> int | None:
    """Return a column that jumps far more than another, and either reverts or counts."""
    one, two = (np.median(np.abs(logs[lag:] - logs[:-lag]), axis=0) for lag in (1, 2))
    jumpy = (one > VOLUME_JUMP) & (one > CALMER * one.min())
    if len(values) >= LONG:
        volumes = jumpy & (two < REVERTING * one)
    else:
        whole, sizes, calm = (values % 1 == 0).all(axis=0), np.median(values, axis=0), one.argmin()
        volumes = jumpy & whole & (sizes >= (APART * sizes[calm] if whole[calm] else FEW_SHARES))
    return int(volumes.argmax()) if volumes.any() else None


def _are_bars(logs: Matrix) -> bool:
    """Return whether two columns always enclose two that cross, about a period's move apart.

    A fifth column may be an adjusted close. Indices that start from one base are no bars.
    """
    if logs.shape[1] not in (4, 5) or len(logs) < logs.shape[1]:
        return False
    for chosen in combinations(range(logs.shape[1]), 4):
        low, first, second, high = sorted(logs[:, chosen].T, key=np.mean)
        middle = np.array([first, second])
        enclosed = ((low <= middle) & (middle <= high)).all() and low[0] < high[0]
        crossing = (first < second).any() and (first > second).any()
        narrow = np.median(high - low) < DAY_RANGE * np.median(np.abs(np.diff(middle)))
        together = len(logs) >= LONG or _move_together(low, high)
        if enclosed and crossing and narrow and together:
            return True
    return False


def _move_together(first: Vector, second: Vector) -> bool:
    """Return whether two series' difference changes less than their sum."""
    return bool(np.abs(np.diff(first - second)).sum() <= np.abs(np.diff(first + second)).sum())
