"""Constraints: regularizers that are 0 on a set and inf off it. Their prox is a projection."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from zoro.arguments import first_empty_interval
from zoro.arrays import Vector
from zoro.log_scale import logarithm
from zoro.regularizers.base import Numbers, Term, pick

ROUNDING = 1e-12  # The relative error of a sum or a norm that still counts as feasible.


@dataclass(frozen=True, eq=False)
class Box(Term):
    """The constraint lower ≤ x ≤ upper on the iterates. Unlike `bounds`, it lets probes out.

    Attributes:
        lower: A number, or one for each variable.
        upper: A number, or one for each variable.
    """

    lower: Numbers = -np.inf
    upper: Numbers = np.inf

    _separable = True
    _per_variable = ("lower", "upper")

    def __post_init__(self) -> None:
        for name, missing in (("lower", -np.inf), ("upper", np.inf)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, missing)
            self._read(name, signed=True, infinite=True)
        self._check_size(np.size(self.lower if np.ndim(self.lower) else self.upper))
        lower, upper = np.broadcast_arrays(np.ravel(self.lower), np.ravel(self.upper))
        if (index := first_empty_interval(lower, upper)) is not None:
            raise ValueError(
                f"Box admits no value at index {index}: lower {lower[index]}, upper {upper[index]}."
            )

    def _contains(self, x: Vector) -> bool:
        return bool(np.all((self.lower <= x) & (x <= self.upper)))

    def _meets(self, lower: Vector, upper: Vector) -> bool:
        return bool(np.all((self.lower <= upper) & (lower <= self.upper)))

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return x.clip(self.lower, self.upper).clip(lower, upper)

    def _log_prox(self, z: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return z.clip(logarithm(self.lower), logarithm(self.upper)).clip(lower, upper)

    def _landmarks(self) -> tuple[Numbers, ...]:
        return self.lower, self.upper


@dataclass(frozen=True, eq=False)
class NonNegative(Box):
    """The constraint x ≥ 0 on the iterates. Unlike `bounds`, it lets probes out."""

    lower: Numbers = field(default=0.0, init=False, repr=False)
    upper: Numbers = field(default=np.inf, init=False, repr=False)


@dataclass(frozen=True, eq=False)
class Simplex(Term):
    """The constraints x ≥ 0 and Σ x = total.

    Attributes:
        total: The sum of the variables.
    """

    total: float = 1.0

    def __post_init__(self) -> None:
        self._read("total", single=True)

    def _contains(self, x: Vector) -> bool:
        return bool(np.all(x >= 0) and abs(x.sum() - self.total) <= ROUNDING * self.total)

    def _meets(self, lower: Vector, upper: Vector) -> bool:
        slack = ROUNDING * self.total
        least, most = lower.clip(0).sum(), upper.clip(max=self.total).sum()
        return bool(np.all(upper >= 0) and least - slack <= self.total <= most + slack)

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return _shift_to_total(x, step, np.maximum(lower, 0.0), upper, self.total)


@dataclass(frozen=True, eq=False)
class _Ball(Term):
    radius: float = 1.0
    center: Numbers = 0.0

    _per_variable = ("center",)

    def __post_init__(self) -> None:
        self._read("radius", single=True)
        self._read("center", signed=True)

    def _norm(self, offset: Vector) -> float:
        return float(np.linalg.norm(offset))

    def _contains(self, x: Vector) -> bool:
        rounding = ROUNDING * self.radius + self._norm(np.spacing(x))
        return self._norm(x - self.center) <= self.radius + rounding

    def _meets(self, lower: Vector, upper: Vector) -> bool:
        return self._contains(np.clip(self.center, lower, upper))


class L1Ball(_Ball):
    """The constraint Σ |x - center| ≤ radius.

    Attributes:
        radius: The largest distance from the centre.
        center: A number, or one for each variable.
    """

    def _norm(self, offset: Vector) -> float:
        return float(np.abs(offset).sum())

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        center, clipped = self.center, x.clip(lower, upper)
        if self._norm(far := clipped - center) <= self.radius:
            return clipped
        near = np.clip(center, lower, upper) - center
        sizes = _shift_to_total(np.abs(x - center), step, np.abs(near), np.abs(far), self.radius)
        return (center + np.sign(far) * sizes).clip(lower, upper)


class L2Ball(_Ball):
    """The constraint ‖x - center‖₂ ≤ radius.

    Attributes:
        radius: The largest distance from the centre.
        center: A number, or one for each variable.
    """

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        center, clipped = self.center, x.clip(lower, upper)
        if self._norm(clipped - center) <= self.radius:
            return clipped
        offset, pace = x - center, step / np.max(step)
        if np.min(pace) == 1:
            point = center + offset * (self.radius / max(self._norm(offset), self.radius))
            if np.all((lower <= point) & (point <= upper)):
                return point

        # For the constraint's multiplier λ, the minimizer is clip(center + offset / (1 + λ·step)).
        low, high = lower - center, upper - center

        def shrunk(log_multiplier: float) -> Vector:
            return (offset / (1 + np.exp(log_multiplier) * pace)).clip(low, high)

        def excess(log_multiplier: float) -> float:
            return self._norm(shrunk(log_multiplier)) - self.radius

        least, most = -40.0, 700.0  # 1 + exp(least) rounds to 1, and exp(most) nearly overflows.
        root = brentq(excess, least, most, xtol=1e-14, maxiter=500) if excess(most) < 0 else most
        return (center + shrunk(root)).clip(lower, upper)


def _shift_to_total(
    x: Vector, step: Numbers, lower: Numbers, upper: Numbers, total: float
) -> Vector:
    """Return clip(x - λ·step, lower, upper) for the λ at which it sums to `total`.

    This is the variable-fixing method for the continuous quadratic knapsack problem. Each pass
    finds λ as if the free variables had no bounds. The side that is then violated by more is
    active at the solution, so its variables are fixed. A few passes are usually enough.
    """
    result, free = np.empty_like(x), np.arange(x.size)
    steps = np.broadcast_to(step, x.shape)
    while free.size:
        share = steps[free] / steps[free].sum()
        shifted = x[free]
        for _ in range(2):  # The second shift mends the cancellation in the first.
            shifted -= share * (shifted.sum() - total)
        result[free] = clipped = shifted.clip(pick(lower, free), pick(upper, free))
        fixed = shifted < clipped if clipped.sum() > total else shifted > clipped
        if not fixed.any():
            break
        total -= clipped[fixed].sum()
        free = free[~fixed]
    return result
