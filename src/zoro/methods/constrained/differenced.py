"""The rows as a Jacobian by differences, with the curvature that its changes and the trials show.

It gives the last digits of exact rows, and serves wherever variables are too many to regress on.
"""

from collections import deque

import numpy as np
from scipy.sparse import csr_array, vstack

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.axes import Colouring, slopes_along
from zoro.methods.constrained.quadratic_program import Hessian, Jacobian
from zoro.methods.constrained.rows import MISS, TINY, Evaluation
from zoro.methods.constrained.secants import Secant, remember, secant_hessian
from zoro.methods.constrained.state import WIDEST, SqpState
from zoro.methods.constrained.step import SqpStep

WORTH = 0.3  # A further trial must promise this share of the gain per query since the Jacobian.
DEAR = 20  # If a Jacobian takes more rounds than this, one miss does not end the trials,
REPAIRS = 3  # and so many steps into the inequalities may come before it.
ROOM = 2.0  # The radius at a new Jacobian, over the way from the last.
UNIFORM = 1e-3  # The share of a row's bend that is laid on variables in which it has no slope.
STIFFENING = (0.25, 1e3)  # The factors between which one trial may change the Hessian.
TRIALS = 40  # In a row without a gain. They take the radius from 1 to rounding.
WINDOW = 8  # Jacobians that together must make real progress; half as many under noise.
SMALL = 150  # With no more rows and variables, the step's program is dense.
FARTHEST = 1e9  # The radius to which a step without promise is extended, to see if it has any.


class Differenced:
    """A `RowModel` around the point of its Jacobian, the anchor. It serves for several trials.

    The Lagrangian has a full Hessian. Each constraint has a bend: a sum of squares over the
    variables in which it has a slope, whose one coefficient comes from the last trial.
    """

    def __init__(self, state: SqpState) -> None:
        self._state, self._secants = state, deque[Secant]()
        self._colouring, self._sensed = Colouring(state.rows, state.task.rng), state.columns
        shape = self._sensed.size, state.rows.queried
        self._slopes, self._pattern = np.zeros(shape), np.zeros(shape, bool)
        self._whole = csr_array((state.point.values.size, state.unit.size))
        self._measured: Mask = np.zeros(state.unit.size, bool)
        self._drift = np.zeros(state.unit.size)
        self._multipliers, self._repairs = state.multipliers, 0
        self._anchors = deque[Evaluation](maxlen=1 + WINDOW // (1 if state.exact else 2))
        self.columns, self.unit = self._sensed, state.unit[self._sensed]

    def refresh(self) -> float | None:
        """Return a share of what each round of queries has gained since the last Jacobian."""
        state, anchors = self._state, self._anchors
        if len(anchors) == anchors.maxlen and state.gain_since(anchors[0]) < state.progress:
            return None
        return 0.0 if self._repairs else WORTH * state.gain_since(anchors[-1]) / self._rounds

    def at(self, move: Vector) -> tuple[Vector, Jacobian]:
        """Return the rows' changes over a move, and their Jacobian at its end."""
        way = self._way(self._state.point)
        changes, way = self._changes(way + move) - self._changes(way), way + move
        turn = self._shares.copy()
        turn.data *= 2 * self._bends[self._entry_rows] * (way / self.unit**2)[turn.indices]
        own = (self._hessian @ way - self._multipliers @ turn) * self._multipliers[0]
        objective = csr_array((own, np.arange(own.size), [0, own.size]), (1, own.size))
        objective.resize(turn.shape)
        jacobian = self._jacobian + turn + objective
        return changes, jacobian.toarray() if max(turn.shape) <= SMALL else jacobian

    def hessian(self, multipliers: Vector) -> Hessian:
        """Return the secant pairs' Hessian, which is rebuilt until a trial has corrected it.

        A restoration that can take the shortest way has none, since its multipliers vanish.
        """
        merit = self._state.merit
        if not self._tried:
            learnt = secant_hessian(self._secants, multipliers, self.columns, self.unit)
            if learnt is None or (merit.restoring and np.all(abs(multipliers) <= merit.prices / 2)):
                learnt = Hessian.diagonal(merit.sizes[0] / self.unit**2)
            self._hessian, self._multipliers = learnt, multipliers
        return self._hessian

    def learn(self, points: list[Evaluation]) -> None:
        """Fit the bends and the Hessian's factor to the values at the last point."""
        merit, way = self._state.merit, self._way(points[-1])
        errors = points[-1].values - self._anchors[-1].values - self._jacobian @ way
        errors[np.abs(errors) < MISS * merit.noise] = 0.0
        self._bends, self._tried = errors / self._squares(way), True
        self._bends[0] = 0.0
        found, expected = self._multipliers @ errors, way @ (self._hessian @ way) / 2 + TINY
        if abs(found - expected) > merit.uncertainty(self._multipliers):
            self._hessian = self._hessian.times(float(np.clip(found / expected, *STIFFENING)))

    def mend(self, step: SqpStep, promise: float, misses: int) -> Asking[bool]:
        """Measure the Jacobian at the iterate. If it is there already, change the radius."""
        state, anchor = self._state, self._anchors[-1]
        worth = max(state.negligible, state.merit.uncertainty(step.multipliers))
        moved = state.point.x is not anchor.x
        again = self._rounds > DEAR and misses == 1 and promise > (self.refresh() or np.inf)
        if abs(promise) > worth and (again or not moved):
            state.radius, self._shrunk = state.radius * step.length / 2, True
        elif moved and self._is_repairable():
            self._repairs += 1  # A feasible point first, in case the budget ends within the sweep.
            state.merit.aim_inside(state.point.values)
        elif moved:
            state.radius = ROOM * float(np.max(np.abs(self._way(state.point)) / self.unit))
            yield from self.linearize((state.point.x == anchor.x) & self._held())
        elif step.length > 0.99 and not self._shrunk and state.radius < FARTHEST:
            state.radius *= 10
        elif self._skipped:
            yield from self.linearize()
        else:
            return False
        return state.radius > 0 and misses < TRIALS

    def _is_repairable(self) -> bool:
        """Return whether the iterate is infeasible, and a few steps could surely mend that."""
        state, rows = self._state, self._state.rows
        worthwhile = self._rounds > DEAR and self._repairs < REPAIRS
        return worthwhile and not (state.feasible or state.random or any(rows.lower == rows.upper))

    def _held(self) -> Mask:
        """Return the variables pressed on a bound by more than slopes have drifted meanwhile."""
        state = self._state
        space, x = state.rows.space, state.point.x
        slopes = (state.multipliers @ self._whole) * state.unit
        return np.select([x <= space.lower, x >= space.upper], [slopes, -slopes]) > self._drift

    def linearize(self, skipped: Mask | None = None) -> Asking[None]:
        """Make the iterate the anchor. The `skipped` variables keep their last slopes."""
        state, rows, sensed = self._state, self._state.rows, self._sensed
        skipped = np.zeros_like(self._measured) if skipped is None else skipped
        if state.random:  # The iterate was chosen partly by luck.
            state.move((yield from rows.visit([state.point.x]))[0] or state.point)
        before, wanted, measured = rows.queries, np.flatnonzero(~skipped[sensed]), ~skipped
        slopes = yield from self._measure(wanted)
        worked = ~np.isnan(slopes[:, 0])
        self._slopes[wanted[worked]], measured[sensed[wanted[~worked]]] = slopes[worked], False
        self._pattern |= self._slopes != 0
        self._rounds = 1 + (rows.queries - before) / state.task.batch_size
        self._skipped, self._tried, self._shrunk = wanted.size < sensed.size, False, False
        self._repairs = 0
        block, x = csr_array(self._slopes.T), state.point.x
        entries = block.data, sensed[block.indices], block.indptr
        queried = csr_array(entries, shape=(rows.queried, x.size))
        whole = csr_array(vstack([queried, rows.explicit_jacobian(x, state.unit)]))
        if self._anchors and (step := x - self._anchors[-1].x).any():
            pair = Secant(step, whole - self._whole, measured & self._measured)
            remember(self._secants, pair)
            changes = (state.multipliers @ pair.change * state.unit)[sensed[pair.measured[sensed]]]
            self._drift += np.sqrt(np.mean(changes**2)) if changes.size else np.inf
        self._drift[measured] = 0.0
        self._whole, self._measured = whole, measured
        self._anchors.append(state.point)
        self._adopt()

    def _measure(self, places: Indices) -> Asking[Matrix]:
        """Return the slopes in some sensed variables: by colours if that works, or one by one."""
        state, rows, point = self._state, self._state.rows, self._state.point
        columns, slopes = self._sensed[places], None
        offsets = min(2 * np.sqrt(state.precision()), WIDEST) * state.unit
        if self._anchors and (step := point.x - self._anchors[-1].x).any():
            noise = state.merit.noise[: rows.queried]
            change = (point.values - self._anchors[-1].values)[: rows.queried]
            bent = self._colouring.bent_rows(self._slopes, step[self._sensed], change, noise)
            old, pattern = self._slopes[places], self._pattern[places] & bent
            slopes = yield from self._colouring.measure(
                point, columns, offsets, old, pattern, noise
            )
        if slopes is None:
            slopes = (yield from slopes_along(rows, point, columns, offsets[columns]))[1]
        return slopes

    def _adopt(self) -> None:
        """Build the model on the new Jacobian, with the bends that the last secant pair shows."""
        state, merit = self._state, self._state.merit
        self.columns = columns = np.union1d(self._sensed, self._whole.indices).astype(np.intp)
        self.unit, self._jacobian = state.unit[columns], self._whole[:, columns]
        noise = state.errors(state.point.values)
        merit.rescale(state.point, self._jacobian, columns, self.unit, noise)
        self._entry_rows = np.repeat(np.arange(merit.sizes.size), np.diff(self._jacobian.indptr))
        self._shares = abs(self._jacobian)
        slopes = self._shares.data * self.unit[self._shares.indices]
        self._shares.data = np.sqrt(slopes / merit.sizes[self._entry_rows])
        self._bends = np.zeros(merit.sizes.size)
        if self._secants:
            pair = self._secants[-1]
            rises = pair.change @ (pair.step * pair.measured) / 2
            self._bends[1:] = (rises / self._squares(pair.step[columns]))[1:]
        self.hessian(state.multipliers)

    def _way(self, point: Evaluation) -> Vector:
        return (point.x - self._anchors[-1].x)[self.columns]

    def _changes(self, way: Vector) -> Vector:
        """Return the rows' changes from the anchor. The objective bends as the Lagrangian needs."""
        bends = self._bends * self._squares(way)
        bends[0] = way @ (self._hessian @ way) / 2 - self._multipliers @ bends
        return self._jacobian @ way + bends

    def _squares(self, way: Vector) -> Vector:
        squares = (way / self.unit) ** 2
        return self._shares @ squares + UNIFORM * squares.mean() + TINY
