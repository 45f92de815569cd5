"""The answers at recent points, which show whether values repeat and then save the repeats."""

import numpy as np

from zoro.arrays import MEMORY_CAP, Vector

AGREEMENTS = 2  # Repeats that must agree. One may do so by chance, if the noise has few levels.
DISTINCT = 0.1  # Counts and other noises of few levels leave a smaller share of values distinct.


class Memory:
    """Keeps the latest answers that worked, within `MEMORY_CAP`. A key is a point's bytes."""

    def __init__(self) -> None:
        self._answers: dict[bytes, Vector] = {}
        self._confirmed: set[int] = set()
        self._agreed = 0
        self.differed = False
        """Whether two queries at one point have had different answers."""

    @property
    def repeatable(self) -> bool:
        """Whether a known point need not be run again."""
        return self._agreed >= AGREEMENTS and not self.differed

    @property
    def continuous(self) -> bool:
        """Whether the values have many levels."""
        values = {float(row[0]) for row in self._answers.values()}
        return len(values) > DISTINCT * len(self._answers)

    def recall(self, key: bytes) -> Vector | None:
        """Return the latest answer at a point."""
        return self._answers.get(key)

    def is_confirmed(self, key: bytes) -> bool:
        """Return whether a point has had the same answer twice."""
        return hash(key) in self._confirmed

    def keep(self, key: bytes, row: Vector) -> None:
        """Take in an answer, and compare it with the last one at that point."""
        if np.isnan(row[0]):
            return
        if (earlier := self._answers.pop(key, None)) is not None:
            if np.array_equal(earlier, row):
                self._agreed += 1
                self._confirmed.add(hash(key))
            else:
                self.differed = True
        self._answers[key] = row.copy()
        if len(self._answers) * (len(key) + row.nbytes) > MEMORY_CAP // 4:
            del self._answers[next(iter(self._answers))]
