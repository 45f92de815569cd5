"""The regression of f around one point, in the units of x and f.

What is regressed is the warped f less a remembered quadratic, so that a fit is the least change
from what older queries have shown.
"""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.auto.model.warp import candidates
from zoro.methods.regression.kernel import Shape, Variances
from zoro.methods.regression.regression import Regression

VAGUE = 1e3  # A slope's prior variance over that of all else at the radius.
NIMBLE = 2.0  # The most by which one revision changes the amplitude.
INERTIA = 1e-9  # Next to none: a part that explains little so far must be free to grow.


@dataclass(frozen=True)
class Quadratic:
    """value + gradientᵀs + sᵀ hessian s / 2."""

    value: float
    gradient: Vector
    hessian: Matrix

    def change(self, steps: Matrix) -> Vector:
        """Return the rise over a step, or over each row of steps."""
        return np.sum(steps * (self.gradient + steps @ self.hessian / 2), axis=-1)

    def moved(self, step: Vector) -> "Quadratic":
        """Return the same function, expanded around the end of a step."""
        value = self.value + float(self.change(step))
        return Quadratic(value, self.gradient + self.hessian @ step, self.hessian)


@dataclass(frozen=True)
class Expectation:
    """What is expected of f before the values are seen."""

    mean: Quadratic
    variances: Variances
    """In squares of f, over a step of `radii`."""
    shape: Shape
    radii: Vector


class Fit:
    """The posterior of f around an `anchor`, under the warp that the values make most likely."""

    def __init__(
        self, anchor: Vector, expected: Expectation, points: Matrix, values: Vector, errors: Vector
    ) -> None:
        self.anchor, self._expected, self._radii = anchor, expected, expected.radii
        self._sigma, steps = math.sqrt(expected.variances.noise), points - anchor
        self._amplitude = math.sqrt(VAGUE * sum(expected.variances))
        warps, columns, odds = candidates(values)
        self._regression = Regression(
            steps / self._radii,
            columns - expected.mean.change(steps)[:, None],
            Variances(*np.array(expected.variances) / self._amplitude**2),
            np.maximum(errors / self._sigma, 1.0),
            expected.shape,
        )
        self._warp = warps[best := int(np.argmax(self._regression.evidence + odds))]
        self._regression.keep(best)

    def add(self, point: Vector, value: float, error: float) -> bool:
        """Take in one more value. Return False if that takes a new fit."""
        step, warped = point - self.anchor, self._warp.apply(value)
        output = np.array([warped - self._expected.mean.change(step)])
        relative = max(error / self._sigma, 1.0)
        return math.isfinite(warped) and self._regression.add(step / self._radii, output, relative)

    def expansion(self, point: Vector) -> Quadratic:
        """Return the expansion of the warped mean around a point, scaled to f's slope there."""
        step, radii = point - self.anchor, self._radii
        gradient, hessian = self._regression.derivatives(np.ones(1), step / radii)
        mean, value = self._expected.mean.moved(step), float(self.means(point[None])[0])
        slope = self._warp.stretch(value)
        return Quadratic(
            value,
            slope * (mean.gradient + gradient / radii),
            slope * (mean.hessian + hessian / np.outer(radii, radii)),
        )

    def gradient_covariance(self) -> Matrix:
        """Return the covariance of the gradient at the anchor."""
        factors = self._amplitude / self._radii
        return self._regression.slope_covariance() * np.outer(factors, factors)

    def means(self, points: Matrix) -> Vector:
        """Return the expected values of f at some points."""
        steps = points - self.anchor
        found = self._regression.means(steps / self._radii)[:, 0]
        return self._warp.undo(found + self._expected.mean.change(steps))

    def variance(self, points: Matrix) -> Vector:
        """Return how uncertain f is at some points, apart from its noise."""
        doubts = self._regression.doubts((points - self.anchor) / self._radii)
        return self._amplitude**2 * doubts - self._sigma**2

    def bending(self, steps: Matrix) -> Vector:
        """Return the prior variance of all that is not linear in f, over some steps."""
        return self._amplitude**2 * self._regression.bending(steps / self._radii)

    def revised(self) -> Variances:
        """Return variances that explain the values better, in squares of f over the radii."""
        growth = np.clip(self._regression.amplitudes[0] / self._amplitude, 1 / NIMBLE, NIMBLE)
        factors = growth**2 * self._regression.factors(INERTIA)[1]
        return Variances(*factors * self._expected.variances)
