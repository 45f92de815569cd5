"""The point at which a Jacobian is sensed, and the queries around it."""

import numpy as np

from zoro.arrays import Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.regularizers.scrutiny import TINY_STEP
from zoro.sensing.probes import Probes, at_points
from zoro.space import Space

WILD = 1e4  # A response this many times the first outputs is a penalty value, not a slope.
VISIBLE = 4.0  # A probe moves a variable by this many units of its last place, at least.


class Centre:
    """A point, its outputs, and the units of the moves from it: x + scale * step."""

    def __init__(self, space: Space, x: Vector, outputs: Vector) -> None:
        self.space, self.x, self.outputs = space, x, outputs
        self.lower, self.upper = space.lower, space.upper
        """The bounds, drawn in where queries fail."""
        with np.errstate(over="ignore"):
            self.scale: Vector = np.minimum(space.scale, space.upper - space.lower)
        self.queries = 0
        self.repeats = 1
        """How many queries are averaged at each point."""
        self._first = float(np.abs(outputs).max(initial=0))

    def ask(self, probes: Probes) -> Asking[Matrix]:
        """Return the outputs at some points. They are NaN for a failure or a penalty value."""
        repeats = self.repeats
        self.queries += probes.count * repeats
        rows = yield Probes(probes.count * repeats, lambda i: probes.build(i // repeats))
        outputs = rows[:, 1:].reshape(probes.count, repeats, -1)
        worked = ~self.is_wild(outputs)[:, :, None]
        counts = worked.sum(axis=1)
        return np.sum(outputs, axis=1, where=worked) / np.where(counts, counts, np.nan)

    def refresh(self) -> Asking[None]:
        """Replace the outputs with new ones, which no comparison has picked for their luck."""
        outputs = (yield from self.ask(at_points([self.x])))[0]
        self.outputs = self.outputs if np.isnan(outputs).any() else outputs

    def is_wild(self, outputs: Matrix) -> Mask:
        """Return whether some outputs, or each row of them, stand for a failure."""
        return ~(np.abs(outputs - self.outputs).max(axis=-1) <= WILD * max(self._first, 1))

    def is_steep(self, responses: Matrix, lengths: Vector, slope: float) -> Mask:
        """Return which responses to steps are too large for slopes: they are penalty values too."""
        large = np.abs(responses).max(axis=1) > 10 * self._first
        return large & (np.linalg.norm(responses, axis=1) > WILD * slope * np.abs(lengths))

    def respond(self, steps: Matrix) -> Asking[tuple[Matrix, Matrix]]:
        """Return the steps as they could be taken, and the changes of the outputs."""
        points = np.array([self.reach(step) for step in steps])
        outputs = yield from self.ask(at_points(points))
        return (points - self.x) / self.scale, outputs - self.outputs

    def reach(self, step: Vector) -> Vector:
        """Return the point that the objective will see for a step."""
        return self.space.representable(np.clip(self.x + self.scale * step, self.lower, self.upper))

    def admit(self, step: Vector) -> Vector:
        """Return the point in the regularizer's domain that is nearest to where a step leads."""
        point = self.reach(step)
        return point if self.space.contains(point) else self.space.prox(point, TINY_STEP)

    def inward(self, steps: Matrix) -> Matrix:
        """Return steps with each entry turned round that would leave the bounds and need not."""
        up, down = (self.upper - self.x) / self.scale, (self.x - self.lower) / self.scale
        cramped = np.where(steps > 0, (steps > up) & (down > up), (-steps > down) & (up > down))
        return np.where(cramped, -steps, steps)

    def least_move(self) -> Vector:
        """Return the shortest step in each variable that rounding does not spoil."""
        unit = np.maximum(np.spacing(np.abs(self.x)), self.space.resolution(self.x))
        return VISIBLE * unit / self.scale
