"""Separable regularizers as a method sees them when some variables are on a log scale."""

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.log_scale import LogScale, logarithm
from zoro.regularizers.base import Numbers, Term, pick

PASSES = 200  # Of Newton's method with bisection. It takes about six unless a step is huge.
RESOLUTION = 1e-14  # The relative change of a logarithm at which it stops.
FURTHEST = 1e3  # Beyond the logarithm of any float.


class Logarithmic(Term):
    """r(x) as a function of z, where z is log(x) for some variables and x for the others."""

    _separable = True

    def __init__(self, term: Term, log_scale: LogScale) -> None:
        self._term, self._log_scale = term, log_scale
        self._logs, self._others = np.flatnonzero(log_scale.mask), np.flatnonzero(~log_scale.mask)
        self._log_part, self._other_part = term._restrict(self._logs), term._restrict(self._others)

    def _value(self, x: Vector) -> float:
        with np.errstate(over="ignore"):
            return self._term._value(self._log_scale.from_log(x))

    def _contains(self, x: Vector) -> bool:
        return self._term._contains(self._log_scale.from_log(x))

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        result = np.empty_like(x)
        for part, prox in (
            (self._logs, self._log_part._log_prox),
            (self._others, self._other_part._prox),
        ):
            result[part] = prox(x[part], pick(step, part), pick(lower, part), pick(upper, part))
        return result

    def _restrict(self, indices: Indices) -> "Logarithmic":
        return Logarithmic(self._term._restrict(indices), self._log_scale.restrict(indices))


@np.errstate(all="ignore")  # An overflow only ever marks a trial as too high.
def elastic_log_prox(
    z: Vector, l1: Numbers, l2: Numbers, center: Numbers, lower: Numbers, upper: Numbers
) -> Vector:
    """Return the u within bounds that minimizes h = l1·|y - c| + l2·(y - c)²/2 + (u - z)²/2.

    Here y = exp(u) and c is the centre. The minimizer lies between z and log(c). Above the centre h
    is convex. Below it, h'' = 2·l2·y² - (l1 + l2·c)·y + 1 is negative between its two roots, so h
    has a convex piece on either side of them. The answer is the better of those pieces' minima.
    """
    kink, start = logarithm(center), z.clip(lower, upper)
    end = np.clip(np.maximum(kink, np.minimum(z, 0) - FURTHEST), lower, upper)
    side = np.where(start >= kink, 1.0, -1.0)  # The sign of y - c on the way.
    linear = side * l1 - l2 * center  # h' = (l2·y + linear)·y + u - z
    low, high = np.minimum(start, end), np.maximum(start, end)

    spread = np.sqrt(linear**2 - 8 * l2) - linear
    concave = (side < 0) & (spread > 0)
    first = np.where(concave, np.log(2 / spread), high).clip(low, high)
    second = np.where(concave, np.log(spread / (4 * l2)), high).clip(low, high)
    minima = _convex_minima(z, l2, linear, np.array([low, second]), np.array([first, high]))

    distance = np.where(minima == kink, 0.0, np.abs(np.exp(minima) - center))
    costs = (l1 + l2 * distance / 2) * distance + (minima - z) ** 2 / 2
    best = np.where(costs[1] < costs[0], minima[1], minima[0])
    return np.where((l1 == 0) & (l2 == 0), start, best)


def _convex_minima(z: Vector, square: Numbers, linear: Vector, low: Matrix, high: Matrix) -> Matrix:
    """Return where (square·y + linear)·y + u - z, which rises from low to high, is nearest to 0."""

    def slopes(u: Matrix) -> tuple[Matrix, Matrix]:
        y = np.exp(np.minimum(u, np.log(np.finfo(np.float64).max)))
        return (square * y + linear) * y + u - z, (2 * square * y + linear) * y + 1

    high = np.where(slopes(low)[0] >= 0, low, high)
    low = np.where(slopes(high)[0] <= 0, high, low)
    u, move = np.clip(z, low, high), 2 * (high - low)
    for _ in range(PASSES):
        slope, curvature = slopes(u)
        low, high = np.where(slope <= 0, u, low), np.where(slope >= 0, u, high)
        newton, settled = u - slope / curvature, move <= RESOLUTION * (1 + np.abs(u))
        if settled.all():
            break
        quick = (low <= newton) & (newton <= high) & (np.abs(newton - u) <= move / 2)
        following = np.where(settled, u, np.where(quick, newton, (low + high) / 2))
        u, move = following, np.abs(following - u)
    return u
