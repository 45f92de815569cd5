"""How often is a success false? Random smooth problems with a known minimum, made awkward.

Each has scales from 1e-12 to 1e12, an offset, bounds of any width, a kind of noise and a rate of
failures. A run is solved if it has closed all but 0.01% of the gap, or is within ten standard
deviations of the noise. A success beyond 1% of the gap and 30 standard deviations is false.

    python -m benchmarks.verdicts [--cases N] [--first SEED] [--verbose]
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass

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


@dataclass
class Case:
    label: str
    excess: object  # Of the exact f over its minimum.
    oracle: object
    x0: np.ndarray
    bounds: object
    sigma: float  # Of the noise near the minimum.


def draw(seed):
    rng = np.random.default_rng([seed, 12])
    count, idle = int(rng.integers(1, 7)), int(rng.choice([0, 0, 0, 2, 40]))
    size, shape, kind = count + idle, str(rng.choice(list(SHAPES))), str(rng.choice(NOISES))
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

    def excess(x):
        return height * SHAPES[shape](((x - best) / unit)[active] @ mixing)

    gap = excess(x0)
    offset = gap * rng.choice([0, 0, -1, 1]) * 10 ** rng.uniform(-1, 2 if kind != "none" else 6)
    level, failing = 10 ** rng.uniform(-8, -3), rng.choice([0, 0, 0.05, 0.2])
    digits = int(rng.integers(6, 10))
    spoil, sigma = {
        "none": (lambda v, x: v, 0.0),
        "normal": (lambda v, x: v + level * gap * rng.standard_normal(), level * gap),
        "relative": (
            lambda v, x: v * (1 + level / 10 * rng.standard_normal()),
            level / 10 * offset,
        ),
        "heavy": (lambda v, x: v + level * gap * rng.standard_t(2), level * gap),
        "digits": (lambda v, x: float(f"{v:.{digits}g}"), offset * 10.0 ** (1 - digits)),
        "float32": (lambda v, x: float(np.float32(v)), offset * 1e-7),
        "hashed": (
            lambda v, x: v + level * gap * np.random.default_rng(x.view(np.uint32)).normal(),
            level * gap,
        ),
    }[kind]
    failure = rng.choice([np.nan, 1e20 * 10.0 ** np.ceil(np.log10(height))])

    def oracle(x):
        with np.errstate(all="ignore"):
            return failure if rng.random() < failing else spoil(offset + excess(x), x)

    label = f"{shape} {count}+{idle} {start} {kind} {level:.0e} width {width:.0e} fails {failing}"
    return Case(label, excess, oracle, x0, bounds, abs(sigma))


def judge(seed):
    """Return how a run has ended, its queries, and a line about it."""
    case = draw(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = zoro.minimize(case.oracle, case.x0, bounds=case.bounds, max_evals=BUDGET, rng=seed)
    left, gap = case.excess(result.x), case.excess(case.x0)
    if not result.success:
        outcome = "admits failure"
    elif left <= max(1e-4 * gap, 10 * case.sigma):
        outcome = "solved"
    else:
        outcome = "false success" if left > max(1e-2 * gap, 30 * case.sigma) else "near"
    figures = f"status {result.status}, {result.nfev} queries, {left / gap:.1e} of the gap left"
    return outcome, result.nfev, f"{seed}: {outcome}; {case.label}; {figures}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="name each run that is not solved")
    options = parser.parse_args()
    outcomes, queries = Counter(), []
    for seed in range(options.first, options.first + options.cases):
        outcome, count, line = judge(seed)
        outcomes[outcome] += 1
        queries.append(count)
        if options.verbose and outcome != "solved":
            print(line, flush=True)
    kinds = ["solved", "near", "admits failure", "false success"]
    cells = [f"{outcomes[kind]:,} ({outcomes[kind] / options.cases:.1%})" for kind in kinds]
    row = [f"{options.cases:,}", *cells, f"{np.median(queries):.0f}"]
    print_rows(["cases", *kinds, "median queries"], [row])


if __name__ == "__main__":
    main()
