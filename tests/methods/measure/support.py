"""Running one measurement by itself."""

import numpy as np

from zoro.methods.measure.line import BasePoint
from zoro.space import Space


def base_of(fun, x0, seed=0, **options):
    space = Space(x0, **options)
    return BasePoint(space, space.x0, fun(space.x0), np.random.default_rng(seed))


def answer(asking, fun):
    """Drive a generator with an objective. Return its result and the number of its queries."""
    count = 0
    try:
        probes = next(asking)
        while True:
            count += probes.count
            probes = asking.send(np.array([fun(probes.build(i)) for i in range(probes.count)]))
    except StopIteration as end:
        return end.value, count
