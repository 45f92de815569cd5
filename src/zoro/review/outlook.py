"""A posterior in its user's terms: intervals by name, the conflicts, and how the members fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.driver.record.posterior import PosteriorResult
from zoro.driver.record.result import MAX_DETAIL
from zoro.driver.search.findings import DRAWS
from zoro.evaluation.external.observations import Observations

LEVELS = {"5%": 0.05, "median": 0.5, "95%": 0.95}
FEWEST = 200  # Draws, if the posterior is at hand: ten then lie beyond each end of an interval.


@dataclass(frozen=True)
class Outlook:
    """A result of `calibrate`, with what `zoro run` knows of it.

    Attributes:
        names: Those of the variables.
        observations: With weights of 1 / sd.
        account: The sources of the prior and of the noise, and the forecasts' names, if known.
        is_live: Whether the result is a run's, and not a checkpoint's.
    """

    result: PosteriorResult
    names: list[str]
    observations: Observations
    account: Mapping[str, Any]
    is_live: bool

    @cached_property
    def member_outputs(self) -> Matrix:
        """What the program gave for each member and observation."""
        return self._simulated(self.result.member_outputs)

    @cached_property
    def member_phis(self) -> Vector:
        """Each member's sum of squared residuals, in deviations."""
        each = self.observations
        residuals = (each.to_outputs(row)[: each.weighted] for row in self.member_outputs)
        return np.array([row @ row for row in residuals])

    @cached_property
    def parameters(self) -> dict[str, dict[str, float]]:
        """Each parameter's mode, deviation and quantiles, and the ends of its prior's interval."""
        result = self.result
        columns = {"mode": result.x, "sd": result.sd} | _quantiles(self._draws[0])
        columns |= {"prior 5%": result.prior_quantiles[0], "prior 95%": result.prior_quantiles[2]}
        return _by_name(self.names, columns)

    @cached_property
    def outputs(self) -> dict[str, dict[str, float]]:
        """Each observation's or forecast's mean, deviation and quantiles."""
        draws = self._simulated(self._draws[1])
        columns = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1)} | _quantiles(draws)
        return _by_name(self.observations.names, columns)

    @property
    def forecasts(self) -> dict[str, dict[str, float]]:
        """The `outputs` that the study names, or else those that were not observed."""
        each = self.observations
        unobserved = (each.names[index] for index in np.flatnonzero(each.weights == 0))
        return {name: self.outputs[name] for name in self.account.get("forecasts", unobserved)}

    @property
    def conflicts(self) -> dict[str, dict[str, float]]:
        """The observations that the prior does not reach, each beside the outputs for it."""
        each = self.observations
        return {
            each.names[row]: self.outputs[each.names[row]]
            | {"observed": float(each.values[row]), "noise": 1 / float(each.weights[row])}
            for row in self.result.conflicts.tolist()
        }

    @cached_property
    def _draws(self) -> tuple[Matrix, Matrix]:
        """The very draws that a checkpoint keeps, if they are enough: it then tells the same."""
        result = self.result
        kept = min(DRAWS, MAX_DETAIL // (8 * max(result.x.size, result.observed.size)))
        return result.sample(max(kept, FEWEST) if self.is_live else kept, rng=0)

    def _simulated(self, rows: Matrix) -> Matrix:
        """An inequality's own value is among the last outputs: see `StudyInversion`."""
        count = self.observations.values.size
        simulated = rows[:, :count].copy()
        simulated[:, list(self.observations.allowed)] = rows[:, count:]
        return simulated


def _quantiles(draws: Matrix) -> dict[str, Vector]:
    return dict(zip(LEVELS, np.quantile(draws, list(LEVELS.values()), axis=0), strict=True))


def _by_name(names: list[str], columns: dict[str, Vector]) -> dict[str, dict[str, float]]:
    rows = np.column_stack(list(columns.values())).tolist()
    return {
        name: dict(zip(columns, row, strict=True)) for name, row in zip(names, rows, strict=True)
    }
