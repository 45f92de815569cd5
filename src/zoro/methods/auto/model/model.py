"""The model of f on the active variables: the points that it keeps, and what they teach."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.auto.model.fit import Expectation, Fit, Quadratic
from zoro.methods.auto.model.metric import Metric
from zoro.methods.regression.kernel import POWERS, Shape, Variances

MOST_POINTS = 500  # A fit costs their cube. Up to 30 variables, they determine the quadratic.
AVERAGED = 4  # Points for each term under noise.
HANDOVER = 4  # How often the remembered Hessian is renewed by as many values as would determine it.
REVISIONS = 48  # While all the points are replaced. With fewer points, each new one brings one.
STALE = 2.0  # The factor by which the noise may be off before the points are fitted again.
FAINTEST = 1e-10  # Of all the variances. One changes by factors, so it could not return from zero.


def first_variances(size: int) -> Variances:
    """Return the variances over one unit, in squares of the curvature, before any evidence.

    Each further order is taken to matter a tenth as much. A few values overrule this.
    """
    return Variances(
        dense=0.1 / size,
        squares=0.1,
        sphere=0.1,
        pairs=1e-2,
        cubes=1e-2,
        twists=1e-3,
        quartics=1e-3,
        misfit=1e-3 / size,
        kinks=1e-6,
        noise=1e-5,
    )


class Model:
    """The points near the centre, and what the regression makes of them.

    A revision moves the metric, the remembered Hessian and the variances. Between revisions, which
    are further apart the more they cost, points are added to the last fit.

    Attributes:
        local: The expansion of the model around `centre`.
    """

    def __init__(self, value: float) -> None:
        self.centre = self._values = self._errors = np.empty(0)
        self._variances, self._shape, self._radius, self._capacity = Variances(), Shape(), 1.0, 0
        self._points = self._remembered = np.empty((0, 0))
        self._borrowed: Mask = np.empty(0, bool)
        self.local = Quadratic(value, np.empty(0), np.empty((0, 0)))
        self.metric = Metric()
        self._fresh = 0  # Points since the last revision.
        self._revised = False  # Whether there has been one with the present variables.
        self._fit: Fit | None = None

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise that the model allows for."""
        return math.sqrt(self._variances.noise)

    @sigma.setter
    def sigma(self, sigma: float) -> None:
        self._variances = self._variances._replace(noise=sigma**2)

    def widen(self, x: Vector, unit: Vector, gradient: Vector, bends: Vector, known: bool) -> None:
        """Add variables that have had the values x at all points so far.

        `bends` are their curvatures if `known`, and else only the size of those.
        """
        self._keep(~self._borrowed)  # They have had other values.
        self.centre = np.append(self.centre, x)
        self.metric.widen(unit, gradient, bends, known)
        self._points = np.hstack([self._points, np.tile(x, (len(self._points), 1))])
        self._remembered = linalg.block_diag(self._remembered, np.diag(bends * known))
        hessian = linalg.block_diag(self.local.hessian, np.diag(bends * known))
        self.local = Quadratic(self.local.value, np.append(self.local.gradient, gradient), hessian)
        if self.centre.size == x.size:
            self._variances = Variances(*np.array(first_variances(x.size)) * self.metric.size**2)
            self.sigma *= not known  # Where the curvature has been measured, so has the noise.
        self._revised, self._fit = False, None

    def add(self, points: Matrix, values: Vector, errors: Vector) -> None:
        """Add values, with their standard errors as far as those are known."""
        self._points = np.vstack([self._points, points])
        self._values = np.append(self._values, values)
        self._errors = np.append(self._errors, errors)
        self._borrowed = np.append(self._borrowed, np.zeros(values.size, bool))
        self._fresh += values.size
        if self._fit and (
            self._revision_is_due() or not all(map(self._fit.add, points, values, errors))
        ):
            self._fit = None

    def borrow(self, points: Matrix, values: Vector, errors: Vector) -> None:
        """Add values that hold for the present variables only, in place of the last such."""
        self._keep(~self._borrowed)
        self._fit = None
        self.add(points, values, errors)
        self._borrowed[self._borrowed.size - values.size :] = True

    def recentre(self, centre: Vector, value: float) -> None:
        """Move the centre, where f is about `value`."""
        local = self._fit.expansion(centre) if self._fit else self.local.moved(centre - self.centre)
        self.centre, self.local = centre, replace(local, value=value)

    def update(self, radius: float, noise: tuple[float, float], free: int, noisy: bool) -> None:
        """Bring `local` up to date. `noise` is the range of the noise's standard deviation."""
        terms = free * (free + 15) // 2 + 10  # Those of a quadratic, and the higher ones.
        wanted = min(terms * (AVERAGED if noisy else 1), MOST_POINTS)
        self._radius, self._capacity = radius, max(wanted, 3 * free)
        if not noise[0] / STALE <= self.sigma <= noise[1] * STALE:
            self._fit = None
        if self._fit is None:
            self.sigma = float(np.clip(self.sigma, *noise))
            if due := self._revision_is_due():
                self._follow()
            self._fit = self._fitted()
            if due:
                self._revise(self._fit)
                self.sigma = float(np.clip(self.sigma, *noise))
        self.local = self._fit.expansion(self.centre)

    def gradient_covariance(self) -> Matrix:
        """Return the covariance of the gradient at the centre."""
        if not np.array_equal(self.fit.anchor, self.centre):
            self._fit = self._fitted()
        return self.fit.gradient_covariance()

    @property
    def fit(self) -> Fit:
        """The regression as it stands."""
        assert self._fit is not None, "update() comes first."
        return self._fit

    def _revision_is_due(self) -> bool:
        """Return whether the fresh points exceed their share of all points."""
        wait = self._values.size // REVISIONS
        return not self._revised or self._fresh > wait

    def _keep(self, rows: Mask | Indices) -> None:
        self._points, self._values = self._points[rows], self._values[rows]
        self._errors, self._borrowed = self._errors[rows], self._borrowed[rows]

    def _follow(self) -> None:
        """Move the remembered Hessian and the metric toward the last estimate."""
        local = self.local
        share = min(1.0, HANDOVER * self._fresh / max(self._capacity, self.centre.size**2 / 2))
        self._remembered = self._remembered + share * (local.hessian - self._remembered)
        if local.hessian.any():
            self.metric.follow(local.gradient, local.hessian, self._fresh)
        self._shape = self.metric.for_regression(local.hessian)

    def _fitted(self) -> Fit:
        """Return a new fit at the centre, of the points that are nearest in the metric."""
        steps = self._points - self.centre
        lengths = np.einsum("ij,ij->i", steps @ self.metric.matrix, steps)
        self._keep(np.argsort(lengths, kind="stable")[: self._capacity])
        prior = Expectation(
            Quadratic(0.0, self.local.gradient, self._remembered),
            _at_radius(self._variances, self._radius),
            self._shape,
            self._radius * self.metric.unit,
        )
        return Fit(self.centre, prior, self._points, self._values, self._errors)

    def _revise(self, fit: Fit) -> None:
        """Let the evidence change the variances."""
        variances = np.array(fit.revised())
        floor = FAINTEST * variances.sum() * np.minimum(self._radius ** (np.array(POWERS) - 2), 1.0)
        new = _at_radius(Variances(*np.maximum(variances, floor)), 1 / self._radius)
        # The remembered Hessian has seen the values before, so they understate how wrong it is.
        least = self.metric.beyond * self.metric.size**2 / self.centre.size
        self._variances = new._replace(dense=max(new.dense, least))
        self._fresh, self._revised = 0, True


def _at_radius(variances: Variances, radius: float) -> Variances:
    """Return variances in squares of f over a radius, from those over one unit."""
    return Variances(*np.array(variances.rescaled(radius)) * radius**2)
