"""How well a calibration fits, by group and by observation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.evaluation.external.observations import NO_GROUP, Observations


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
        weights, errors = self.observations.weights, self.simulated - self.observations.values
        return np.where(weights > 0, weights * errors, 0.0) ** 2

    def worst(self, count: int) -> Indices:
        """Return the observations that add most to phi, the worst first."""
        order = np.argsort(-self.shares, kind="stable")
        return order[self.observations.weights[order] > 0][:count]

    def groups(self) -> dict[str, dict[str, float]]:
        """Return each group's count of weighted observations, phi and unweighted RMS error."""
        used = np.flatnonzero(self.observations.weights)
        names, member = np.unique(np.array(self.observations.groups)[used], return_inverse=True)
        errors = (self.simulated - self.observations.values)[used]
        counts, phis = np.bincount(member), np.bincount(member, self.shares[used])
        spreads = np.sqrt(np.bincount(member, errors**2) / counts)
        return {
            str(names[group]): {"count": counts[group], "phi": phis[group], "rms": spreads[group]}
            for group in np.argsort(-phis, kind="stable")
        }
