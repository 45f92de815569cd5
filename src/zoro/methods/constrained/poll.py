"""Fresh probes along the binding constraints, at distances where slopes say nothing.

They find the way off a saddle, which a symmetric start can lead to, and off a plateau.
"""

import numpy as np
from scipy.sparse import csr_array

from zoro.arrays import Mask, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.curvature import Hessian
from zoro.methods.constrained.merit import Merit
from zoro.methods.constrained.rows import Evaluation
from zoro.methods.constrained.subproblem import QuadraticProgram, solve

RADII = (0.3, 0.03, 0.003)  # In units.
DIRECTIONS = 2  # Random ones at each radius, each taken both ways.
AXES = 8  # The most variables that are also moved alone, of those that no slope has ever moved.
CORRECTIONS = 4  # Queries that may be spent to bring a promising probe back to the constraints.
BLOCKED = 0.05  # A direction of which the constraints leave less than this is not tried.


class TangentPoll:
    """Probes around a stationary point. Variables outside `free` stay where they are."""

    def __init__(
        self,
        merit: Merit,
        centre: Evaluation,
        jacobian: csr_array,
        multipliers: Vector,
        unit: Vector,
        free: Mask,
    ) -> None:
        self._merit, self._centre, self._multipliers = merit, centre, multipliers
        self._free = np.flatnonzero(free)
        self._jacobian, self._unit = jacobian[:, self._free], unit[self._free]
        self._binding = (multipliers != 0) & ~merit.violated(centre.values)

    def run(
        self, unmoved: Mask, least: float, rng: np.random.Generator
    ) -> Asking[Evaluation | None]:
        """Return a point whose merit is lower by more than `least`, if one is met."""
        size, rows = self._free.size, self._merit.rows
        axes = rng.permutation(np.flatnonzero(unmoved[self._free]))[:AXES]
        for radius in RADII if size else ():
            directions = [*rng.standard_normal((DIRECTIONS, size)).clip(-1, 1)]
            directions += [np.eye(1, size, axis)[0] for axis in axes]
            moves: list[Vector] = []
            for target in (sign * radius * d for d in directions for sign in (1, -1)):
                move = self._project(target * self._unit, 0.0, radius) / self._unit
                others = [np.zeros(size), *moves]
                if min(np.abs(move - other).max() for other in others) > BLOCKED * radius:
                    moves.append(move)
            moves = [move * self._unit for move in moves]
            points = yield from rows.visit([self._place(move) for move in moves])
            tried = [(point, move) for point, move in zip(points, moves, strict=True) if point]
            for point, move in sorted(tried, key=lambda pair: self._hope(pair[0]))[:2]:
                if found := (yield from self._follow(point, move, radius, least)):
                    return found
        return None

    def _hope(self, point: Evaluation) -> float:
        """Return the merit's change that is expected once the binding rows are put back."""
        changes = (point.values - self._centre.values) * self._binding
        restored = point.values - np.append(0.0, changes[1:])
        change = self._merit(restored) - self._merit(self._centre.values)
        return float(change + self._multipliers[1:] @ changes[1:])

    def _follow(
        self, point: Evaluation, move: Vector, radius: float, least: float
    ) -> Asking[Evaluation | None]:
        merit, centre = self._merit, self._centre
        for _ in range(CORRECTIONS):
            if merit(point.values) < merit(centre.values) - least or not self._hope(point) < -least:
                break
            move = self._project(move, point.values - centre.values - self._jacobian @ move, radius)
            corrected = (yield from merit.rows.visit([self._place(move)]))[0]
            if corrected is None:
                break
            point = corrected
        return point if merit(point.values) < merit(centre.values) - least else None

    def _project(self, target: Vector, bends: Vector | float, radius: float) -> Vector:
        """Return the nearest move that keeps the binding rows, and takes no other past a limit."""
        merit, values, unit = self._merit, self._centre.values, self._unit
        space, x = merit.rows.space, self._centre.x[self._free]
        kept = self._binding & (np.arange(values.size) > 0)
        loose = merit.violated(values)
        low = np.where(kept, 0.0, np.where(loose, -np.inf, np.minimum(merit.lower - values, 0)))
        high = np.where(kept, 0.0, np.where(loose, np.inf, np.maximum(merit.upper - values, 0)))
        program = QuadraticProgram(
            -target / unit**2,
            Hessian.diagonal(unit**-2.0),
            self._jacobian,
            low - bends,
            high - bends,
            1e4 * radius / merit.sizes,
            np.maximum(space.lower[self._free] - x, -2 * radius * unit),
            np.minimum(space.upper[self._free] - x, 2 * radius * unit),
        )
        return solve(program)[0]

    def _place(self, move: Vector) -> Vector:
        space, x = self._merit.rows.space, self._centre.x.copy()
        x[self._free] += move
        return space.representable(x.clip(space.lower, space.upper))
