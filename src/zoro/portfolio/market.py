"""The data that the oracle keeps to itself."""

from dataclasses import dataclass, field

import numpy as np

from zoro.arrays import Matrix, Vector

ROUNDING = 1e-5  # What printing the correlations may have changed in each of them.
MAX_ASSETS = 10_000  # Their covariance takes 800 MB.


def check_size(assets: int) -> None:
    """Refuse more assets than the limit. A reader asks before it makes their covariance."""
    if assets > MAX_ASSETS:
        raise ValueError(f"it has {assets:,} assets, but the limit is {MAX_ASSETS:,}.")


@dataclass(frozen=True, eq=False)
class Market:
    """The expected returns of some assets over one period, and their covariance.

    Attributes:
        means: Each asset's expected return.
        covariance: The covariance of the returns.
        names: Each asset's name; its number from 1 if none are given.
        kind: What `read_market` took the file for: "orlib", "prices" or "returns".
        notes: What else it assumed or left out, in sentences.
    """

    means: Vector = field(repr=False)
    covariance: Matrix = field(repr=False)
    names: tuple[str, ...] = field(default=(), kw_only=True)
    kind: str | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        means = np.array(self.means, dtype=np.float64)
        covariance = np.array(self.covariance, dtype=np.float64, ndmin=2)
        names = tuple(self.names) or tuple(map(str, range(1, means.size + 1)))
        size = len(names)
        if size == 0 or means.shape != (size,) or covariance.shape != (size, size):
            raise ValueError(
                f"the means' shape {means.shape} and the covariance's {covariance.shape} do not "
                f"fit {size} assets."
            )
        if not (np.isfinite(means).all() and np.isfinite(covariance).all()):
            raise ValueError("the means and the covariance must be finite.")
        slack = ROUNDING * np.abs(covariance).max()
        if np.abs(covariance - covariance.T).max() > slack:
            raise ValueError("the covariance is not symmetric.")
        if np.linalg.eigvalsh(covariance)[0] < -slack * size**0.5:
            raise ValueError(
                "the correlations contradict each other: a variance would be negative."
            )
        means.flags.writeable = covariance.flags.writeable = False
        for name, value in (("means", means), ("covariance", covariance), ("names", names)):
            object.__setattr__(self, name, value)

    def risk(self, weights: Vector) -> float:
        """Return half the variance of the portfolio with these weights, which sum to 1."""
        return float(weights @ self.covariance @ weights) / 2
