"""A posterior: the data and the forecasts with their bands, and the prior beside the posterior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from zoro.arguments import read_numbers
from zoro.arrays import Indices, Matrix, Vector
from zoro.driver.record.posterior import PosteriorResult
from zoro.plot.figures import PathLike, check_path, literal, new_figure, new_rows, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DRAWS = 400
MAX_VALUES = 2 * 10**7  # Of the draws together, which take 160 MB.
LEVELS = 0.05, 0.5, 0.95
PANELS, ACROSS = 9, 3
BARS = 25  # Parameters that are drawn one by one.
CROWD = 150  # With more outputs in a panel, the marks are small.
SKEWED = 3.0  # A positive prior whose upper half is this much longer gets a logarithmic axis.


def forecasts(
    result: PosteriorResult,
    path: PathLike | None = None,
    *,
    at: ArrayLike | None = None,
    groups: Sequence[Any] | None = None,
) -> "Figure":
    """Draw the measurements, and the posterior's median and 90% interval for every output.

    Args:
        result: From `zoro.calibrate`, or from `zoro.load` of its checkpoint.
        path: Where to save the figure.
        at: The time or place of each output, along which the intervals are joined to a band.
        groups: A label for each output. Each label gets a panel; up to nine are drawn, those
            with measurements first.
    """
    check_path(path)
    quantiles = np.quantile(_draws(result)[1], LEVELS, axis=0)
    count = quantiles.shape[1]
    places = np.arange(count) if at is None else _for_each(at, "at", count, "output")
    labels = np.zeros(count) if groups is None else _for_each(groups, "groups", count, "output")
    names = list(dict.fromkeys(labels.tolist()))
    if len(names) > PANELS:
        names = list(dict.fromkeys([*labels[~np.isnan(result.observed)].tolist(), *names]))
    figure, axes = _grid(min(len(names), PANELS))
    for ax, name in zip(axes, names, strict=False):
        chosen = np.flatnonzero(labels == name)
        chosen = chosen[np.argsort(places[chosen], kind="stable")]
        if at is None:
            _draw_intervals(ax, places[chosen], quantiles[:, chosen], result.observed[chosen])
        else:
            _draw_band(ax, places[chosen], quantiles[:, chosen])
        _draw_data(ax, result, places, chosen)
        ax.set_title("The data and the forecasts" if groups is None else literal(name))
    _add_legend(figure, axes)
    if len(names) > PANELS:
        figure.suptitle(f"The first {PANELS} of {len(names):,} groups")
    return save(figure, path)


def parameters(
    result: PosteriorResult,
    path: PathLike | None = None,
    *,
    names: Sequence[str] | None = None,
    places: ArrayLike | None = None,
) -> "Figure":
    """Draw the prior beside the posterior, as medians and 90% intervals.

    Args:
        result: From `zoro.calibrate`, or from `zoro.load` of its checkpoint.
        path: Where to save the figure.
        names: One for each parameter.
        places: A position for each parameter, for bands along a line; or two, for maps. Without
            them, the 25 parameters that the data changed most are drawn, each on its own scale.
    """
    check_path(path)
    after, before = np.quantile(_draws(result)[0], LEVELS, axis=0), result.prior_quantiles
    count = after.shape[1]
    if places is None:
        labels = (
            np.arange(count) if names is None else _for_each(names, "names", count, "parameter")
        )
        return save(_draw_bars(before, after, labels), path)
    points = read_numbers(places, "places")
    if points.shape not in {(count,), (count, 1), (count, 2)}:
        raise ValueError(
            f"places must have one or two coordinates for each of the {count:,} parameters, but "
            f"have shape {points.shape}."
        )
    if points.size > count:
        return save(_draw_maps(before, after, points), path)
    (figure, (ax,)), order = new_figure(), np.argsort(points.ravel())
    _draw_band(ax, points.ravel()[order], before[:, order], "prior", "grey")
    _draw_band(ax, points.ravel()[order], after[:, order])
    ax.set(xlabel="place", yscale="log" if _is_skewed(before).all() else "linear")
    _add_legend(figure, [ax])
    return save(figure, path)


def _draws(result: PosteriorResult) -> tuple[Matrix, Matrix]:
    if not isinstance(result, PosteriorResult):
        raise ValueError("This plot needs a result of zoro.calibrate.")
    count = min(DRAWS, max(MAX_VALUES // result.x.size, 20), result.draws_kept or DRAWS)
    return result.sample(count, rng=0)


def _for_each(given: Any, name: str, count: int, noun: str) -> Any:
    if (values := np.asarray(given)).shape != (count,):
        raise ValueError(
            f"{name} needs an entry for each of the {count:,} {noun}s, not shape {values.shape}."
        )
    return values


def _grid(panels: int) -> tuple["Figure", list["Axes"]]:
    rows = np.array_split(range(panels), -(-panels // ACROSS))
    figure, axes = new_rows([len(row) for row in rows])
    return figure, [ax for row in axes for ax in row]


def _add_legend(figure: "Figure", axes: list["Axes"]) -> None:
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in axes)
    handles = {label: handle for pair in pairs for handle, label in pair}
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=len(handles), frameon=False
    )


def _draw_band(
    ax: "Axes", places: Any, quantiles: Matrix, label: str = "posterior", colour: str = "C0"
) -> None:
    low, middle, high = quantiles
    ax.fill_between(places, low, high, color=colour, alpha=0.3, linewidth=0, label=f"{label}, 90%")
    ax.plot(places, middle, color=colour, linewidth=1.5)


def _draw_intervals(ax: "Axes", places: Any, quantiles: Matrix, observed: Vector) -> None:
    width, ahead = 4 if len(places) < CROWD else 1, np.isnan(observed)
    for chosen, colour, label in ((~ahead, "C0", "fitted, 90%"), (ahead, "C1", "forecast, 90%")):
        if chosen.any():
            low, middle, high = quantiles[:, chosen]
            ax.vlines(places[chosen], low, high, colour, linewidth=width, alpha=0.5, label=label)
            ax.plot(places[chosen], middle, "_", color=colour, markersize=1.5 * width)
    ax.set_xlabel("output")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def _draw_data(ax: "Axes", result: PosteriorResult, places: Any, chosen: Indices) -> None:
    size, seen = 3.5 if chosen.size < CROWD else 1.5, chosen[~np.isnan(result.observed[chosen])]
    conflicting = np.isin(seen, result.conflicts)
    for at, colour, label in (
        (seen[~conflicting], "black", "measured ± sd"),
        (seen[conflicting], "C3", "in conflict"),
    ):
        if at.size:
            values, errors = result.observed[at], result.observed_sd[at]
            ax.errorbar(
                places[at], values, errors, fmt="o", color=colour, ms=size, lw=0.7, label=label
            )


def _is_skewed(prior: Matrix) -> Any:
    low, middle, high = prior
    return (low > 0) & (high - middle > SKEWED * (middle - low))


def _draw_bars(before: Matrix, after: Matrix, labels: Any) -> "Figure":
    """Draw each parameter on the scale that takes its prior's 90% interval to -1 to 1."""
    skewed = _is_skewed(before)
    scaled = np.array([before, after])
    scaled[:, :, skewed] = np.log(scaled[:, :, skewed])
    low, _, high = scaled[0]
    free = np.flatnonzero(high > low)
    prior, posterior = (2 * scaled - (low + high))[:, :, free] / (high - low)[free]
    shown = np.sort(np.argsort(-np.abs(posterior - prior).sum(axis=0), kind="stable")[:BARS])
    (figure, (ax,)), rows = new_figure(), np.arange(shown.size)
    figure.set_size_inches(8, 1.8 + 0.28 * shown.size)
    for quantiles, colour, label, width in (
        (prior, "0.8", "prior", 11),
        (posterior, "C0", "posterior", 5),
    ):
        ax.hlines(
            rows, *quantiles[::2, shown], color=colour, linewidth=width, label=f"{label}, 90%"
        )
    ax.plot(posterior[1, shown], rows, "|", color="black", markersize=9)
    ax.set_yticks(rows, [literal(label) for label in labels[free[shown]]])
    ax.set(ylim=(shown.size - 0.4, -0.6), xlabel="the prior's interval is -1 to 1")
    values = [
        f"{median:.3g}  ({least:.3g} to {most:.3g})" for least, median, most in after.T[free[shown]]
    ]
    ax.secondary_yaxis("right").set_ticks(rows, values)
    some = f": the {BARS} of {free.size:,} that changed most" if free.size > BARS else ""
    ax.set_title(f"The parameters{some}")
    _add_legend(figure, [ax])
    return figure


def _draw_maps(before: Matrix, after: Matrix, points: Matrix) -> "Figure":
    """Draw both medians on one colour scale, and how much of the prior's interval is left."""
    from matplotlib.colors import LogNorm, Normalize

    skewed, (figure, axes) = bool(_is_skewed(before).all()), new_figure(3)
    widths = [np.ptp(np.log(side) if skewed else side, axis=0) for side in (before, after)]
    left = widths[1] / np.where(widths[0] > 0, widths[0], np.nan)
    medians = np.array([before[1], after[1]])
    shared = (LogNorm if skewed else Normalize)(medians.min(), medians.max())
    for ax, values, norm, colours, title in zip(
        axes,
        (*medians, left),
        (shared, shared, Normalize(0, 1)),
        ("viridis", "viridis", "magma"),
        ("The prior's median", "The posterior's median", "The share of the interval that is left"),
        strict=True,
    ):
        figure.colorbar(_draw_map(ax, points, values, norm=norm, cmap=colours), ax=ax)
        ax.set_title(title)
        ax.grid(visible=False)
    return figure


def _draw_map(ax: "Axes", points: Matrix, values: Vector, **style: Any) -> Any:
    """Draw cells if the points fill most of a grid, and else dots."""
    (xs, columns), (ys, rows) = (np.unique(axis, return_inverse=True) for axis in points.T)
    if min(xs.size, ys.size) < 2 or xs.size * ys.size > 2 * len(points):
        area = np.clip(3e4 / len(points), 1, 80)
        return ax.scatter(points[:, 0], points[:, 1], c=values, s=area, **style)
    cells = np.full((ys.size, xs.size), np.nan)
    cells[rows, columns] = values
    return ax.pcolormesh(xs, ys, cells, shading="nearest", **style)
