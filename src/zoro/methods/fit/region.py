"""The trust region, and the measure of progress."""

import math

from zoro.methods.fit.centre import Centre
from zoro.methods.fit.damped_step import TrialStep

FIRST, WIDEST = 0.3, 1e12  # Radii: the root mean square of a step, in units of the scale.
POOR, FAITHFUL = 0.1, 0.7  # Ratios of the actual gain to the predicted one.
GROW, LEAP = 2.0, 10.0  # Times a faithful step, and one whose ratio is within `LINEAR` of 1.
LINEAR = 0.01
FOLLOW = 5.0  # The radius is at most this many steps, so that probes stay where steps go.
SHRINK, SHRINK_HARD = 0.5, 0.3  # Times a poor step, and one on measured slopes.
LOWEST = 0.1  # One step, or slopes that are partly unknown, leave this share of a radius at least.
FADING = 0.85  # What a poor step leaves of the radius that good steps had proven.


class TrustRadius:
    """The length of the next step, and of the probes."""

    def __init__(self, radius: float = FIRST) -> None:
        self.radius = self._proven = radius
        self._measured = 0.0  # What the last step on measured slopes left.

    def follow(
        self, step: TrialStep, ratio: float, excuse: float | None, measured: bool, partial: bool
    ) -> None:
        """Take in a step, whose `ratio` is -inf if its query failed.

        An `excuse` is the factor for a poor step that noise or unknown slopes may have spoilt.
        """
        radius = min(self.radius, max(FOLLOW * step.size, LOWEST * self.radius))
        if ratio > POOR:
            self._proven = max(step.size, self._proven / 2)
            factor = LEAP if abs(ratio - 1) < LINEAR else GROW if ratio > FAITHFUL else 0.0
            self.radius = max(radius, factor * step.size)
        elif measured:
            self.radius = SHRINK_HARD * min(radius, step.size)
        elif excuse and ratio > -math.inf:
            self._proven *= FADING
            shrunk = excuse * (radius if excuse < 1 else self.radius)
            self.radius = max(shrunk, LOWEST * self._proven * partial)
        else:
            self.radius = SHRINK * min(radius, max(step.size, LOWEST * radius))
        self._measured = self.radius if measured else self._measured

    def reopen(self, straight: float) -> None:
        """Undo what poor slopes have taken off, for outputs that are `straight` so far."""
        self.radius = self._proven = max(self.radius, self._measured, min(FIRST, straight / 2))

    def widen(self) -> bool:
        """Make the radius much longer, and return whether it may be."""
        self.radius = min(LEAP * self.radius, WIDEST)
        return self.radius < WIDEST


class Pace:
    """Counts the queries since the cost last fell by some share."""

    def __init__(self, share: float, centre: Centre) -> None:
        self._share, self._centre = share, centre
        self.reset()

    def reset(self) -> None:
        """Count from now."""
        self._cost, self._queries = self._centre.cost, self._centre.queries

    def idle(self) -> int:
        """Return that count."""
        if self._centre.cost < self._cost - self._share * abs(self._cost):
            self.reset()
        return self._centre.queries - self._queries
