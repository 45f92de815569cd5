"""The prior within a space: the way from white coordinates to a method's points, and back.

    white z  ->  latent u = Lz  ->  standard v = squeeze(u)  ->  x = mean + sd v

`squeeze` maps each quantile of the normal to the same quantile of the normal that the bounds cut
off. So every draw is inside, none is heaped at a bound, and the prior stays Gaussian in u.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.log_scale import logarithm
from zoro.prior.prior import Prior
from zoro.prior.roots import in_chunks
from zoro.space import Space

REMOTE = 30.0  # Deviations at which a bound cuts off nothing. Beyond 38, the tails underflow.
SHARPNESS = 8  # The power of a correlation that weighs a neighbour: the nearest count most.
SLACK = 1e-9  # Of a deviation: what taking a logarithm may do to a value that is on a bound.


class Whitening:
    """The prior of a space's free variables. A row is a point, and a fixed variable is left out.

    Attributes:
        size: The number of free variables.
        rank: The number of white coordinates.
        neighbours: Averages a quantity over the variables that are most like each.
    """

    def __init__(self, prior: Prior, space: Space) -> None:
        self.space, self._root = space, prior._root
        self.size, self.rank, self.correlated = space.size, self._root.rank, self._root.correlated
        self._free = free = space.whole_indices(np.arange(space.size))
        self._mean, self._sd, self._name = prior.mean[free], prior.sd[free], prior._name
        self._unit = np.where(self._sd > 0, self._sd, 1.0)
        lower, upper = self.standardize(space.lower), self.standardize(space.upper)
        self._cut: Indices = np.flatnonzero((lower > -REMOTE) | (upper < REMOTE))
        self._below, self._above = ndtr(lower[self._cut]), ndtr(-upper[self._cut])
        self._mass = 1 - self._below - self._above
        self.bounded = bool(self._cut.size)
        weights = self._root.likeness[free][:, free].power(SHARPNESS)
        totals = np.ravel(weights.sum(axis=1))
        self.neighbours = sparse.diags(1 / np.where(totals > 0, totals, 1.0)) @ weights

    def name(self, index: int) -> str:
        """Return what messages call a free variable."""
        return self._name(int(self._free[index]))

    def colour(self, white: Matrix) -> Matrix:
        """Return the latent points Lz."""
        latent = self._root.colour(white)
        return latent if self.space.free is None else latent[:, self._free]

    def project(self, slopes: Matrix) -> Matrix:
        """Return Lᵀg for slopes g along the latent coordinates."""
        if self.space.free is None:
            return self._root.project(slopes)
        whole = np.zeros((len(slopes), self._root.size))
        whole[:, self._free] = slopes
        return self._root.project(whole)

    def project_all(self, groups: Sequence[Matrix], factors: Vector | None) -> Matrix:
        """Return `project` of several groups of rows times `factors`, with no large temporary."""
        white, start = np.empty((sum(map(len, groups)), self.rank)), 0
        for group in groups:
            for rows in in_chunks(len(group), self._root.size):
                slopes = group[rows] if factors is None else group[rows] * factors
                white[start : start + len(slopes)] = self.project(slopes)
                start += len(slopes)
        return white

    def correlate(self, rows: Matrix) -> Matrix:
        """Return Rv."""
        result = np.empty_like(rows)
        for part in in_chunks(len(rows), self._root.size):
            result[part] = self.colour(self.project(rows[part]))
        return result

    def squeeze(self, latent: Matrix) -> Matrix:
        """Return the standard points. Each tail is taken from its own side, to keep its digits."""
        if not self.bounded:
            return latent
        standard, cut = latent.copy(), latent[..., self._cut]
        tail = ndtr(-np.abs(cut).clip(max=REMOTE)) * self._mass
        below, above = self._below + tail, self._above + tail
        standard[..., self._cut] = np.where(cut < 0, 1, -1) * ndtri(np.where(cut < 0, below, above))
        return standard

    def mean_slope(self, latent: Matrix, standard: Matrix) -> Vector | None:
        """Return the derivative of `squeeze`, averaged over points. None is 1 throughout."""
        if not self.bounded:
            return None
        slope = np.ones(self.size)
        exponent = standard[:, self._cut] ** 2 - latent[:, self._cut] ** 2
        slope[self._cut] = self._mass * np.exp(exponent.clip(max=REMOTE) / 2).mean(axis=0)
        return slope

    def points(self, standard: Matrix) -> Matrix:
        """Return the method's points."""
        return (self._mean + self._sd * standard).clip(self.space.lower, self.space.upper)

    def standardize(self, points: Matrix) -> Matrix:
        """Undo `points`."""
        return (points - self._mean) / self._unit


def check_within(prior: Prior, lower: Vector, upper: Vector, log: Mask) -> None:
    """Refuse a mean or a given member beyond the bounds of a free variable, in the user's units."""
    least, most = (np.where(log, logarithm(side), side) for side in (lower, upper))
    members = prior._ensemble
    rows = prior.mean[None] if members is None else members
    slack = SLACK * prior.sd
    if (outside := (lower < upper) & ((rows < least - slack) | (rows > most + slack))).any():
        row, index = np.argwhere(outside)[0].tolist()
        who = "The prior's mean" if members is None else f"Member {row} of the prior"
        value = f"exp({rows[row, index]:g})" if log[index] else f"{rows[row, index]:g}"
        hint = " With log_scale, the prior is on the natural logarithm." if log[index] else ""
        raise ValueError(
            f"{who} has {value} for {prior._name(index)}, which is beyond its bounds, "
            f"{lower[index]:g} and {upper[index]:g}.{hint}"
        )
