"""The model of the rows that have no sparse pattern, and the variances that its filter needs."""

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.methods.fit.span import SpanFilter

DRIFT = 8.0  # The variance of a slope's change over the calibrated length, over its square.
MEMORY = 20  # Probes over which the rows' sizes are averaged.
RECENT = 0.25  # The weight of the latest query in what changes faster than that.


class DenseRows:
    """A Jacobian from differences, if one has been made, plus what is learnt since in a span."""

    def __init__(self, rows: int, size: int, capacity: int) -> None:
        self.span, self._capacity = SpanFilter(rows, size), capacity
        self.swept: Matrix | sparse.csr_array | None = None
        self.energy = np.zeros(rows)
        """The mean square of each row's entries."""
        self.unseen = np.zeros(rows)
        """The same outside the span, which the strongest directions have left."""
        self.caution = 0.1
        """The recent steps' squared errors over those that the filter expected."""
        self._seen = 0

    def restart(self, outside: float = 0.0) -> None:
        """Empty the span."""
        self.span = SpanFilter(self.energy.size, self.span.basis.shape[1], outside)

    def adopt(self, jacobian: sparse.csr_array, kept: Matrix | sparse.csr_array | None) -> None:
        """Start again after a sweep, which is `kept` here unless its entries are few."""
        self.restart()
        self.swept, self._seen = kept, MEMORY
        self.energy = (jacobian * jacobian).sum(axis=1) / jacobian.shape[1]

    def seed(self, rows: Indices, entries: sparse.csr_array) -> None:
        """Take over rows that have lost their pattern, with the entries that they had."""
        self.span.slopes[:, rows] = (entries @ self.span.basis.T).T
        self.unseen[rows] = self.energy[rows]

    def apply(self, step: Vector) -> Vector:
        """Return the expected response to a step."""
        return self.span.apply(step) + (0.0 if self.swept is None else self.swept @ step)

    def measure(self, step: Vector, response: Vector) -> None:
        """Take the rows' sizes from the response in a random direction."""
        self._seen += 1
        weight, inside = 1 / min(self._seen, MEMORY), self.span.basis @ step
        self.energy += weight * (response**2 / (step @ step) - self.energy)
        beyond = step @ step - inside @ inside
        if self.swept is None and beyond > 0.1 * (step @ step):
            news = (response - inside @ self.span.slopes) ** 2 / beyond
            self.unseen += max(weight, RECENT) * (news - self.unseen)

    def update(
        self, step: Vector, response: Vector, rows: Mask, noise: float, reach: float, move: bool
    ) -> None:
        """Take in some rows' response. `reach` is 0 for a probe: see `Calibration.reach`."""
        if step.size > self.span.rank >= self._capacity:
            self.restart(self.span.outside)
        if self.swept is None:
            self.span.outside = self.unseen[rows].sum()
        surprise = (response - self.apply(step)) * rows
        if drift := DRIFT * self.energy[rows].sum() * reach**2:
            expected = self.span.variance(step) + drift * (step @ step) / 4 + noise
            share = np.clip(surprise @ surprise / (expected + 1e-300), 1e-8, 1.0)
            self.caution = self.caution ** (1 - RECENT) * share**RECENT
        self.span.update(step, surprise, noise, drift, move)
