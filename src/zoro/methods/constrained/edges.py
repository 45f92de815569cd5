"""Edges beyond which queries fail. They hold back only the variables that cause the failures."""

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.row_model import RowModel
from zoro.methods.constrained.rows import Evaluation, Rows
from zoro.sensing.probes import along_axes

JITTER = 1e-6  # Of a move. A simulator that fails at odd points would fail at the same one again.
BISECTIONS = 12  # They find an edge to a four-thousandth of the step that crossed it.


class Edges:
    """Bounds that the objective has and the user did not give. They hold until `clear`."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.clear()

    def clear(self) -> None:
        """Forget the edges, which may move with the other variables."""
        size = self._rows.space.size
        self._lower, self._upper = np.full(size, -np.inf), np.full(size, np.inf)

    def confine(self, model: RowModel) -> None:
        """Keep a model's steps within the edges."""
        x, columns = model.centre.x[model.columns], model.columns
        model.left = np.maximum(model.left, np.minimum(self._lower[columns] - x, 0))
        model.right = np.minimum(model.right, np.maximum(self._upper[columns] - x, 0))

    def hinder(self, x: Vector) -> bool:
        """Return whether a point is at an edge."""
        rounding = 4 * np.spacing(np.abs(x))
        return bool(np.any((x - rounding <= self._lower) | (x + rounding >= self._upper)))

    def locate(self, centre: Evaluation, failed: Vector) -> Asking[bool]:
        """Find the variables whose part of a failed step fails alone. Return whether any does."""
        guilty = np.flatnonzero(failed != centre.x)
        guilty = guilty[
            (yield from self._fails(centre.x, guilty, failed[guilty], self._rows.streak))
        ]
        inside, outside = centre.x[guilty], failed[guilty]
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            fails = yield from self._fails(centre.x, guilty, middle, self._rows.streak - 2)
            inside, outside = np.where(fails, inside, middle), np.where(fails, middle, outside)
        upward = outside > inside
        self._upper[guilty[upward]], self._lower[guilty[~upward]] = inside[upward], inside[~upward]
        return bool(guilty.size)

    def _fails(self, x: Vector, columns: Indices, values: Vector, tries: int) -> Asking[Mask]:
        """Return which variables fail every time at about their values."""
        fails = np.ones(columns.size, bool)
        for turn in range(tries):
            near = values + turn * JITTER * (x[columns] - values)
            answers = yield from self._rows.ask(along_axes(x, columns[fails], near[fails]))
            fails[fails] = np.isnan(answers[:, 0])
        return fails
