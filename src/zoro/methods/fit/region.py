"""The trust region, and the measure of progress that decides how many probes a step is given."""

import math

FIRST = 0.5  # The first radius, as a share of the length over which the slopes change.
POOR, FAITHFUL = 0.1, 0.6  # Ratios of the actual gain to the predicted one.
# A poor step counts for less if it came without new probes, which may be all that it lacked, or
# among jumps, where it may have been bad luck. It counts for more if no slope can be to blame.
SHRINK, SHRINK_STALE, SHRINK_ROUGH, SHRINK_HARD = 0.5, 0.7, 0.85, 0.3
LOWEST = 0.1  # Stale slopes cannot take the radius below this share of the last good steps.


class TrustRadius:
    """A radius for the root mean square of a step, in units of the scale."""

    def __init__(self, length: float) -> None:
        self.radius = self._proven = FIRST * length

    def update(self, size: float, ratio: float, probed: bool, complete: bool, rough: bool) -> None:
        """Follow a step of some size, whose `ratio` is NaN if its query failed."""
        if ratio > POOR:
            self._proven = max(size, self._proven / 2)
            if ratio > FAITHFUL:
                self.radius = max(self.radius, 2 * size)
            return
        factor = SHRINK_ROUGH if rough else SHRINK if probed else SHRINK_STALE
        if math.isnan(ratio) or (complete and not rough and ratio < -1):
            factor = SHRINK_HARD
        self.radius = factor * min(self.radius, size)
        if not (complete or math.isnan(ratio)):
            self._proven *= SHRINK_ROUGH
            self.radius = max(self.radius, LOWEST * self._proven)

    def reopen(self, length: float) -> None:
        """Undo what poor steps have taken off the radius."""
        self.radius = max(self.radius, FIRST * length)


class Pace:
    """Counts the queries since the cost last fell by some share."""

    def __init__(self, share: float, cost: float, queries: int) -> None:
        self._share, self._cost, self._queries = share, cost, queries

    def reset(self, queries: int) -> None:
        """Count from now."""
        self._queries = queries

    def idle(self, cost: float, queries: int) -> int:
        """Take in the present cost, and return that count."""
        if cost < self._cost - self._share * abs(self._cost):
            self._cost, self._queries = cost, queries
        return queries - self._queries
