"""Curved rows that depend on the same variables, and so share one regression."""

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.constrained.rows import TINY
from zoro.methods.regression.kernel import Variances
from zoro.methods.regression.regression import Regression

NEAREST = (4, 10)  # Queries in a fit: so many for each variable, and further ones.
WILD = 100.0  # A query that changes a row by this many times the usual amount is near a pole.
COUPLED = 0.02  # The first variance of the Hessian's other entries, beside its diagonal's.
HIGHER = 1e-4  # That of higher orders, beside its square: rows are quadratic until shown otherwise.
SLOPED = 0.02  # The most that the variances add up to. With more, slopes would shrink to nothing.


class RowGroup:
    """Arguments and results are in the variables' own units, but `slope_covariance` is in radii.

    `bend` is the share of a row's change that its slopes did not explain, over `radius` units.
    """

    regression: Regression

    def __init__(self, columns: Indices, bend: float, radius: float) -> None:
        self.columns, self.square = columns, np.ix_(columns, columns)
        self.rows: Indices = np.empty(0, np.intp)
        share = max(bend**2 / columns.size, 1e-5)
        self._variances = Variances(
            dense=share * COUPLED,
            squares=share,
            sphere=share,
            cubes=share**2 * HIGHER,
            misfit=share**2 * HIGHER,
            noise=1e-7,
        )
        self._radius, self._scale = radius, np.empty(0)

    def add(self, row: int) -> None:
        """Take in a row. The group must be fitted before it is used again."""
        self.rows, self._scale = np.append(self.rows, row), np.empty(0)
        self.block = np.ix_(self.rows, self.columns)

    def fit(
        self, offsets: Matrix, values: Matrix, errors: Matrix | None, unit: Vector, radius: float
    ) -> None:
        """Regress on the queries nearest to the centre. `errors` are those of inexact `values`."""
        ratio, fitted, self._radius = radius / self._radius, self._scale.size > 0, radius
        self._scale = radius * unit[self.columns]
        offsets, values = offsets[:, self.columns] / self._scale, values[:, self.rows]
        near = _nearest(offsets, values)
        offsets, values, variances = offsets[near], values[near], self._variances.rescaled(ratio)
        relative = None
        if errors is not None:
            spread = np.abs(values - values[0]).max(axis=0) / (np.abs(offsets).max() + TINY)
            amplitudes = self.regression.amplitudes * ratio if fitted else spread
            errors = errors[np.ix_(near, self.rows)]
            shares = np.sqrt(np.mean((errors / np.maximum(amplitudes, errors + TINY)) ** 2, axis=1))
            usual = float(np.median(shares)) + TINY
            variances = variances._replace(noise=max(variances.noise, usual**2))
            relative = np.clip(shares / usual, 0.01, 1e6)
        self.regression = Regression(offsets, values, variances.at_most(SLOPED), relative)
        self._variances = self.regression.revised()

    @property
    def slopes(self) -> Matrix:
        """The rows' Jacobian at the centre."""
        return self.regression.slopes / self._scale

    def turns(self, move: Vector) -> Matrix:
        """Return how that changes over a move in all the variables."""
        return self.regression.turns(move[self.columns] / self._scale) / self._scale

    def hessian(self, multipliers: Vector) -> Matrix:
        """Return the group's part of a Lagrangian's Hessian: none before it is fitted."""
        if not (self._scale.size and multipliers[self.rows].any()):
            return np.zeros(())
        return self.regression.hessian(multipliers[self.rows]) / np.outer(self._scale, self._scale)

    def slope_covariance(self, multipliers: Vector) -> Matrix:
        """Return its part of the covariance of that Lagrangian's slopes."""
        if not (self._scale.size and multipliers[self.rows].any()):
            return np.zeros(())
        weight = np.sum((multipliers[self.rows] * self.regression.amplitudes) ** 2)
        return float(weight) * self.regression.slope_covariance()


def _nearest(offsets: Matrix, values: Matrix) -> Indices:
    """Return the nearest queries in order, without copies and those wild in slope and bend."""
    distances = np.linalg.norm(offsets, axis=1)
    order = np.argsort(distances, kind="stable")
    both = np.hstack([offsets, values])[order]
    order = order[np.append(True, (both[1:] != both[:-1]).any(axis=1))]
    order = order[: NEAREST[0] * offsets.shape[1] + NEAREST[1]]
    reach = np.where(distances > 0, distances, np.inf)[order, None]
    slopes = np.abs(values[order] - values[order[0]]) / reach
    return order[~(_stands_out(slopes) & _stands_out(slopes / reach)).any(axis=1)]


def _stands_out(rates: Matrix) -> Mask:
    usual = np.sort(rates, axis=0)[3 * len(rates) // 4]
    return (rates > WILD * usual) & (usual > 0)
