"""Running a method on a family of problems: tuned on some instances, measured on others."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

import zoro
from benchmarks.paper.tuning import tune
from benchmarks.scoreboard.problems import Problem

RADIUS = 1e-7  # The oracles are exact, so any small radius serves.
OVERSAMPLING = (2, 1, 1.5, 2.5, 3)  # The b₁ of m = b₁ s ln(d/s). zoro's is 2, and the paper's 1.
RUNS, QUICK_RUNS = 10, 2
TUNED = json.loads(Path(__file__).with_name("tuned.json").read_text())  # What `tune` has chosen.


@dataclass(frozen=True)
class Case:
    """A family of problems. Each one's `tolerance` sets its target."""

    name: str
    draw: Callable[[np.random.Generator], Problem]
    budget: int
    runs: int = RUNS


@dataclass(frozen=True)
class Entrant:
    """A class of settings, or None for `auto`, and what to try besides the step."""

    method: Callable | None = None
    variants: Sequence[dict] = field(default_factory=lambda: [{}])
    regularizer: object = None


@dataclass(frozen=True)
class Run:
    """The least value among the iterates after each count of queries."""

    queries: np.ndarray
    values: np.ndarray
    start: float
    optimum: float

    @property
    def gaps(self):
        """The share of the way from f(x0) to the optimum that is left."""
        return (self.values - self.optimum) / (self.start - self.optimum)

    def queries_to(self, value):
        """Return the queries that it took to reach a value, or infinity."""
        return float(min(self.queries[self.values <= value], default=math.inf))

    def queries_to_gap(self, gap):
        return self.queries_to(self.optimum + gap * (self.start - self.optimum))


@dataclass(frozen=True)
class Outcome:
    settings: dict
    runs: list[Run]

    def describe(self):
        names = {"sparsity": "s", "samples": "m", "tolerance": "φ", "step": "α", "penalty": "λ"}
        return ", ".join(f"{names[key]} = {value:.3g}" for key, value in self.settings.items())


AUTO = Entrant()
FDSA = Entrant(zoro.FDSA)
# The paper's SPSA is random search, at two queries a step. zoro.SPSA would pay a third.
SPSA = Entrant(partial(zoro.ZOSGD, samples=1))


def sensing(method, size, sparsities):
    """Return ZORO or LASSO, with the sparsities and the samples to choose from."""
    variants = [
        {"sparsity": s, "samples": math.ceil(b * s * math.log(size / s))}
        for b in OVERSAMPLING
        for s in sparsities
    ]
    return Entrant(method, variants)


def with_prox(entrants, regularizer):
    """Return the same entrants, by new labels, with a regularizer."""
    return {
        f"{label} + prox": replace(entrant, regularizer=regularizer)
        for label, entrant in entrants.items()
    }


@lru_cache(maxsize=16)
def instance(case, seed):
    return case.draw(np.random.default_rng([seed, 1]))


def run(case, entrant, settings, seed, budget, target=None):
    """Run until the problem's own target, or until the value `target(problem)`."""
    problem = instance(case, seed)
    start = float(problem.f(problem.x0))
    own = problem.optimum + problem.tolerance * (start - problem.optimum)
    history = zoro.minimize(
        problem.f,
        problem.x0,
        method=entrant.method(radius=RADIUS, **settings) if entrant.method else "auto",
        regularizer=entrant.regularizer,
        max_evals=budget,
        target=target(problem) if target else own,
        rng=seed,
    ).history
    return Run(history["nfev"], np.fmin.accumulate(history["fun"]), start, problem.optimum)


def cost(case, entrant, settings, seed, budget):
    """Return a run's queries to the target. One that missed is taken to go on at its mean rate."""
    found, tolerance = run(case, entrant, settings, seed, budget), instance(case, seed).tolerance
    if (gap := found.gaps[-1]) <= tolerance:
        return found.queries_to_gap(tolerance)
    return budget * math.log(tolerance) / math.log(gap) if gap < 1 else math.inf


def measure(options, case, label, entrant, target=None):
    """Return the runs of an entrant with its best settings, as found now or in `TUNED`."""
    name = f"{case.name}, {label}"

    def outcome():
        settings = TUNED.get(name, {}) if options.tuned else {}
        if entrant.method and not settings:
            trial = partial(cost, case, entrant)
            settings = tune(trial, entrant.variants, case.budget, options.quick)
        seeds = range(QUICK_RUNS if options.quick else case.runs)
        return Outcome(
            settings, [run(case, entrant, settings, seed, case.budget, target) for seed in seeds]
        )

    return options.stored(name, outcome)
