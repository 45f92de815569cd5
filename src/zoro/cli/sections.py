"""The tables that `zoro show` prints below its facts."""

import math
from collections.abc import Sequence

import numpy as np

from zoro.cli.intervals import print_intervals
from zoro.cli.listing import LISTED, print_constraints, print_table, printable
from zoro.review.effects import MOVE
from zoro.review.misfit import Misfit
from zoro.review.summary import Summary

FEW = 10  # Of the worst observations, the causes of failure, and names within a sentence.
UNKNOWN = "not determined"


def print_sections(summary: Summary) -> None:
    """Print what is known of the best point or of the posterior, and any failures."""
    if summary.outlook is None:
        _print_best(summary)
    else:
        print_intervals(summary.outlook)
    if summary.failures:
        _print_failures(summary)


def _print_best(summary: Summary) -> None:
    result = summary.result
    if summary.misfit is not None:
        _print_misfit(summary.misfit)
    _print_variables(summary)
    if summary.at_bounds:
        at = [f"{summary.names[i]} ({side})" for i, side in sorted(summary.at_bounds.items())]
        print(printable(f"\nAt a bound: {_some(at)}."))
    if names := summary.labels.get("constraints"):
        print_constraints(names, result.outputs_at_x, result.get("binding", ()))
    elif "binding" in result:
        print(printable(f"\nBinding constraints: {_some(result.binding) or 'none'}."))


def _print_misfit(misfit: Misfit) -> None:
    observations, shares, worst = misfit.observations, misfit.shares, misfit.worst(FEW)
    total = shares.sum() or math.inf
    if not misfit.is_measured:
        print("\nThe largest residuals:")
        rows = [
            (observations.names[i], f"{misfit.simulated[i]:.6g}", f"{shares[i] / total:.1%}")
            for i in worst
        ]
        print_table(("name", "residual", "share"), rows)
        return
    groups = misfit.groups()
    print("\nThe misfit by group:")
    print_table(
        ("group", "observations", "phi", "share", "RMS error"),
        [
            (name, f"{each['count']:,}", f"{each['phi']:.4g}", f"{each['phi'] / total:.1%}",
             f"{each['rms']:.4g}")
            for name, each in list(groups.items())[:LISTED]
        ],
    )  # fmt: skip
    if len(groups) > LISTED:
        print(f"... and {len(groups) - LISTED:,} more, which --json lists.")
    if observations.unweighted:
        print(f"{observations.unweighted:,} more observations have no weight.")
    print("\nThe worst observations:")
    print_table(
        ("name", "observed", "simulated", "weight", "phi"),
        [
            (observations.names[i], f"{observations.values[i]:.6g}", f"{misfit.simulated[i]:.6g}",
             f"{observations.weights[i]:.4g}", f"{shares[i]:.4g}")
            for i in worst
        ],
    )  # fmt: skip


def _print_variables(summary: Summary) -> None:
    """List a calibration's free parameters, or else those that matter, by their effects."""
    result, names, effects = summary.result, summary.names, summary.effects
    box, start, x = summary.saved.box, summary.saved.x0, summary.result.x
    if summary.is_fit and box is not None:
        chosen = np.flatnonzero(box.lower < box.upper)
        title = f"The free parameters ({chosen.size:,} of {len(names):,})"
    else:
        chosen = np.union1d(result.active, np.flatnonzero(effects > 0))
        title = f"The variables that matter ({chosen.size:,} of {len(names):,})"
    if chosen.size == 0:
        print(f"\nNone of the {len(names):,} variables is known to matter.")
        return
    change = np.abs(x - start) / np.maximum(np.abs(start) + np.abs(x), np.finfo(float).tiny)
    listed = chosen[np.lexsort((-change[chosen], -effects[chosen]))[:LISTED]].tolist()
    columns = {"effect": effects} if box is not None else {}
    if summary.is_fit:
        columns["standard error"] = result.stderr
    print(f"\n{title}, {'largest effect' if box is not None else 'most changed'} first:")
    print_table(
        ("name", "start", "best", *columns),
        [
            (
                names[i],
                f"{start[i]:.10g}",
                f"{x[i]:.10g}",
                *(_rough(c[i]) for c in columns.values()),
            )
            for i in listed
        ],
    )
    if chosen.size > LISTED:
        print(f"... and {chosen.size - LISTED:,} more, which --json lists.")
    if box is not None:
        print(
            f"An effect estimates the change in {summary.value_name} if one alone moves by "
            f"{MOVE:g} times its scale."
        )


def _print_failures(summary: Summary) -> None:
    print("\nThe failures:")
    for cause, ids in list(summary.failures.items())[:FEW]:
        print(printable(f"{len(ids):,} x {cause} Queries: {_some([str(i) for i in sorted(ids)])}."))
    if len(summary.failures) > FEW:
        print(f"... and {len(summary.failures) - FEW:,} more causes, which --runs lists.")
    if "\n" in (last := summary.saved.record.last_error or ""):
        print(printable(f"\nLast failure: {last.removeprefix('ProgramError: ')}"))


def _rough(number: float) -> str:
    return f"{number:.3g}" if math.isfinite(number) else UNKNOWN


def _some(words: Sequence[str]) -> str:
    return ", ".join(words[:FEW]) + f" and {len(words) - FEW:,} more" * (len(words) > FEW)
