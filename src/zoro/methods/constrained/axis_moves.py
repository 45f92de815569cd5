"""Columns of the queried rows' Jacobian by finite differences, around queries that fail."""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.offsets import one_point, parabola, three_points
from zoro.methods.constrained.rows import Evaluation, Rows
from zoro.sensing.probes import along_axes

# What a failed offset is multiplied by, in turn. Chance failures pass, and so does an edge.
RETRIES = (-1.0, -0.7, -1.0, -0.03, -1.0, -0.001, -1.0)


@dataclass(frozen=True)
class AxisMoves:
    """For each of some variables, an offset and the rows' changes: NaN if every try failed."""

    offsets: Vector
    changes: Matrix

    @property
    def slopes(self) -> Matrix:
        """The one-sided slopes, a row for each variable."""
        return self.changes / np.where(self.offsets != 0, self.offsets, np.inf)[:, None]


def forward(
    rows: Rows,
    point: Evaluation,
    columns: Indices,
    offsets: Vector,
    retries: tuple[float, ...] = RETRIES,
) -> Asking[AxisMoves]:
    """Move each of some variables by about its entry of `offsets`, or as near as works."""
    x, wanted = point.x, np.zeros(point.x.size)
    wanted[columns] = offsets
    taken, changes = offsets.copy(), np.empty((columns.size, rows.queried))
    todo = np.arange(columns.size)
    for factor in (1.0, *retries):
        wanted *= factor
        which = columns[todo]
        taken[todo] = one_point(rows.space, x, wanted)[which]
        answers = yield from rows.ask(along_axes(x, which, x[which] + taken[todo]))
        changes[todo] = answers - point.values[: rows.queried]
        if not (todo := todo[np.isnan(answers[:, 0])]).size:
            break
    return AxisMoves(taken, changes)


def central(
    rows: Rows, point: Evaluation, columns: Indices, intervals: Vector
) -> Asking[tuple[AxisMoves, AxisMoves]]:
    """Move each of some variables twice: to both sides, or to the one side that works."""
    wanted = np.zeros(point.x.size)
    wanted[columns] = intervals
    offsets = np.concatenate([side[columns] for side in three_points(rows.space, point.x, wanted)])
    twice, x = np.tile(columns, 2), point.x
    answers = yield from rows.ask(along_axes(x, twice, x[twice] + offsets))
    changes = answers - point.values[: rows.queried]
    halves = zip(np.split(offsets, 2), np.split(changes, 2), strict=True)
    near, far = (AxisMoves(*half) for half in halves)
    for side, other in ((near, far), (far, near)):
        failed = np.flatnonzero(np.isnan(side.changes[:, 0]))
        # Shorter, so that a retry on the other side does not meet the point that is there.
        shorter = 0.6 * np.minimum(np.abs(side.offsets), np.abs(other.offsets))[failed]
        again = yield from forward(
            rows, point, columns[failed], np.copysign(shorter, side.offsets[failed])
        )
        side.offsets[failed], side.changes[failed] = again.offsets, again.changes
    return near, far


def fit_parabolas(near: AxisMoves, far: AxisMoves) -> tuple[Matrix, Matrix]:
    """Return slopes and curvatures, a row for each variable. One point gives a straight line."""
    slopes, curvatures = parabola(
        near.offsets[:, None], near.changes, far.offsets[:, None], far.changes
    )
    fitted = np.isfinite(slopes)
    straight = np.where(np.isnan(near.changes), far.slopes, near.slopes)
    return np.where(fitted, slopes, straight), np.where(fitted, curvatures, 0.0)
