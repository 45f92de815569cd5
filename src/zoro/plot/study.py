"""A study at a glance: its progress, its fit and its largest effects."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.plot.figures import PathLike, literal, new_figure, save
from zoro.plot.history import LOG_SPAN, convergence
from zoro.review.effects import MOVE
from zoro.review.misfit import Misfit
from zoro.review.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BARS, COLOURS, NAME_LENGTH = 12, 8, 24


def overview(summary: Summary, path: PathLike | None, title: str) -> "Figure":
    """Draw the progress, and beside it the fit and the effects as far as they are known."""
    misfit, has_effects = summary.misfit, bool((summary.effects > 0).any())
    figure, axes = new_figure(1 + (misfit is not None) + has_effects)
    _draw_progress(axes[0], summary, title)
    if misfit is not None:
        (_draw_fit if misfit.is_measured else _draw_residuals)(axes[1], misfit)
    if has_effects:
        _draw_effects(axes[-1], summary)
    return save(figure, path)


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
