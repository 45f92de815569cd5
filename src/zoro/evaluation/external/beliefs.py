"""What a posterior needs besides a calibration's data: the prior, the noise and the forecasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.readings import Noted, Reading
from zoro.log_scale import logarithm
from zoro.prior import Prior
from zoro.tables.headings import some

DECADE = math.log(10)
"""Files give a log parameter's deviation in powers of ten, and `Prior` takes it in those of e."""
SIGMA_RANGE = 4.0  # Deviations between the bounds, as in PEST++: they hold 95% of the prior.


@dataclass(frozen=True)
class Beliefs:
    """A prior, and observations whose weights are 1 / sd. The sources say where those are from."""

    prior: Prior
    prior_source: str
    observations: Observations
    noise_source: str
    forecasts: list[str]

    @property
    def account(self) -> dict[str, Any]:
        """What a report needs of these, as plain data."""
        return {"prior": self.prior_source, "noise": self.noise_source, "forecasts": self.forecasts}


def to_prior_units(parameters: Parameters, values: Any) -> Any:
    """Return values, or rows of them, as natural logarithms where a parameter has a log scale."""
    return np.where(parameters.log, logarithm(values), values)


def choose_deviations(
    parameters: Parameters, stated: Vector, column: str, sigma_range: float = SIGMA_RANGE
) -> tuple[Vector, str]:
    """Return the prior's deviations, and their source. The bounds stand in where none is stated."""
    lower, upper = (
        to_prior_units(parameters, side) for side in (parameters.lower, parameters.upper)
    )
    free, given = parameters.lower < parameters.upper, ~np.isnan(stated)
    sd = np.where(
        given, stated * np.where(parameters.log, DECADE, 1), (upper - lower) / sigma_range
    )
    if unknown := [parameters.names[index] for index in np.flatnonzero(free & np.isinf(sd))]:
        raise ValueError(
            f"A posterior needs a prior, but there is none for {some(unknown)}. In a table of "
            f"parameters, give each a {column}, or both bounds."
        )
    units = ", in log10 for log parameters" * bool(parameters.log[free].any())
    sources = {
        f"the column {column}": free & given,
        f"1/{sigma_range:g} of the range between the bounds": free & ~given,
    }
    return np.where(free, sd, 0.0), f"sd is {_by_source(sources)}{units}"


def choose_noise(
    observations: Observations, stated: Sequence[tuple[str, Vector]]
) -> tuple[Observations, str]:
    """Return the observations with weights of 1 / sd, and the source of those deviations.

    Each takes the first that is `stated` for it, and else 1 / weight. A weight of 0 stays.
    """
    weights, open_rows, sources = observations.weights.copy(), observations.weights > 0, {}
    for source, sd in stated:
        sources[source] = chosen = open_rows & (sd > 0)
        weights[chosen], open_rows = 1 / sd[chosen], open_rows & ~chosen
    plain = bool(np.all(weights[open_rows] == 1))
    sources[f"{'1' if plain else '1 / weight'}, as no standard deviation is given,"] = open_rows
    return replace(observations, weights=weights), f"sd is {_by_source(sources).rstrip(',')}"


def unweighted_names(observations: Observations) -> list[str]:
    """Return the forecasts of a study that names none."""
    return [observations.names[index] for index in np.flatnonzero(observations.weights == 0)]


def _by_source(sources: dict[str, Mask]) -> str:
    counts = {source: int(chosen.sum()) for source, chosen in sources.items() if chosen.any()}
    if len(counts) == 1:
        return next(iter(counts))
    return ", and ".join(f"{source} for {count:,}" for source, count in counts.items())


class Reweighted:
    """A reading whose outputs are those of other weights, for the first so many observations."""

    def __init__(self, reading: Reading, written: Observations, wanted: Observations) -> None:
        self._reading, self._written, self._wanted = reading, written, wanted
        self.factor = reading.factor
        self.labels: dict[str, Any] = reading.labels | {"observations": wanted.to_label()}

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> Noted:
        return self.convert(self._reading(folder, stdout, x))

    def convert(self, found: Noted) -> Noted:
        """Return what the reading gave, for the other weights."""
        simulated = self._written.to_simulated(found.outcome)[: self._wanted.values.size]
        return Noted(self._wanted.to_outputs(simulated), found.notes)
