"""zoro, SLSQP and COBYQA on Hock and Schittkowski's constrained problems, and their verdicts.

    pip install optiprofiler  # It carries S2MPJ, the CUTEst collection in Python.
    python -m benchmarks.designs.hock_schittkowski [PROBLEM ...] [--solvers zoro SLSQP] [--each]

One query gives the objective and every constraint, linear ones too. A problem is solved at the
first query that violates nothing by more than 1e-4, and is within 1e-4 of the lowest value that any
solver or the referee has found, as a share of max(|f(x0) - lowest|, 1e-3 |lowest|).

A success is false if the answer violates a constraint by more than 1e-4, or if the referee, SLSQP
with exact derivatives, finds a feasible point nearby that is lower by 1e-3 max(|f|, 1).
"""

import argparse
import math
import statistics
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from optiprofiler.problem_libs.s2mpj import s2mpj_load
from scipy import optimize

import zoro
from benchmarks.markdown import count_cell, print_rows
from benchmarks.peers import Over

DEVELOPMENT = {6, 7, 27, 39, 46, 68, 71, 78, 100, 106, 113}  # zoro was developed on these.
BOUNDS_ONLY = {1, 2, 3, 4, 5, 25, 38, 45}
ABSENT = {58, 82, 94, 110, 115}  # From S2MPJ.
SLOW = {88, 89, 90, 91, 92, 105}  # To evaluate: they would take longer than all the rest.
NAMES = [f"HS{n}" for n in range(1, 120) if n not in DEVELOPMENT | BOUNDS_ONLY | ABSENT | SLOW]
BUDGET = 3000
VIOLATION, GAP, IMPROVEMENT = 1e-4, 1e-4, 1e-3
FEASIBLE = 1e-7  # A point that others are measured against must violate nothing by more.
NEARBY = 0.05  # Of max(|x|, 1): how far from an answer the referee looks.


class Simulator:
    """A problem as a black box whose outputs are inequalities ≤ 0 and then equalities."""

    def __init__(self, name):
        self.source = source = s2mpj_load(name)
        self.bounds = optimize.Bounds(source.xl, source.xu)
        self.x0 = np.clip(source.x0, source.xl, source.xu)
        self.count = source.m_linear_ub + source.m_nonlinear_ub
        size = self.count + source.m_linear_eq + source.m_nonlinear_eq
        self.lower = np.where(np.arange(size) < self.count, -np.inf, 0.0)

    def __call__(self, x):
        p = self.source
        rows = p.aub @ x - p.bub, p.cub(x), p.aeq @ x - p.beq, p.ceq(x)
        return p.fun(x), np.concatenate(rows)

    def jacobian(self, x):
        p = self.source
        return np.vstack(
            [rows.reshape(-1, x.size) for rows in (p.aub, p.jcub(x), p.aeq, p.jceq(x))]
        )

    def violation(self, x, outputs):
        """Return the largest violation. The bounds count, since a peer may query beyond them."""
        beyond = np.maximum(self.bounds.lb - x, x - self.bounds.ub)
        return np.append(np.maximum(outputs, self.lower - outputs), beyond).max(initial=0)

    def for_slsqp(self, outputs, jacobian=None):
        def part(kind, rows):
            jac = jacobian and (lambda x: -jacobian(x)[rows])
            return {"type": kind, "fun": lambda x: -outputs(x)[rows], "jac": jac}

        return [part("ineq", slice(self.count)), part("eq", slice(self.count, None))]

    def polish(self, x):
        """Return the lowest feasible value that exact derivatives find near x."""
        reach = NEARBY * np.maximum(np.abs(x), 1)
        lower, upper = np.maximum(self.bounds.lb, x - reach), np.minimum(self.bounds.ub, x + reach)
        nudge = np.random.default_rng(0).uniform(-0.2, 0.2, x.size) * reach  # Off a saddle.
        found = optimize.minimize(
            self.source.fun,
            np.clip(x + nudge, lower, upper),
            method="SLSQP",
            jac=self.source.grad,
            bounds=optimize.Bounds(lower, upper),
            constraints=self.for_slsqp(lambda x: self(x)[1], self.jacobian),
            options={"ftol": 1e-12, "maxiter": 60},
        )
        return found.fun if self.violation(found.x, self(found.x)[1]) <= FEASIBLE else math.inf


def with_zoro(query, simulator):
    limits = zoro.OutputConstraint(simulator.lower, 0)
    return zoro.minimize(query, simulator.x0, bounds=simulator.bounds, constraints=limits, rng=0)


def with_slsqp(query, simulator):
    constraints = simulator.for_slsqp(lambda x: query(x)[1])
    return in_scipy("SLSQP", query, simulator, constraints, ftol=1e-9, maxiter=BUDGET)


def with_cobyqa(query, simulator):
    constraints = optimize.NonlinearConstraint(lambda x: query(x)[1], simulator.lower, 0)
    return in_scipy("COBYQA", query, simulator, constraints, maxfev=2 * BUDGET)


def in_scipy(method, query, simulator, constraints, **options):
    x0, given = simulator.x0.copy(), {"bounds": simulator.bounds, "constraints": constraints}
    return optimize.minimize(lambda x: query(x)[0], x0, method=method, options=options, **given)


SOLVERS = {"zoro": with_zoro, "SLSQP": with_slsqp, "COBYQA": with_cobyqa}


@dataclass
class Attempt:
    values: np.ndarray
    violations: np.ndarray
    success: bool = False
    false: bool = False
    polished: float = math.inf

    def lowest(self):
        return min(self.polished, self.values[self.violations <= FEASIBLE].min(initial=math.inf))

    def queries_to(self, target):
        reached = np.flatnonzero((self.values <= target) & (self.violations <= VIOLATION))
        return reached[0] + 1 if reached.size else math.inf


def attempt(solver, simulator):
    """Run a solver. SciPy's ask for the objective and the constraints apart, as one query."""
    known, seen, result = {}, [], None

    def query(x):
        if (key := x.tobytes()) not in known or solver is with_zoro:
            if len(seen) == BUDGET:
                raise Over
            known[key] = value, outputs = simulator(x)
            seen.append((value, simulator.violation(x, outputs)))
        return known[key]

    with suppress(Over):
        result = solver(query, simulator)
    done = Attempt(*np.nan_to_num(seen, nan=math.inf).T)
    if result is not None and result.success:
        value, outputs = simulator(result.x)
        done.success, done.polished = True, simulator.polish(result.x)
        improvable = done.polished < value - IMPROVEMENT * max(abs(value), 1)
        done.false = improvable or not simulator.violation(result.x, outputs) <= VIOLATION
    return done


def compare(name, solvers):
    """Return each solver's attempt, and its queries to the target."""
    simulator = Simulator(name)
    attempts = [attempt(SOLVERS[solver], simulator) for solver in solvers]
    lowest = min(done.lowest() for done in attempts)
    gap = max(abs(simulator(simulator.x0)[0] - lowest), 1e-3 * abs(lowest), 1e-8)
    target = lowest + GAP * gap if math.isfinite(lowest) else -math.inf
    return [(done, done.queries_to(target)) for done in attempts]


def describe(done, count):
    verdict = "false success" if done.false else "success" if done.success else "no success"
    return f"{count_cell(count)} of {done.values.size:,}, {verdict}"


def summarize(solver, column, results):
    mine = [row[column] for row in results.values()]
    common = [row[column] for row in results.values() if all(n < math.inf for _, n in row)]
    false = [name for name, row in results.items() if row[column][0].false]
    return [
        solver,
        sum(count < math.inf for _, count in mine),
        sum(done.success for done, _ in mine),
        f"{len(false)}{': ' * bool(false)}{', '.join(false)}",
        f"{statistics.geometric_mean(count for _, count in common):.0f}",
        f"{statistics.geometric_mean(done.values.size for done, _ in common):.0f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=NAMES, help="any of S2MPJ's names")
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=SOLVERS)
    parser.add_argument("--each", action="store_true", help="also print a row for each problem")
    options, results = parser.parse_args(), {}
    warnings.simplefilter("ignore")  # Several problems take roots of what may be negative.

    def rows():
        for name in options.problems:
            results[name] = compare(name, options.solvers)
            yield [name, *(describe(*pair) for pair in results[name])]

    if options.each:
        print_rows(["problem", *options.solvers], rows())
    else:
        list(rows())
    common = sum(all(count < math.inf for _, count in row) for row in results.values())
    header = ["solver", f"solved, of {len(results)}", "successes", "false successes"]
    header += [f"queries to solve, on the {common} that all solve", "queries to stop"]
    print_rows(header, (summarize(name, i, results) for i, name in enumerate(options.solvers)))


if __name__ == "__main__":
    main()
