"""The first probes: a wide one for each variable, once sensing has found those that matter.

Sensed slopes are decoded as `least_squares` decodes them: first the columns that rows share, then
each row's own entries.
"""

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.axes import (
    RETRIES,
    one_point,
    opposites,
    reachable,
    shortest,
    slopes_along,
)
from zoro.methods.constrained.rows import MISS, Evaluation, Rows
from zoro.methods.constrained.state import SqpState
from zoro.sensing.columns import shared_columns
from zoro.sensing.probes import Probes
from zoro.sensing.rows import EMPTY, pursue_rows

FEW = 36  # With no more variables, a probe for each costs about as little as sensing.
SAMPLE = 6  # Variables that are probed singly. If two of them matter, too many do for sensing.
FAIR = 0.03  # A variable matters if it has this much of an equal share in the effect of all.
WIDER = 10.0  # Than a forward difference are the probes, since decoders need clearer effects.
OPENING = 12  # The first probes. Each further round adds a sixth.
MOST = 600  # Probes beyond which decoding takes too long.
GROUPS = 8192  # More variables than this move in groups, and the groups found are searched again.
DECODED = 16  # Rows beyond this many are mixed into as many, which keeps their columns.
EXPLAINED = 1e-4  # The share of a row's squared responses that its entries may leave.
PATIENT = 24  # Beyond this many probes that share grows, so that a long tail's head is taken,
HEAD = 0.1  # up to this. The rest is found when the steps in the head have ended.


class Opening:
    """One probe, the `base`, that moves some variables at once; and one from there for each.

    The base is a generic point, so a slope that is zero there is zero throughout. The other probes
    cross to the centre's far side, so a separable row gets central differences. And the centre is
    one point more than the slopes need, which tells the straight rows from the curved.
    """

    def __init__(self, rows: Rows, centre: Evaluation, columns: Indices) -> None:
        self._rows, self.centre, self.base, self.columns = rows, centre, centre, columns
        self.moves: Vector = np.zeros(columns.size)
        """From the base, for each variable: 0 until it has been probed."""
        self.slopes: dict[int, Vector] = {}
        """The queried rows' slopes over each move, by its place in `columns`."""
        self._wanted = self.moves

    def begin(self, widths: Vector, rng: np.random.Generator) -> Asking[None]:
        """Query the base, about `widths` from the centre. If all tries fail it is the centre."""
        space, x, columns = self._rows.space, self.centre.x, self.columns
        offsets, size = np.zeros(x.size), columns.size
        offsets[columns] = widths[columns] * rng.choice([-1, 1], size) * rng.uniform(0.7, 1, size)
        self._wanted = offsets[columns]
        for factor in (1.0, *RETRIES):
            offsets *= factor
            moves = one_point(space, x, offsets) * (offsets != 0)
            if base := (yield from self._rows.visit([x + moves]))[0]:
                self.base = base
                self._wanted = opposites(space, x, columns, moves[columns]) - moves[columns]
                return

    def probe(self, places: Indices) -> Asking[Matrix]:
        """Return the slopes in the variables at some places, and probe those that are new."""
        new = np.setdiff1d(places, list(self.slopes)).astype(np.intp)
        self.moves[new], slopes = yield from slopes_along(
            self._rows, self.base, self.columns[new], self._wanted[new]
        )
        self.slopes.update(zip(new.tolist(), slopes, strict=True))
        return np.reshape([self.slopes[place] for place in places], (-1, self._rows.queried))


def find_active(state: SqpState, opening: Opening) -> Asking[Indices]:
    """Return those of an opening's variables that matter, given its base."""
    columns, queried = opening.columns, state.rows.queried
    if columns.size <= FEW:
        return columns
    places = state.task.rng.choice(columns.size, SAMPLE, replace=False)
    effects = np.abs((yield from opening.probe(places)) * opening.moves[places, None])
    if effects.any(axis=1).all():  # Otherwise a probe has been as good as a repeat.
        yield from state.repeat()
    share = np.abs(opening.base.values - opening.centre.values)[:queried] / np.sqrt(columns.size)
    least = FAIR * share + MISS * state.errors(opening.base.values)[:queried]
    if np.sum(~(effects <= least).all(axis=1)) > 1:
        return columns
    yield from state.seek_hidden_noise()
    return (yield from Prober(state, opening.base, columns).discover())


class Prober:
    """Moves some variables at once around a point, each by a little and within the bounds."""

    def __init__(self, state: SqpState, point: Evaluation, columns: Indices) -> None:
        self._state, self._point, self._columns = state, point, columns
        self._rows, self._rng = state.rows, state.task.rng
        interval, self._paired = state.interval()
        space, x = state.rows.space, point.x
        intervals = interval * state.unit * (1.0 if self._paired else WIDER)
        intervals = np.maximum(intervals, 16 * shortest(space, x))[columns]
        low = np.maximum(space.lower[columns] - x[columns], -intervals)
        high = np.minimum(space.upper[columns] - x[columns], intervals)
        self._middle, self._amplitude = (low + high) / 2, (high - low) / 2

    def discover(self) -> Asking[Indices]:
        """Return the few variables that explain every row, or all if there are no such few."""
        size = self._columns.size
        if size <= GROUPS:
            return (yield from self._decode(np.arange(size)))
        # Unequal moves, so that the slopes within a group do not cancel.
        self._amplitude = self._amplitude * self._rng.uniform(0.5, 1, size)
        members = yield from self._decode(self._rng.permutation(size) % GROUPS)
        if FEW < members.size < size:
            return (yield from Prober(self._state, self._point, members).discover())
        return members

    def _decode(self, groups: Indices) -> Asking[Indices]:
        """Add probes until they can be decoded, or a probe for each would cost little more."""
        size, batch_size = groups.max() + 1, self._state.task.batch_size
        noise = self._state.errors(self._point.values)[: self._rows.queried]
        design, changes = np.empty((0, size)), np.empty((0, noise.size))
        limit, asked = min(groups.size // 3, MOST), 0
        while asked < limit:
            count = -(-max(OPENING - asked, asked // 6) // batch_size) * batch_size
            shape = min(count, limit - asked), size
            more = self._rng.choice([-1.0, 1.0], shape) * self._rng.uniform(0.7, 1, shape)
            responses = yield from self._respond(more, groups)
            if self._paired:  # Opposite probes cancel the curvature that wide intervals meet.
                responses = (responses - (yield from self._respond(-more, groups))) / 2
            worked, asked = ~np.isnan(responses[:, 0]), asked + len(more)
            if not worked.any():
                break
            design = np.vstack([design, more[worked]])
            changes = np.vstack([changes, responses[worked]])
            if (found := decode(design, changes, noise, self._rng)) is not None:
                return self._columns[np.isin(groups, found)]
        return self._columns

    def _respond(self, design: Matrix, groups: Indices) -> Asking[Matrix]:
        """Return the rows' changes at the middle plus each row of `design` times the amplitude."""
        rows, point = self._rows, self._point

        def build(index: int) -> Vector:
            offsets = np.zeros(point.x.size)
            offsets[self._columns] = self._middle + self._amplitude * design[index][groups]
            return point.x + reachable(rows.space, point.x, offsets)

        return (yield from rows.ask(Probes(len(design), build))) - point.values[: rows.queried]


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
