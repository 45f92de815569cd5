"""Small designs with known optima, and a way to run them through a faulty simulator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds

import zoro

AT_MOST_0 = zoro.OutputConstraint(ub=0)


@dataclass(frozen=True)
class Design:
    """`simulate` returns the objective and the constraints: the equalities, then those ≤ 0."""

    simulate: Callable
    x0: list
    optimum: float
    lower: object = -np.inf
    upper: object = np.inf
    equalities: int = 0

    def limits(self):
        count = len(self.simulate(np.array(self.x0, float))[1])
        return zoro.OutputConstraint(np.where(np.arange(count) < self.equalities, 0, -np.inf), 0)

    def solve(self, fault=lambda values, x: values, **options):
        """Minimize, with `fault` applied to the vector of the objective and the constraints."""

        def simulator(x):
            assert np.all((self.lower <= x) & (x <= self.upper))
            values = fault(np.append(*self.simulate(x)), x)
            return values[0], values[1:]

        settings = {"bounds": Bounds(self.lower, self.upper), "rng": 0, "max_evals": 3000}
        return zoro.minimize(simulator, self.x0, constraints=self.limits(), **settings | options)

    def errors(self, x):
        """Return the true objective's relative error, and the true violation."""
        value, outputs = self.simulate(x)
        violation = max(np.max(outputs), np.abs(outputs[: self.equalities]).max(initial=0))
        return abs(value / self.optimum - 1), violation


def _spring(x):
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    deflection, surge = coil**3 * turns / (71785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, [1 - deflection, shear - 1, 1 - surge, wire + coil - 1.5]


def _vessel(x):
    shell, head, radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume]


def _hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2], [x @ x - 40, 25 - x.prod()]


def _hs78(x):
    return x.prod(), [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]


def _ball(x):
    return np.sum((x - [3, 0, 4]) ** 2), [x @ x - 1, x[1] - 2]


BALL = Design(_ball, [0.1, 0.5, -0.2], 16.0)
SPRING = Design(_spring, [0.1, 0.6, 8], 0.012665233, [0.05, 0.25, 2], [0.2, 1.3, 15])
VESSEL = Design(_vessel, [3, 3, 100, 100], 5885.33277, [0, 0, 10, 10], [99, 99, 200, 200])
HS71 = Design(_hs71, [1, 5, 5, 1], 17.0140173, 1, 5, equalities=1)
HS78 = Design(_hs78, [-2, 1.5, 2, -1, -1], -2.91970041, equalities=3)
DESIGNS = {"ball": BALL, "spring": SPRING, "vessel": VESSEL, "hs71": HS71, "hs78": HS78}


def minimize(fun, x0, constraints=AT_MOST_0, **options):
    return zoro.minimize(
        fun, x0, constraints=constraints, **{"rng": 0, "max_evals": 3000} | options
    )
