"""The first probes: a wide one for each variable, once sensing has found those that matter.

Sensed slopes are decoded as `least_squares` decodes them: first the columns that rows share, then
each row's own entries.
"""

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.axes import RETRIES, one_point, reachable, shortest, slopes_along
from zoro.methods.constrained.rows import MISS, Evaluation
from zoro.methods.constrained.state import WIDEST, SqpState
from zoro.sensing.columns import shared_columns
from zoro.sensing.probes import Probes
from zoro.sensing.rows import EMPTY, pursue_rows

FEW = 36  # With no more variables, a probe for each costs about as little as sensing.
ACROSS = 0.8  # How far beyond the centre. At 1, a row that is even there would show no change.
SAMPLE = 6  # Variables that are probed singly. If two of them matter, too many do for sensing.
FAIR = 0.03  # A variable matters if it has this much of an equal share in the effect of all.
AUDIBLE = 3.0  # Times the root of the precision: the least width of an opening under noise,
WIDER = 20.0  # and that of sensing probes, since decoders need clear effects.
COARSE = 1e-5  # With a precision worse than this, sensing probes come in pairs.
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
    cross to the iterate's far side, so a separable row gets nearly central differences. And the
    iterate is one point more than the slopes need, which tells the straight rows from the curved.
    """

    def __init__(self, state: SqpState, columns: Indices, width: float) -> None:
        self._state, self.base, self.columns, self.width = state, state.point, columns, width
        self.moves: Vector = np.zeros(columns.size)
        """From the base, for each variable: 0 until it has been probed."""
        self.slopes: Matrix = np.empty((0, state.rows.queried))
        """The queried rows' slopes over each move, once `complete` has been called."""
        self._sample: tuple[Indices, Matrix] = np.empty(0, np.intp), self.slopes

    def begin(self) -> Asking[Vector]:
        """Query the base, and return the size of each row's change. It is 0 if all tries fail."""
        state, x, size = self._state, self.base.x, self.columns.size
        self.width, offsets = self._audible(), np.zeros(x.size)
        signs = state.task.rng.choice([-1, 1], size) * state.task.rng.uniform(0.7, 1, size)
        offsets[self.columns] = self.width * state.unit[self.columns] * signs
        for factor in (1.0, *RETRIES):
            offsets *= factor
            moves = one_point(state.rows.space, x, offsets) * (offsets != 0)
            if base := (yield from state.rows.visit([x + moves]))[0]:
                self.base = base
                break
        far, space = x - ACROSS * moves, state.rows.space
        self._wanted = np.where((space.lower <= far) & (far <= space.upper), far - x - moves, moves)
        return np.abs(self.base.values - state.point.values)

    def find_active(self) -> Asking[Indices]:
        """Return the variables that matter: all, unless they are many and a sample says few."""
        state, columns, queried = self._state, self.columns, self._state.rows.queried
        if columns.size <= FEW:
            return columns
        places = state.task.rng.choice(columns.size, SAMPLE, replace=False)
        self._sample = places, (yield from self._probe(places))
        effects = np.abs(self._sample[1] * self.moves[places, None])
        share = np.abs(self.base.values - state.point.values) / np.sqrt(columns.size)
        if effects.any(axis=1).all():  # Otherwise a probe has been as good as a repeat.
            yield from state.repeat()
        least = FAIR * share + MISS * state.errors(self.base.values)
        if np.sum(~(effects <= least[:queried]).all(axis=1)) > 1:
            return columns
        yield from state.know_noise()
        return (yield from sense(state, self.base, columns))

    def complete(self) -> Asking[None]:
        """Probe the variables that the sample has left."""
        rest = np.setdiff1d(np.arange(self.columns.size), self._sample[0])
        self.slopes = np.empty((self.columns.size, self._state.rows.queried))
        self.slopes[self._sample[0]] = self._sample[1]
        self.slopes[rest] = yield from self._probe(rest)

    def _probe(self, places: Indices) -> Asking[Matrix]:
        columns = self.columns[places]
        offsets = self._wanted[columns] * self._audible() / self.width
        self.moves[places], slopes = yield from slopes_along(
            self._state.rows, self.base, columns, offsets
        )
        return slopes

    def _audible(self) -> float:
        """Return the width, or more if one variable's effect would then be noisy."""
        state = self._state
        precision = 0.0 if state.exact else state.precision() * np.sqrt(state.columns.size)
        return float(np.clip(AUDIBLE * np.sqrt(precision), self.width, WIDEST))


def sense(state: SqpState, point: Evaluation, columns: Indices) -> Asking[Indices]:
    """Return the few variables that explain every row near a point, or all if there are no few."""
    rows, rng, x, precision = state.rows, state.task.rng, point.x, state.precision()
    paired = precision > COARSE  # Opposite probes cancel the curvature that wide intervals meet.
    interval = min(np.cbrt(precision), WIDEST) if paired else WIDER * np.sqrt(precision)
    reach = np.maximum(interval * state.unit, 16 * shortest(rows.space, x))[columns]
    low = np.maximum((rows.space.lower - x)[columns], -reach)
    high = np.minimum((rows.space.upper - x)[columns], reach)
    amplitude, groups, size = (high - low) / 2, np.arange(columns.size), min(columns.size, GROUPS)
    if columns.size > GROUPS:  # Moves are unequal, so that the slopes in a group do not cancel.
        amplitude, groups = (
            amplitude * rng.uniform(0.5, 1, x.size)[columns],
            rng.permutation(groups) % size,
        )

    def respond(design: Matrix) -> Asking[Matrix]:
        def build(index: int) -> Vector:
            offsets = np.zeros(x.size)
            offsets[columns] = (low + high) / 2 + amplitude * design[index][groups]
            return x + reachable(rows.space, x, offsets)

        return (yield from rows.ask(Probes(len(design), build))) - point.values[: rows.queried]

    noise, batch_size = state.errors(point.values)[: rows.queried], state.task.batch_size
    design, changes, limit = (
        np.empty((0, size)),
        np.empty((0, noise.size)),
        min(columns.size // 3, MOST),
    )
    while (asked := len(design)) < limit:
        count = min(-(-max(OPENING - asked, asked // 6) // batch_size) * batch_size, limit - asked)
        more = rng.choice([-1.0, 1.0], (count, size)) * rng.uniform(0.7, 1, (count, size))
        responses = yield from respond(more)
        if paired:
            responses = (responses - (yield from respond(-more))) / 2
        design, changes = np.vstack([design, more]), np.vstack([changes, responses])
        worked = ~np.isnan(changes[:, 0])
        if (found := decode(design[worked], changes[worked], noise, rng)) is not None:
            members = columns[np.isin(groups, found)]
            grouped = columns.size > GROUPS and members.size > FEW
            return (yield from sense(state, point, members)) if grouped else members
    return columns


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
