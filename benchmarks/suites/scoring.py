"""One run on one instance: its queries to each target, and to its end."""

import math
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds

import zoro
from benchmarks.peers import Over
from benchmarks.suites.collection import cutest, equations
from benchmarks.suites.engineering import power_flow, tower
from benchmarks.suites.petab_models import petab, summed

FEASIBLE = 1e-4  # A query that breaks a constraint by more has reached no target.
MAKERS = {make.__name__: make for make in (cutest, equations, petab, summed, tower, power_flow)}
VARIANTS = {"": {}, "noisy": {"noise": 1e-2}, "jitter": {"noise": 1e-3}, "rounded": {"digits": 5}}


def load(name):
    """Build an instance from a name such as `tower:16+rounded`."""
    call, _, variant = name.partition("+")
    maker, *arguments = call.split(":")
    return replace(MAKERS[maker](*arguments), **VARIANTS[variant])


def solve(fun, problem, seed):
    """zoro is told only x0, the bounds and the constraints' limits."""
    x0, options = problem.x0, {"bounds": Bounds(*problem.bounds), "rng": seed}
    if problem.limits is None:
        return zoro.least_squares(fun, x0, **options)
    if not problem.limits[0].size:
        return zoro.minimize(lambda x: fun(x)[0], x0, **options)
    limits = zoro.OutputConstraint(*problem.limits)
    return zoro.minimize(lambda x: ((y := fun(x))[0], y[1:]), x0, constraints=limits, **options)


def trace(problem, seed, budget, target):
    """Return each query's noise-free value, or inf where it is infeasible, up to the target."""
    values, rng = [], np.random.default_rng([seed, 1])

    def query(x):
        value, violation = problem.judge(x, outputs := problem.fun(x))
        values.append(value if violation <= FEASIBLE else math.inf)
        if values[-1] <= target or len(values) >= budget:
            raise Over
        return problem.observe(outputs, rng)

    with suppress(Over), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        solve(query, problem, seed)
    return np.array(values)


def first_hit(values, target):
    return int(np.argmax(values <= target)) + 1 if (values <= target).any() else math.inf
