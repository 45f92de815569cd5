"""Sorted derivatives: their fitted decay, what it means, and their plot."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from zoro.arrays import Matrix
from zoro.methods.paper.loop.measurements import sample_count
from zoro.plot.figures import PathLike, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ENERGY = 0.99  # The share of a gradient's squared norm that `sparsity` accounts for.
TAIL = 0.02  # The share of the entries that may fall below the plot.


@dataclass(frozen=True, eq=False)
class Compressibility:
    """The sizes of a function's derivatives with respect to x / x_scale, at random points.

    Printing it gives a verdict in words.

    Attributes:
        gradient: The gradient's absolute entries, largest first, in one row for each point.
        hessian: The same for the Hessian's upper triangle.
        size: The free variables, of which `gradient` may hold a sample.
        noise_share: The share of a gradient's squared norm that is random noise, estimated.
        nfev: Queries made.
    """

    gradient: Matrix = field(repr=False)
    hessian: Matrix = field(repr=False)
    size: int
    noise_share: float
    nfev: int

    @property
    def gradient_exponent(self) -> float:
        """The q with which the median of the i-th largest entry falls like 1/i^q.

        ZORO's theory asks for q > 1, or for few nonzero entries. Zeros are left out of the fit,
        which is NaN if fewer than two entries remain.
        """
        return _fit(self.gradient)[0]

    @property
    def hessian_exponent(self) -> float:
        """The same as `gradient_exponent`, for the Hessian."""
        return _fit(self.hessian)[0]

    @property
    def sparsity(self) -> int:
        """How many of the sampled entries hold 99% of a gradient's squared norm (the median)."""
        energy = np.cumsum(self.gradient[:, ::-1] ** 2, axis=1)
        return math.ceil(np.median(np.sum(energy > (1 - ENERGY) * energy[:, -1:], axis=1)))

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the sorted entries with their range over the points, and the fitted power laws."""
        figure, axes = new_figure(2 if self.hessian.size else 1)
        held = f"{self.sparsity:,} of {self.gradient.shape[1]:,} entries hold {ENERGY:.0%}"
        _draw(axes[0], self.gradient, f"Gradient: {held}")
        if self.hessian.size:
            _draw(axes[1], self.hessian, f"Hessian: {self.hessian.shape[1]:,} entries")
        return save(figure, path)

    def __str__(self) -> str:
        sampled = self.gradient.shape[1]
        lines = [self._verdict()]
        if self.sparsity:
            held = f"{ENERGY:.0%} of the gradient's squared norm"
            lines.append(f"{self.sparsity:,} of {sampled:,} entries hold {held}.")
        for name, entries in (("gradient", self.gradient), ("Hessian", self.hessian)):
            if not math.isnan(exponent := _fit(entries)[0]):
                lines.append(f"The {name}'s nonzero entries fall like 1/i^{exponent:z.2f}.")
        if sampled < self.size:
            lines.append(
                f"This is a sample of {self.size:,} variables, and can miss a few that dominate. "
                "zoro.estimate_gradient looks at all of them."
            )
        return "\n".join(lines)

    def _verdict(self) -> str:
        sampled = self.gradient.shape[1]
        if not self.sparsity:
            return "No sampled variable had an effect. If the objective rounds, raise radius."
        if sample_count(self.sparsity, sampled) < sampled:
            return "Compressible: sensing a gradient takes fewer queries than finite differences."
        if self.noise_share > 1 - ENERGY:
            share = f"about {self.noise_share:.0%} of what was measured"
            return f"Undecided: noise makes up {share}, and hides any decay. Raise radius."
        return "Not compressible: sensing a gradient saves no queries over finite differences."


def _fit(entries: Matrix) -> tuple[float, float]:
    """Return q and c of the power law c / i^q, giving each decade of ranks the same weight."""
    sizes = np.trim_zeros(np.median(entries, axis=0), "b") if entries.size else entries[0]
    if sizes.size < 2:
        return math.nan, math.nan
    ranks = np.arange(1.0, sizes.size + 1)
    slope, intercept = np.polyfit(np.log(ranks), np.log(sizes), 1, w=ranks**-0.5)
    return -float(slope), math.exp(intercept)


def _draw(ax: "Axes", entries: Matrix, title: str) -> None:
    ax.set(title=title, xlabel="rank i", ylabel="size of the entry")
    if not entries.any():
        ax.text(0.5, 0.5, "Every sampled entry is zero.", ha="center", transform=ax.transAxes)
        return
    ranks, median = np.arange(1.0, entries.shape[1] + 1), np.median(entries, axis=0)
    ax.fill_between(ranks, entries.min(axis=0), entries.max(axis=0), alpha=0.25, label="range")
    ax.loglog(ranks, median, ".-", markersize=3, label=f"median of {len(entries)} points")
    exponent, first = _fit(entries)
    if not math.isnan(exponent):
        fitted = ranks[median > 0]
        ax.plot(fitted, first * fitted**-exponent, "k--", label=f"fit: $1/i^{{{exponent:.2f}}}$")
    # The last few entries of a dense vector plunge, and would flatten the part that matters.
    lowest = np.quantile(median[median > 0] if median.any() else entries[entries > 0], TAIL)
    ax.set_ylim(float(lowest) / 3, 2 * entries.max())
    ax.legend(frameon=False, loc="lower left")
