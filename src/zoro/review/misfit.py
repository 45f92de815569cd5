"""How well a calibration fits, by group and by observation."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.evaluation.external.observations import NO_GROUP, Observations


class Curve(NamedTuple):
    """A measured series beside its simulated values, in the order of time."""

    name: str
    unit: str
    key: str
    axis: str
    """The kind of its times, which are in seconds unless they are plain numbers."""
    times: Vector
    measured: Vector
    simulated: Vector
    weights: Vector

    @property
    def phi(self) -> float:
        """What it adds to phi."""
        return float(np.nansum((self.weights * (self.simulated - self.measured)) ** 2))


@dataclass(frozen=True)
class Misfit:
    """Observations beside what one run simulated."""

    observations: Observations
    simulated: Vector
    is_measured: bool = True
    """False for the library's residuals, which stand here as simulated values of zeros."""

    @classmethod
    def of(cls, outputs: Vector, label: dict[str, Any] | None) -> "Misfit":
        """Return the misfit of a query's outputs, given any observations in the checkpoint."""
        if label is not None:
            observations = Observations.from_label(label)
            return cls(observations, observations.to_simulated(outputs))
        names, size = [f"r[{index}]" for index in range(outputs.size)], outputs.size
        zeros = Observations(names, np.zeros(size), np.ones(size), [NO_GROUP] * size)
        return cls(zeros, outputs, is_measured=False)

    @property
    def shares(self) -> Vector:
        """What each observation adds to phi."""
        weights, errors = self.observations.weights, self.observations.errors(self.simulated)
        return np.where(weights > 0, weights * errors, 0.0) ** 2

    def curves(self, labels: list[dict[str, Any]]) -> list[Curve]:
        """Return the series that a checkpoint describes, with which the observations end."""
        each, parts = self.observations, dict[tuple[str, ...], list[Any]]()
        start = each.values.size - sum(len(label["times"]) for label in labels)
        for label in labels:
            own = slice(start, start := start + len(label["times"]))
            part = label["times"], each.values[own], self.simulated[own], each.weights[own]
            parts.setdefault(tuple(label[key] for key in Curve._fields[:4]), []).append(part)
        joined = {names: np.hstack(each) for names, each in parts.items()}
        return [
            Curve._make([*names, *rows[:, np.argsort(rows[0], kind="stable")]])
            for names, rows in joined.items()
        ]

    def worst(self, count: int) -> Indices:
        """Return the observations that add most to phi, the worst first."""
        order = np.argsort(-self.shares, kind="stable")
        return order[self.observations.weights[order] > 0][:count]

    def groups(self) -> dict[str, dict[str, float]]:
        """Return each group's count of weighted observations, phi and unweighted RMS error."""
        used = np.flatnonzero(self.observations.weights)
        names, member = np.unique(np.array(self.observations.groups)[used], return_inverse=True)
        errors = self.observations.errors(self.simulated)[used]
        counts, phis = np.bincount(member), np.bincount(member, self.shares[used])
        spreads = np.sqrt(np.bincount(member, errors**2) / counts)
        return {
            str(names[group]): {"count": counts[group], "phi": phis[group], "rms": spreads[group]}
            for group in np.argsort(-phis, kind="stable")
        }
