"""`zoro show`: look into a checkpoint."""

import math
import shlex
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from zoro.cli.console import print_json, refusing, say
from zoro.cli.intervals import describe_posterior, document_posterior
from zoro.cli.listing import explain_end, print_facts
from zoro.cli.sections import print_sections
from zoro.driver.checkpoint import is_locked, read
from zoro.methods.base import Status
from zoro.plot.figures import check_path
from zoro.plot.study import overview
from zoro.review.runs import write_runs
from zoro.review.summary import Summary


def show(
    checkpoint: Annotated[
        Path, typer.Argument(metavar="CHECKPOINT", help="From `zoro run` or from the library.")
    ],
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Plot the progress, the fit and the effects (.png, .svg or .pdf)."
        ),
    ] = None,
    runs: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv", help="Write every run's point, values, duration and error."
        ),
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with nothing left out.")
    ] = False,
) -> None:
    """Look into a checkpoint, even while its run goes on.

    Shows the progress, each parameter's effect, those at a bound and the failures; for a
    calibration also the misfit and the standard errors, and else any constraints that bind. For a
    posterior, it shows the intervals of the parameters and forecasts, and any conflicts.
    """
    with refusing():
        for flag, path in (("--plot", plot), ("--runs", runs)):
            if path is not None and path.resolve() == checkpoint.resolve():
                raise ValueError(f"{flag} would overwrite the checkpoint.")
        check_path(plot)
        if runs is not None and not runs.parent.is_dir():
            raise ValueError(f"--runs {runs} cannot be written. Check that its folder exists.")
        summary, live = Summary(read(checkpoint)), is_locked(checkpoint)
        if runs is not None:
            write_runs(runs, summary)
            if lost := sum(query.point is None for query in summary.saved.record.queries):
                say(f"Warning: the checkpoint does not have the points of {lost:,} queries.")
        if plot is not None:
            overview(summary, plot, checkpoint.name)
    if json:
        print_json(_document(summary, live))
    else:
        print_facts(_facts(summary, live))
        print_sections(summary)


def _state(summary: Summary, live: bool) -> str:
    if summary.result.status == Status.RUNNING:
        return "Running." if live else "Not finished, and not running. It can resume."
    if not summary.labels:
        return summary.result.message
    return explain_end(summary.result, summary.misfit.observations if summary.misfit else None)


def _facts(summary: Summary, live: bool) -> dict[str, object]:
    saved, result, labels = summary.saved, summary.result, summary.labels
    facts: dict[str, object] = {"State": _state(summary, live)}
    if "command" in labels:
        facts["Command"] = ("\n".join if "pest" in labels else shlex.join)(labels["command"])
    facts["Begun"] = f"{datetime.fromtimestamp(saved.problem['begun']):%Y-%m-%d %H:%M}"
    facts["Method"] = f"{saved.segment.method}, at iteration {result.nit:,}"
    facts["Queries"] = f"{result.nfev:,} ({result.nfail:,} failed)"
    if summary.outlook is not None:
        return facts | describe_posterior(summary.outlook)
    if (history := result.history).size:
        reached = history.nfev[history.fun == saved.record.answer.fun]
        since = f", since query {reached[0]:,}" if reached.size else ""
        charged = " (with the regularizer's charge)" if saved.problem["regularizer"] else ""
        if (misfit := summary.misfit) is not None and misfit.is_measured:
            facts["Observations"] = f"{misfit.observations.weighted:,}"
        facts[f"Start {summary.value_name}"] = f"{summary.factor * history.fun[0] + 0.0:.10g}"
        facts[f"Best {summary.value_name}"] = f"{summary.value:.10g}{charged}{since}"
        facts["Noise"] = f"{result.noise:.2g}" if result.noise else "none found"
    if summary.is_fit and (moves := summary.moves).any():
        facts["Moved"] = f"{np.median(moves):.1%} of the scale (median), {moves.max():.1%} at most"
    if not math.isnan(violation := result.get("maxcv", math.nan)):
        facts["Violation"] = f"{violation:.3g}" if violation else "none"
    return facts


def _document(summary: Summary, live: bool) -> dict[str, Any]:
    result, names = summary.result, summary.names
    state: dict[str, Any] = {"message": _state(summary, live), "running": live}
    state |= {"last_error": summary.saved.record.last_error, "failures": summary.failures}
    if summary.outlook is not None:
        return document_posterior(summary.outlook) | state
    document = (
        {"x": dict(zip(names, result.x.tolist(), strict=True)), "fun": summary.value}
        | {key: result[key] for key in ("nfev", "nfail", "nit", "noise", "status")}
        | state
        | {"active": [names[index] for index in result.active]}
        | {"effects": {names[i]: summary.effects[i] for i in np.flatnonzero(summary.effects >= 0)}}
        | {"at_bound": {names[index]: side for index, side in summary.at_bounds.items()}}
        | {key: result[key] for key in ("maxcv", "binding") if key in result}
    )
    if summary.is_fit:
        document["stderr"] = dict(zip(names, result.stderr.tolist(), strict=True))
    if (misfit := summary.misfit) is not None:
        each = misfit.observations
        columns = each.groups, each.values, misfit.simulated, each.weights, misfit.shares
        keys = "group", "observed", "simulated", "weight", "phi"
        document["groups"] = misfit.groups()
        document["observations"] = {
            name: dict(zip(keys, row, strict=True))
            for name, *row in zip(each.names, *columns, strict=True)
        }
    if (limited := summary.labels.get("constraints")) and result.outputs_at_x is not None:
        document["constraints"] = dict(zip(limited, result.outputs_at_x.tolist(), strict=True))
    return document
