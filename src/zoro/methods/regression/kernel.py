"""What is believed of an output near a centre, before its values are seen.

At an offset u from the centre, in radii, and up to an amplitude of the output's own,

    y(u) = c + gᵀu + uᵀHu / 2 + a few higher terms + misfit(u) + noise

The misfit stands for all else. It is independent at each query and grows with distance, so that
far queries fade. Each part has a variance, as a multiple of a slope's. With ⟨u, v⟩ = uᵀMv for the
metric M, tᵢ = uᵢvᵢ, and the strengths sᵢⱼ of the pairs that are thought to be coupled,

    k(u, v) = LEVEL + ⟨u, v⟩ + dense ⟨u, v⟩² + sphere ⟨u, u⟩⟨v, v⟩
              + Σ Mᵢᵢ² tᵢ² (squares + cubes tᵢ + quartics tᵢ²)
              + Σ sᵢⱼ² tᵢtⱼ (pairs + twists (tᵢ + tⱼ))
    a query's own variance = misfit ⟨u, u⟩² |u|² + kinks ⟨u, u⟩ + noise error²
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from zoro.arrays import Indices, Matrix, Vector

LEVEL = 100.0  # The constant is all but unconstrained.


class Variances(NamedTuple):
    """The weight of each part of the kernel. A part whose weight is zero stays switched off."""

    dense: float = 1e-3
    squares: float = 1e-3
    misfit: float = 1e-4
    noise: float = 1e-6
    sphere: float = 0.0
    cubes: float = 0.0
    quartics: float = 0.0
    pairs: float = 0.0
    twists: float = 0.0
    kinks: float = 0.0

    def rescaled(self, ratio: float) -> "Variances":
        """Return the same beliefs for a radius that is `ratio` times as long."""
        return Variances(*np.array(self) * ratio ** np.array(POWERS))

    def limited(self) -> "Variances":
        """Return these within the limits that the evidence can come back from."""
        return Variances(*np.where(self, np.clip(self, LEAST, MOST), 0.0))

    def at_most(self, total: float) -> "Variances":
        """Return the same proportions, with a sum of at most `total`.

        Near a minimum the evidence would call the slopes small, and so shrink them to nothing.
        """
        return Variances(*np.array(self) / max(sum(self) / total, 1.0))


# Of the radius, beside a slope's.
POWERS = Variances(2, 2, 4, -2, sphere=2, cubes=4, quartics=6, pairs=2, twists=4, kinks=0)
# The evidence changes a variance by factors, so it could not return from zero.
LEAST = Variances(1e-8, 1e-8, 1e-12, 1e-12, 1e-8, 1e-12, 1e-16, 1e-8, 1e-12, 1e-12)
MOST = Variances(1e3, 1e3, 1e2, 1e3, 1e3, 1e2, 1e2, 1e3, 1e2, 1e2)


@dataclass(frozen=True)
class Shape:
    """What earlier fits have shown of the curvature. By default, nothing."""

    metric: Matrix | None = None
    """M. If it follows the Hessian, a fit is the least change in the sense of BFGS."""
    pairs: Indices = field(default_factory=lambda: np.empty((2, 0), np.intp))
    """The two variables of each coupled pair, in a column."""
    strengths: Vector = field(default_factory=lambda: np.empty(0))


class Terms(NamedTuple):
    """What the kernel needs of some offsets, with a row for each."""

    offsets: Matrix
    pulled: Matrix
    """Mu."""
    lengths: Vector
    """⟨u, u⟩."""
    features: Matrix
    """φ(u), for the parts of k that are φ(u)ᵀφ(v)."""

    def joined(self, other: "Terms") -> "Terms":
        """Return these rows and then the other's."""
        return Terms(*map(np.concatenate, zip(self, other, strict=True)))


class Kernel:
    """The covariance k, for some variances and a shape.

    Attributes:
        columns: Which features belong to each part that has any.
    """

    def __init__(self, size: int, variances: Variances, shape: Shape) -> None:
        self.variances, self._shape = variances, shape
        self.metric = np.eye(size) if shape.metric is None else shape.metric
        alone, paired = self.metric.diagonal(), shape.strengths
        weights = dict.fromkeys(("squares", "cubes", "quartics"), alone)
        weights |= {"sphere": np.ones(1), "pairs": paired, "twists": np.tile(paired, 2)}
        self.columns: dict[str, slice] = {}
        self._weights = np.empty(0)
        for name, part in weights.items():
            if variance := getattr(variances, name):
                self.columns[name] = slice(self._weights.size, self._weights.size + part.size)
                self._weights = np.append(self._weights, math.sqrt(variance) * part)

    def terms(self, offsets: Matrix) -> Terms:
        """Return what `covariance` needs of some offsets."""
        pulled = offsets if self._shape.metric is None else offsets @ self.metric
        lengths, squares = np.einsum("ij,ij->i", offsets, pulled), offsets**2
        first, second = (offsets[:, side] for side in self._shape.pairs)
        products = first * second
        monomials = {
            "squares": [squares],
            "cubes": [squares * offsets],
            "quartics": [squares**2],
            "sphere": [lengths[:, None]],
            "pairs": [products],
            "twists": [products * first, products * second],
        }
        features = np.hstack(
            [offsets[:, :0], *(m for name in self.columns for m in monomials[name])]
        )
        features *= self._weights
        return Terms(offsets, pulled, lengths, features)

    def covariance(self, first: Terms, second: Terms) -> tuple[Matrix, Matrix]:
        """Return ⟨u, v⟩ and k(u, v), for each u of the first and each v of the second."""
        inner = first.pulled @ second.offsets.T
        total = inner * self.variances.dense
        total += 1
        total *= inner
        total += LEVEL
        total += first.features @ second.features.T
        return inner, total

    def bending(self, terms: Terms) -> Vector:
        """Return the variance of the terms beyond the linear ones, at each offset."""
        return self.variances.dense * terms.lengths**2 + np.sum(terms.features**2, axis=1)

    def own(self, terms: Terms, errors: Vector | float = 1.0) -> dict[str, Vector]:
        """Return the variance of each part that is independent at each query."""
        variances, lengths = self.variances, terms.lengths
        return {
            "misfit": variances.misfit * lengths**2 * np.sum(terms.offsets**2, axis=1),
            "kinks": variances.kinks * lengths,
            "noise": np.broadcast_to(variances.noise * errors**2, lengths.shape),
        }

    def derivatives(self, terms: Terms, weights: Vector, u: Vector) -> tuple[Vector, Matrix]:
        """Return the gradient and the Hessian at u of Σ weight · k(offset, u)."""
        (i, j), found = self._shape.pairs, self._weights * (weights @ terms.features)
        two, three, four, sphere, pairs, twists = (
            found[self.columns[name]] if name in self.columns else 0.0
            for name in ("squares", "cubes", "quartics", "sphere", "pairs", "twists")
        )
        by_i, by_j = np.broadcast_to(twists, 2 * i.size).reshape(2, i.size)
        # Half of the Hessian that the quadratic terms have, and half of what the others add at u.
        half = self.variances.dense * (terms.pulled.T * weights) @ terms.pulled
        half += sphere * self.metric + np.diag(np.broadcast_to(two, u.shape))
        half[i, j] += pairs
        cubic = np.diag(3 * three * u)
        cubic[i, j] = 2 * (by_i * u[i] + by_j * u[j])
        np.add.at(cubic, (i, i), by_i * u[j])
        np.add.at(cubic, (j, j), by_j * u[i])
        # A term of degree p has the gradient Hu / (p − 1).
        lower, higher = half + half.T, cubic + cubic.T
        gradient = weights @ terms.pulled + (lower + higher / 2) @ u + 4 * four * u**3
        return gradient, lower + higher + np.diag(12 * four * u**2)
