"""`zoro demo`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from zoro.arrays import Vector
from zoro.cli import demo_fit
from zoro.cli.console import print_json, refusing
from zoro.driver.minimize import minimize
from zoro.methods import METHODS, resolve_method
from zoro.methods.base import Method
from zoro.plot import convergence
from zoro.plot.figures import check_path, save

SIZE, HIDDEN, NOISE = 10_000, 12, 1e-3
LISTED = 24  # The most variables that are printed by name.


class BlackBox:
    """A noisy function of a few of its variables, each coupled to the next. Its minimum is 0."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.hidden = np.sort(rng.choice(SIZE, HIDDEN, replace=False))
        self._goal = rng.choice([-1, 1], HIDDEN) * rng.uniform(0.5, 1.5, HIDDEN)

    def __call__(self, x: Vector) -> float:
        return self.exact(x) + self._rng.uniform(-NOISE, NOISE)

    def exact(self, x: Vector) -> float:
        """Return the value without its noise."""
        offset = x[self.hidden] - self._goal
        return float(offset @ offset + np.sum(np.hypot(1, np.diff(offset)) - 1))


def demo(
    method: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "auto",
    max_evals: Annotated[int, Option(min=1, metavar="N", help="The most queries to make.")] = SIZE,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seeds the black box and the run.")] = 0,
    plot: Annotated[
        Path, Option(metavar="IMAGE", help="Where to save the convergence plot.")
    ] = Path("zoro-demo.png"),
    calibrate: Annotated[
        bool, Option("--calibrate", help="Instead, fit 1,000 parameters to 1,000 measurements.")
    ] = False,
    json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Minimize a built-in noisy black box with 10,000 variables.

    Twelve of them matter, and they interact. The optimizer is told neither which, nor how many,
    nor the size of the noise.
    """
    with refusing():
        check_path(plot)
        if calibrate and method != "auto":
            raise ValueError("--calibrate has a method of its own. Leave out --method.")
        if calibrate:
            print(f"Calibrating the {demo_fit.SECTIONS:,} heat losses of a pipe.", file=sys.stderr)
            summary = demo_fit.calibrate(max_evals, seed, plot)
        else:
            summary = _minimize(resolve_method(method), max_evals, seed, plot)
    if json:
        print_json(summary)
    else:
        print(demo_fit.report(summary) if calibrate else _report(summary))


def _minimize(settings: Method, max_evals: int, seed: int, plot: Path) -> dict[str, Any]:
    box_rng, run_rng = np.random.default_rng(seed).spawn(2)
    box, x0 = BlackBox(box_rng), np.zeros(SIZE)
    print(f"Minimizing a black box of {SIZE:,} variables with noise ±{NOISE}.", file=sys.stderr)
    result = minimize(box, x0, method=settings, max_evals=max_evals, rng=run_rng, progress=True)
    figure = convergence({settings.name: result}, title=f"A black box of {SIZE:,} variables")
    figure.axes[0].axhline(NOISE, color="grey", linestyle=":", label="noise")
    figure.axes[0].legend(frameon=False)
    save(figure, plot)
    return {
        "variables": SIZE,
        "nfev": result.nfev,
        "finite_difference_cost": SIZE + 1,
        "start_value": box.exact(x0),
        "final_value": box.exact(result.x),
        "noise": NOISE,
        "active": result.active,
        "true_active": box.hidden,
        "success": result.success,
        "message": result.message,
        "plot": str(plot),
    }


def _report(summary: dict[str, Any]) -> str:
    found = summary["active"]
    hits = np.intersect1d(found, summary["true_active"]).size
    others = f", and {found.size - hits:,} that do not" if found.size > hits else ""
    listed = " ".join(map(str, found[:LISTED])) + (" ..." if found.size > LISTED else "")
    return (
        f"Queries used     {summary['nfev']:,} "
        f"(one finite-difference gradient takes {SIZE + 1:,})\n"
        f"Value            {summary['start_value']:.3g} at the start, {summary['final_value']:.2g} "
        "at the end (without the noise; the minimum is 0)\n"
        f"Variables found  {hits} of the {HIDDEN} that matter{others}\n"
        f"Their indices    {listed or 'none'}\n"
        f"Plot             {summary['plot']}\n"
        f"{summary['message']}"
    )
