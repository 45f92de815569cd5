"""What a run has shown across its restarts: its best points, its way and its active variables."""

import math
from dataclasses import replace

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Iterate, Task
from zoro.sensing.probes import Probes


class Trail:
    """Watches the iterates and the queries go by.

    Attributes:
        last: The latest iterate.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self.last = iterate_at(task, task.x0, task.value0, task.outputs0)
        self._marks, self._marked = [task.x0, task.x0], 0  # The first iterate is some way back.
        self._known: Indices = np.empty(0, np.intp)  # Active before the last restart.
        self.forget_best()
        self._weigh(self.last)

    @property
    def active(self) -> Indices:
        """The variables that have mattered so far."""
        return self._known if self.last.active is None else self.last.active

    @property
    def way(self) -> list[Vector]:
        """An iterate some way back, if there is one but the start."""
        return [] if self._marks[0] is self._task.x0 else self._marks[:1]

    def best(self) -> Iterate:
        """Return the lowest feasible point whose value is no estimate, or else the last one."""
        return self.best_query() or self._best or self.last

    def best_query(self) -> Iterate | None:
        """Return the lowest feasible query, if it is lower than every iterate."""
        lower = self._lowest is not None and self._lowest[0][0] < self._best_total
        return self.lowest_query() if lower else None

    def lowest_query(self) -> Iterate | None:
        """Return the lowest feasible query."""
        if self._lowest is None:
            return None
        row, point = self._lowest
        x = point.clip(self._task.space.lower, self._task.space.upper)
        return iterate_at(self._task, x, row[0], row[1:])

    def forget_best(self) -> None:
        """Drop the values seen so far, since some of them were wrong."""
        self._best: Iterate | None = None
        self._best_total = math.inf
        self._lowest: tuple[Vector, Vector] | None = None  # A query's row, and its point.

    def restart(self) -> None:
        """Keep the active variables, which the next search will not know of."""
        self._known = self.active

    def add_iterate(self, iterate: Iterate, queries: int) -> Iterate:
        """Take in an iterate, and return it with all the variables that have mattered."""
        if iterate.active is None:
            iterate = replace(iterate, active=self.last.active)
        elif self._known.size:
            iterate = replace(iterate, active=np.union1d(self._known, iterate.active))
        self.last = iterate
        self._weigh(iterate)
        if 4 * queries > 5 * self._marked:
            self._marks, self._marked = [self._marks[1], iterate.x], queries
        return iterate

    def add_queries(self, probes: Probes, rows: Matrix) -> None:
        """Take in a batch. Under a regularizer no probe counts: it may be outside r's domain."""
        task = self._task
        bar = math.inf if self._lowest is None else self._lowest[0][0]
        lower = np.flatnonzero(rows[:, 0] < bar)[: 0 if task.space.regularized else None]
        for position in lower[np.argsort(rows[lower, 0], kind="stable")].tolist():
            row, point = rows[position], probes.build(position)  # A recipe is not valid later.
            if not task.constraints or task.constraints.feasible(
                task.space.confine(point.copy()), row[1:]
            ):
                self._lowest = row.copy(), point
                return

    def _weigh(self, iterate: Iterate) -> None:
        total = iterate.value + self._task.space.penalty(iterate.x)
        if iterate.feasible and not iterate.random and total <= self._best_total:
            self._best, self._best_total = iterate, total


def iterate_at(task: Task, x: Vector, value: float, outputs: Vector | None) -> Iterate:
    """Return a query as an iterate. No method has judged it, so feasibility is strict."""
    iterate = Iterate(x, float(value), outputs=None if task.outputs0 is None else outputs)
    if not task.constraints:
        return iterate
    whole = task.space.embed(x)
    violation = task.constraints.violation(whole, outputs)
    return replace(iterate, violation=violation, feasible=task.constraints.feasible(whole, outputs))
