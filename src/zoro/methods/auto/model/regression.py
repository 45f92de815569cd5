"""A model of f on the active variables that uses every recent query."""

import numpy as np
from scipy import linalg

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.model.kernel import DENSE, FIRST_VARIANCES, NOISE, Kernel
from zoro.methods.auto.model.metric import Metric
from zoro.methods.auto.model.posterior import Posterior, Quadratic

MOST_POINTS = 500  # A fit costs their cube. Up to 30 variables, they determine the quadratic.
HANDOVER = 4  # How often the prior Hessian is renewed by as many values as would determine it.
NIMBLE = 4.0  # The most by which one fit changes a variance.
VARIANCE_RANGE = 1e-9, 1e8  # Fits change a variance by factors, so it could not return from zero.
LEAST_NOISE = 0.1  # The share of the measured noise's variance that is always allowed for.


class Model:
    """The points near the centre, and the posterior that they give.

    A full fit moves the anchor, the metric and the variances. Between fits, which are further
    apart the more they cost, points are added by updates.

    Attributes:
        local: The expansion of the model around `centre`.
    """

    def __init__(self, value: float) -> None:
        self.centre = self._anchor = self._values = self._errors = np.empty(0)
        self._points = np.empty((0, 0))
        self._remembered = np.empty((0, 0))  # The prior Hessian, which trails the estimate.
        self.local = Quadratic(value, np.empty(0), np.empty((0, 0)))
        self.metric = Metric()
        self._variances = FIRST_VARIANCES.copy()
        self._posterior: Posterior | None = None
        self._borrowed: Mask = np.empty(0, bool)
        self._fresh = 0  # Points since the last fit.

    def widen(self, x: Vector, unit: Vector, gradient: Vector, curvature: Vector) -> None:
        """Add variables that have had the values x at all points so far."""
        self._keep(~self._borrowed)  # They have had other values.
        self.centre = np.append(self.centre, x)
        self.metric.widen(unit, gradient, curvature)
        self._points = np.hstack([self._points, np.tile(x, (len(self._points), 1))])
        self._remembered = linalg.block_diag(self._remembered, np.diag(curvature))
        hessian = linalg.block_diag(self.local.hessian, np.diag(curvature))
        self.local = Quadratic(self.local.value, np.append(self.local.gradient, gradient), hessian)
        self._posterior = None

    def unvaried(self) -> Mask:
        """Return the variables that have their value at the centre at every point."""
        return np.all(self._points == self.centre, axis=0)

    def narrow(self, keep: Mask) -> None:
        """Remove variables that are `unvaried`."""
        block, local = np.ix_(keep, keep), self.local
        self.centre, self._points = self.centre[keep], self._points[:, keep]
        self.metric.narrow(keep)
        self._remembered = self._remembered[block]
        self.local = Quadratic(local.value, local.gradient[keep], local.hessian[block])
        self._posterior = None

    def enlarge(self, factor: float) -> None:
        """Multiply the units."""
        self.metric.unit, self._posterior = self.metric.unit * factor, None

    def add(self, points: Matrix, values: Vector, errors: Vector) -> None:
        """Add values, with their standard errors."""
        self._points = np.vstack([self._points, points])
        self._values = np.append(self._values, values)
        self._errors = np.append(self._errors, errors)
        self._borrowed = np.append(self._borrowed, np.zeros(values.size, bool))
        self._fresh += values.size
        if self._posterior is not None and (
            self._fit_is_due()
            or not all(map(self._posterior.add, points - self._anchor, values, errors))
        ):
            self._posterior = None

    def borrow(self, points: Matrix, values: Vector, errors: Vector) -> None:
        """Add values that hold for the present variables only, in place of the last such."""
        self._keep(~self._borrowed)
        self._posterior = None
        self.add(points, values, errors)
        self._borrowed[self._borrowed.size - values.size :] = True

    def recentre(self, centre: Vector, value: float) -> None:
        """Move the centre, where f is about `value`."""
        if self._posterior is not None:
            local = self._posterior.expand(centre - self._anchor)
            gradient, hessian = local.gradient, local.hessian
        else:
            hessian = self.local.hessian
            gradient = self.local.gradient + hessian @ (centre - self.centre)
        self.centre, self.local = centre, Quadratic(value, gradient, hessian)

    def update(self, radius: float, sigma: float, free: int, noisy: bool) -> None:
        """Bring `local` up to date, by a full fit if one is due."""
        if self._posterior is None:
            # A quadratic's coefficients and the monomials; under noise, as many as can be averaged.
            wanted = MOST_POINTS if noisy else min(free * (free + 15) // 2 + 10, MOST_POINTS)
            self._fit(radius, sigma, max(wanted, 3 * free))
        self.local = self._fitted.expand(self.centre - self._anchor)

    def gradient_covariance(self) -> Matrix:
        """Return the covariance of the gradient at the centre."""
        return self._fitted.gradient_covariance(self.centre - self._anchor)

    def means(self, points: Matrix) -> Vector:
        """Return the model's values at some points."""
        return self._fitted.means(points - self._anchor)

    def variance(self, points: Matrix) -> Vector:
        """Return how uncertain f is at some points."""
        return self._fitted.variance(points - self._anchor)

    def bending(self, steps: Matrix) -> Vector:
        """Return the prior variance of all that is not linear in f, over some steps."""
        return self._fitted.kernel.bending(steps)

    @property
    def _fitted(self) -> Posterior:
        assert self._posterior is not None, "update() comes first."
        return self._posterior

    def _fit_is_due(self) -> bool:
        """Return whether the fresh points exceed 1/64 of all points and 1/8 of the variables."""
        return self._fresh > max(self._values.size // 64, self.centre.size // 8)

    def _keep(self, rows: Mask | Indices) -> None:
        self._points, self._values = self._points[rows], self._values[rows]
        self._errors, self._borrowed = self._errors[rows], self._borrowed[rows]

    def _fit(self, radius: float, sigma: float, capacity: int) -> None:
        """Anchor a new posterior at the centre, on the `capacity` points nearest in the metric."""
        local = self.local
        share = min(1.0, HANDOVER * self._fresh / max(capacity, self.centre.size**2 / 2))
        self._remembered = self._remembered + share * (local.hessian - self._remembered)
        self.metric.follow(local.gradient, local.hessian, self._fresh)
        kernel = Kernel(self.metric, self._variances, local.gradient, local.hessian, radius, sigma)
        steps = self._points - self.centre
        if len(steps) > capacity:
            energy = np.einsum("ij,ij->i", steps @ kernel.metric, steps)
            near = np.sort(np.argsort(energy)[:capacity])
            self._keep(near)
            steps = steps[near]
        prior = Quadratic(local.value, local.gradient, self._remembered)
        self._posterior = Posterior(kernel, prior, steps, self._values, self._errors)
        self._anchor, self._fresh = self.centre, 0
        factors = self._posterior.evidence().clip(1 / NIMBLE, NIMBLE)
        self._variances = variances = (self._variances * factors).clip(*VARIANCE_RANGE)
        variances[NOISE] = max(variances[NOISE], LEAST_NOISE)
        # The prior has seen the values before, so they understate how wrong a dense Hessian is.
        variances[DENSE] = max(variances[DENSE], kernel.monomials.beyond)
