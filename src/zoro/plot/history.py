"""The value of a run against its queries."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.plot.figures import PathLike, literal, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LOG_SPAN = 20.0  # Positive values that span this ratio are drawn on a logarithmic axis.


def convergence(
    results: OptimizeResult | Mapping[str, OptimizeResult],
    path: PathLike | None = None,
    *,
    optimum: float | None = None,
    title: str | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw the value of the recommended point against the queries spent.

    Args:
        results: A result of `zoro.minimize` or `zoro.load`, or several by name.
        path: A file to save the figure in. Its suffix chooses the format.
        optimum: The least value, if known. The gap to it is then drawn, logarithmically.
        title: A title.
        ax: Matplotlib axes to draw on, in place of a new figure.
    """
    runs = {"": results} if isinstance(results, OptimizeResult) else results
    if not (
        isinstance(runs, Mapping) and runs and all(hasattr(run, "history") for run in runs.values())
    ):
        raise ValueError("results must be a result of zoro, or a dict of them by name.")
    if ax is None:
        _, (ax,) = new_figure()
    drawn = []
    for name, run in runs.items():
        queries, values = run.history["nfev"], run.history["fun"] - (optimum or 0.0)
        if values.size:  # The answer may be a probe that was lower than the last iterate.
            answer = run.get("cost", run.get("fun", run.history["fun"][-1])) - (optimum or 0.0)
            queries, values = np.append(queries, run.nfev), np.append(values, answer)
        (line,) = ax.step(queries, values, where="post", label=literal(name))
        line.set(marker="o", markersize=4, markevery=slice(-1, None))
        drawn.append(values[np.isfinite(values)])
    values, noise = np.concatenate(drawn), max(run.get("noise") or 0 for run in runs.values())
    if values.size == 0:
        ax.text(0.5, 0.5, "No query has succeeded yet.", ha="center", transform=ax.transAxes)
    elif noise > 0 and -2 * noise <= values.min() <= noise < values.max() / LOG_SPAN:
        # Near zero, noise makes some values negative. Ticks inside the linear part would collide.
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(noise)))
        ax.set_ylim(-2 * noise, 2 * values.max())
    elif values.max() > 0 and (optimum is not None or 0 <= LOG_SPAN * values.min() < values.max()):
        ax.set_yscale("log")
    ax.set(xlabel="queries", ylabel="objective" if optimum is None else "objective − optimum")
    ax.set_xlim(left=0)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    if title:
        ax.set_title(literal(title))
    if runs is results:
        ax.legend(frameon=False)
    return save(ax.figure.figure, path)
