"""Fresh probes along the binding constraints, at distances where slopes say nothing.

They find the way off a saddle, which a symmetric start can lead to, and off a plateau.
"""

import numpy as np
from scipy.sparse import csr_array, vstack

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.offsets import reachable
from zoro.methods.constrained.quadratic_program import QuadraticProgram, solve
from zoro.methods.constrained.rows import Evaluation
from zoro.methods.constrained.secants import Hessian
from zoro.methods.constrained.sqp_state import SqpState

RADII = (0.3, 0.03, 0.003)  # In units.
DIRECTIONS = 1  # Random ones at each radius, each taken both ways.
AXES = 8  # The most variables that are also moved alone, of those that no slope has moved.
UNEXPLORED = 7  # The most directions, of those that no step has taken, whose curvature is measured.
FOLLOWED = 2  # The most promising probes of a radius, which are brought back to the constraints,
CORRECTIONS = 4  # each with at most this many queries.
BLOCKED = 0.05  # A direction of which the constraints leave less than this is not tried.
PRESSED = 1e-4  # A bound holds a variable whose slope is this share of the objective's size.
UNMOVED = 1e-4  # In units. Errors of the slopes alone move a variable less than this.
STIFF = 1e4  # The penalty that makes a projection keep the constraints.


class TangentPoll:
    """Probes around a stationary iterate. Moves are in units, and only in the free variables."""

    def __init__(self, state: SqpState) -> None:
        self._state, self._merit, self._centre = state, state.merit, state.point
        jacobian, space, x = state.linearization.jacobian, state.rows.space, state.point.x
        free = np.union1d(state.sensor.columns, jacobian.indices).astype(np.intp)
        self._free = free = free[state.pressures()[free] <= PRESSED * state.merit.sizes[0]]
        # A unit that has grown because the Lagrangian is flat would take every probe too far.
        known = np.maximum(space.scale, np.abs(x - state.start.x))
        self._unit = unit = np.minimum(state.intervals.unit, known)[free]
        self._jacobian = csr_array(jacobian[:, free].multiply(unit))
        self._left, self._right = (space.lower - x)[free] / unit, (space.upper - x)[free] / unit
        self._violated = state.merit.violated(state.point.values)
        self._binding = (state.multipliers != 0) & ~self._violated
        self._binding[0] = False

    def run(self) -> Asking[Evaluation | None]:
        """Return a point whose merit is really lower, if one is met."""
        state, size, rng = self._state, self._free.size, self._state.task.rng
        if not size:
            return None
        unmoved = np.abs(state.point.x - state.start.x)[self._free] < UNMOVED * self._unit
        axes = rng.permutation(np.flatnonzero(unmoved | (self._left == 0) | (self._right == 0)))
        fixed = [np.eye(1, size, axis)[0] for axis in axes[:AXES]] + (
            yield from self._find_concave()
        )
        for radius in RADII:
            moves = self._tangents([*rng.uniform(-1, 1, (DIRECTIONS, size)), *fixed], radius)
            points = yield from self._visit(moves)
            tried = [(point, move) for point, move in zip(points, moves, strict=True) if point]
            for point, move in sorted(tried, key=lambda pair: self._hope(pair[0]))[:FOLLOWED]:
                if found := (yield from self._follow(point, move, radius)):
                    return found
        return None

    def _find_concave(self) -> Asking[list[Vector]]:
        """Return a direction in which the Lagrangian curves down, if an unexplored one does."""
        basis = RADII[1] / 2 * self._unexplored()
        count = len(basis)
        if count < 2:
            return [*basis]
        first, second = np.triu_indices(count)
        points = yield from self._visit([*basis, *(basis[first] + basis[second])])
        centre, multipliers = self._centre.values, self._state.multipliers
        rises = np.array([multipliers @ (p.values - centre) if p else np.nan for p in points])
        hessian = np.zeros((count, count))
        hessian[second, first] = np.nan_to_num(rises[count:] - rises[first] - rises[second])
        eigenvalues, axes = np.linalg.eigh(hessian)
        return [axes[:, 0] @ basis] if eigenvalues[0] < 0 else []

    def _unexplored(self) -> Matrix:
        """Return orthonormal directions that keep the binding rows and that no step has taken."""
        inner = np.minimum(-self._left, self._right) > RADII[1]
        explored = self._state.secants.explored(self._free, self._unit)
        rows = csr_array(
            vstack([self._jacobian[np.flatnonzero(self._binding)], csr_array(explored)])
        )
        count, size = rows.shape
        sizes = np.append(self._merit.sizes[self._binding], np.ones(len(explored)))
        identity, zeros, room = Hessian.diagonal(np.ones(size)), np.zeros(count), 10.0 * inner
        moves = [
            solve(
                QuadraticProgram(-target, identity, rows, zeros, zeros, STIFF / sizes, -room, room)
            ).move
            for target in self._state.task.rng.standard_normal((min(UNEXPLORED, size), size))
        ]
        _, lengths, directions = np.linalg.svd(moves, full_matrices=False)
        return directions[lengths > BLOCKED]

    def _tangents(self, directions: list[Vector], radius: float) -> list[Vector]:
        """Return the distinct moves that the constraints leave of some directions, both ways."""
        moves = [np.zeros(self._free.size)]
        for direction in directions:
            for length in (radius, -radius):
                move = self._project(length * direction / np.abs(direction).max(), 0.0, radius)
                if np.abs(moves - move).max(axis=1).min() > BLOCKED * radius:
                    moves.append(move)
        return moves[1:]

    def _hope(self, point: Evaluation) -> float:
        """Return the merit's change that is expected once the binding rows are put back."""
        changes = (point.values - self._centre.values) * self._binding
        return float(self._state.multipliers @ changes) - self._gain(point.values - changes)

    def _gain(self, values: Vector) -> float:
        return self._merit(self._centre.values) - self._merit(values)

    def _follow(self, point: Evaluation, move: Vector, radius: float) -> Asking[Evaluation | None]:
        least = self._state.progress
        for _ in range(CORRECTIONS):
            if self._gain(point.values) > least or not self._hope(point) < -least:
                break
            bends = point.values - self._centre.values - self._jacobian @ move
            move = self._project(move, bends, radius)
            if (corrected := (yield from self._visit([move]))[0]) is None:
                break
            point = corrected
        return point if self._gain(point.values) > least else None

    def _project(self, target: Vector, bends: Vector | float, radius: float) -> Vector:
        """Return the nearest move that keeps the binding rows, and takes no other past a limit."""
        merit, values, cases = self._merit, self._centre.values, [self._binding, self._violated]
        program = QuadraticProgram(
            -target,
            Hessian.diagonal(np.ones(target.size)),
            self._jacobian,
            np.select(cases, [0.0, -np.inf], np.minimum(merit.lower - values, 0)) - bends,
            np.select(cases, [0.0, np.inf], np.maximum(merit.upper - values, 0)) - bends,
            STIFF * radius / merit.sizes,
            np.maximum(self._left, -2 * radius),
            np.minimum(self._right, 2 * radius),
        )
        return solve(program).move

    def _visit(self, moves: list[Vector]) -> Asking[list[Evaluation | None]]:
        space, x = self._state.rows.space, self._centre.x
        offsets = np.zeros((len(moves), x.size))
        offsets[:, self._free] = np.reshape(moves, (len(moves), self._free.size)) * self._unit
        return (
            yield from self._state.rows.visit([x + reachable(space, x, row) for row in offsets])
        )
