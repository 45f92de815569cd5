"""The latest probes, kept so that they can be decoded together."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.fit.ladder import Calibration
from zoro.sensing.rows import EMPTY, SPARE, SparseRows

MOST = 600  # Probes that are decoded together: that costs their cube.
CHEAP, NEWS = 64, 0.15  # More than so many are decoded again only when this share of them is new.
LOOSEST = 0.03  # The largest relative misfit of a row that counts as explained.
FAINT = 10.0  # Any entries would explain responses whose energy is within this of their errors'.
CURVATURE = 10.0  # Per unit of scale. It is assumed where the calibration happened to meet none.


@dataclass(frozen=True)
class Readings:
    """Probes of about unit length and their responses."""

    design: Matrix
    responses: Matrix
    energy: Vector
    """Each row's mean squared response."""
    floor: Vector
    """For each row, the misfit that noise and curvature would leave."""
    error: float
    """The relative error of a response, the Jacobian's drift since then included."""

    def explains(self, rows: Indices, misfit: Vector) -> Mask:
        """Return which of some rows have no more misfit than errors account for."""
        return (
            misfit <= 4 * self.floor[rows] + min(3 * self.error, LOOSEST) ** 2 * self.energy[rows]
        )

    def faint(self) -> Mask:
        """Return which rows respond, but hardly more than their errors."""
        return (self.energy > 0) & (self.energy <= FAINT * self.floor)

    def without_tails(self, rows: Indices, found: SparseRows, share: Vector) -> SparseRows:
        """Empty the decoded rows that are not explained and leave over a share of their energy."""
        energy = self.energy[rows]
        good = self.explains(rows, found.misfit) | (found.misfit <= share * energy)
        pattern, values = (
            np.where(good[:, None], found.pattern, EMPTY),
            found.values * good[:, None],
        )
        return SparseRows(pattern, values, np.where(good, found.misfit, energy))

    def variance(self, found: SparseRows) -> Vector:
        """Return about how uncertain the entries of each decoded row are."""
        count, size = self.design.shape
        lengths = np.maximum((found.pattern != EMPTY).sum(axis=1), 1)
        return (
            found.misfit * size / count + self.error**2 * np.sum(found.values**2, axis=1) / lengths
        )


class History:
    """Probes in random directions, each with how far the Jacobian has drifted since."""

    def __init__(self, capacity: int) -> None:
        self._probes: deque[tuple[Vector, Vector, float]] = deque(maxlen=min(capacity, MOST))
        self.drift = 0.0
        """The sum of the Jacobian's relative changes from step to step."""
        self._fresh = self._new = 0

    @property
    def fresh(self) -> int:
        """The number of probes that were made at the centre."""
        return min(self._fresh, len(self._probes))

    def add(self, step: Vector, response: Vector) -> None:
        """Remember a probe at the centre."""
        self._probes.append((step, response, self.drift))
        self._fresh, self._new = self._fresh + 1, self._new + 1

    def age(self, change: float) -> None:
        """Take note that the centre has moved, and the Jacobian changed by a share."""
        self.drift, self._fresh = self.drift + change, 0

    def clear(self) -> None:
        """Forget the probes."""
        self._probes.clear()
        self._fresh = 0

    def due(self, calibration: Calibration) -> int:
        """Return how many of the latest probes to decode now, which may be none.

        It is the number that holds the most information, n log(1 + 1 / error²), given their drift.
        """
        errors = np.array([self.drift - drift for *_, drift in reversed(self._probes)])
        errors = np.maximum(errors, max(calibration.error, LOOSEST / 3))
        count = int(np.argmax(np.append(0, np.arange(1, errors.size + 1) * np.log1p(errors**-2))))
        if count <= 2 * SPARE or (count > CHEAP and self._new < NEWS * count):
            return 0
        self._new = 0
        return count

    def read(self, count: int, calibration: Calibration) -> Readings:
        """Return the latest probes, less the strong common part that they have in a corner."""
        steps, responses, drifts = map(np.array, zip(*list(self._probes)[-count:], strict=True))
        lengths = np.linalg.norm(steps, axis=1, keepdims=True)
        design, responses = steps / lengths, responses / lengths
        values, vectors = np.linalg.eigh(design @ design.T)
        usual = np.median(values)
        mixing = (vectors / np.sqrt(np.maximum(values, usual))).T
        design, responses = mixing @ design, mixing @ responses
        error = max(calibration.error, 0.0 if calibration.noisy else CURVATURE * calibration.radius)
        error += self.drift - drifts[0]
        energy = np.mean(responses**2, axis=0)
        floor = 2 * calibration.noise**2 * np.mean(lengths**-2.0) / usual
        return Readings(
            design, responses, energy, floor + min(error, LOOSEST / 3) ** 2 * energy, error
        )

    def output_range(self, calibration: Calibration, rows: Mask) -> Matrix | None:
        """Return orthonormal rows that span the range of some outputs, if it has been found.

        It has if the last few probes at the centre brought no new direction of those outputs.
        """
        if self.fresh <= SPARE + 1:
            return None
        readings = self.read(self.fresh, calibration)
        responses = readings.responses[:, rows]
        values, vectors = np.linalg.eigh(responses @ responses.T)
        clear = values > self.fresh * readings.floor[rows].sum() + 1e-14 * values[-1]
        if clear[SPARE]:
            return None
        return (vectors[:, clear] / np.sqrt(values[clear])).T @ responses

    def latest(self) -> list[tuple[Vector, Vector]]:
        """Return the probes at the centre, each with its response."""
        return [probe[:2] for probe in list(self._probes)[len(self._probes) - self.fresh :]]
