"""Running one part of `auto` by itself."""

import numpy as np

from zoro.methods.auto.calibration import NoiseTracker
from zoro.methods.auto.state import State
from zoro.methods.base import Task
from zoro.space import Space


class Bench:
    """A state on a function. `run` answers a part's probes, and returns what the part does."""

    def __init__(self, fun, x0, seed=0, noise=None, batch_size=1, **space):
        self.fun, self.space = fun, Space(x0, **space)
        x0, rng = self.space.x0, np.random.default_rng(seed)
        self.state = State(Task(self.space, x0, fun(x0), noise, batch_size, rng, lambda _: None))

    def run(self, asking):
        try:
            probes = next(asking)
            while True:
                points = [probes.build(i) for i in range(probes.count)]
                for x in points:
                    assert (x >= self.space.lower - 1e-12).all()
                    assert (x <= self.space.upper + 1e-12).all()
                probes = asking.send(np.array([self.fun(x) for x in points]))
        except StopIteration as end:
            return end.value

    def calibrated(self):
        self.calibration = NoiseTracker(self.state)
        self.run(self.calibration.start())
        return self


def sparse_bowl(size, count, seed=0, noise=0.0):
    """Return a function with `count` variables that matter, and its gradient at the origin."""
    rng, gradient = np.random.default_rng([seed, 1]), np.zeros(size)
    active = rng.choice(size, count, replace=False)
    gradient[active] = rng.choice([-1, 1], count) * rng.uniform(0.3, 1, count)

    def fun(x):
        return 1 + gradient @ x + x[active] @ x[active] / 2 + noise * rng.uniform(-1, 1)

    return fun, gradient
