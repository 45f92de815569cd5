"""What `zoro run --members` and `zoro show` tell of a posterior."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from zoro.cli.listing import LISTED, print_table
from zoro.review.outlook import Outlook

PARAMETERS = 30  # Of more than this, those that the data have narrowed most are printed.


def describe_posterior(outlook: Outlook) -> dict[str, str]:
    """Return the facts of a posterior: what it rests on, and how its members fit."""
    account, phis, count = outlook.account, outlook.member_phis, outlook.observations.weighted
    facts = {key.title(): account[key] for key in ("prior", "noise") if key in account}
    facts["Members"] = f"{phis.size:,}"
    if phis.size:
        facts["Their phi"] = (
            f"{np.median(phis):.4g} (median; {phis.min():.4g} to {phis.max():.4g}) for "
            f"{count:,} observation{'s' * (count > 1)}"
        )
    return facts


def print_intervals(outlook: Outlook) -> None:
    """Print the free parameters, the forecasts and the conflicts."""
    free = {name: row for name, row in outlook.parameters.items() if _prior_width(row) > 0}
    narrowed = set(sorted(free, key=lambda name: _narrowing(free[name]))[:PARAMETERS])
    most = f", the {PARAMETERS} of {len(free):,} that are narrowed most" * (len(free) > PARAMETERS)
    _print_rows(
        f"The parameters{most}",
        {name: row for name, row in free.items() if name in narrowed},
        ("mode", "sd", "5%", "95%", "prior 5%", "prior 95%"),
    )
    _print_rows("The forecasts", outlook.forecasts, ("median", "sd", "5%", "95%"))
    _print_rows(
        "The observations that conflict with the prior, and what is simulated for them",
        outlook.conflicts,
        ("observed", "noise", "5%", "95%"),
    )


def document_posterior(outlook: Outlook) -> dict[str, Any]:
    """Return all of a posterior that is printed, with nothing left out."""
    result, account = outlook.result, outlook.account
    return (
        {key: dict(zip(outlook.names, result[key].tolist(), strict=True)) for key in ("x", "sd")}
        | {key: result[key] for key in ("nfev", "nfail", "nit", "success", "status")}
        | {f"{key}_source": account[key] for key in ("prior", "noise") if key in account}
        | {"nobs": outlook.observations.weighted, "members": outlook.member_phis.size}
        | {"member_phi": outlook.member_phis, "parameters": outlook.parameters}
        | {"forecasts": outlook.forecasts, "conflicts": outlook.conflicts}
    )


def _print_rows(title: str, rows: Mapping[str, Mapping[str, float]], keys: Sequence[str]) -> None:
    if not rows:
        return
    print(f"\n{title}:")
    listed = list(rows.items())[:LISTED]
    print_table(("name", *keys), [(name, *(_spell(row, k) for k in keys)) for name, row in listed])
    if len(rows) > LISTED:
        print(f"... and {len(rows) - LISTED:,} more, which --json lists.")


def _spell(row: Mapping[str, float], key: str) -> str:
    """Write three digits, or as many as show two of the deviation."""
    number, sd = row[key], row["sd"]
    if not math.isfinite(number):
        return "not known"
    more = math.log10(abs(number) / sd) if number and sd > 0 else 0
    digits = 7 if key == "observed" or sd == 0 else min(max(3, 2 + math.ceil(more)), 12)
    return f"{float(f'{number:.{digits}g}'):.12g}"


def _prior_width(row: Mapping[str, float]) -> float:
    return row["prior 95%"] - row["prior 5%"]


def _narrowing(row: Mapping[str, float]) -> float:
    """Return the deviation over the prior's width: in ratios, if the prior is positive.

    The quantiles would not do. Among thousands, the draws' luck would pick the narrowest.
    """
    if min(row["mode"], row["prior 5%"]) > 0:
        return row["sd"] / row["mode"] / math.log(row["prior 95%"] / row["prior 5%"])
    return row["sd"] / _prior_width(row)
