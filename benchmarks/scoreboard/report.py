"""The scoreboard's table and its data profile. `scores[problem][solver]` has a count per seed."""

import csv
import math
import statistics
from pathlib import Path

import numpy as np

from benchmarks.markdown import count_cell, print_rows
from zoro.plot.figures import new_figure

RECORDED = {
    row["problem"]: row
    for row in csv.DictReader(Path(__file__).with_name("peers.csv").read_text().splitlines())
}
BEST = "best peer on each problem"
LOOKS = {"zoro": {"color": "black"}, BEST: {"color": "black", "linestyle": "--"}}


def best_peer(name, solvers):
    """Return the count and the name of the best peer, recorded or just run."""
    found = [
        (statistics.median(counts), peer) for peer, counts in solvers.items() if peer != "zoro"
    ]
    if name in RECORDED:
        found.append((int(RECORDED[name]["best_peer"]), RECORDED[name]["best_peer_name"]))
    return min(found, default=(math.inf, ""))


def print_table(scores):
    """Print the medians, and return the problems on which zoro misses a bar or fails."""
    peers = [solver for solver in next(iter(scores.values())) if solver != "zoro"]
    header = ["problem", "zoro", "range", "failed", "bar", *peers, "best peer", "lead"]
    rows, leads, missed = [], [], []
    for name, solvers in scores.items():
        counts, (best, peer) = solvers["zoro"], best_peer(name, solvers)
        median, failed = statistics.median(counts), counts.count(math.inf)
        bar = int(RECORDED[name]["bar"]) if name in RECORDED else math.inf
        spread = f"{count_cell(min(counts))} to {count_cell(max(counts))}"
        row = [name, count_cell(median), spread, f"{failed} of {len(counts)}", count_cell(bar)]
        row += [count_cell(statistics.median(solvers[each])) for each in peers]
        if math.isfinite(best) and math.isfinite(median):
            leads.append(best / median)
            rows.append([*row, f"{count_cell(best)} ({peer})", f"{leads[-1]:,.1f}"])
        else:
            rows.append([*row, count_cell(best), "–"])
        if failed or median > bar:
            missed.append(name)
    print_rows(header, rows)
    if leads:
        lead = statistics.geometric_mean(leads)
        print(f"The lead over the best peer is {lead:.1f}x: the geometric mean of {len(leads)}.")
    return missed


def save_profile(scores, path):
    """Draw the share of the runs that each solver has finished, against the queries."""
    solvers = next(iter(scores.values()))
    curves = {each: [n for found in scores.values() for n in found[each]] for each in solvers}
    curves[BEST] = [best_peer(*item)[0] for item in scores.items()]
    queries = np.geomspace(10, 1e6, 1000)
    figure, (ax,) = new_figure()
    for label, counts in curves.items():
        solved = 100 * np.mean(np.less_equal.outer(counts, queries), axis=0)
        ax.semilogx(queries, solved, label=label, **LOOKS.get(label, {}))
    ax.set(xlabel="queries", ylabel="runs that reached the target, %", xlim=(10, 1e6))
    figure.legend(loc="outside right", frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
