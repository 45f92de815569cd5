"""The public `Prior`."""

import zlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from zoro.arguments import read_numbers
from zoro.arrays import Matrix, Vector
from zoro.prior.covariance import read_covariance
from zoro.prior.fields import KINDS, field_root
from zoro.prior.roots import DenseBlocks, Independent, Root


class Prior:
    """A Gaussian belief about the parameters, before the data. It is checked and factored once.

    Args:
        mean: One for each parameter. For one on a log scale, the mean of its natural logarithm.
        sd: The standard deviation of independent parameters: one for all, or one for each.
        cov: In place of `sd`, a covariance: dense for up to 10,000 parameters, or sparse. It may
            be singular. Each independent block is factored alone.
        names: What messages call the parameters.

    Attributes:
        mean: The mean of each parameter.
        sd: The standard deviation of each.

    Raises:
        ValueError: If an argument is wrong. The message names the entry.

    Example:
        >>> Prior([0, 1], cov=[[4, 1], [1, 9]]).sd
        array([2., 3.])
    """

    def __init__(
        self,
        mean: ArrayLike,
        sd: ArrayLike | None = None,
        cov: Any = None,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        if (sd is None) == (cov is None):
            raise ValueError("A Prior needs either sd or cov, and not both.")
        self.mean = np.atleast_1d(read_numbers(mean, "mean"))
        if self.mean.ndim != 1 or not self.mean.size:
            raise ValueError(f"mean must be a vector, but has shape {self.mean.shape}.")
        self._names, size = None if names is None else list(names), self.mean.size
        if self._names is not None and len(self._names) != size:
            raise ValueError(f"There are {len(self._names):,} names for {size:,} parameters.")
        self._require("mean", self.mean, np.isfinite(self.mean), "finite")
        self._ensemble: Matrix | None = None
        if sd is None:
            self.sd, self._root = read_covariance(cov, size, self._name)
        else:
            self.sd = _one_or_each(sd, "sd", size)
            self._require("sd", self.sd, np.isfinite(self.sd) & (self.sd >= 0), "finite and ≥ 0")
            self._root = Root(size, [Independent(np.flatnonzero(self.sd))])
        self.mean.flags.writeable = self.sd.flags.writeable = False

    @classmethod
    def field(
        cls,
        places: ArrayLike,
        mean: ArrayLike,
        sd: ArrayLike,
        length: ArrayLike,
        kind: str = "exponential",
    ) -> Self:
        """Return the prior of a field, whose correlation falls with distance.

        Args:
            places: A row of coordinates for each parameter, or a number for each along a line.
            mean: One for all, or one for each.
            sd: Likewise.
            length: The unit of the distance h: one for all axes, or one for each.
            kind: The correlation is exp(-h) if "exponential", and exp(-h²) if "gaussian". If
                "spherical", it falls to 0 at h = 1.

        Beyond 4,096 places the correlations are approximate, and memory grows only linearly.
        """
        points = read_numbers(places, "places")
        points = points[:, None] if points.ndim == 1 else points
        if points.ndim != 2 or not points.size:
            raise ValueError(
                f"places must have a row for each parameter, not shape {points.shape}."
            )
        if kind not in KINDS:
            raise ValueError(f"kind must be {' or '.join(map(repr, KINDS))}, not {kind!r}.")
        if kind == "spherical" and points.shape[1] > 3:
            raise ValueError("A spherical correlation needs places with at most 3 coordinates.")
        lengths = _one_or_each(length, "length", points.shape[1], "axis")
        if not np.all(lengths > 0):
            raise ValueError(f"length must be positive, not {length!r}.")
        prior = cls(_one_or_each(mean, "mean", len(points)), sd)
        prior._require("places", points, np.isfinite(points).all(axis=1), "finite")
        prior._root = field_root(points / lengths, kind)
        return prior

    @classmethod
    def from_members(cls, members: ArrayLike, *, names: Sequence[str] | None = None) -> Self:
        """Return the Gaussian with the mean and covariance of an ensemble, a row for each member.

        n members vary in only n - 1 directions, and so will the posterior.
        """
        rows = read_numbers(members, "members")
        if rows.ndim != 2 or len(rows) < 2 or not rows.size:
            raise ValueError(f"members must be two or more rows, but have shape {rows.shape}.")
        count, size = rows.shape
        if not np.isfinite(rows).all():
            member, index = np.argwhere(~np.isfinite(rows))[0].tolist()
            name = cls(np.zeros(size), 0, names=names)._name(index)
            raise ValueError(f"Member {member} has {rows[member, index]} for {name}.")
        mean = rows[0] + (rows - rows[0]).mean(axis=0)  # A constant column keeps its last bit.
        prior = cls(mean, (rows - rows[0]).std(axis=0, ddof=1), names=names)
        anomalies = (rows - mean) / np.where(prior.sd > 0, prior.sd * np.sqrt(count - 1), 1.0)
        _, lengths, axes = np.linalg.svd(anomalies, full_matrices=False)
        factor = (axes.T * lengths)[:, : count - 1]
        prior._root = Root(size, [DenseBlocks(np.arange(size), factor[None])])
        prior._ensemble = rows
        return prior

    def sample(self, n: int, rng: Any = None) -> Matrix:
        """Return n draws, a row for each. They know nothing of bounds or of a log scale."""
        white = np.random.default_rng(rng).standard_normal((n, self._root.rank))
        return self.mean + self.sd * self._root.colour(white)

    def __repr__(self) -> str:
        kind = "correlated" if self._root.correlated else "independent"
        return f"<Prior of {self.mean.size:,} {kind} parameters, {self._digest():08x}>"

    def _digest(self) -> int:
        """Return a checksum that tells priors apart, but not the last bits of their factors."""
        pattern = np.sin(np.arange(1.0, self.mean.size + 1))[None]
        response = self._root.colour(self._root.project(pattern))[0]
        summary = np.concatenate([self.mean, self.sd, response]).astype("<f4")
        return zlib.crc32(summary.data)

    def _name(self, index: int) -> str:
        return f"parameter {index}" if self._names is None else repr(self._names[index])

    def _require(self, what: str, values: Matrix, right: Any, rule: str) -> None:
        if not right.all():
            index = int(np.argmin(right))
            raise ValueError(
                f"{what} must be {rule}, but is {values[index]} for {self._name(index)}."
            )


def _one_or_each(given: ArrayLike, name: str, size: int, noun: str = "parameter") -> Vector:
    values = read_numbers(given, name)
    if values.shape not in {(), (1,), (size,)}:
        raise ValueError(
            f"{name} must be one number, or one for each {noun} ({size:,}), but has shape "
            f"{values.shape}."
        )
    return np.broadcast_to(values, size).copy()
