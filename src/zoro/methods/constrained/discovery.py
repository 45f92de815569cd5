"""Which of many variables the queried rows depend on, from probes that move them all at once.

The decoders are those of `least_squares`: one for the columns that rows share, and one for each
row's own entries.
"""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.problem import Point, Problem
from zoro.methods.constrained.stencil import reachable, shortest
from zoro.sensing.columns import shared_columns
from zoro.sensing.probes import Probes
from zoro.sensing.rows import EMPTY, pursue_rows

OPENING = 12  # The first probes. Each further round adds a quarter.
MOST = 600  # Probes beyond which decoding takes too long. They find some 150 variables.
GROUPS = 8192  # More variables than this move in groups, and the groups found are searched again.
DECODED = 16  # Rows beyond this many are mixed into as many, which keeps their columns.
EXPLAINED = 1e-4  # The share of a row's squared responses that its entries may leave.


@dataclass(frozen=True)
class Discovery:
    """The variables found, or None if too many matter; and the probes, which may serve again."""

    columns: Indices | None
    moves: Matrix
    changes: Matrix


class Prober:
    """Moves some variables at once, each by up to its interval, within the bounds."""

    def __init__(self, problem: Problem, point: Point, columns: Indices, intervals: Vector) -> None:
        self._problem, self._point, self.columns = problem, point, columns
        space, x = problem.space, point.x
        intervals = np.maximum(intervals, 16 * shortest(space, x))[columns]
        low = np.maximum(space.lower[columns] - x[columns], -intervals)
        high = np.minimum(space.upper[columns] - x[columns], intervals)
        self.middle, self.amplitude = (low + high) / 2, (high - low) / 2

    def respond(self, design: Matrix, groups: Indices | None = None) -> Asking[Matrix]:
        """Return the rows' changes at the middle plus each row of `design` times the amplitude."""
        space, x = self._problem.space, self._point.x

        def build(index: int) -> Vector:
            row = design[index] if groups is None else design[index][groups]
            offsets = np.zeros(x.size)
            offsets[self.columns] = self.middle + self.amplitude * row
            return x + reachable(space, x, offsets)

        answers = yield from self._problem.ask(Probes(len(design), build))
        return answers - self._point.values[: self._problem.queried]


def discover(
    problem: Problem,
    point: Point,
    columns: Indices,
    intervals: Vector,
    noise: Vector,
    paired: bool,
    batch_size: int,
    rng: np.random.Generator,
) -> Asking[Discovery]:
    """Add probes until few variables explain every row, or a sweep would cost little more.

    `paired` probes go both ways, which cancels the curvature that wide intervals meet.
    """
    prober = Prober(problem, point, columns, intervals)
    size = min(columns.size, GROUPS)
    groups = rng.permutation(columns.size) % size if size < columns.size else None
    if groups is not None:  # So that the slopes within a group do not cancel.
        prober.amplitude = prober.amplitude * rng.uniform(0.5, 1, columns.size)
    design, changes = np.empty((0, size)), np.empty((0, problem.queried))
    limit, asked, found = min(columns.size // 3, MOST), 0, None
    while found is None and asked < limit:
        count = -(-max(OPENING - asked, asked // 4) // batch_size) * batch_size
        count = min(count, limit - asked)
        more = rng.choice([-1.0, 1.0], (count, size)) * rng.uniform(0.7, 1, (count, size))
        responses = yield from prober.respond(np.vstack([more, -more]) if paired else more, groups)
        if paired:
            responses = (responses[:count] - responses[count:]) / 2
        worked, asked = ~np.isnan(responses[:, 0]), asked + count
        if not worked.any():
            break
        design, changes = np.vstack([design, more[worked]]), np.vstack([changes, responses[worked]])
        found = decode(design, changes, noise, rng)
    if groups is None or found is None:
        moves = prober.middle + prober.amplitude * design if groups is None else np.empty((0, 0))
        return Discovery(None if found is None else columns[found], moves, changes)
    members = columns[np.isin(groups, found)]
    inner = yield from discover(problem, point, members, intervals, noise, paired, batch_size, rng)
    return Discovery(members if inner.columns is None else inner.columns, design[:0], changes[:0])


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
    floor = floor + EXPLAINED**2
    found = shared_columns(design, responses, floor) if floor.size > 1 else np.empty(0, np.intp)
    for _ in range(2):  # What one row has found helps the others.
        rows = pursue_rows(design, responses, floor, np.tile(found, (floor.size, 1)))
        found = np.unique(rows.pattern[rows.pattern != EMPTY])
        if np.all(rows.misfit <= 4 * floor + EXPLAINED):
            return found
        if not 0 < found.size < len(design) / 2:
            break
    return None


def _without_mean(rows: Matrix) -> Matrix:
    """Return one row fewer, orthogonally combined so that what all have in common is gone."""
    count = len(rows)
    return rows[1:] - (rows.sum(axis=0) + np.sqrt(count) * rows[0]) / (count + np.sqrt(count))
