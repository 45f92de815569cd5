"""The points of a run's queries, stored as their differences."""

from collections.abc import Iterator

import numpy as np

from zoro.arrays import Vector

MAX_SIZE = 100_000  # With more variables, storing a point would cost more than the method does.
MAX_BYTES = 128 * 2**20


class PointCoder:
    """Encodes a sequence of points without loss, or decodes it in the same order.

    Probes differ from the point before in a few variables, or put each on one of two values. So a
    point is a bit for each variable that says whether it changed, a bit for each change that says
    whether it is to a new value or back to the one before, and the new values.
    """

    def __init__(self, size: int) -> None:
        self._current = np.zeros(size, "<u8")  # As integers, -0.0 differs from 0.0.
        self._previous = np.zeros(size, "<u8")

    def encode(self, x: Vector) -> bytes:
        """Return the next point's code."""
        bits = np.ascontiguousarray(x, "<f8").view("<u8")
        changed = bits != self._current
        indices = changed.nonzero()[0]
        values = bits[indices]
        new = values != self._previous[indices]
        self._previous[indices] = self._current[indices]
        self._current[indices] = values
        return np.packbits(changed).tobytes() + np.packbits(new).tobytes() + values[new].tobytes()

    def decode(self, code: bytes) -> Vector:
        """Return the next point."""
        data, size = np.frombuffer(code, np.uint8), self._current.size
        indices = np.flatnonzero(np.unpackbits(data, count=size))
        data = data[-(-size // 8) :]
        new = np.unpackbits(data, count=indices.size).view(bool)
        values = self._previous[indices]
        values[new] = data[-(-indices.size // 8) :].view("<u8")
        self._previous[indices] = self._current[indices]
        self._current[indices] = values
        return self._current.view("<f8").astype(np.float64)


class PointLog:
    """Points by the id of their query, in order of arrival, up to `MAX_SIZE` and `MAX_BYTES`."""

    def __init__(self, size: int, codes: dict[int, bytes] | None = None) -> None:
        self.size = size
        self.codes = codes or {}
        self._bytes = sum(map(len, self.codes.values()))
        self._coder: PointCoder | None = None

    @property
    def full(self) -> bool:
        """Whether no further point is kept."""
        return self.size > MAX_SIZE or self._bytes >= MAX_BYTES

    def add(self, query: int, x: Vector) -> None:
        """Keep a point."""
        coder, self._coder = self._coder or self._catch_up(), None  # Ctrl-C may come in between.
        code = self.codes[query] = coder.encode(x)
        self._coder = coder
        self._bytes += len(code)

    def __iter__(self) -> Iterator[tuple[int, Vector]]:
        coder = PointCoder(self.size if self.codes else 0)
        return ((query, coder.decode(code)) for query, code in self.codes.items())

    def _catch_up(self) -> PointCoder:
        coder = PointCoder(self.size)
        for code in self.codes.values():
            coder.decode(code)
        return coder


def describe_limit(log: PointLog) -> str:
    """Return a sentence on why a full log lacks points."""
    if log.size > MAX_SIZE:
        return f"Points are not kept with more than {MAX_SIZE:,} variables."
    return f"Points are not kept beyond {MAX_BYTES / 2**20:g} MiB: only {len(log.codes):,} are."
