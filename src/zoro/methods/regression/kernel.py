"""What is believed of an output near a centre, before its values are seen.

At an offset u from the centre, in radii, and up to an amplitude of the output's own,

    y(u) = c + gᵀu + uᵀHu / 2 + a few cubic terms + misfit(u) + noise

The misfit stands for all else. It is independent at each query and grows with distance, so that
far queries fade. Each part has a variance, as a multiple of a slope's. With ⟨u, v⟩ = uᵀMv for the
metric M, and the products pᵢⱼ(u) = strengthᵢⱼ uᵢuⱼ of the pairs that are thought to be coupled,

    k(u, v) = LEVEL + ⟨u, v⟩ + dense ⟨u, v⟩² + sphere ⟨u, u⟩⟨v, v⟩ + squares Σ uᵢ²vᵢ²
              + cubes Σ uᵢ³vᵢ³ + Σ pᵢⱼ(u) pᵢⱼ(v) (pairs + twists (uᵢvᵢ + uⱼvⱼ))
    a query's own variance = misfit ⟨u, u⟩³ + rough ⟨u, u⟩² + noise error²
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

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
    pairs: float = 0.0
    twists: float = 0.0
    rough: float = 0.0

    def rescaled(self, ratio: float) -> Self:
        """Return the same beliefs for a radius that is `ratio` times as long."""
        return self._make(np.array(self) * ratio ** np.array(POWERS))

    def at_most(self, total: float) -> Self:
        """Return the same proportions, with a sum of at most `total`.

        Near a minimum the evidence would call the slopes small, and so shrink them to nothing.
        """
        return self._make(np.array(self) / max(sum(self) / total, 1.0))


# Of the radius, beside a slope's.
POWERS = Variances(2, 2, misfit=4, noise=-2, sphere=2, cubes=4, pairs=2, twists=4, rough=2)
# The evidence changes a variance by factors, so it could not return from zero.
LEAST = Variances(1e-8, 1e-8, 1e-12, 1e-12, 1e-8, 1e-12, 1e-8, 1e-12, 1e-12)
MOST = Variances(1e3, 1e3, 1e2, 1e3, 1e3, 1e2, 1e3, 1e2, 1e2)


@dataclass(frozen=True)
class Shape:
    """What earlier fits have shown of the curvature. By default, nothing."""

    metric: Matrix | None = None
    """M. If it follows the Hessian, a fit is the least change in the sense of BFGS."""
    pairs: Indices = field(default_factory=lambda: np.empty((2, 0), np.intp))
    """The two variables of each coupled pair, in a column."""
    strengths: Vector = field(default_factory=lambda: np.empty(0))


class Terms:
    """Some offsets, and the terms of the kernel at each of them.

    Attributes:
        pulled: Mu, in a row for each offset u.
        lengths: ⟨u, u⟩.
        features: For each part that is a sum of products φ(u)φ(v), its φ in a row for each offset.
    """

    def __init__(self, offsets: Matrix, variances: Variances, shape: Shape) -> None:
        self.offsets = offsets
        self.pulled = offsets if shape.metric is None else offsets @ shape.metric
        self.lengths = np.einsum("ij,ij->i", offsets, self.pulled)
        squares, (first, second) = offsets**2, (offsets[:, side] for side in shape.pairs)
        products = shape.strengths * first * second
        features = {
            "squares": squares,
            "sphere": self.lengths[:, None],
            "cubes": squares * offsets,
            "pairs": products,
            "twists": np.hstack([products * first, products * second]),
        }
        self.features = {
            name: terms for name, terms in features.items() if getattr(variances, name)
        }

    def shared(self, other: "Terms") -> tuple[Matrix, dict[str, Matrix]]:
        """Return ⟨u, v⟩ for the offsets u and the other's v, and the other parts of k by name."""
        inner = self.pulled @ other.offsets.T
        parts = {name: terms @ other.features[name].T for name, terms in self.features.items()}
        return inner, parts | {"dense": inner**2}

    def own(self, errors: Vector) -> dict[str, Vector]:
        """Return the parts that are independent at each query."""
        return {"misfit": self.lengths**3, "rough": self.lengths**2, "noise": errors**2}
