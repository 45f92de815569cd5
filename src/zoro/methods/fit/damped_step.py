"""The damped Gauss-Newton step within the bounds and with a regularizer, for a trust radius."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.splitting import DampedModel, multipliers
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.normal import normal_matrix
from zoro.methods.regression.subproblem import accelerated

DAMPINGS = 12  # Tries to find the damping at which a step fills the trust region.
CORNERED = 0.2  # With a larger share of the variables at a bound, every step is a dear problem.
KEEP, HALVINGS = 0.9, 6  # The share of its gain that a step keeps when it is shortened.
SLACK, LOOSE = 1.25, 2.5  # A step within this factor of the radius fills it; in a corner.


@dataclass(frozen=True)
class TrialStep:
    """A feasible point, and what the model expects of it."""

    point: Vector
    size: float
    """The root mean square move of the variables that have an effect, in units of the scale."""
    gain: float
    damping: float
    """The multiplier of the trust region: 0 if the step is inside."""


class Subproblem:
    """Minimize ½|residuals + J u|² + r(x + scale u), expected over what is unknown of J."""

    def __init__(self, centre: Centre, estimate: Estimate, residuals: Vector) -> None:
        self.centre, self.space, self.residuals = centre, centre.space, residuals
        self.columns = np.arange(centre.x.size) if self.space.regularized else estimate.columns()
        whole = self.columns.size == centre.x.size
        self.estimate = estimate if whole else estimate.restrict(self.columns)
        self.normal = normal_matrix(self.estimate)
        if self.space.regularized:  # Its slope may lie where the residuals have no curvature.
            self.normal.least_shift = np.maximum(
                self.normal.least_shift, 1e-9 * self.normal.diagonal
            )
        self.slope = self.estimate.transposed(residuals)
        self._x, self._scale = centre.x[self.columns], centre.scale[self.columns]
        self._low = (self.space.lower[self.columns] - self._x) / self._scale
        self._high = (self.space.upper[self.columns] - self._x) / self._scale
        self._penalty = self.space.penalty(centre.x)
        self._last, self._dual = np.zeros((2, self.columns.size))
        self._cornered = (
            np.mean((self._low == 0) | (self._high == 0)) > CORNERED if self._x.size else False
        )

    def solve(self, radius: float, guess: float = 0.0) -> TrialStep:
        """Return the best step that is no longer than about `radius`, from a guessed damping."""
        steps: dict[float, TrialStep] = {}

        def free_size(damping: float) -> float:
            return float(np.sqrt(np.mean(self._quadratic(damping, self.slope).minimizer() ** 2)))

        def size(damping: float) -> float:
            steps[damping] = self.damped(damping)
            return steps[damping].size

        top = float(self.normal.diagonal.max(initial=0)) or 1.0
        # Bounds make each try dear, and change the damping little unless many are reached.
        if self.slope.any() and not self.space.regularized and not self._cornered:
            guess = _find_damping(free_size, radius, guess, top)
        damping = _find_damping(size, radius, guess, top, LOOSE if self._cornered else SLACK)
        return steps[damping] if damping in steps else self.damped(damping)

    def shorten(self, step: TrialStep) -> TrialStep:
        """Halve a step for as long as that keeps nearly all of its gain.

        The last of a gain lies in weak directions, where it takes a long move and is least sure.
        """
        wanted = KEEP * step.gain
        for _ in range(0 if self._cornered or self.space.regularized else HALVINGS):
            shorter = self.solve(step.size / 2, step.damping)
            if shorter.gain < wanted:
                break
            step = shorter
        return step

    def bent(self, step: TrialStep, bend: Vector) -> TrialStep | None:
        """Return a step corrected for the residuals' curvature along it, if that is a small change.

        `bend` is what the residuals at its end have beyond their linear part.
        """
        centre, residuals = self.centre, self.residuals + bend
        point = self.damped(step.damping, self.estimate.transposed(residuals)).point
        after = centre.cost_of(point, residuals + self.response(point))
        gain = centre.cost_of(centre.x, self.residuals) - after
        if self.size(point - step.point) > step.size / 2 or gain < step.gain / 2:
            return None
        return TrialStep(point, step.size, min(gain, step.gain), step.damping)

    def response(self, point: Vector) -> Vector:
        """Return the expected change of the residuals from the centre to a point."""
        return self.estimate.apply(self._step_to(point))

    def _quadratic(self, damping: float, slope: Vector) -> DampedModel:
        return DampedModel(self.normal, slope, np.maximum(damping, self.normal.least_shift))

    def damped(self, damping: float, slope: Vector | None = None) -> TrialStep:
        """Return the step for a given damping, and perhaps another gradient."""
        quadratic = self._quadratic(damping, self.slope if slope is None else slope)

        def gain(point: Vector, shift: Vector | float) -> float:
            u = self._step_to(point)
            smooth = quadratic.slope @ u + u @ (self.normal.times(u) + shift * u) / 2
            return float(self._penalty - self.space.penalty(point) - smooth)

        points = [self.centre.x, *self._candidates(quadratic)]
        best = max(points, key=lambda point: gain(point, quadratic.shift))
        self._last = self._step_to(best)
        size, best = self.size(best - self.centre.x), self.space.representable(best)
        return TrialStep(best, size, gain(best, 0.0), damping)

    def size(self, move: Vector) -> float:
        """Return the root mean square of a move in the variables with an effect."""
        scaled = (move / self.centre.scale)[self.columns]
        return float(np.sqrt(np.mean(scaled**2))) if scaled.size else 0.0

    def _candidates(self, quadratic: DampedModel) -> list[Vector]:
        """Return feasible points that solve a damped problem, or come near to."""
        term, x, scale = self.space.whole, self._x, self._scale
        if self.space.regularized and not (term.separable and term.scalable):
            gradient = quadratic.slope / scale
            diagonal = (self.normal.diagonal + quadratic.shift) / scale**2

            def product(move: Vector) -> Vector:
                return quadratic.times(move / scale) / scale

            return [accelerated(self.space.prox, term, x, gradient, product, diagonal)]
        size = np.abs(x) / scale + 1e-6
        if not self.space.regularized:
            if not quadratic.slope.any():
                return []
            u = quadratic.minimizer()
            if np.all((self._low <= u) & (u <= self._high)):
                return [self._point(u, scale)]
            size = np.full(x.size, 1e-6 * np.abs(u).max())
        pairs = multipliers(quadratic, self._prox, self._last, self._dual, size)
        return [self._point(*pair) for pair in pairs]

    def _step_to(self, point: Vector) -> Vector:
        return (point[self.columns] - self._x) / self._scale

    def _prox(self, u: Vector, steps: Vector) -> Vector:
        if self.space.regularized:
            return self._step_to(self._point(u, steps))
        return u.clip(self._low, self._high)

    def _point(self, u: Vector, steps: Vector) -> Vector:
        """Return the proximal point for a step u, in the metric 1 / steps."""
        point = self.centre.x.copy()
        point[self.columns] += self._scale * u
        if self.space.regularized:
            return self.space.prox(point, steps * self._scale**2)
        return point.clip(self.space.lower, self.space.upper)


def _find_damping(
    size_at: Callable[[float], float], radius: float, guess: float, top: float, slack: float = SLACK
) -> float:
    """Return a damping at which the step fills the radius, or 0 if none is needed."""
    low, high, damping = (0.0, np.inf), (np.inf, 0.0), guess
    for _ in range(DAMPINGS):
        size = size_at(damping)
        if size <= SLACK * radius and (damping == 0 or slack * size >= radius):
            return damping
        low, high = ((damping, size), high) if size > radius else (low, (damping, size))
        damping = _next_damping(low, high, radius, top)
    return high[0] if high[0] < np.inf else damping


def _next_damping(
    low: tuple[float, float], high: tuple[float, float], radius: float, size: float
) -> float:
    """Return the next damping, from the pairs (damping, length) on either side of the radius."""
    if high[0] == np.inf:
        return max(low[0] * (low[1] / radius) ** 2, 1e-4 * size * (low[0] == 0))
    if low[0] == 0:
        lower = high[0] * min(max((high[1] / radius) ** 3, 1e-3), 0.1)
        return 0.0 if low[1] == np.inf and (lower < 1e-3 * size or not high[1]) else lower
    share = np.log(low[1] / radius) / np.log(low[1] / max(high[1], 1e-300))
    return float(low[0] * (high[0] / low[0]) ** np.clip(share, 0.2, 0.8))
