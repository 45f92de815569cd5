"""Optimizing an external program: what `zoro run` does between parsing and printing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Indices
from zoro.constraints import OutputConstraint
from zoro.driver.checkpoint import Checkpoint
from zoro.driver.record.limits import Limits
from zoro.driver.record.result import Result
from zoro.driver.run.loop import drive
from zoro.driver.run.options import Steering
from zoro.driver.run.run import Run
from zoro.driver.search.inversion import Inversion, read_measurements
from zoro.driver.search.problem import Problem
from zoro.evaluation.evaluator import Evaluator
from zoro.evaluation.external.beliefs import Beliefs
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.program import Program, ProgramError
from zoro.evaluation.external.rounding import RoundedSpace, Rounding
from zoro.methods.base import Iterate, Method, Status
from zoro.regularizers import L1
from zoro.space import Space


class StartError(ValueError):
    """The program gave no value at the starting point."""


class StudyInversion(Inversion):
    """The posterior of a study. Its details have an `account` of what it rests on.

    An inequality is an observation that is met exactly wherever it holds. Its own simulated value
    follows all the others, as one more forecast.
    """

    def __init__(self, space: Space, beliefs: Beliefs, members: int) -> None:
        each = beliefs.observations
        ahead = np.full(len(each.allowed), np.nan)
        sd = np.divide(
            1, each.weights, out=np.full(each.weights.size, np.nan), where=each.weights > 0
        )
        data = read_measurements(np.append(each.values, ahead), np.append(sd, ahead))
        super().__init__(space, beliefs.prior, data, members, each.names)
        self._account = beliefs.account

    def present(self, iterate: Iterate) -> dict[str, Any]:
        return super().present(iterate) | {"account": self._account}


@dataclass(frozen=True)
class Study:
    """A program, its parameters, and any observations to match or constraints to meet."""

    program: Program
    parameters: Parameters
    rounding: Rounding
    observations: Observations | None = None
    constraints: Sequence[str] = ()
    l1: float = 0.0
    """The weight of Σ |x - start| / scale, in the units of the value as the user knows it."""
    method: Method | None = None
    """The only method that can solve it, if it is more than a plain minimum or fit."""
    beliefs: Beliefs | None = None
    """If given, a posterior with so many `members` is sought."""
    members: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.l1 < math.inf:
            raise ValueError(f"--l1 must be a number of at least 0, not {self.l1}.")

    @property
    def pull(self) -> L1 | None:
        """The charge for leaving the start. A scale that was not given is 1."""
        scale = np.nan_to_num(self.parameters.scale, nan=1.0) * abs(self.program.factor)
        return L1(self.l1 / scale, center=self.parameters.start) if self.l1 else None

    def choose_method(self, given: str) -> str | Method:
        """Return the method for the name that the user gave. A wrong one is refused later."""
        return self.method if self.method is not None and given.lower() == "auto" else given

    def problem(self) -> Problem:
        """Return what the optimizer is to solve."""
        space = RoundedSpace(self.parameters, self.rounding, self.pull)
        if self.beliefs is not None:
            return StudyInversion(space, self.beliefs, self.members)
        if self.observations is not None:
            return Problem(space, residuals=True, hidden=self.observations.hidden.size)
        names = list(self.constraints)
        limits = OutputConstraint(ub=np.zeros(len(names)), names=names) if names else None
        return Problem(space, limits)


def optimize_program(
    program: Program,
    problem: Problem,
    evaluator: Evaluator,
    checkpoint: Path | None,
    steering: Steering,
    warn: Callable[[str], None],
    limits: Limits,
) -> Result:
    """Run a study.

    Raises:
        StartError: If the first run fails.
    """
    is_new = checkpoint is not None and not checkpoint.exists()
    if steering.batch_size is None and checkpoint is None:
        steering = replace(steering, batch_size=evaluator.size)
    run = Run(
        problem,
        limits,
        steering,
        None if checkpoint is None else Checkpoint(checkpoint, evaluator.size, program.labels),
    )

    def on_failure(ids: Indices, reason: str) -> None:
        reason = reason.removeprefix(f"{ProgramError.__name__}: ")
        if ids[0] == 0:
            raise StartError(f"The run at the starting point failed. {reason}")
        warn(f"Query {ids[0]} failed. {reason}")

    try:
        return drive(run, evaluator, progress=True, sign=program.factor, on_failure=on_failure)
    except StartError:
        if checkpoint is not None and is_new:
            checkpoint.unlink()  # It holds nothing, and would refuse a corrected command.
        raise


def explain_failure(result: Result, parameters: Parameters) -> str | None:
    """Return why a study has no answer to give, even if it ended at one of the user's limits.

    So it is if its runs kept failing, if the search for a feasible point was given up, or if most
    runs failed and x has not moved.
    """
    counted = f"{result.nfail:,} of {result.nfev:,} runs failed"
    if result.status in (Status.FAILED, Status.INFEASIBLE):
        return f"{counted}. {result.message}" if result.nfail else result.message
    stuck = np.array_equal(result.x, parameters.start) and 2 * result.nfail > result.nfev
    if stuck and result.status != Status.TARGET:
        return f"{counted}, and no better point was found. Repair the program to go on."
    return None
