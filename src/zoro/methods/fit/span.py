"""A Kalman filter for a Jacobian without structure, in the span of the directions seen so far."""

import numpy as np

from zoro.arrays import Matrix, Vector

NEW = 1e-3  # A step widens the span if this share of its length is outside.


class SpanFilter:
    """The matrix `slopes.T @ basis`, whose rows drift at random as the centre moves.

    All rows share one covariance, which is the sum of their own.
    With exact probes and then one step, the update is Broyden's; after more steps it also keeps
    what the recent ones have shown.
    """

    def __init__(self, rows: int, size: int, outside: float = 0.0) -> None:
        self.rank = 0
        self.outside = outside
        """The variance in directions outside the span."""
        self._basis, self._slopes = np.empty((0, size)), np.empty((0, rows))
        self._covariance = np.empty((0, 0))

    @property
    def basis(self) -> Matrix:
        """Orthonormal directions, (rank, d)."""
        return self._basis[: self.rank]

    @property
    def slopes(self) -> Matrix:
        """The outputs' slopes along those directions, (rank, m)."""
        return self._slopes[: self.rank]

    @property
    def covariance(self) -> Matrix:
        """The covariance of one output's slopes, (rank, rank)."""
        return self._covariance[: self.rank, : self.rank]

    def unseen_shares(self) -> Vector:
        """Return the share of each variable's axis that is outside the span."""
        return 1 - np.einsum("ij,ij->j", self.basis, self.basis)

    def apply(self, step: Vector) -> Vector:
        """Return the expected response to a step."""
        return (self.basis @ step) @ self.slopes

    def variance(self, step: Vector) -> float:
        """Return the variance of that response."""
        inside = self.basis @ step
        beyond = max(float(step @ step - inside @ inside), 0.0)
        return float(inside @ self.covariance @ inside + self.outside * beyond)

    def update(
        self, step: Vector, surprise: Vector, noise: float, drift: float = 0.0, move: bool = False
    ) -> None:
        """Take in a response that differed from the expected one by `surprise`.

        `noise` is the response's variance, and `drift` that of each slope's change from one end of
        the step to the other. A secant measures the slopes half way. With `move`, the filter then
        describes the far end.
        """
        inside = self._widen(step)
        covariance = self.covariance
        link = covariance @ inside
        total = max(float(inside @ link), 0.0) + noise
        if drift:
            total += drift * float(inside @ inside) / 4
            if move:
                link += drift * inside / 2
                covariance += drift * np.eye(self.rank)
                self.outside += drift
        if total > 0:
            self.slopes[:] += np.outer(link / total, surprise)
            covariance -= np.outer(link / total, link)

    def _widen(self, step: Vector) -> Vector:
        """Add a step's new part to the basis, and return its coordinates."""
        inside = self.basis @ step
        beyond = step - inside @ self.basis
        length = float(np.linalg.norm(beyond))
        if length <= NEW * np.linalg.norm(step):
            return inside
        beyond -= (self.basis @ beyond) @ self.basis
        if self.rank == len(self._basis):
            more = min(max(8, self.rank // 2), step.size - self.rank)
            self._basis = np.pad(self._basis, ((0, more), (0, 0)))
            self._slopes = np.pad(self._slopes, ((0, more), (0, 0)))
            self._covariance = np.pad(self._covariance, (0, more))
        self._basis[self.rank] = beyond / np.linalg.norm(beyond)
        self._covariance[self.rank, self.rank] = self.outside
        self.rank += 1
        return np.append(inside, length)
