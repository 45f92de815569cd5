"""Telling an outage from other failures, and keeping it from the method.

Queries fail at random, in a region, or all from some time on. Only in the last case does a point
that has worked keep failing too.
"""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from zoro.arrays import Indices, Mask, Matrix, Vector
from zoro.driver.record.queries import FIRST_STREAK
from zoro.methods.base import Status, Stop
from zoro.sensing.probes import Probes, at_points

LAST_STREAK = 10  # Each false alarm lengthens that streak by one, up to this.
LONG_STREAK = 16  # Failures in a row after which the rest of a batch waits for that check.
FALSE_ALARM = 1e-6  # The chance that random failures pass one check as an outage.
MAX_RATE = 0.5  # Random failures are borne up to this rate. Above it, they soon pass as an outage.
MAX_WAIVED = 5  # A method that asks for a late probe more often than this cannot do without it.


class Reply(NamedTuple):
    """A row for each probe, of its value and outputs. A late or dropped probe's is NaN."""

    rows: Matrix
    late: Mask
    dropped: Mask


T = TypeVar("T")
Dialogue: TypeAlias = Generator[Probes | Stop, Reply, T]
"""A search as the driver sees it. To yield a Stop is to pause until the run is resumed."""


class OutageGuard:
    """Stands between a method and the driver. `control` is a point at which a query has worked."""

    def __init__(self, control: Vector, width: int) -> None:
        self._control, self._width = control, width
        self._worked, self._failed = 1, 0  # Without the current streak.
        self._streak = 0
        self._limit = FIRST_STREAK
        self._late: set[int] = set()  # Digests of the last batch's late probes.
        self._waived = 0

    def ask(self, probes: Probes) -> Dialogue[Matrix]:
        """Return the probes' rows. Those that failed in an outage are asked again after it."""
        rows = np.full((probes.count, self._width), np.nan)
        if self._is_retry(probes):
            return rows
        waiting = np.arange(probes.count)
        self._late, self._waived = set(), 0
        while waiting.size:
            reply = yield _subset(probes, waiting)
            rows[waiting] = reply.rows
            self._late.update(_digest(probes, index) for index in waiting[reply.late].tolist())
            answered = ~(reply.late | reply.dropped)
            failed = np.isnan(reply.rows[:, 0]) & answered
            self._count(failed[answered])
            again = reply.dropped
            if self._streak >= self._limit:
                while (outage := (yield from self._check())) is not None:
                    yield outage
                    again = reply.dropped | failed
            waiting = waiting[again]
        return rows

    def confirm(self, ending: Stop) -> Dialogue[Stop]:
        """Return a method's ending, unless it came on the first failures of an outage."""
        if self._streak and ending.status is not Status.FAILED:
            return (yield from self._check()) or ending
        return ending

    def _is_retry(self, probes: Probes) -> bool:
        """Return whether these are late probes again, which the method has taken for failed ones.

        They are still under way, and may well be slow again.
        """
        if probes.count > len(self._late) or self._waived >= MAX_WAIVED:
            return False
        self._waived += 1
        return all(_digest(probes, index) in self._late for index in range(probes.count))

    def _check(self) -> Dialogue[Stop | None]:
        """Ask the control until it works, or has failed too often for chance."""
        attempts = attempts_needed(self._failed, self._worked)
        for _ in range(attempts):
            if not math.isnan((yield from insist(self._control))[0]):
                self._count(np.array([False]))
                self._limit = min(self._limit + 1, LAST_STREAK)
                return None
            self._streak += 1
        streak, self._streak = self._streak, 0
        return Stop(
            Status.FAILED,
            f"The objective has failed {streak:,} times in a row, the last {attempts} at a point "
            "where it had worked. Repair it: with a checkpoint, the run then goes on from here.",
        )

    def _count(self, failed: Mask) -> None:
        worked = np.flatnonzero(~failed)
        if worked.size:
            self._failed += self._streak + int(worked[-1]) + 1 - worked.size
            self._worked += worked.size
            self._streak = failed.size - 1 - int(worked[-1])
        else:
            self._streak += failed.size


def insist(x: Vector) -> Dialogue[Vector]:
    """Return the row of a query at x. One that is late says nothing, and is made again."""
    while (reply := (yield at_points([x]))).late[0]:
        pass
    return reply.rows[0]


def attempts_needed(failed: int, worked: int) -> int:
    """Return the failures in a row that have a chance below `FALSE_ALARM` at the rate so far."""
    rate = min((failed + 1) / (failed + worked + 2), MAX_RATE)  # Laplace's rule of succession.
    return max(FIRST_STREAK, math.ceil(math.log(FALSE_ALARM) / math.log(rate)))


def _digest(probes: Probes, index: int) -> int:
    return hash(probes.build(index).tobytes())


def _subset(probes: Probes, indices: Indices) -> Probes:
    if indices.size == probes.count:
        return probes
    return Probes(indices.size, lambda position: probes.build(int(indices[position])))
