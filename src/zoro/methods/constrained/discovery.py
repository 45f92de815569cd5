"""Which of many variables the queried rows depend on, from probes that move many at once.

Slopes are decoded as `least_squares` decodes them: first the columns that rows share, then each
row's own entries. Effects that are not slopes are found by halving the group.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Asking, Task
from zoro.methods.constrained.offsets import reachable, shortest
from zoro.methods.constrained.rows import Evaluation, Rows
from zoro.sensing.columns import shared_columns
from zoro.sensing.probes import Probes
from zoro.sensing.rows import EMPTY, pursue_rows

OPENING = 12  # The first probes. Each further round adds a quarter.
MOST = 600  # Probes beyond which decoding takes too long.
GROUPS = 8192  # More variables than this move in groups, and the groups found are searched again.
DECODED = 16  # Rows beyond this many are mixed into as many, which keeps their columns.
EXPLAINED = 1e-4  # The share of a row's squared responses that its entries may leave.
PATIENT = 24  # Beyond this many probes that share grows, so that a long tail's head is taken,
HEAD = 0.1  # up to this. The watch on the idle variables finds the rest when it counts.


@dataclass(frozen=True)
class Dense:
    """Too many variables matter. The probes' moves and the rows' changes may serve a sweep."""

    moves: Matrix
    changes: Matrix


class Prober:
    """Moves some variables at once, each by up to its entry of `intervals`, within the bounds."""

    def __init__(
        self, rows: Rows, task: Task, point: Evaluation, columns: Indices, intervals: Vector
    ) -> None:
        self._rows, self._task, self._point = rows, task, point
        self._columns, self._intervals = columns, intervals
        space, x = rows.space, point.x
        intervals = np.maximum(intervals, 16 * shortest(space, x))[columns]
        low = np.maximum(space.lower[columns] - x[columns], -intervals)
        high = np.minimum(space.upper[columns] - x[columns], intervals)
        self._middle, self._amplitude = (low + high) / 2, (high - low) / 2

    def effects(self) -> Asking[Vector]:
        """Return the size of each row's change in one probe. It is NaN if that failed."""
        return np.abs((yield from self._respond(self._draw(1, self._columns.size)))[0])

    def halve(self, threshold: Vector) -> Asking[Indices]:
        """Return the variables that change some row by more than its threshold, in any way."""
        x, space, columns = self._point.x, self._rows.space, self._columns
        offsets = self._middle + self._amplitude * self._draw(1, columns.size)[0]
        groups = [np.arange(columns.size)]
        while groups and groups[0].size > 1 and len(groups) < MOST // 2:
            halves = [half for group in groups for half in np.array_split(group, 2) if half.size]

            def build(index: int, halves: list[Indices] = halves) -> Vector:
                moves = np.zeros(x.size)
                moves[columns[halves[index]]] = offsets[halves[index]]
                return x + reachable(space, x, moves)

            changes = yield from self._changes(Probes(len(halves), build))
            loud = np.flatnonzero(~(np.abs(changes) <= threshold).all(axis=1))
            groups = sorted((halves[index] for index in loud), key=len, reverse=True)
        return columns[np.sort(np.concatenate([np.empty(0, np.intp), *groups]))]

    def discover(self, noise: Vector, paired: bool) -> Asking[Indices | Dense]:
        """Add probes until few variables explain every row, or a sweep would cost little more.

        `paired` probes go both ways, which cancels the curvature that wide intervals meet.
        """
        columns, rng = self._columns, self._task.rng
        if columns.size <= GROUPS:
            return (yield from self._decode(noise, paired, np.arange(columns.size)))
        groups = rng.permutation(columns.size) % GROUPS
        # Unequal moves, so that the slopes within a group do not cancel.
        self._amplitude = self._amplitude * rng.uniform(0.5, 1, columns.size)
        members = yield from self._decode(noise, paired, groups)
        if isinstance(members, Dense) or members.size < 3 * OPENING:
            return members
        prober = Prober(self._rows, self._task, self._point, members, self._intervals)
        found = yield from prober.discover(noise, paired)
        return members if isinstance(found, Dense) else found

    def _decode(self, noise: Vector, paired: bool, groups: Indices) -> Asking[Indices | Dense]:
        size, batch_size = groups.max() + 1, self._task.batch_size
        design, changes = np.empty((0, size)), np.empty((0, noise.size))
        limit, asked = min(groups.size // 3, MOST), 0
        while asked < limit:
            count = -(-max(OPENING - asked, asked // 4) // batch_size) * batch_size
            more = self._draw(count := min(count, limit - asked), size)
            # The first round has two opposite probes and the middle, which show the curvature.
            others = -more if paired else -more[:3] * [[1], [1], [0]] if not asked else more[:0]
            responses = yield from self._respond(np.vstack([more, others]), groups)
            responses, opposite = responses[:count], responses[count:]
            if paired:
                responses = (responses - opposite) / 2
            elif not asked:
                bends = (responses[:2] + opposite[:2]) / 2 - opposite[2]
                noise = np.fmax(noise, np.fmax(*np.abs(bends)))
            worked, asked = ~np.isnan(responses[:, 0]), asked + count
            if not worked.any():
                break
            design = np.vstack([design, more[worked]])
            changes = np.vstack([changes, responses[worked]])
            if (found := decode(design, changes, noise, self._task.rng)) is not None:
                return self._columns[np.isin(groups, found)]
        kept = len(design) * (size == groups.size and not paired)
        return Dense(self._middle + self._amplitude * design[:kept, groups], changes[:kept])

    def _draw(self, count: int, size: int) -> Matrix:
        rng = self._task.rng
        return rng.choice([-1.0, 1.0], (count, size)) * rng.uniform(0.7, 1, (count, size))

    def _respond(self, design: Matrix, groups: Indices | slice = slice(None)) -> Asking[Matrix]:
        """Return the rows' changes at the middle plus each row of `design` times the amplitude."""
        space, x = self._rows.space, self._point.x

        def build(index: int) -> Vector:
            offsets = np.zeros(x.size)
            offsets[self._columns] = self._middle + self._amplitude * design[index][groups]
            return x + reachable(space, x, offsets)

        return (yield from self._changes(Probes(len(design), build)))

    def _changes(self, probes: Probes) -> Asking[Matrix]:
        return (yield from self._rows.ask(probes)) - self._point.values[: self._rows.queried]


def decode(
    design: Matrix, changes: Matrix, noise: Vector, rng: np.random.Generator
) -> Indices | None:
    """Return the columns of the design that explain every row's changes, if few do."""
    if len(design) < OPENING // 2:
        return None
    design, changes = _without_mean(design), _without_mean(changes)
    spread = np.hypot.reduce(changes, axis=0) / np.sqrt(len(changes))
    heard = spread > 2 * noise
    if not heard.any():
        return np.empty(0, np.intp)
    responses, floor = changes[:, heard] / spread[heard], (noise[heard] / spread[heard]) ** 2
    if floor.size > DECODED:
        mixing = rng.standard_normal((floor.size, DECODED)) / np.sqrt(floor.size)
        responses, floor = responses @ mixing, floor @ mixing**2
    floor, allowed = floor + EXPLAINED**2, min(EXPLAINED * max(len(design) / PATIENT, 1) ** 4, HEAD)
    found = shared_columns(design, responses, floor) if floor.size > 1 else np.empty(0, np.intp)
    for _ in range(2):  # What one row has found helps the others.
        rows = pursue_rows(design, responses, floor, np.tile(found, (floor.size, 1)))
        found = np.unique(rows.pattern[rows.pattern != EMPTY])
        if np.all(rows.misfit <= 4 * floor + allowed):
            return found
        if not 0 < found.size < len(design) / 2:
            break
    return None


def _without_mean(rows: Matrix) -> Matrix:
    """Return one row fewer, orthogonally combined so that what all have in common is gone."""
    count = len(rows)
    return rows[1:] - (rows.sum(axis=0) + np.sqrt(count) * rows[0]) / (count + np.sqrt(count))
