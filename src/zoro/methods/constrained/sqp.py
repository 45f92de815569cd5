"""The constrained search: which model it descends on, and what it concludes."""

import numpy as np

from zoro.constraints import name_largest
from zoro.methods.base import Asking, Status, Stop, Task
from zoro.methods.constrained.descent import descend, has_fled, is_over
from zoro.methods.constrained.differenced import Differenced
from zoro.methods.constrained.discovery import Opening, find_active
from zoro.methods.constrained.merit import LARGEST_TOLERANCE
from zoro.methods.constrained.regressed import Regressed
from zoro.methods.constrained.rows import MISS, Evaluation, Rows
from zoro.methods.constrained.state import FIRST_RADIUS, WIDEST, SqpState
from zoro.methods.constrained.step import RowModel

WIDTH = 0.02  # Of the first opening, in units: far above the rounding of five digits.
AUDIBLE = 3.0  # Times the root of the precision: the least width under noise.
STRIDE = 5.0  # The first radius after a later opening, in widths.
REGRESSED = 150  # The most variables for a regression, whose work grows with their cube.
EXACT_REGRESSED = 64  # With more, differences of exact rows gain as much for each query.
ATTEMPTS = 3  # Descents that may end outside the constraints, each with dearer violations.

CONVERGED = Stop(Status.CONVERGED, "Converged: no feasible step lowers the objective any further.")
DIVERGED = Stop(
    Status.DIVERGED,
    "Diverged: the objective looks unbounded below within the constraints. Add bounds.",
)


def search(task: Task) -> Asking[Stop]:
    """Minimize under `task.constraints`."""
    rows = Rows(task)
    start = _choose_start(rows, rows.known(task.unasked()))
    if not np.isfinite(start.values).all():
        name = rows.names[np.flatnonzero(~np.isfinite(start.values))[0]]
        return Stop(Status.FAILED, f"At x0, {name} has no finite value. Start where it has one.")
    state = SqpState(task, rows, start)
    if start is not rows.start:
        state.report()
    rounds = Rounds(state)
    yield from rounds.begin()
    for _ in range(ATTEMPTS):
        yield from rounds.run()
        if state.feasible or not (yield from _return(state, rounds)):
            break
    state.report(final=True)
    return _conclude(state)


class Rounds:
    """Descents on one model after another: regressions, and for exact rows then differences."""

    def __init__(self, state: SqpState) -> None:
        self._state, self._width = state, WIDTH
        self._model: RowModel | None = None

    def begin(self) -> Asking[None]:
        """Find the variables that matter and open the first model."""
        state = self._state
        opening = yield from self._open(np.arange(state.unit.size))
        state.merit.sizes = np.abs(opening.base.values - state.point.values) / WIDTH
        state.columns = yield from find_active(state, opening)
        whole = state.columns.size == opening.columns.size
        self._model = yield from self._regress(opening if whole and not state.random else None)

    def run(self) -> Asking[None]:
        """Descend until neither a new model nor further variables bring real progress."""
        state = self._state
        while True:
            before, model = state.point, self._model or Differenced(state)
            yield from descend(state, model)
            if is_over(state):
                return
            gained, known = state.gain_since(before) > state.progress, state.random
            yield from state.repeat()
            yield from state.seek_hidden_noise()
            woken = yield from self._wake()
            if state.exact and isinstance(model, Regressed) and not woken:
                self._model, state.radius = None, max(state.radius, WIDTH)
            elif woken or (isinstance(model, Regressed) and (gained or known != state.random)):
                self._width = min(state.radius, WIDTH) if not woken else WIDTH
                self._model = yield from self._regress(None)
            else:
                return

    def _open(self, columns: np.ndarray) -> Asking[Opening]:
        state = self._state
        audible = 0.0 if state.exact else AUDIBLE * np.sqrt(state.precision())
        self._width = min(max(self._width, audible), WIDEST)
        opening = Opening(state.rows, state.point, columns)
        yield from opening.begin(self._width * state.unit, state.task.rng)
        return opening

    def _regress(self, opening: Opening | None) -> Asking[RowModel | None]:
        """Return a regression on a complete opening, or None if the variables are too many."""
        state = self._state
        explicit = state.rows.explicit_jacobian(
            (opening.base if opening else state.point).x, state.unit
        )
        columns = np.union1d(state.columns, explicit.indices).astype(np.intp)
        if columns.size > EXACT_REGRESSED:
            yield from state.seek_hidden_noise()
            if state.exact or columns.size > REGRESSED:
                return None
        if opening is None:
            opening = yield from self._open(state.columns)
            state.radius = STRIDE * self._width if self._model else FIRST_RADIUS
        slopes = yield from opening.probe(np.arange(opening.columns.size))
        return Regressed(state, opening, slopes, columns)

    def _wake(self) -> Asking[bool]:
        """Move the idle variables together. Take in those that matter, if the rows notice."""
        state = self._state
        idle = np.delete(np.arange(state.unit.size), state.columns)
        if not idle.size:
            return False
        self._width = WIDTH
        opening = yield from self._open(idle)
        effects = np.abs(opening.base.values - state.point.values)[: state.rows.queried]
        effects *= effects > MISS * state.merit.noise[: effects.size]
        if effects @ np.abs(state.multipliers[: effects.size]) <= WIDTH * state.progress:
            return False
        found = yield from find_active(state, opening)
        state.columns = np.union1d(state.columns, found)
        return found.size > 0


def _choose_start(rows: Rows, known: list[Evaluation]) -> Evaluation:
    """Return the least violating of x0 and the known points; of feasible ones, the lowest."""

    def rank(point: Evaluation) -> tuple[float, float]:
        return rows.violations(point.values).max(initial=LARGEST_TOLERANCE), point.values[0]

    return min([rows.start, *known], key=rank)


def _return(state: SqpState, rounds: Rounds) -> Asking[bool]:
    """Lower the violation alone, or else go back to the best feasible iterate.

    Returns whether that has cost so much that another descent is due.
    """
    merit, values, multipliers = state.merit, state.point.values, state.multipliers
    merit.restoring, state.radius = True, FIRST_RADIUS
    state.multipliers = (1.0 * (values > merit.upper) - (values < merit.lower)) * merit.prices
    yield from rounds.run()
    if not state.feasible:
        if state.best is None:
            return False
        state.move(state.best)
    merit.restoring, state.radius, state.multipliers = False, WIDTH, multipliers
    merit.distrust_violations()
    return bool(abs(state.point.values[0] - values[0]) > state.progress)


def _conclude(state: SqpState) -> Stop:
    """Return the stop that is proposed to the final check."""
    rows, values, flat = state.rows, state.point.values, not state.rows.digits.varied.any()
    if flat and rows.failed:
        return Stop(Status.FAILED, "The objective failed at every point that was tried near x.")
    if state.feasible and has_fled(state):
        return DIVERGED
    if state.feasible and flat and not rows.constraints.explicit:
        return Stop(Status.NO_EFFECT)
    if state.feasible:
        return CONVERGED if state.exact else Stop(Status.NOISE_FLOOR)
    named = name_largest(rows.violations(values) * state.merit.violated(values), rows.names)
    return Stop(
        Status.INFEASIBLE,
        f"No feasible point was found, and no step lowers the violation. Violated most: {named}. "
        "Check that the constraints can hold within the bounds, or try another x0.",
    )
