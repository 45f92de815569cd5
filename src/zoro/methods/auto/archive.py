"""Evaluations that no probe has brought: those of a warm start, and those that came late."""

import numpy as np

from zoro.arrays import MEMORY_CAP, Indices, Matrix, Vector
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import at_points
from zoro.sensing.pursuit import pursue

MOST = 500  # As many as a model holds. The nearest are kept.
STRAY = 0.05  # The share of the points that may have moved a variable just to try it.
UNMOVED = 1e-3  # A move of this share of the largest is only a probe's.
MOVED = 0.75  # A search that has moved a larger share of the variables has not told them apart.
FEWEST_ROWS = 8  # From fewer, a sparse fit can tell nothing.


class EarlierQueries:
    """Turns such evaluations into leads for discovery and into data for the model."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.points: Matrix = np.empty((0, state.x.size))
        self.values: Vector = np.empty(0)

    def collect(self) -> bool:
        """Take in what has come since the last call. Return whether there was anything."""
        if (new := self._state.task.unasked()) is None:
            return False
        points, values = np.vstack([self.points, new.points]), np.append(self.values, new.values)
        most = min(MOST, max(2 * MEMORY_CAP // self._state.x.nbytes, 1))
        kept = np.argsort(self._distances(points, self._state.x))[:most]
        self.points, self.values = points[kept], values[kept]
        return True

    def leads(self) -> Indices:
        """Return the variables that an earlier search has found, or else those of a sparse fit."""
        if (found := self.searched()) is not None:
            return found
        return self._fitted() if self.values.size >= FEWEST_ROWS else np.empty(0, np.intp)

    def searched(self) -> Indices | None:
        """Return the variables that an earlier search has moved, if it left the others alone."""
        if self.values.size < FEWEST_ROWS:
            return None
        moves = np.ptp(np.quantile(self.points, [STRAY, 1 - STRAY], axis=0), axis=0)
        moves /= self._state.space.scale
        moved = moves > UNMOVED * moves.max()
        return np.flatnonzero(moved) if 0 < moved.mean() <= MOVED else None

    def _fitted(self) -> Indices:
        """Return the support of a sparse fit, in which the densest points count most."""
        middle = int(np.argmin(self._distances(self.points, np.median(self.points, axis=0))))
        distances = self._distances(self.points, self.points[middle])
        # The curvature's error grows with the distance, so far points count for less.
        weights = 1 / np.maximum(distances, np.median(distances) or 1.0) ** 2
        weights /= weights.max()
        rows = (self.points - self.points[middle]) / self._state.space.scale * weights[:, None]
        changes = (self.values - self.values[middle]) * weights
        sizes = np.linalg.norm(rows, axis=0)
        rows *= np.sqrt(len(rows)) / np.where(sizes > 0, sizes, np.inf)
        start = np.empty(0, np.intp)
        fit = pursue(
            lambda i: rows[:, i], lambda r: r @ rows, changes, sizes > 0, self._state.sigma, start
        )
        return np.sort(fit.support)

    def projected(self, indices: Indices) -> Asking[tuple[Matrix, Vector, Vector]]:
        """Return the points in some variables alone, their values, and the errors that this makes.

        If the points differ from x in other variables, one query tells how much that matters.
        """
        state, points = self._state, self.points[:, indices]
        others = self.points.copy()
        others[:, indices] = state.x[indices]
        distances = self._distances(others, state.x)
        if not distances.any():
            return points, self.values, distances
        far = int(np.argmax(distances))
        (value,) = yield from state.ask(at_points([state.with_values(indices, points[far])]))
        errors = abs(value - self.values[far]) * distances / distances[far]
        usable = (distances == 0) | ~np.isnan(errors)
        return points[usable], self.values[usable], np.nan_to_num(errors[usable])

    def _distances(self, points: Matrix, centre: Vector) -> Vector:
        return np.linalg.norm((points - centre) / self._state.space.scale, axis=1)
