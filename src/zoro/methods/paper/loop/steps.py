"""Proximal-gradient steps, of a given length or of one that adapts."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.paper.loop.estimator import Gradient
from zoro.methods.paper.loop.radius import Point, RadiusRule
from zoro.sensing.probes import at_points
from zoro.space import Space

OPENING = 0.3  # Of the scale: the first trial's move. Too long costs a query, too short a gradient.
SHRINK = 0.4  # After a trial that was refused.
GROW = 1.4  # After a gain along a partial gradient. Its inverse follows a search that failed.
LEAP = 4.0  # After a step along which f did not curve upward; also the longest move, in scales.
SHORTEST = 1e-3  # Of the radius. The gradient's own error outweighs so short a step.
ESCAPE = 1e15  # Scales from x0, beyond which x has lost every digit that it began with.
TRIALS = 30  # Enough to shrink a step by twelve orders of magnitude.
QUICK_TRIALS = 3  # A partial gradient may point uphill, and the next one is cheap.
MEMORY = 8  # A spectral step has to beat only the worst of this many iterates.


def proximal_step(space: Space, x: Vector, gradient: Gradient, step: Vector | float) -> Vector:
    """Return prox(x - step·gradient), in the gradient's block if it has one."""
    with np.errstate(over="ignore", invalid="ignore"):  # A given step may be far too long.
        moved = space.prox(x - step * gradient.vector, step)
    if gradient.block is None:
        return moved
    point = x.copy()
    point[gradient.block] = moved[gradient.block]
    return point


def escaped(space: Space, x: Vector) -> bool:
    """Return whether x has run off toward infinity."""
    return not (np.abs(x - space.x0) / ESCAPE <= np.maximum(space.scale, 1.0)).all()


def evaluate(space: Space, x: Vector) -> Asking[Point]:
    """Query f at a point that the prox gave."""
    value = float((yield at_points([x]))[0])
    return Point(x, value, value + space.penalty(x))


class FixedStep:
    """The paper's step. It is shortened only where f fails, and only for that iteration."""

    def __init__(self, space: Space, step: float) -> None:
        self._space, self._step = space, step

    def take(self, point: Point, gradient: Gradient) -> Asking[Point]:
        """Return the next iterate, or `point` itself if f fails all along the step.

        A point that has `escaped` is not queried, and gets an infinite value.
        """
        step = self._step * (1.0 if gradient.weights is None else gradient.weights)
        for trial in range(TRIALS):
            x = proximal_step(self._space, point.x, gradient, step * SHRINK**trial)
            if escaped(self._space, x):
                return Point(x, math.inf, math.inf)
            found = yield from evaluate(self._space, x)
            if not math.isnan(found.value):
                return found
        return point

    def restart(self) -> None:
        """Do nothing, since this rule has no memory."""


class AdaptiveStep:
    """A backtracking search in the variables x / scale.

    With whole gradients it starts from the spectral step of Barzilai and Borwein (1988) and lets
    f + r rise for a while, as Birgin, Martínez and Raydan (2000) do. With partial ones it starts
    from the last step, lengthened if that was a gain.
    """

    def __init__(self, space: Space, radius_rule: RadiusRule, *, spectral: bool) -> None:
        self._space, self._radius_rule, self._spectral = space, radius_rule, spectral
        self._unit = space.scale if space.whole.scalable else float(np.median(space.scale))
        self._length = math.nan
        self.restart()

    def restart(self) -> None:
        """Forget the past, so that the next search tries every length."""
        self._opening = True
        self._last: tuple[Vector, Vector] | None = None
        self._totals: deque[float] = deque(maxlen=MEMORY if self._spectral else 1)

    def take(self, point: Point, gradient: Gradient) -> Asking[Point]:
        """Return the next iterate, or `point` itself if no step was good enough."""
        metric = self._unit * (self._unit if gradient.weights is None else gradient.weights)
        slack = 2 * self._radius_rule.scatter
        self._totals.append(point.total)
        ceiling = point.total + slack if slack else max(self._totals)
        trials = TRIALS if self._spectral or self._opening else QUICK_TRIALS
        refused = False
        for length, x in islice(self._trials(point, gradient, metric), trials):
            found = yield from evaluate(self._space, x)
            if found.total < ceiling:
                gained = found.total < point.total - slack
                self._length = GROW * length if gained and not self._spectral else length
                self._last = (point.x, gradient.vector) if self._spectral else None
                self._opening = False
                return found
            refused = True
        if refused:
            self._length /= GROW
            self._opening = math.isnan(self._length)
        return point

    def _trials(
        self, point: Point, gradient: Gradient, metric: Vector | float
    ) -> Iterator[tuple[float, Vector]]:
        """Yield ever shorter steps and their ends, without those that are not worth a query."""
        reach, previous = self._radius_rule.reach(point.x), point.x
        if self._opening:
            # Where f is flat, r alone sets the pace.
            speed = self._distance(metric * gradient.vector) or abs(point.total - point.value)
            length = OPENING * reach / speed if speed else 0.0
        else:
            length = self._spectral_length(point, gradient)
        shortest = 0.0 if self._radius_rule.scatter else SHORTEST * self._radius_rule.best_radius
        while 0 < length < math.inf:
            x = proximal_step(self._space, point.x, gradient, length * metric)
            if (distance := self._distance(x - point.x)) <= shortest:
                return
            if distance <= LEAP * reach and not np.array_equal(x, previous):
                yield length, x
            previous, length = x, SHRINK * length

    def _spectral_length(self, point: Point, gradient: Gradient) -> float:
        if self._last is None:
            return self._length
        move, turn = point.x - self._last[0], gradient.vector - self._last[1]
        bend = float(move @ turn)
        return float(np.sum((move / self._unit) ** 2)) / bend if bend > 0 else LEAP * self._length

    def _distance(self, move: Vector) -> float:
        return float(np.max(np.abs(move) / self._space.scale))
