"""Slopes by differences: along each axis, or along groups of axes that share no row."""

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.rows import EPS, MISS, Evaluation, Rows
from zoro.methods.measure.line import toward_room
from zoro.sensing.probes import Probes, along_axes
from zoro.space import Space

RESOLUTION = 64 * EPS  # The shortest interval, as a share of |x|.
# What a failed offset is multiplied by, in turn. Chance failures pass, and so does an edge.
RETRIES = (-1.0, -0.7, -1.0, -0.03, -1.0, -0.001, -1.0)
WORTHWHILE = 0.6  # The most probes, as a share of a sweep's, for which a failed test is risked.
STRAIGHT = 1e-5  # A row that a step has bent by less than this share of its terms may be linear.
AGREEMENT = 1e-3  # The share of its terms by which a row may miss the testing probe.
FAILURES = 3  # Failed tests after which the pattern is taken to keep changing.


def shortest(space: Space, x: Vector) -> Vector:
    """Return the shortest interval in each variable that the objective can still tell from 0."""
    return np.maximum(RESOLUTION * np.abs(x), 4 * space.resolution(x))


def reachable(space: Space, x: Vector, offsets: Vector) -> Vector:
    """Return the offsets as the objective will see them: rounded, and within the bounds."""
    return space.representable(np.clip(x + offsets, space.lower, space.upper)) - x


def one_point(space: Space, x: Vector, offsets: Vector) -> Vector:
    """Return offsets like those asked for, but turned round where only the other side has room."""
    offsets = np.copysign(np.maximum(np.abs(offsets), shortest(space, x)), offsets)
    return space.representable(toward_room(x, offsets, space.lower, space.upper)) - x


def slopes_along(
    rows: Rows, point: Evaluation, columns: Indices, offsets: Vector
) -> Asking[tuple[Vector, Matrix]]:
    """Move each of some variables by about its entry of `offsets`, or as near as works.

    Returns the moves, and the queried rows' slopes over each: NaN if every try failed.
    """
    x, wanted = point.x, np.zeros(point.x.size)
    wanted[columns] = offsets
    taken, changes = offsets.copy(), np.empty((columns.size, rows.queried))
    todo = np.arange(columns.size)
    for factor in (1.0, *RETRIES):
        wanted *= factor
        which = columns[todo]
        taken[todo] = one_point(rows.space, x, wanted)[which]
        answers = yield from rows.ask(along_axes(x, which, x[which] + taken[todo]))
        changes[todo] = answers - point.values[: rows.queried]
        if not (todo := todo[np.isnan(answers[:, 0])]).size:
            break
    return taken, changes / np.where(taken != 0, taken, np.inf)[:, None]


class Colouring:
    """A sparse Jacobian from a probe for each colour (Curtis, Powell and Reid), and one as a test.

    Linear rows keep their slopes, so they may be dense, as a weight or a cost is.
    """

    def __init__(self, rows: Rows, rng: np.random.Generator) -> None:
        self._rows, self._rng, self._failures = rows, rng, 0
        self._deceptive: Mask = np.zeros(rows.queried, bool)

    def bent_rows(self, slopes: Matrix, step: Vector, change: Vector, noise: Vector) -> Mask:
        """Return the rows whose change over a step was not what their old slopes said."""
        allowed = STRAIGHT * np.abs(step) @ np.abs(slopes) + MISS * noise
        return self._deceptive | (np.abs(change - step @ slopes) > allowed)

    def measure(
        self,
        point: Evaluation,
        columns: Indices,
        offsets: Vector,
        old: Matrix,
        pattern: Mask,
        noise: Vector,
    ) -> Asking[Matrix | None]:
        """Return slopes that are `old` outside the `pattern`, or None if a sweep is needed.

        Both have a row for each of the `columns`. `offsets` has an entry for every variable.
        """
        most = int(WORTHWHILE * columns.size) - 1
        colours = colour(pattern, most) if self._failures < FAILURES else None
        if colours is None:
            return None
        space, x, count = self._rows.space, point.x, colours.max(initial=-1) + 1
        moves = one_point(space, x, offsets)
        trial = reachable(space, x, moves * self._rng.uniform(0.2, 1, x.size))[columns]
        moves = moves[columns]

        def build(index: int) -> Vector:
            probe = x.copy()
            probe[columns] += trial if index == count else moves * (colours == index)
            return probe

        changes = (yield from self._rows.ask(Probes(count + 1, build))) - point.values[: noise.size]
        if np.isnan(changes).any() or not moves.all():
            return None
        slopes = np.where(pattern, changes[colours] / moves[:, None], old)
        errors = noise * np.sqrt(1 + np.count_nonzero(slopes, axis=0))
        allowed = AGREEMENT * np.sqrt(trial**2 @ slopes**2) + MISS * errors
        wrong = np.abs(changes[-1] - trial @ slopes) > allowed
        self._deceptive |= wrong
        self._failures += wrong.any()
        return None if wrong.any() else slopes


def colour(pattern: Mask, most: int) -> Indices | None:
    """Give each variable the first colour that none of its rows has; -1 if it is in no row.

    `pattern` has a line for each variable. Returns None if `most` colours are too few.
    """
    if pattern.sum(axis=0).max(initial=0) > most:
        return None
    colours, used = np.full(len(pattern), -1), np.zeros((most + 1, pattern.shape[1]), bool)
    for variable in np.flatnonzero(pattern.any(axis=1)):
        rows = np.flatnonzero(pattern[variable])
        colours[variable] = first = int(used[:, rows].any(axis=1).argmin())
        if first >= most:
            return None
        used[first, rows] = True
    return colours
