"""The decisions that follow from how fast a descent gains."""

import math

import numpy as np

from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.state import State

SLOWED = 30.0  # A descent whose pace has fallen by this factor is worth a screening.
SCREENING_ROUNDS = 4  # The fewest rounds between two screenings,
SCREENING_QUERIES = 10  # and the fewest queries, beyond a gradient's.
STALL_GRADIENTS = 8  # Gradients' worth of queries without a gain that make a stall,
STALL_ROUNDS = 40  # beyond so many rounds.
RUNAWAY = 1e30  # A fall of so many times f's size, or
FAR_AWAY = 1e20  # a way of so many scales, leaves no digit of the start.
OVERFLOW = 1e100  # A fall from which few steps remain before squares overflow.


class Progress:
    """Follows one descent.

    Attributes:
        period: The queries from the last screening to the next. It doubles while they find nothing.
    """

    def __init__(self, state: State, active_set: ActiveSet) -> None:
        self._state, self._active_set = state, active_set
        self._grown = self._changed = self._screened = state.queries
        self._size = active_set.descent.indices.size
        self.period, self._screened_pace = 0, math.inf

    def recent_gain(self) -> float:
        """Return the gain of about half a gradient's worth of queries, and of the next step."""
        state = self._state
        since = max(state.queries - (SCREENING_QUERIES + self._free) // 2, self._changed)
        return max(state.gain_since(since), 0.0) + self._active_set.descent.promise

    def pace(self, cautious: bool) -> float:
        """Return the gain that other variables must promise to be worth discovering.

        A model's promise may dip for a few steps, so it cannot justify a dear discovery.
        """
        expected = self.recent_gain()
        if not cautious:
            expected = min(expected, SLOWED * self._active_set.descent.promise)
        return max(expected, self._state.tolerance)

    def is_due(self, pace: float) -> bool:
        """Return whether the period has passed, or the pace has fallen far since the screening."""
        waited = self._state.queries - self._screened
        return waited >= self.period or pace < self._screened_pace / SLOWED

    def note_screening(self, pace: float, found: bool) -> None:
        """Set the time of the next screening."""
        state, size = self._state, self._active_set.descent.indices.size
        least = max(SCREENING_QUERIES + self._free, SCREENING_ROUNDS * state.task.batch_size)
        self.period = 0 if found else max(2 * self.period, least)
        self._screened, self._screened_pace = state.queries, pace
        self._changed = state.queries if found else self._changed
        self._grown, self._size = state.queries if size > self._size else self._grown, size

    def has_stalled(self) -> bool:
        """Return whether many gradients' queries, or under noise a third of all, are lost."""
        state = self._state
        patience = STALL_GRADIENTS * self._free + STALL_ROUNDS * state.task.batch_size
        then = state.queries - max(patience, state.queries // 3 if state.noise.real else 0)
        return then > self._grown and state.gain_since(then) < state.tolerance

    @property
    def _free(self) -> int:
        return int(np.count_nonzero(self._active_set.descent.free))


def has_diverged(state: State) -> bool:
    """Return whether f or x has gone so far that the start is lost in its rounding."""
    gain = state.gain_since(0)
    size = abs(state.task.value0) + abs(state.total + gain) + state.variation
    limit = min(RUNAWAY * size, max(OVERFLOW, RUNAWAY**0.2 * size))
    return bool(gain > limit or state.travels.max(initial=0) > FAR_AWAY)
