"""What the tests of the driver and of evaluation share."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from zoro.methods.base import Iterate, Method, Status, Stop
from zoro.sensing.probes import at_points

X0 = np.linspace(0.5, 1.5, 12)


def valley(x):
    """Slow to minimize, and the same to the last bit for a point and for a row of many."""
    a, b, c = x[..., 2], x[..., 5], x[..., 9]
    return 100 * (b - a * a) * (b - a * a) + (2 + a) * (2 + a) + (c - b) * (c - b)


class Counted:
    """An objective that keeps its points, and raises `error` in call number `at`."""

    def __init__(self, at=None, error=None):
        self.points, self.at, self.error = [], at, error

    def __call__(self, x):
        self.points.append(x.copy())
        if len(self.points) == self.at:
            raise self.error
        return valley(x)


@dataclass(frozen=True)
class Sampler(Method):
    """Random search in batches of a known size, so that tests can count on its ids."""

    name = "sampler"
    revision = 1  # As in the stored checkpoints. It does not pass through the shared oracle.
    checks_itself = True
    count: int = 4
    rounds: int = 1000

    def search(self, task):
        x, value = task.x0, task.value0
        for _ in range(self.rounds):
            points = x + self.spread() * task.rng.standard_normal((self.count, x.size))
            values = np.nan_to_num((yield at_points(points)), nan=np.inf)
            if values.min() < value:
                x, value = points[values.argmin()], values.min()
            task.report(Iterate(x, value, active=np.arange(2)))
        return Stop(Status.CONVERGED)

    def spread(self):
        return 0.1


def count_seconds_by(calls, monkeypatch):
    """Give the optimizer a clock on which each entry of a list takes one second."""
    clock = SimpleNamespace(monotonic=lambda: float(len(calls)))
    monkeypatch.setattr("zoro.driver.record.limits.time", clock)


def assert_same_run(result, expected):
    assert result.keys() == expected.keys()
    for key in [*expected, "points", "outputs"]:
        np.testing.assert_array_equal(result[key], expected[key], err_msg=key)


@dataclass(frozen=True)
class Script(Method):
    """Asks for the given rounds of points and reports the given iterates, keeping what it hears."""

    name = "script"
    checks_itself = True
    steps: tuple = field(repr=False)
    heard: list = field(default_factory=list, repr=False)

    def search(self, task):
        self.heard.append(task)
        for step in self.steps:
            if isinstance(step, Iterate):
                task.report(step)
            else:
                self.heard.append((yield at_points(np.array(step, float))))
        return Stop(Status.CONVERGED)


class Reader(Sampler):
    """A Sampler for residuals and constraints, whose details are known."""

    reads_outputs = True

    def search(self, task):
        x, row = task.x0, np.append(task.value0, task.outputs0)
        for _ in range(self.rounds):
            points = x + self.spread() * task.rng.standard_normal((self.count, x.size))
            rows = yield at_points(points.clip(task.space.lower, task.space.upper))
            best = np.nan_to_num(rows[:, 0], nan=np.inf).argmin()
            if rows[best, 0] < row[0]:
                x, row = points[best].clip(task.space.lower, task.space.upper), rows[best]
            details = {"jac": np.ones((row.size - 1, x.size)), "stderr": np.ones(x.size)}
            task.report(Iterate(x, row[0], outputs=row[1:], details=details.copy))
        return Stop(Status.CONVERGED)


def residuals(x):
    a, b, c = x[..., 2], x[..., 5], x[..., 9]
    return np.stack([10 * (b - a * a), 2 + a, c - b], axis=-1)


def in_turn(*values):
    """Return an objective that gives these values, whatever it is asked."""
    remaining = iter(values)
    return lambda x: next(remaining)
