"""What is believed of an output near a centre, before its values are seen.

At an offset u from the centre, in radii, and up to an amplitude of the output's own,

    y(u) = c + gᵀu + uᵀHu / 2 + misfit(u) + noise

The misfit stands for all higher orders. It is independent at each query and grows with distance,
so that far queries fade. Each part has a variance, as a multiple of a slope's:

    k(u, v) = LEVEL + uᵀv + dense (uᵀv)² + squares Σ uᵢ²vᵢ²
    a query's own variance = misfit |u|⁶ + noise error²
"""

from typing import NamedTuple, Self

import numpy as np

from zoro.arrays import Matrix, Vector

LEVEL = 100.0  # The constant is all but unconstrained.


class Variances(NamedTuple):
    """The weight of each part of the kernel. A part whose weight is zero stays switched off."""

    dense: float = 1e-3
    squares: float = 1e-3
    misfit: float = 1e-4
    noise: float = 1e-6

    def rescaled(self, ratio: float) -> Self:
        """Return the same beliefs for a radius that is `ratio` times as long."""
        return self._make(np.array(self) * ratio ** np.array(POWERS))


POWERS = Variances(dense=2, squares=2, misfit=4, noise=-2)  # Of the radius, beside a slope's.
# The evidence changes a variance by factors, so it could not return from zero.
LEAST = Variances(dense=1e-8, squares=1e-8, misfit=1e-12, noise=1e-12)
MOST = Variances(dense=1e3, squares=1e3, misfit=1e2, noise=1e3)


def parts(offsets: Matrix, errors: Vector) -> tuple[Matrix, list[Matrix]]:
    """Return uᵀv for all pairs of queries, and each part in the order of `Variances`.

    A part that is independent at each query is a vector: its diagonal.
    """
    gram, squared = offsets @ offsets.T, offsets**2
    return gram, [gram**2, squared @ squared.T, gram.diagonal() ** 3, errors**2]
