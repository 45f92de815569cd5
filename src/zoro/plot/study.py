"""A study at a glance: its progress, its fit and its largest effects."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.evaluation.external.series.grids import CLOCK, DATE
from zoro.plot.figures import PathLike, literal, new_figure, new_rows, save
from zoro.plot.history import LOG_SPAN, convergence
from zoro.plot.posterior import forecasts
from zoro.review.effects import MOVE
from zoro.review.misfit import Curve, Misfit
from zoro.review.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BARS, COLOURS, NAME_LENGTH = 12, 8, 24
CURVES, ACROSS = 6, 3  # The series that are drawn, and how many side by side.
CROWD = 300  # More measurements than this are drawn as small dots.


def overview(summary: Summary, path: PathLike | None, title: str) -> "Figure":
    """Draw the progress, and beside it the fit and the effects as far as they are known.

    Any measured series are drawn above those. Of a posterior, the data and forecasts are drawn.
    """
    if (outlook := summary.outlook) is not None:
        groups = outlook.observations.groups
        limited = [f"{groups[row]}, as simulated" for row in outlook.observations.allowed]
        return forecasts(outlook.result, path, groups=groups + limited)
    misfit, has_effects = summary.misfit, bool((summary.effects > 0).any())
    panels = 1 + (misfit is not None) + has_effects
    if misfit is not None and (curves := misfit.curves(summary.labels.get("series", []))):
        figure, axes = _draw_curves(curves, panels)
    else:
        figure, axes = new_figure(panels)
    _draw_progress(axes[0], summary, title)
    if misfit is not None:
        (_draw_fit if misfit.is_measured else _draw_residuals)(axes[1], misfit)
    if has_effects:
        _draw_effects(axes[-1], summary)
    return save(figure, path)


def _draw_curves(curves: list[Curve], panels: int) -> tuple["Figure", list["Axes"]]:
    """Draw the series that add most to phi, and return a row of empty panels below them."""
    worst = sorted(sorted(range(len(curves)), key=lambda index: -curves[index].phi)[:CURVES])
    rows = np.array_split(worst, -(-len(worst) // ACROSS))
    figure, (*upper, axes) = new_rows([*map(len, rows), panels])
    for ax, index in zip((ax for row in upper for ax in row), worst, strict=True):
        _draw_curve(ax, curves[index])
    upper[0][0].legend(frameon=False)
    if len(worst) < len(curves):
        figure.suptitle(f"The {len(worst)} of {len(curves):,} series that add most to phi")
    return figure, axes


def _draw_curve(ax: "Axes", curve: Curve) -> None:
    from matplotlib.dates import ConciseDateFormatter

    times, key = curve.times, curve.key
    if curve.axis == DATE:
        times = np.round(1e3 * times).astype("datetime64[ms]")
    elif curve.axis == CLOCK:
        times, key = times / 3600, "hours"
    size = 4 if times.size < CROWD else 1.5
    ax.plot(times, curve.measured, "o", color="black", markersize=size, alpha=0.7, label="measured")
    ax.plot(times, curve.simulated, color="C1", linewidth=1.8, label="simulated")
    if curve.axis == DATE:
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    ax.set(xlabel=literal(key), ylabel=literal(curve.unit), title=_brief(curve.name))


def _draw_progress(ax: "Axes", summary: Summary, title: str) -> None:
    result, history = summary.result, summary.result.history.copy()
    history.fun *= summary.factor
    noise = 0.0 if summary.is_fit else result.noise
    convergence(OptimizeResult(history=history, nfev=result.nfev, noise=noise), title=title, ax=ax)
    ax.set_ylabel(summary.value_name)
    if (failed := np.flatnonzero(np.isnan(result.evaluations)) + 1).size:
        label, along = f"{failed.size:,} failed", ax.get_xaxis_transform()
        ax.plot(failed, np.full(failed.size, 0.02), "x", color="C3", transform=along, label=label)
        ax.legend(frameon=False)


def _draw_fit(ax: "Axes", misfit: Misfit) -> None:
    """Draw simulated against observed. If one group would shrink to a dot, each fills the axes."""
    observations, groups = misfit.observations, list(misfit.groups())
    member, used = np.array(observations.groups), observations.weights > 0
    both = np.array([observations.values, misfit.simulated])
    shown = {_brief(group): used & (member == group) for group in groups[:COLOURS]}
    if groups[COLOURS:]:
        shown["other groups"] = used & np.isin(member, groups[COLOURS:])
    spans = [np.ptp(both[:, chosen]) for chosen in shown.values()]
    apart = np.ptp(both[:, used]) > LOG_SPAN * min(filter(None, spans), default=np.inf)
    for label, chosen in shown.items():
        points = both[:, chosen]
        if apart:
            points = (points - points.min()) / (np.ptp(points) or 1.0)
        ax.plot(*points, "o", markersize=4, alpha=0.8, label=label)
    low, high = (0, 1) if apart else (both[:, used].min(), both[:, used].max())
    ax.plot([low, high], [low, high], color="grey", linewidth=1, zorder=0)
    unit = ", within its group's range" * bool(apart)
    ax.set(xlabel=f"observed{unit}", ylabel="simulated", title="The fit")
    if len(shown) > 1:
        ax.legend(frameon=False, fontsize="small")


def _draw_residuals(ax: "Axes", misfit: Misfit) -> None:
    ax.plot(misfit.simulated, "o", markersize=3)
    ax.axhline(0, color="grey", linewidth=1, zorder=0)
    ax.set(xlabel="index", ylabel="residual", title="The fit")


def _draw_effects(ax: "Axes", summary: Summary) -> None:
    effects = summary.effects
    largest = np.argsort(-effects, kind="stable")[: min(BARS, np.count_nonzero(effects > 0))]
    ax.bar_label(ax.barh(range(largest.size), effects[largest]), fmt="%.3g", padding=3)
    ax.margins(x=0.12)
    ax.set_yticks(range(largest.size), [_brief(summary.names[index]) for index in largest])
    ax.invert_yaxis()
    ax.grid(visible=False, axis="y")
    ax.set_xlabel(f"change in {summary.value_name} for a move of {MOVE:g} × the scale")
    ax.set_title("The largest effects")


def _brief(name: str) -> str:
    """Keep both ends of a long name. Matplotlib hides a label that begins with an underscore."""
    half = NAME_LENGTH // 2
    brief = name if len(name) <= NAME_LENGTH else f"{name[:half]}…{name[-half:]}"
    return literal(f" {brief}" if brief.startswith("_") else brief)
