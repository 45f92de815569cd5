"""How often is a success false? Random smooth problems with a known minimum, made awkward.

Each has scales from 1e-12 to 1e12, an offset, bounds of any width, a kind of noise and a rate of
failures. A run is solved if it has closed all but 0.01% of the gap, or is within ten standard
deviations of the noise. A success beyond 1% of the gap and 30 standard deviations is false.

There are four kinds: `values`, `fits`, and values with `idle` or with `binding` constraints. A fit
may start so badly that any cost looks small, so its gap is at most that of a start one unit away.
Under constraints, the exact violation at x counts toward what is left, at twice its multiplier.

    python -m benchmarks.verdicts [KIND ...] [--cases N] [--first SEED] [--verbose]
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import zoro
from benchmarks.markdown import print_rows

BUDGET = 3000
SHAPES = {
    "quadratic": lambda z: z @ z,
    "quartic": lambda z: z @ z + np.sum(z**4),
    "log-cosh": lambda z: np.sum(np.logaddexp(2 * z, -2 * z) - np.log(2)),
    "well": lambda z: -np.expm1(-z @ z / z.size),
    "exponential": lambda z: np.sum(np.expm1(z) - z),
    "valley": lambda z: z[0] ** 2 + 10 * np.sum((z[1:] - z[:-1] ** 2 / 2) ** 2),
}
NOISES = ["none", "none", "normal", "relative", "heavy", "digits", "float32", "hashed"]
OUTCOMES = ["solved", "near", "admits failure", "false success"]
RESPONSES = {  # Each is 0 at 0, with a slope of 1.
    "linear": lambda z: z,
    "cubic": lambda z: z + z**3,
    "exponential": np.expm1,
    "steep": lambda z: np.expm1(8 * z) / 8,
    "saturating": np.arctan,
}


@dataclass
class Frame:
    """The variables of a problem: where they start, where they belong, and which of them matter."""

    label: str
    shape: str
    noise: str
    x0: np.ndarray
    best: np.ndarray
    unit: np.ndarray
    bounds: np.ndarray
    active: np.ndarray
    mixing: np.ndarray
    height: float

    def natural(self, x):
        """Return the coordinates in which the minimum is at 0, and the start about 1 away."""
        return ((x - self.best) / self.unit)[self.active] @ self.mixing


@dataclass
class Case:
    label: str
    frame: Frame
    excess: object  # Of the exact f over its minimum.
    oracle: object
    gap: float
    sigma: float  # Of the noise near the minimum.
    solve: object = zoro.minimize


def draw_frame(rng, shapes):
    count, idle = int(rng.integers(1, 7)), int(rng.choice([0, 0, 0, 2, 40]))
    size, shape, noise = count + idle, str(rng.choice(list(shapes))), str(rng.choice(NOISES))
    unit = 10 ** rng.uniform(-12, 12, size if rng.random() < 0.6 else 1) * np.ones(size)
    start = str(rng.choice(["near", "near", "zero", "remote"]))
    x0 = unit * rng.choice([-1, 1], size) * rng.uniform(0.5, 2, size)
    x0 *= {"near": 1, "zero": 0, "remote": 10 ** rng.uniform(0, 6, size)}[start]
    best = x0 + unit * rng.choice([-1, 1], size) * rng.uniform(0.3, 1.2, size)
    width = 10 ** rng.uniform(0, 6) if rng.random() < 0.5 else np.inf
    room = unit * width * rng.uniform(0.2, 1, (2, size))
    bounds = np.column_stack([np.minimum(x0, best) - room[0], np.maximum(x0, best) + room[1]])
    mixing = np.linalg.qr(rng.standard_normal((count, count)))[0] * rng.uniform(0.4, 1, count)
    active, height = rng.permutation(size)[:count], 10 ** rng.uniform(-9, 9)
    label = f"{shape} {count}+{idle} {start} width {width:.0e}"
    return Frame(label, shape, noise, x0, best, unit, bounds, active, mixing, height)


def draw_faults(rng, frame, exact, sizes, offsets):
    """Return `exact` with noise and failures, the noise near `offsets`, and a label.

    `exact` returns a number or a vector, whose entries change by about `sizes`.
    """
    level, failing = 10 ** rng.uniform(-8, -3), rng.choice([0, 0, 0.05, 0.2])
    digits, shape = int(rng.integers(6, 10)), np.shape(offsets)
    rounded = np.vectorize(lambda v: float(f"{v:.{digits}g}"))

    def hashed(x):
        return np.random.default_rng(x.view(np.uint32)).normal(size=shape)

    spoil, sigma = {
        "none": (lambda v, x: v, 0 * offsets),
        "normal": (lambda v, x: v + level * sizes * rng.standard_normal(shape), level * sizes),
        "relative": (
            lambda v, x: v * (1 + level / 10 * rng.standard_normal(shape)),
            level / 10 * offsets,
        ),
        "heavy": (lambda v, x: v + level * sizes * rng.standard_t(2, shape), level * sizes),
        "digits": (lambda v, x: rounded(v), offsets * 10.0 ** (1 - digits)),
        "float32": (lambda v, x: np.float32(v).astype(float), offsets * 1e-7),
        "hashed": (lambda v, x: v + level * sizes * hashed(x), level * sizes),
    }[frame.noise]
    failure = np.full(shape, rng.choice([np.nan, 1e20 * 10.0 ** np.ceil(np.log10(frame.height))]))

    def oracle(x):
        with np.errstate(all="ignore"):
            return failure if rng.random() < failing else spoil(exact(x), x)

    return oracle, np.abs(sigma), f"{frame.label} {frame.noise} {level:.0e} fails {failing}"


def draw_offset(rng, frame, size):
    return (
        size * rng.choice([0, 0, -1, 1]) * 10 ** rng.uniform(-1, 2 if frame.noise != "none" else 6)
    )


def values(rng):
    frame = draw_frame(rng, SHAPES)

    def excess(x):
        return frame.height * SHAPES[frame.shape](frame.natural(x))

    gap = excess(frame.x0)
    offset = draw_offset(rng, frame, gap)
    oracle, sigma, label = draw_faults(rng, frame, lambda x: offset + excess(x), gap, offset)
    return Case(label, frame, excess, oracle, gap, sigma)


def idle(rng):
    """Return a case of `values` with an output that stays far within its limit."""
    case = values(rng)

    def oracle(x):
        return case.oracle(x), [np.tanh(case.frame.natural(x)[0]) - 3]

    solve = partial(zoro.minimize, constraints=zoro.OutputConstraint(ub=0))
    return replace(case, oracle=oracle, solve=solve)


def binding(rng):
    """Return a problem whose Lagrangian is one of the shapes, so that its minimum is at 0.

    The constraints are convex, and the first may be an equality. One more never binds.
    """
    frame = draw_frame(rng, SHAPES)
    size = frame.active.size
    count, equality = int(rng.integers(1, size + 1)), rng.random() < 0.3
    normals = np.linalg.qr(rng.standard_normal((size, size)))[0][:count]
    normals += 0.2 * rng.standard_normal(normals.shape) / np.sqrt(size)
    bends, units = rng.choice([0, 0.1, 0.3], count) / size, 10 ** rng.uniform(-6, 6, count + 1)
    lagrangian, start = SHAPES[frame.shape], frame.natural(frame.x0)
    multipliers = lagrangian(start) * rng.uniform(0.1, 1, count)
    equal = np.arange(count) < equality

    def exact(x):
        z = frame.natural(x)
        limited = normals @ z + bends * (z @ z)
        value = lagrangian(z) - multipliers @ limited
        return np.r_[frame.height * value, units * np.r_[limited, np.tanh(z[0]) - 3]]

    def excess(x):
        row = exact(x)
        limited = row[1:-1] / units[:-1]
        violations = np.where(equal, np.abs(limited), np.maximum(limited, 0))
        return row[0] + 2 * frame.height * multipliers @ violations

    gap, limits = excess(frame.x0), units * rng.choice([0, 1, 10], count + 1)
    offsets = np.r_[draw_offset(rng, frame, gap), limits]
    spoiled, sigmas, label = draw_faults(
        rng, frame, lambda x: offsets + exact(x), np.r_[gap, units], offsets
    )
    sigma = sigmas[0] + frame.height * multipliers @ (sigmas[1:-1] / units[:-1])
    lower = np.where(np.r_[equal, False], limits, -np.inf)
    solve = partial(zoro.minimize, constraints=zoro.OutputConstraint(lower, limits))
    label = f"{label}, {count} binding{', one equal' * equality}"
    return Case(label, frame, excess, lambda x: ((y := spoiled(x))[0], y[1:]), gap, sigma, solve)


def fits(rng):
    """Return a fit with columns that may be nearly parallel, and a misfit that no x changes."""
    frame = draw_frame(rng, RESPONSES)
    size = frame.active.size
    rows = size + int(rng.choice([0, 3, 30]))
    basis = np.linalg.qr(rng.standard_normal((rows, rows)))[0]
    columns = frame.height * basis[:, :size] * np.logspace(0, -rng.choice([0, 1, 3]), size)
    misfit = basis[:, size:].sum(axis=1) * frame.height * rng.choice([0, 1e-3, 0.03, 0.3])

    def signal(x):
        return columns @ RESPONSES[frame.shape](frame.natural(x))

    def excess(x):
        return np.sum(signal(x) ** 2) / 2

    gap = min(excess(frame.x0), np.sum(columns**2) / 2)
    change = np.sqrt(gap / rows)
    observed = draw_offset(rng, frame, change) * rng.uniform(0.5, 1, rows)
    model, sigmas, label = draw_faults(
        rng,
        frame,
        lambda x: observed + misfit + signal(x),
        np.full(rows, change),
        observed + misfit,
    )
    sigma = np.linalg.norm(sigmas * misfit) + sigmas @ sigmas
    label = f"{label}, {rows} rows"
    return Case(label, frame, excess, lambda x: model(x) - observed, gap, sigma, zoro.least_squares)


KINDS = {draw.__name__: draw for draw in (values, fits, idle, binding)}


def judge(seed, kind="values"):
    """Return how a run has ended, its queries, and a line about it."""
    case = KINDS[kind](np.random.default_rng([seed, 12]))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        frame = case.frame
        result = case.solve(case.oracle, frame.x0, bounds=frame.bounds, max_evals=BUDGET, rng=seed)
    left = case.excess(result.x)
    if not result.success:
        outcome = "admits failure"
    elif left <= max(1e-4 * case.gap, 10 * case.sigma):
        outcome = "solved"
    else:
        outcome = "false success" if left > max(1e-2 * case.gap, 30 * case.sigma) else "near"
    figures = (
        f"status {result.status}, {result.nfev} queries, {left / case.gap:.1e} of the gap left"
    )
    return outcome, result.nfev, f"{kind} {seed}: {outcome}; {case.label}; {figures}"


def tally(kind, seeds, verbose):
    """Return a row of the table."""
    outcomes, queries = Counter(), []
    for seed in seeds:
        outcome, count, line = judge(seed, kind)
        outcomes[outcome] += 1
        queries.append(count)
        if verbose and outcome != "solved":
            print(line, flush=True)
    cells = [f"{outcomes[name]:,} ({outcomes[name] / len(seeds):.1%})" for name in OUTCOMES]
    return [kind, f"{len(seeds):,}", *cells, f"{np.median(queries):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"of {', '.join(KINDS)}")
    parser.add_argument("--cases", type=int, default=500, help="of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--verbose", action="store_true", help="name each run that is not solved")
    options = parser.parse_args()
    if unknown := set(options.kinds) - set(KINDS):
        parser.error(f"There is no kind {unknown.pop()!r}. The kinds are {', '.join(KINDS)}.")
    seeds = range(options.first, options.first + options.cases)
    rows = [tally(kind, seeds, options.verbose) for kind in options.kinds or KINDS]
    print_rows(["kind", "cases", *OUTCOMES, "median queries"], rows)


if __name__ == "__main__":
    main()
