"""`zoro portfolio`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from zoro.cli.console import print_json, refusing
from zoro.cli.listing import printable
from zoro.driver.record.result import Result
from zoro.methods import METHODS, resolve_method
from zoro.plot import convergence
from zoro.plot.figures import check_path, save
from zoro.portfolio import Market, minimize_risk, read_market

SMALLEST = 5e-5  # A smaller weight would be printed as 0.00%.
KINDS = {
    "orlib": "an OR-Library portfolio file",
    "prices": "a table of prices",
    "returns": "a table of returns",
}


class Kind(StrEnum):
    """What a file holds."""

    ORLIB = "orlib"
    PRICES = "prices"
    RETURNS = "returns"


def portfolio(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="An OR-Library portfolio file, or a table (CSV or .xlsx) of prices or returns "
            "with a row for each period and a column for each asset, or a row for each pair.",
        ),
    ],
    min_return: Annotated[
        float | None,
        Option(
            metavar="R",
            help="The least expected return per period of the data, as a fraction: 0.002 is 0.2%. "
            "No floor by default.",
        ),
    ] = None,
    allow_short: Annotated[bool, Option("--allow-short", help="Allow negative weights.")] = False,
    kind: Annotated[
        Kind | None, Option(help="What FILE holds. By default its layout and numbers tell.")
    ] = None,
    noise: Annotated[
        float,
        Option(min=0, metavar="E", help="Add a random error of up to E to each query's risk."),
    ] = 0.0,
    method: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "auto",
    max_evals: Annotated[
        int | None,
        Option(min=1, metavar="N", help="The most queries to make; 2,000 per asset by default."),
    ] = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seeds the probes and the noise.")] = 0,
    plot: Annotated[
        Path | None, Option(metavar="IMAGE", help="Save a plot of the risk against the queries.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Find the portfolio of least risk at a given return.

    The optimizer never sees the data: it proposes portfolios and is told their risk, which is half
    the variance. The floor on the return is met whatever the noise or the budget.
    """
    with refusing():
        check_path(plot)
        settings = resolve_method(method)
        market = read_market(file, kind=None if kind is None else kind.value)
        assets = f"{market.means.size:,} asset{'s' * (market.means.size > 1)}"
        reading = f"Read {file} as {KINDS[str(market.kind)]}: {assets}."
        print(reading, *map(printable, market.notes), sep="\n", file=sys.stderr)
        result = minimize_risk(
            market,
            min_return=min_return,
            allow_short=allow_short,
            noise=noise,
            method=settings,
            max_evals=max_evals,
            rng=seed,
            progress=True,
        )
    if json:
        keys = ("risk", "expected_return", "nfev", "success", "message", "weights")
        read = {"assets": market.names, "kind": market.kind, "notes": market.notes}
        print_json({key: result[key] for key in keys} | read)
    else:
        print(_report(market, result, min_return))
    if plot is not None:
        with refusing():
            figure = convergence(result, title=file.name)
            figure.axes[0].set_ylabel("risk (half the variance)")
            save(figure, plot)
        print(f"Saved the plot as {plot}.", file=sys.stderr)


def _report(market: Market, result: Result, floor: float | None) -> str:
    weights = result.weights
    held = [index for index in np.argsort(-weights) if abs(weights[index]) >= SMALLEST]
    names = [printable(market.names[index]) for index in held]
    width = max(map(len, ["Asset", *names]))
    return "\n".join(
        [
            f"{'Asset':<{width}}  {'Weight':>8}",
            *(f"{name:<{width}}  {weights[i]:8.2%}" for name, i in zip(names, held, strict=True)),
            "",
            f"Assets held      {len(held):,} of {weights.size:,}",
            f"Risk             {result.risk:.4e} (half the variance)",
            f"Expected return  {result.expected_return:.6g}"
            + ("" if floor is None else f" (the floor is {floor:g})"),
            f"Queries          {result.nfev:,}",
            result.message,
        ]
    )
