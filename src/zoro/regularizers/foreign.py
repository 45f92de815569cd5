"""Regularizers from elsewhere, such as pyproximal's: any object with `__call__` and `prox`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.regularizers.base import Numbers, Term
from zoro.regularizers.scrutiny import TINY_STEP, prox_is_beaten, rewards_leaving, seems_convex

PASSES = 400  # Of the splitting method. The penalty adapts in the first half only.
TOLERANCE = 1e-10  # Its residuals, relative to the point, at which it stops.
APART = 1e-4  # The relative gap that an inexact prox may leave between its domain and the bounds.
IMBALANCE = 10.0  # A ratio of its residuals at which the penalty is doubled or halved.


class Foreign(Term):
    """Shields the methods from an object's habits, and adds the bounds to its prox."""

    def __init__(self, regularizer: Any, lower: Vector, upper: Vector) -> None:
        parts = (regularizer, getattr(regularizer, "prox", None))
        if isinstance(regularizer, type) or not all(map(callable, parts)):
            raise ValueError(
                "regularizer must be an object with __call__(x) and prox(x, step), such as "
                f"zoro.L1(0.1), not {regularizer!r}."
            )
        self._regularizer, self._name = regularizer, type(regularizer).__name__
        try:
            self._unbounded_prox(np.ones(lower.size), 1.0)
        except (ValueError, IndexError) as error:
            raise ValueError(
                f"The regularizer {self._name} does not work on {lower.size} variables: {error}"
            ) from error
        if np.isfinite([lower, upper]).any() and not seems_convex(self._unbounded_prox, lower.size):
            raise ValueError(
                f"The regularizer {self._name} is not convex, so its prox cannot be combined with "
                "bounds. Drop the bounds and let its prox keep them, or use zoro.L0."
            )
        self._check_agreement(lower.size)

    def _check_agreement(self, size: int) -> None:
        """Refuse an object whose value and prox describe different functions."""
        cause = None
        # An object may fail at sizes that its problem never has. That is no evidence.
        with np.errstate(all="ignore"), suppress(Exception):
            if rewards_leaving(self._try_call, self._unbounded_prox, size):
                cause = "its value is lower outside its set than inside, where it may count True"
            elif prox_is_beaten(self._try_call, self._unbounded_prox, size):
                cause = "prox(x, step) does not minimize its value plus |u - x|² / (2 step)"
        if cause is None:
            return
        raise ValueError(
            f"The value and the prox of the regularizer {self._name} disagree: {cause}. Use one of "
            "zoro's regularizers and `bounds`, or an object whose two methods agree."
        )

    def _value(self, x: Vector) -> float:
        value = self._call(x)
        if value == math.inf:  # By rounding alone, since x came from the prox.
            value = self._call(self._unbounded_prox(x, TINY_STEP))
        return 0.0 if value == math.inf else value

    def _contains(self, x: Vector) -> bool:
        """Ask the prox too, since the value of a constraint may be 0 everywhere."""
        return math.isfinite(self._try_call(x)) and self._stays(x)

    def _meets(self, lower: Vector, upper: Vector) -> bool:
        return self._stays(
            self._prox(np.ones(lower.size).clip(lower, upper), TINY_STEP, lower, upper)
        )

    def _stays(self, point: Vector) -> bool:
        """Return whether the projection onto the domain leaves a point where it is."""
        gap = np.abs(self._unbounded_prox(point, TINY_STEP) - point).max()
        return bool(gap <= APART * max(np.abs(point).max(), 1.0))

    def _prox(self, x: Vector, step: Numbers, lower: Numbers, upper: Numbers) -> Vector:
        """Split r from the bounds by ADMM, with a penalty that balances the two residuals.

        Dykstra's method would do too, but its passes grow with the distance from x to the answer.
        """
        step = float(step)
        point = self._unbounded_prox(x, step)
        inside = point.clip(lower, upper)
        if np.array_equal(point, inside, equal_nan=True):
            return point
        penalty, force = 1.0, point - inside
        for count in range(PASSES):
            pull = (x - force + penalty * inside) / (1 + penalty)
            point = self._unbounded_prox(pull, step / (1 + penalty))
            previous, inside = inside, (point + force / penalty).clip(lower, upper)
            force += penalty * (point - inside)
            gap, drift = np.abs(point - inside).max(), penalty * np.abs(inside - previous).max()
            if max(gap, drift) <= TOLERANCE * np.abs(inside).max():
                break
            if count < PASSES // 2 and max(gap, drift) > IMBALANCE * min(gap, drift):
                penalty = min(2 * penalty, 1 / TOLERANCE) if gap > drift else penalty / 2
        return point.clip(lower, upper)

    def _call(self, x: Vector) -> float:
        return self._read_value(self._regularizer(x.copy()))

    def _try_call(self, x: Vector) -> float:
        """Return r at a point that may be outside its domain, where an object may raise."""
        try:
            with np.errstate(all="ignore"):
                answer = self._regularizer(x.copy())
        except Exception:
            return math.inf
        return self._read_value(answer)

    def _read_value(self, answer: object) -> float:
        """An indicator may answer with a bool, True meaning feasible."""
        value = np.asarray(answer)
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise ValueError(f"The regularizer {self._name} returned {value!r}, not a number.")
        if value.dtype == bool:
            return 0.0 if value.item() else math.inf
        return float(value.item())

    def _unbounded_prox(self, x: Vector, step: float) -> Vector:
        """Call the prox on a copy and copy its answer: it may edit the one and keep the other."""
        point = np.array(self._regularizer.prox(x.copy(), step), dtype=np.float64)
        if point.shape != x.shape:
            raise ValueError(f"prox returned shape {point.shape} for an x of shape {x.shape}.")
        return point
