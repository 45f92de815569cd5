"""`zoro demo --calibrate`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from zoro.arrays import Vector
from zoro.driver.least_squares import least_squares
from zoro.evaluation.external.readings import PHI
from zoro.plot import convergence
from zoro.plot.figures import new_figure, save

SECTIONS = 1000
SD = 1e-3
"""The error of each thermometer."""
CONDUCTION = 0.1


class Pipe:
    """A heated pipe. Each section loses heat at a rate of its own, and has a thermometer."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.losses = np.exp(rng.normal(0, 0.4, SECTIONS))
        self._measured = self.temperatures(self.losses) + rng.normal(0, SD, SECTIONS)

    def __call__(self, losses: Vector) -> Vector:
        return (self.temperatures(losses) - self._measured) / SD

    @staticmethod
    def temperatures(losses: Vector) -> Vector:
        """Return the steady state, in which conduction and the losses balance a heating of 1."""
        bands, heat = np.full((3, SECTIONS), -CONDUCTION), np.ones(SECTIONS)
        bands[1] = 2 * CONDUCTION + losses
        return solve_banded((1, 1), bands, heat)


def calibrate(max_evals: int, seed: int, plot: Path) -> dict[str, Any]:
    """Find the pipe's losses from its temperatures, draw the result and return its figures."""
    pipe_rng, run_rng = np.random.default_rng(seed).spawn(2)
    pipe, x0 = Pipe(pipe_rng), np.ones(SECTIONS)
    result = least_squares(
        pipe, x0, bounds=(0.1, 10), log_scale=True, target=SECTIONS / PHI, max_evals=max_evals,
        rng=run_rng,
    )  # fmt: skip
    figure, (progress, found) = new_figure(2)
    result.history.fun *= PHI
    result.cost *= PHI
    convergence(result, title=f"A calibration of {SECTIONS:,} parameters", ax=progress)
    progress.axhline(SECTIONS, color="grey", linestyle=":", label="the measurements' own error")
    progress.set_ylabel("phi")
    progress.legend(frameon=False, loc="center left")
    found.plot(pipe.losses, result.x, "o", markersize=3, alpha=0.5)
    found.axline((1, 1), slope=1, color="grey", linewidth=1, zorder=0)
    found.set(xlabel="true rate of loss", ylabel="calibrated", title="The parameters")
    save(figure, plot)
    return {
        "variables": SECTIONS,
        "nfev": result.nfev,
        "finite_difference_cost": SECTIONS + 1,
        "start_value": float(np.sum(pipe(x0) ** 2)),
        "final_value": result.cost,
        "start_error": float(np.median(np.abs(x0 / pipe.losses - 1))),
        "final_error": float(np.median(np.abs(result.x / pipe.losses - 1))),
        "success": result.success,
        "message": result.message,
        "plot": str(plot),
    }


def report(summary: dict[str, Any]) -> str:
    """Put the figures of `calibrate` into words."""
    return (
        f"Queries used      {summary['nfev']:,} "
        f"(one finite-difference Jacobian takes {SECTIONS + 1:,})\n"
        f"Phi               {summary['start_value']:.3g} at the start, "
        f"{summary['final_value']:.3g} at the end (the true parameters give about {SECTIONS:,})\n"
        f"Parameters' error {summary['start_error']:.1%} at the start, "
        f"{summary['final_error']:.1%} at the end (the median)\n"
        f"Plot              {summary['plot']}\n"
        f"{summary['message']}"
    )
