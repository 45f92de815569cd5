"""The point at which a fit stands, and the queries around it."""

from collections.abc import Sequence

import numpy as np

from zoro.arrays import Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes, at_points
from zoro.space import Space

VISIBLE = 4.0  # A probe moves a variable by this many units of its last place, at least.
NEAR = 0.02  # A variable within this share of its scale from a bound can move one way only.
LARGEST = 1e100  # Outputs beyond this count as failed, since the model would overflow.


class Centre:
    """A point, its outputs, and the units of the moves from it: x + scale * step."""

    def __init__(self, space: Space, x: Vector, outputs: Vector) -> None:
        self.space, self.x, self.outputs = space, x, outputs
        with np.errstate(over="ignore"):
            self.ranges: Vector = space.upper - space.lower
        self.scale: Vector = np.minimum(space.scale, self.ranges)
        self.queries = 0
        self.lowest = x, outputs
        """The query with the least sum of squares, and its outputs."""

    @property
    def cost(self) -> float:
        """Half the sum of squares, plus r."""
        return self.cost_of(self.x, self.outputs)

    def cost_of(self, point: Vector, residuals: Vector) -> float:
        """Return the cost at a point, or inf if its query failed or it is outside r's domain."""
        if np.isnan(residuals).any() or not self.space.contains(point):
            return np.inf
        return float(residuals @ residuals) / 2 + self.space.penalty(point)

    def ask(self, probes: Probes | Sequence[Vector] | Matrix) -> Asking[Matrix]:
        """Return the outputs at some points. They are NaN for a failure or a penalty value."""
        probes = probes if isinstance(probes, Probes) else at_points(probes)
        self.queries += probes.count
        outputs = (yield probes)[:, 1:]
        limit = max(LARGEST, np.abs(self.outputs).max())
        outputs = np.where(np.abs(outputs).max(axis=1, keepdims=True) <= limit, outputs, np.nan)
        sizes = np.nan_to_num(np.linalg.norm(outputs, axis=1), nan=np.inf)
        if sizes.min() < np.linalg.norm(self.lowest[1]):
            self.lowest = probes.build(best := int(sizes.argmin())), outputs[best]
        return outputs

    def respond(self, steps: Matrix) -> Asking[tuple[Matrix, Matrix]]:
        """Return the steps as they could be taken, and the changes of the outputs."""
        points = np.array([self.reach(step) for step in steps])
        outputs = yield from self.ask(points)
        return self.step_to(points), outputs - self.outputs

    def step_to(self, points: Matrix) -> Matrix:
        """Return the step to a point, or to each of some."""
        return (points - self.x) / self.scale

    def reach(self, step: Vector) -> Vector:
        """Return the point that the objective will see for a step."""
        space = self.space
        return space.representable(np.clip(self.x + self.scale * step, space.lower, space.upper))

    def inward(self, steps: Matrix) -> Matrix:
        """Return steps with each entry turned round that would leave the bounds and need not."""
        up, down = self._room()
        cramped = np.where(steps > 0, (steps > up) & (down > up), (-steps > down) & (up > down))
        return np.where(cramped, -steps, steps)

    def cornered(self, within: float = NEAR) -> Mask:
        """Return the variables that are at a bound, or within a share of their scale from one."""
        return np.minimum(*self._room()) <= within

    def least_move(self) -> Vector:
        """Return the shortest step in each variable that rounding does not spoil."""
        unit = np.maximum(np.spacing(np.abs(self.x)), self.space.resolution(self.x))
        return VISIBLE * unit / self.scale

    def _room(self) -> tuple[Vector, Vector]:
        with np.errstate(over="ignore"):
            return (self.space.upper - self.x) / self.scale, (
                self.x - self.space.lower
            ) / self.scale
