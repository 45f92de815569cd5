"""Small objectives that invite a false success. One that `may_admit` may end as a failure."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

DAYS = np.arange(0.0, 61, 2)
WHERE, BEST = [3, 17, 40, 66, 91], np.array([1, -2, 0.5, 1.5, -1])


@dataclass
class Case:
    f: Callable
    x0: object
    limit: float  # f at the answer must be at most this
    spoil: Callable | None = None  # makes the oracle's value from f's and a generator
    slack: float = 1e-9  # how far `fun` may be from f
    may_admit: bool = False
    options: dict = field(default_factory=dict)


def sparse(x):
    return np.sum((x[WHERE] - BEST) ** 2)


def outage(after):
    calls = count()
    return lambda value, rng: value if next(calls) < after else np.nan


def cases():
    tiny, circuit = np.array([1e-12, 2, 4, 1.5, 2.5]), np.array([10, 1e-6, 1e-10, 4e5])
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((20, 20)))[0]

    def ridge(x):
        z = turn @ x - 3
        return z[0] ** 2 + 100 * np.linalg.norm(z[1:])

    return {
        # A wrong guess of the scale, after which the function's shape is taken for noise.
        "one tiny parameter": Case(lambda x: np.sum((x / tiny - 2) ** 2), tiny, 1e-6),
        "circuit values": Case(
            lambda x: np.sum(np.log(np.abs(x / circuit / 2)) ** 2), circuit, 1e-6
        ),
        "a Julian date": Case(
            lambda x: (x[1] - 1) ** 2 - np.exp(-((x[0] - 2459000.7) ** 2)), [2459000, 0.5], -0.999
        ),
        "generous bounds": Case(
            lambda x: -np.exp(-np.sum((x - 1) ** 2) / 4),
            np.zeros(3),
            -0.999,
            options={"bounds": (-100, 100)},
        ),
        "six decades": Case(
            lambda x: np.sum(np.log10(x / [1e-5, 1e-2, 3e-4]) ** 2),
            [1e-3] * 3,
            1e-3,
            options={"bounds": (1e-6, 1)},
        ),
        # Failures.
        "the edge of a NaN region": Case(
            lambda x: np.nan if x[0] > 0.5 else np.sum((x - 1) ** 2), np.zeros(10), 0.26
        ),
        "1e10 now and then": Case(
            sparse, np.zeros(100), 1e-3, lambda v, rng: 1e10 if rng.random() < 0.05 else v, 1e-3
        ),
        "1e10 beside the start": Case(
            lambda x: 1e10 if (x < 0).any() else np.sum((x - 1) ** 2), np.zeros(10), 1e-6
        ),
        "an outage": Case(sparse, np.zeros(100), 1e-6, outage(10), may_admit=True),
        # Noise.
        "relative noise": Case(
            lambda x: (x @ x) ** 2,
            np.arange(1.0, 13),
            1e-3,
            lambda v, rng: v * rng.normal(1, 1e-3),
            1e-3,
        ),
        "three digits": Case(
            lambda x: np.sum(4 * (x[:-1] - x[1:] ** 2) ** 2 + (1 - x[1:]) ** 2),
            -np.ones(50),
            10,
            lambda v, rng: float(f"{v:.2e}"),
            0.1,
        ),
        "a loud parabola": Case(
            lambda x: x[0] ** 2,
            [9],
            10,
            lambda v, rng: v + rng.normal(0, 10),
            20,
            options={"bounds": (-10, 10)},
        ),
        "many weak slopes": Case(
            lambda x: np.mean((x - 1) ** 2),
            np.zeros(100),
            0.1,
            lambda v, rng: v + rng.normal(0, 0.03),
            0.06,
        ),
        "a noisy maximum": Case(
            lambda x: np.cos(x).sum(),
            np.zeros(6),
            -5.9,
            lambda v, rng: v + rng.normal(0, 0.01),
            0.03,
        ),
        "heavy tails": Case(
            sparse, np.zeros(100), 0.1, lambda v, rng: v + 0.01 * rng.standard_cauchy(), 0.1
        ),
        "a glitch that returns 0": Case(
            lambda x: 1 + sparse(x), np.zeros(100), 1.01, lambda v, rng: v * (rng.random() > 0.02)
        ),
        # Logarithms.
        "a start near 0 on a log scale": Case(
            lambda x: np.sum((x - [0.1, 0.2, 0.3, 0.4]) ** 2),
            [1, 1e-8, 1e-8, 1e-8],
            1e-4,
            options={"log_scale": True},
        ),
        # A first value beside which all others look like zero.
        "a rate guessed far too high": Case(
            lambda x: np.sum((x[0] * np.exp(min(x[1], 3) * DAYS) - 5 * np.exp(0.08 * DAYS)) ** 2),
            [1, 0.3],
            1.0,
            may_admit=True,
            options={"tol": 1e-8},
        ),
        # Kinks and steps.
        "a hinge": Case(
            lambda x: np.sum((x - np.linspace(0, 2, 10)) ** 2) + 1e3 * max(0, x.sum() - 1),
            np.zeros(10),
            8.11,
            may_admit=True,
        ),
        "a constraint as a penalty": Case(
            lambda x: np.arange(1, 11) @ x**2 + 100 * abs(x.sum() - 1),
            np.full(10, 0.1),
            0.35,
            may_admit=True,
        ),
        "a sharp ridge": Case(ridge, np.zeros(20), 0.01, may_admit=True),
        "one truncated parameter": Case(
            lambda x: (int(x[0]) - 12) ** 2 / 10 + np.sum((x[1:] - 1) ** 2),
            [5.5, 0, 0, 0],
            0.2,
            may_admit=True,
            options={"bounds": [(1, 20)] + [(-3, 3)] * 3},
        ),
    }
