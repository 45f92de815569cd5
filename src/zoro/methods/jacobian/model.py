"""The Jacobian at a centre that moves: its last measurement, and a regression of what that leaves.

    outputs(x) = outputs(centre) + entries u + remainder(u),   u = (x − centre) / scale

A closed row's remainder is regressed on its own variables, and the others' on all of them.
"""

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.jacobian.dense_rows import DenseRows, metric_of
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.measurement import Measurement
from zoro.methods.jacobian.sparse_rows import corrected
from zoro.methods.regression.kernel import Variances
from zoro.sensing.rows import EMPTY

NUMBERS = 2**25  # In the queries that are kept,
FEWEST, MOST_KEPT = 32, 1500  # within these limits on their count. A fit costs its cube.
PER_VARIABLE, BEYOND = 4, 150  # Queries in a fit, but no more than so many beyond the variables.
SHARED = 2  # Rows share their variables if those are at most this many times a usual row's.
WILD = 100.0  # A query is left out if it is this much steeper than three in four.
STRETCH = 0.3  # Narrow probes stand in the regression as if this share of the radius away.
# A step is damped by a share of the slopes' variance, since the next step can undo most errors:
CAUTION = 0.3  # where the queries span all the variables,
CAUTION_SPAN = 0.03  # within a smaller span, and outside it after a whole Jacobian was measured.
PRIOR = Variances(dense=1e-2, squares=1e-2, misfit=1e-3, noise=1e-7)  # For the first radius.
# Once a Jacobian is measured, slopes are what is left of it, and curvature is as large as they.
REMAINING = Variances(dense=0.1, squares=0.1, misfit=1e-2, noise=1e-8)


def capacity(rows: int, size: int) -> int:
    """Return how many queries are kept."""
    return max(FEWEST, min(MOST_KEPT, NUMBERS // (rows + size)))


class JacobianModel:
    """Keeps queries, and estimates the Jacobian from those near a centre.

    Attributes:
        measurement: The last one, which may hold nothing.
        dense: The last regression of the rows that are not sparse, if there was one.
        rows: Those rows.
        columns: Their variables.
    """

    def __init__(self, measurement: Measurement, outputs: Vector) -> None:
        self._points, self._outputs = [measurement.x], [outputs]
        self._variances = REMAINING if measurement.complete else PRIOR
        self._radius = 0.0  # For which the variances hold.
        self._metric: Matrix | None = None
        self.dense: DenseRows | None = None
        self._take(measurement)

    def __len__(self) -> int:
        return len(self._points)

    def add(self, point: Vector, outputs: Vector) -> None:
        """Keep a query, unless it failed."""
        if not np.isnan(outputs).any():
            self._points.append(point)
            self._outputs.append(outputs)

    def adopt(
        self, measurement: Measurement, outputs: Vector, scale: Vector, radius: float
    ) -> None:
        """Take a new measurement, whose point has these `outputs`.

        The kernel's misfit is independent at each query, and would hide the differences between
        narrow probes as soon as the centre left them. So those are stretched along their slopes.
        """
        for step, response in zip(measurement.steps, measurement.responses, strict=True):
            factor = max(1.0, STRETCH * radius / np.sqrt(np.mean(step**2)))
            self.add(measurement.x + factor * scale * step, outputs + factor * response)
        self._take(measurement)

    def estimate(
        self, x: Vector, outputs: Vector, scale: Vector, radius: float, noise: Vector
    ) -> Estimate:
        """Return the Jacobian at x. `noise` is each row's, as far as it has been measured."""
        measurement, entries, self.dense = self.measurement, self.measurement.entries, None
        if x is measurement.x and measurement.complete:
            return Estimate.exact(entries)
        offsets, changes = self._nearby(x, outputs, scale)
        remainders = changes - (entries @ offsets.T).T
        if not self.rows.all() and np.any(x != measurement.x):
            drift = np.linalg.norm(remainders) / (np.linalg.norm(changes) or 1.0)
            way, relative = (x - measurement.x) / scale, noise / max(drift, 1e-9)
            pattern = corrected(measurement.pattern, offsets, remainders, relative, way)
            entries = pattern.matrix(x.size)
        offsets, radius = offsets[:, self.columns], radius * np.sqrt(self.columns.size)
        if not (self.rows.any() and offsets.any()):
            return Estimate.exact(entries)
        variances = self._variances.rescaled(radius / (self._radius or radius)).limited()
        self.dense = DenseRows(offsets, remainders[:, self.rows], variances, radius, self._metric)
        self._variances, self._radius = self.dense.variances, radius
        if len(self.dense.basis) == self.columns.size:
            self._metric = metric_of(self.dense.slopes.T + entries[self.rows][:, self.columns])
        return self._joined(entries, self.dense)

    def bend(self, step: Vector) -> Vector:
        """Return what the outputs are expected to have beyond their linear part, after a step."""
        bend = np.zeros(self.rows.size)
        if self.dense is not None:
            bend[self.rows] = self.dense.bend(step[self.columns])
        return bend

    def _take(self, measurement: Measurement) -> None:
        self.measurement, pattern, self._metric = measurement, measurement.pattern, None
        self.dense = None
        self.rows: Mask = ~pattern.closed
        self.columns: Indices = np.arange(measurement.x.size)
        if pattern.closed.all() and pattern.lengths.any():
            used = np.unique(pattern.columns[pattern.columns != EMPTY])
            if used.size <= SHARED * np.mean(pattern.lengths[pattern.lengths > 0]):
                self.rows, self.columns = pattern.closed, used

    def _nearby(self, x: Vector, outputs: Vector, scale: Vector) -> tuple[Matrix, Matrix]:
        """Return the nearest queries' offsets and changes, and drop those beyond the capacity."""
        offsets, size = (np.array(self._points) - x) / scale, self.columns.size
        distances = np.linalg.norm(offsets[:, self.columns], axis=1)
        order = np.argsort(distances, kind="stable")[: capacity(outputs.size, x.size)]
        self._points = [self._points[i] for i in order]
        self._outputs = [self._outputs[i] for i in order]
        order = order[: min(PER_VARIABLE * size + 10, size + BEYOND)]
        changes = np.array(self._outputs[: order.size]) - outputs
        tame = _is_tame(distances[order], changes, outputs)
        return offsets[order[tame]], changes[tame]

    def _joined(self, entries: Matrix | sparse.csr_array, dense: DenseRows) -> Estimate:
        """Return the entries plus the dense rows' slopes, with what is in doubt of those."""
        rows, size = entries.shape
        if self.columns.size < size:
            placed = sparse.identity(size, format="csr")[self.columns]
            change = sparse.csr_array(dense.slopes.T @ dense.basis) @ placed
            return Estimate.exact(sparse.csr_array(change + entries))
        slopes, unknown, caution = np.zeros((len(dense.basis), rows)), np.zeros(rows), CAUTION
        slopes[:, self.rows] = dense.slopes
        if len(dense.basis) < size:
            caution = CAUTION_SPAN
            unknown[self.rows] = dense.spread * (caution if self.measurement.complete else 1.0)
        covariance = caution * dense.spread.sum() * dense.covariance
        return Estimate(entries, slopes, dense.basis, unknown, covariance)


def _is_tame(distances: Vector, changes: Matrix, outputs: Vector) -> Mask:
    """Return which queries to regress: not a stray output, or one from far up an exponential."""
    sizes = np.linalg.norm(changes, axis=1)
    slopes = sizes / np.where(distances > 0, distances, np.inf)
    usual = np.quantile(slopes, 0.75, method="lower") or np.inf
    return (slopes <= WILD * usual) | (sizes <= 10 * np.linalg.norm(outputs))
