"""The trials that follow one Jacobian: a trust region with second-order corrections."""

from dataclasses import dataclass
from enum import Enum, auto

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.edges import Edges
from zoro.methods.constrained.row_model import RowModel, SqpStep
from zoro.methods.constrained.rows import Evaluation

TRIALS = 40  # Enough to take the radius from 1 to rounding, since a miss at least halves it.
WORTH = 0.3  # A further trial must promise this share of the gain per query so far.
DEAR = 20  # If a Jacobian takes more rounds than this, one miss does not end the trials.
GROWTH = 2.5  # Of the radius, after a step to its edge that kept half of its promise.
ROOM = 3.0  # The next radius over the length of the step taken; half as much after a shrinking.
SUFFICIENT = 0.05  # The share of its promise that a first step must keep.
HOPELESS = -10  # A step that keeps less than this is shortened, and not just corrected.
UNSEEN = 0.05  # Under noise, slopes are trusted for a gain of this share of the noise.
LENGTHS = (1.0, 0.4, 2.5, 0.15)  # Of the steps that are tried together if there are workers.
FARTHEST = 1e9  # The radius to which a step without promise is extended, to see if it has any.


class Obstacle(Enum):
    """Why trials that gained nothing do not show that there is nothing to gain."""

    FAILURES = auto()
    SUBPROBLEM = auto()


@dataclass(frozen=True)
class StepOutcome:
    """Where the trials have led. The point is the centre itself if none of them gained."""

    point: Evaluation
    multipliers: Vector
    radius: float
    gain: float
    obstacle: Obstacle | None = None


class Trials:
    """Tries steps while the next promises more for its query than the next Jacobian would."""

    def __init__(
        self, model: RowModel, edges: Edges, radius: float, batch_size: int, noisy: bool
    ) -> None:
        self._model, self._merit, self._edges = model, model.merit, edges
        self._radius, self._lengths, self._noisy = radius, LENGTHS[:batch_size], noisy
        self._best, self._streak = model.centre, model.rows.streak
        self._taken: SqpStep | None = None
        self._misses, self._failures, self._shrunk, self._solved = 0, 0, False, False

    def run(self, cost: float, negligible: float) -> Asking[StepOutcome]:
        """Return the outcome, given a Jacobian's `cost` in rounds and a `negligible` gain."""
        model, merit, centre = self._model, self._merit, self._model.centre
        for _ in range(TRIALS):
            self._edges.confine(model)
            step = model.minimize(self._radius)
            self._solved |= step.solved and not self._shrunk
            doubt = merit.uncertainty(step.multipliers)
            gained = merit(centre.values) - merit(self._best.values)
            promise = merit(self._best.values) - merit(step.values)
            first = self._taken is None
            floor = max(negligible, doubt * (UNSEEN if self._noisy and first else 1))
            if promise > max(floor, WORTH * gained / cost):
                yield from self._try(step, promise, doubt * (self._noisy and first))
                if self._taken and self._misses + self._failures > (cost > DEAR):
                    break
            elif not (first and self._resize(step, promise < -floor)):
                break
        gain = merit(centre.values) - merit(self._best.values)
        if self._taken is None or (gain <= 0 and not self._noisy):
            return StepOutcome(centre, step.multipliers, self._radius, 0.0, self._obstacle(step))
        radius = self._taken.length * (ROOM / 2 if self._shrunk else ROOM)
        return StepOutcome(self._best, self._taken.multipliers, radius, gain)

    def _obstacle(self, last: SqpStep) -> Obstacle | None:
        if self._failures >= self._streak or self._edges.hinder(self._model.point(last.move)):
            return Obstacle.FAILURES
        return None if self._solved else Obstacle.SUBPROBLEM

    def _resize(self, step: SqpStep, harmful: bool) -> bool:
        """Change the radius if it is what keeps a step from promising anything."""
        if harmful:
            self._shrink(step)
        elif step.length > 0.99 * self._radius and not self._shrunk and self._radius < FARTHEST:
            self._radius *= 10
        else:
            return False
        return True

    def _shrink(self, step: SqpStep, factor: float = 0.5) -> None:
        self._radius, self._shrunk = factor * step.length, True

    def _try(self, step: SqpStep, promise: float, doubt: float) -> Asking[None]:
        """Query a step. It is judged with `doubt` added to both its gain and its promise."""
        model, merit = self._model, self._merit
        steps = [step, *(model.stretched(step, factor) for factor in self._lengths[1:])]
        points = yield from model.rows.visit([model.point(step.move) for step in steps])
        worked = [(point, step) for point, step in zip(points, steps, strict=True) if point]
        if not worked:
            self._failures += 1
            persistent, x = self._failures == self._streak, model.point(step.move)
            if not (persistent and (yield from self._edges.locate(model.centre, x))):
                # Until the failures are more than chance, a step is only made a little shorter.
                self._shrink(
                    step, 0.1 ** (1 / self._streak) if self._failures < self._streak else 0.5
                )
            return
        point, step = min(worked, key=lambda pair: merit(pair[0].values))
        model.learn(step, point.values)
        ratio = (merit(self._best.values) - merit(point.values) + doubt) / (promise + doubt)
        if ratio > (0 if self._taken else SUFFICIENT):
            self._best, self._taken, self._misses, self._failures = point, step, 0, 0
            if step.length > 0.99 * self._radius and ratio > 0.5 and not self._shrunk:
                self._radius = GROWTH * step.length
        else:
            self._misses += 1
            if self._misses > 1 or ratio < HOPELESS:
                self._shrink(step)
