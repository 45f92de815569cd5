"""Penalties that are sums over the variables."""

from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector
from zoro.log_scale import logarithm
from zoro.regularizers.base import Numbers, Term
from zoro.regularizers.logarithmic import elastic_log_prox


@dataclass(frozen=True, eq=False)
class _Centred(Term):
    weight: Numbers = 1.0
    center: Numbers = 0.0

    _separable = True
    _per_variable = ("weight", "center")

    def __post_init__(self) -> None:
        self._read("weight")
        self._read("center", signed=True)

    def _landmarks(self) -> tuple[Numbers, ...]:
        return (self.center,)


@dataclass(frozen=True, eq=False)
class L1(_Centred):
    """Σ weight·|x - center|, which holds many variables exactly at the centre.

    Attributes:
        weight: A number, or one for each variable.
        center: A number, or one for each variable. With `center=x0`, few variables change.
    """

    def _value(self, x: Vector) -> float:
        return float(np.sum(self.weight * np.abs(x - self.center)))

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return _shrink(x, self.center, step * self.weight).clip(lower, upper)

    def _log_prox(self, z: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return elastic_log_prox(z, step * self.weight, 0.0, self.center, lower, upper)


@dataclass(frozen=True, eq=False)
class Ridge(_Centred):
    """Σ weight·(x - center)² / 2, which holds at the centre what the objective leaves open.

    Attributes:
        weight: A number, or one for each variable. For a Gaussian prior it is 1 / variance.
        center: A number, or one for each variable. With `center=x0`, the variables change little.
    """

    def _value(self, x: Vector) -> float:
        return float(np.sum(self.weight * (x - self.center) ** 2)) / 2

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        pull = step * self.weight
        # Start from the nearer end, so that no weight and a huge one are both exact.
        offset = (x - self.center) / (1 + pull)
        return np.where(pull < 1, x - pull * offset, self.center + offset).clip(lower, upper)

    def _log_prox(self, z: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return elastic_log_prox(z, 0.0, step * self.weight, self.center, lower, upper)


@dataclass(frozen=True, eq=False)
class L0(_Centred):
    """The sum of `weight` over the variables that differ from the centre. It is not convex.

    Its prox cuts at √(2·step·weight).

    Attributes:
        weight: A number, or one for each variable.
        center: A number, or one for each variable. With `center=x0`, few variables change.
    """

    def _value(self, x: Vector) -> float:
        return float(np.sum(self.weight * (x != self.center)))

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return _cut(x, self.center, step * self.weight, lower, upper)

    def _log_prox(self, z: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return _cut(z, logarithm(self.center), step * self.weight, lower, upper)


@dataclass(frozen=True, eq=False)
class ElasticNet(Term):
    """Σ l1·|x| + l2·x² / 2.

    Attributes:
        l1: A number, or one for each variable.
        l2: A number, or one for each variable.
    """

    l1: Numbers = 1.0
    l2: Numbers = 1.0

    _separable = True
    _per_variable = ("l1", "l2")

    def __post_init__(self) -> None:
        self._read("l1")
        self._read("l2")

    def _value(self, x: Vector) -> float:
        return float(np.sum(self.l1 * np.abs(x) + self.l2 * x**2 / 2))

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return (_shrink(x, 0.0, step * self.l1) / (1 + step * self.l2)).clip(lower, upper)

    def _log_prox(self, z: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        return elastic_log_prox(z, step * self.l1, step * self.l2, 0.0, lower, upper)


def _cut(x: Vector, center: Numbers, price: Numbers, lower: Numbers, upper: Numbers) -> Vector:
    """Move x onto the centre, unless staying away gains more than the price."""
    moved = x.clip(lower, upper)
    gain = (moved - center) * ((x - center) + (x - moved))  # (x - center)² - (x - moved)²
    return np.where((gain <= 2 * price) & (lower <= center) & (center <= upper), center, moved)


def _shrink(x: Vector, center: Numbers, distance: Numbers) -> Vector:
    """Move x toward the centre by a distance, or exactly onto it if that is nearer."""
    return np.minimum(np.maximum(center, x - distance), x + distance)
