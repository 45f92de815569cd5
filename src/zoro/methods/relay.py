"""Ways of asking that any method may use."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.sensing.probes import Probes

T = TypeVar("T")

RETRIES = 2  # If one query in five fails at random, one in 125 fails for good.
HOPELESS = 8  # So many probes do not all fail by chance.


def relay(asking: Asking[T], ask: Callable[[Probes], Asking[Vector]]) -> Asking[T]:
    """Run a computation, and get the values of each of its batches from `ask`."""
    values = None
    while True:
        try:
            probes = next(asking) if values is None else asking.send(values)
        except StopIteration as end:
            return end.value
        values = (yield from ask(probes)) if probes.count else np.empty(0)


def retrying(probes: Probes) -> Asking[Vector]:
    """Return the values or the rows of some probes, asking again for those that fail."""
    values = (yield probes) if probes.count else np.empty(0)
    hopeless = len(values) >= HOPELESS and np.isnan(values).all()
    for _ in range(0 if hopeless else RETRIES):
        if (failed := np.flatnonzero(np.isnan(leading(values)))).size:
            values[failed] = yield some(probes, failed)
    return values


def leading(answers: Vector) -> Vector:
    """Return the values of a batch, whether they came alone or at the head of rows."""
    return answers if answers.ndim == 1 else answers[:, 0]


def on_values(asking: Asking[T]) -> Asking[T]:
    """Run a computation that wants values where the answers are rows."""

    def ask(probes: Probes) -> Asking[Vector]:
        return leading((yield probes)).copy()

    return relay(asking, ask)


def some(probes: Probes, positions: Indices) -> Probes:
    """Return the probes at these positions."""
    return Probes(positions.size, lambda i: probes.build(int(positions[i])))


def repeats(x: Vector, count: int) -> Asking[Vector]:
    """Return new values or rows at x, without those that fail."""
    values = yield Probes(count, lambda _: x.copy())
    return values[~np.isnan(leading(values))]
