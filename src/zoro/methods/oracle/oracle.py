"""The one way from a method to the objective."""

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking, Task
from zoro.methods.oracle.memory import Memory
from zoro.methods.oracle.penalties import HUGE, PenaltyFilter
from zoro.methods.relay import some
from zoro.sensing.probes import Probes, at_points

REMEMBERED = 2000  # The most variables for which points are compared. More would cost own time.
FREE = 1000  # Batches in a row from memory, after which a method that circles must pay again.
VOTES = 5  # The most queries at a point in search of two that agree.
MAJORITY = 0.7  # Of at least `VOTES` repeats. If so many are identical, the others are strays.


class Oracle:
    """Answers each probe with a row: the value, and then the outputs. One lasts for a whole run.

    A row is NaN for a failure or a penalty value. Once repeats have agreed, a known point is
    answered from memory. Once strays have been seen, each answer is one that came twice.
    """

    def __init__(self, task: Task) -> None:
        self._space, self._memory = task.space, Memory()
        start = task.row0
        self._width, self._first, self._free = start.size, task.value0, 0
        self._values = PenaltyFilter(task.value0)
        self._outputs = PenaltyFilter(_peaks(start[None])[0])
        if task.constraints:  # An output that starts near its limit of 0 has shown no size yet.
            self._outputs.expect(HUGE)
        if task.space.size <= REMEMBERED:
            self._memory.keep(self._key(task.x0), start)
        self.queries = 0
        self.voting = False

    def ask(self, probes: Probes) -> Asking[Matrix]:
        """Return a row for each probe."""
        return (self._recall if self._space.size <= REMEMBERED else self._run)(probes)

    def is_penalty(self, value: float) -> bool:
        """Return whether a value is one, by what has been seen so far."""
        return self._values.is_penalty(value)

    def accept(self, row: Vector) -> None:
        """Take a row's sizes for ordinary ones, since a method has moved there."""
        if row[0] != self._first:  # The start is the one point that no filter has seen.
            self._values.expect(abs(row[0]))
            self._outputs.expect(_peaks(row[None])[0])

    def confirm(self, x: Vector) -> Asking[bool]:
        """Return whether memory was right about a point. This runs it, if that was done once."""
        memory = self._memory
        if not memory.repeatable or memory.is_confirmed(key := self._key(x)):
            return True
        memory.keep(key, (yield from self._run(at_points([x])))[0])
        return memory.repeatable

    def find_strays(self, repeats: Matrix) -> Vector | None:
        """Return the true row, if the repeats at a point show that only stray answers differ."""
        memory = self._memory
        if self.voting or not memory.differed or len(repeats) < VOTES:
            return None
        usual = _majority(repeats)
        self.voting = usual is not None and memory.continuous
        if not self.voting:
            return None
        self._memory = Memory()
        return usual

    def recount(self, x: Vector, row: Vector) -> Asking[Vector | None]:
        """Return the true row at a point, if `row` was a stray that happened to come twice."""
        if not self.voting:
            return None
        usual = _majority((yield from self._run(at_points([x] * VOTES))))
        if usual is None or usual[0] == row[0]:
            return None
        self._memory = Memory()
        return usual

    def _recall(self, probes: Probes) -> Asking[Matrix]:
        """Run the probes that memory cannot answer, and each of their points once."""
        memory, keys = self._memory, [self._key(probes.build(i)) for i in range(probes.count)]
        rows, new = np.empty((probes.count, self._width)), np.arange(probes.count)
        source = new.copy()
        if (memory.repeatable or self.voting) and self._free < FREE:
            first: dict[bytes, int] = {}
            for position, key in enumerate(keys):
                if (known := memory.recall(key)) is None:
                    source[position] = first.setdefault(key, position)
                else:
                    rows[position] = known
            new = np.array(list(first.values()), np.intp)
        self._free = 0 if new.size else self._free + 1
        if new.size:
            needed = probes if new.size == probes.count else some(probes, new)
            rows[new] = yield from (self._vote if self.voting else self._run)(needed)
        for position in new:
            memory.keep(keys[position], rows[position])
        return rows[source]

    def _vote(self, probes: Probes) -> Asking[Matrix]:
        """Ask for each probe until two answers agree. If none do, the last one stands."""
        rows = yield from self._run(probes)
        ballots, open_ = [rows.copy()], np.flatnonzero(~np.isnan(rows[:, 0]))
        while open_.size and len(ballots) < VOTES:
            rows[open_] = yield from self._run(some(probes, open_))
            agree = [(ballot[open_] == rows[open_]).all(axis=1) for ballot in ballots]
            ballots.append(rows.copy())
            open_ = open_[~np.any(agree, axis=0)]
        return rows

    def _run(self, probes: Probes) -> Asking[Matrix]:
        self.queries += probes.count
        rows = (yield probes).reshape(probes.count, self._width)
        failed = np.isnan(self._values.apply(rows[:, 0]))
        if self._width > 1:
            failed |= np.isnan(self._outputs.apply(_peaks(rows)))
        return np.where(failed[:, None], np.nan, rows) if failed.any() else rows

    def _key(self, x: Vector) -> bytes:
        """Return what identifies the point that the objective sees."""
        space = self._space
        return space.representable(x.clip(space.lower, space.upper)).tobytes()


def _majority(repeats: Matrix) -> Vector | None:
    """Return the row on which most repeats agree exactly, if there is one."""
    usual = np.median(repeats, axis=0)
    return usual if np.mean((repeats == usual).all(axis=1)) >= MAJORITY else None


def _peaks(rows: Matrix) -> Vector:
    return np.abs(rows[:, 1:]).max(axis=1, initial=0.0)
