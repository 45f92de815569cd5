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
    """Return the values of some probes, asking again for those that fail."""
    values = (yield probes) if probes.count else np.empty(0)
    hopeless = values.size >= HOPELESS and np.isnan(values).all()
    for _ in range(0 if hopeless else RETRIES):
        if (failed := np.flatnonzero(np.isnan(values))).size:
            values[failed] = yield some(probes, failed)
    return values


def some(probes: Probes, positions: Indices) -> Probes:
    """Return the probes at these positions."""
    return Probes(positions.size, lambda i: probes.build(int(positions[i])))


def repeats(x: Vector, count: int) -> Asking[Vector]:
    """Return new values at x, without those that fail."""
    values = yield Probes(count, lambda _: x.copy())
    return values[~np.isnan(values)]
