"""Score zoro.calibrate against ES-MDA. docs/posterior.md has the method and the results."""

import argparse
import csv
import statistics
import sys
from pathlib import Path

import numpy as np

import zoro
from benchmarks.markdown import print_rows
from benchmarks.posteriors.inversions import INVERSIONS, SEEDS, Judge

BUDGETS, LEAD, COVER, LEAST_COVER = (100, 200), 5, (0.83, 0.96), 0.75
SETTLED = {"outbreak-6"}  # Any method has its scores within 60 runs, so it has no lead.
MEMBERS, MEMBER_BUDGET, MEMBER_SEEDS = 30, 600, (0, 1)
MEMBER_PHI = 0.4, 3  # For each observation. Far below 1, the members have fitted the noise.
VARIETY = 0.7  # The least share of the posterior's spread that the members must have.


def calibrate(judge, budget, seed, members=0):
    model = judge.model
    spread = {"sd": model.spread} if model.cov.ndim == 1 else {"cov": model.cov}
    prior = zoro.Prior(model.mean, **spread)
    return zoro.calibrate(
        model.simulate, judge.observed, model.sd, prior, members=members, max_evals=budget, rng=seed
    )


def members_phi(judge, seed):
    """Return the members' median phi for each observation, when they are run again."""
    result = calibrate(judge, MEMBER_BUDGET, seed, MEMBERS)
    if np.mean(result.members.std(axis=0) / result.sample(200, rng=0)[0].std(axis=0)) <= VARIETY:
        return np.inf
    outputs = np.array([judge.model.simulate(x) for x in result.members])
    return np.median(np.nanmean(((outputs - judge.observed) / judge.model.sd) ** 2, axis=1))


def lead(name, column, score, budget):
    """Return the runs in which the smoother's best plan comes within 2% of a score, over ours."""
    plans = csv.DictReader(Path(__file__).with_name("smoothers.csv").read_text().splitlines())
    runs, scores = np.array(
        [(int(plan["runs"]), float(plan[column])) for plan in plans if plan["problem"] == name]
    ).T
    best = np.array([scores[runs <= n].min() for n in np.unique(runs)])
    matching = np.exp(np.interp(-1.02 * score, -best, np.log(np.unique(runs))))
    return float(np.clip(matching / budget, 0.25, 16))


def rows(names, leads, covers, phis):
    for name in names:
        judges, cells = [Judge(INVERSIONS[name](), seed) for seed in SEEDS], []
        for budget in BUDGETS:
            draws = (calibrate(judges[seed], budget, seed).sample(200, rng=0) for seed in SEEDS)
            field, forecast, cover = np.mean([judges[s](*d) for s, d in enumerate(draws)], axis=0)
            pair = [lead(name, "field", field, budget), lead(name, "forecast", forecast, budget)]
            leads += [] if name in SETTLED else pair
            covers.append(cover)
            cells += ["–" if name in SETTLED else "{:.1f}, {:.1f}".format(*pair), f"{cover:.0%}"]
        phis.append(np.mean([members_phi(judges[seed], seed) for seed in MEMBER_SEEDS]))
        yield [f"`{name}`", *cells, f"{phis[-1]:.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=", ".join(INVERSIONS))
    leads, covers, phis = [], [], []
    header = [cell for budget in BUDGETS for cell in (f"leads at {budget} runs", "held")]
    names = parser.parse_args().problems or INVERSIONS
    print_rows(["problem", *header, "members' phi"], rows(names, leads, covers, phis))
    ahead, phi = statistics.geometric_mean(leads or [LEAD]), np.exp(np.mean(np.log(phis)))
    print(f"The lead is {ahead:.1f}, intervals hold {np.mean(covers):.0%}, and phi is {phi:.1f}.")
    honest = COVER[0] <= np.mean(covers) <= COVER[1] and min(covers) >= LEAST_COVER
    fitting = min(phis) >= MEMBER_PHI[0] and phi <= MEMBER_PHI[1]
    sys.exit(0 if ahead >= LEAD and honest and fitting else "That misses a bar.")


if __name__ == "__main__":
    main()
