"""The solvers that people use today, each called as its manual suggests.

Each is given a function, a `Start` and a seed, and goes on until that function raises `Over`.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
from scipy import optimize

FIRST_STEP = 0.5  # Of the variables' size, or of half their range.
BUDGET = 1_000_000
DIRECTIONS = 50  # Of DFBGN's subspace.
DENSE = 1000  # Beyond this many variables, a Jacobian's SVD takes longer than LSMR.


class Over(Exception):
    """A peer has reached the target, or has run out of time."""


@dataclass
class Start:
    """What a peer is told. It is more than zoro is: two steps that suit the problem."""

    x0: np.ndarray
    bounds: tuple | None = None  # (lower, upper), numbers or arrays.
    first_step: float | None = None
    difference_step: float = 1e-8

    def __post_init__(self):
        sides = self.bounds or (-np.inf, np.inf)
        self.lower, self.upper = (np.full(self.x0.size, side, float) for side in sides)
        if self.first_step is None:
            half = np.min(self.upper - self.lower) / 2
            size = half if math.isfinite(half) else float(np.sqrt(np.mean(self.x0**2))) or 1.0
            self.first_step = FIRST_STEP * size


def in_scipy(method, fun, start, constraints=(), **options):
    bounds = optimize.Bounds(start.lower, start.upper) if start.bounds else None
    optimize.minimize(
        fun, start.x0.copy(), method=method, bounds=bounds, constraints=constraints, options=options
    )


# For one value


def l_bfgs_b(fun, start, seed):
    limits = {"ftol": 0, "gtol": 0, "maxfun": BUDGET, "maxiter": BUDGET}
    in_scipy("L-BFGS-B", fun, start, eps=start.difference_step, **limits)


def powell(fun, start, seed):
    in_scipy("Powell", fun, start, ftol=0, maxfev=BUDGET, maxiter=BUDGET)


def cobyqa(fun, start, seed, constraints=()):
    radii = {"initial_tr_radius": start.first_step, "final_tr_radius": 1e-10}
    in_scipy("COBYQA", fun, start, constraints, maxfev=BUDGET, maxiter=BUDGET, **radii)


def bobyqa(fun, start, seed):
    import nlopt

    solver = nlopt.opt(nlopt.LN_BOBYQA, start.x0.size)
    solver.set_min_objective(lambda x, gradient: fun(x))
    solver.set_lower_bounds(start.lower)
    solver.set_upper_bounds(start.upper)
    solver.set_initial_step(start.first_step)
    with suppress(nlopt.RoundoffLimited):
        solver.optimize(start.x0)


def cma_es(fun, start, seed):
    import cma

    options = {"seed": seed + 1, "verbose": -9, "CMA_diagonal": start.x0.size > 250}
    options |= {"bounds": list(start.bounds or (None, None)), "tolfun": 0, "tolfunhist": 0}
    solver = cma.CMAEvolutionStrategy(start.x0, start.first_step, options)
    while not solver.stop():
        points = solver.ask()
        solver.tell(points, [fun(x) for x in points])


# For residuals


def least_squares(fun, start, seed):
    """SciPy's own step is relative to x, and so too short at 0: these differences are absolute."""
    latest = {}

    def residuals(x):
        latest["residuals"] = fun(x)
        return latest["residuals"]

    def jacobian(x):
        steps = np.where(x + start.difference_step > start.upper, -1, 1) * start.difference_step
        moved = (fun(x + step * (np.arange(x.size) == i)) for i, step in enumerate(steps))
        return np.column_stack([found - latest["residuals"] for found in moved]) / steps

    solver = "exact" if start.x0.size <= DENSE else "lsmr"
    limits = {"ftol": None, "gtol": None, "xtol": 1e-15, "max_nfev": BUDGET}
    bounds = (start.lower, start.upper)
    optimize.least_squares(residuals, start.x0, jacobian, bounds, tr_solver=solver, **limits)


def dfo_ls(fun, start, seed):
    import dfols

    bounds = (start.lower, start.upper) if start.bounds else None
    dfols.solve(fun, start.x0, bounds=bounds, rhobeg=start.first_step, maxfun=BUDGET)


def dfbgn(fun, start, seed):
    """It takes no bounds, so its points are clipped. It draws from NumPy's global generator."""
    import dfbgn

    def clipped(x):
        return fun(x.clip(start.lower, start.upper))

    np.random.seed(seed)  # noqa: NPY002
    block = min(DIRECTIONS, start.x0.size)
    with patch.multiple(np, create=True, int=int, float=float):  # Aliases that NumPy 1.24 removed.
        dfbgn.solve(clipped, start.x0, fixed_block=block, rhobeg=start.first_step, maxfun=BUDGET)


# For a value and constraints, each to be at most 0


def parted(fun):
    """Return the objective and the constraints as SciPy takes them. A point costs one query."""
    known = {}

    def query(x):
        if (key := hash(x.tobytes())) not in known:
            known[key] = fun(x)
        return known[key]

    return lambda x: query(x)[0], optimize.NonlinearConstraint(lambda x: query(x)[1], -np.inf, 0)


def slsqp(fun, start, seed):
    objective, constraints = parted(fun)
    inequalities = {"type": "ineq", "fun": lambda x: -constraints.fun(x)}
    in_scipy("SLSQP", objective, start, inequalities, ftol=1e-13, maxiter=BUDGET)


def constrained_cobyqa(fun, start, seed):
    objective, constraints = parted(fun)
    cobyqa(objective, start, seed, constraints)


# Each solver, and the most variables that its algebra can handle.
SCALAR = {
    "L-BFGS-B": (l_bfgs_b, math.inf),
    "Powell": (powell, math.inf),
    "COBYQA": (cobyqa, 250),
    "BOBYQA": (bobyqa, 500),
    "CMA-ES": (cma_es, math.inf),
}
RESIDUAL = {
    "least_squares": (least_squares, math.inf),
    "DFO-LS": (dfo_ls, 1200),
    "DFBGN": (dfbgn, math.inf),
}
CONSTRAINED = {"SLSQP": (slsqp, math.inf), "COBYQA": (constrained_cobyqa, 250)}
