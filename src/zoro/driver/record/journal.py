"""What a replay needs besides the values: how each search began, and what it was sent when."""

from dataclasses import dataclass, field

from zoro.arrays import Vector


@dataclass(frozen=True)
class Segment:
    """All that decides a search, besides the problem and the values that it is sent.

    A run is one segment, unless it was resumed by a method that could not replay it.
    """

    method: str
    revision: int
    settings: str
    noise: float | None
    batch_size: int
    seed: list[int]
    tol: float | None = None
    evaluated: int | None = None
    """A checksum of the user's warm start."""
    number: int = 0
    """Its place among the run's segments."""
    inherited: int = 0
    """How many queries the run had made before, which warm this segment."""
    start: Vector | None = None
    """The whole x at which the segment began, if that is not x0."""


@dataclass(frozen=True)
class Handover:
    """How a round's values went to the method, where timing had a say. The items are ids."""

    late: list[int] = field(default_factory=list)
    """Queries that were still under way."""
    dropped: list[int] = field(default_factory=list)
    """Queries that were never started, as those before them kept failing."""
    arrived: list[int] = field(default_factory=list)
    """Late queries of earlier rounds that had their value by then."""


@dataclass(frozen=True)
class Round:
    """A batch of probes. One without ids marks the end of a search, or a pause."""

    segment: int
    ids: range
    fingerprint: int
    nfev: int
    """The queries that had a value when the round began."""
    handover: Handover
    """That of the segment's round before."""
