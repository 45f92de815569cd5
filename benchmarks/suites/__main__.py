"""Score zoro on suites of problems from CUTEst, PEtab and engineering, exact and inexact.

A target's lead is the best peer's queries over zoro's, held between 1/4 and 4 so that no target
can carry a suite. A suite's lead is their geometric mean. docs/benchmarks.md has the method.
"""

import argparse
import csv
import math
import statistics
import sys
from collections import defaultdict
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from benchmarks.markdown import print_rows
from benchmarks.suites.scoring import first_hit, load, trace

REACH = 4
LONGEST = 40  # Times the peer's queries: where a run that is left to end by itself is cut off.


def read_targets():
    """Return each suite's instances, each with its targets and the best peer's queries."""
    suites = defaultdict(lambda: defaultdict(list))
    for row in csv.DictReader(Path(__file__).with_name("targets.csv").read_text().splitlines()):
        suites[row["suite"]][row["instance"]].append((float(row["target"]), int(row["best_peer"])))
    return suites


def score(instance, seed, to_the_end):
    """Return zoro's and the peer's queries for each target, and the queries of the whole run."""
    name, goals = instance
    targets, peers = zip(*goals, strict=True)
    reach, last = (LONGEST, -math.inf) if to_the_end else (REACH, min(targets))
    values = trace(load(name), seed, reach * max(peers), last)
    return [(first_hit(values, target), peer) for target, peer in goals], values.size


def summarize(suite, scores, to_the_end):
    """Return a row of the table."""
    pairs = [pair for found, _ in scores for pair in found]
    leads = [min(max(peer / ours, 1 / REACH), REACH) for ours, peer in pairs]
    behind = statistics.mean(lead <= 0.5 for lead in leads)
    row = [f"`{suite}`", len(leads), f"{statistics.geometric_mean(leads):.2f}", f"{behind:.0%}"]
    reached = [(max(found)[0], end) for found, end in scores if max(found)[0] < math.inf]
    medians = [f"{statistics.median(counts):,.0f}" for counts in zip(*reached, strict=True)]
    return row + medians * to_the_end


def main(arguments=None):
    suites = read_targets()
    parser = argparse.ArgumentParser(prog="python -m benchmarks.suites", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="SUITE", help=f"default: all of {', '.join(suites)}")
    add("--seed", type=int, default=0)
    add("--processes", type=int, help="default: one for each core")
    add("--to-the-end", action="store_true", help="also count the queries until each run ends")
    add("--every", type=int, default=1, metavar="N", help="take only every Nth instance")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(suites):
        parser.error(f"there is no suite {unknown.pop()!r}")

    def rows(pool):
        job = partial(score, seed=options.seed, to_the_end=options.to_the_end)
        for suite in options.names or suites:
            try:
                scores = pool.map(job, list(suites[suite].items())[:: options.every], 1)
            except FileNotFoundError as error:
                print(f"Skipped {suite}: no {error.filename}. Set ZORO_DATA.", file=sys.stderr)
            else:
                yield summarize(suite, scores, options.to_the_end)

    ends = ["queries to the last target", "to the end"] * options.to_the_end
    with Pool(options.processes) as pool:
        print_rows(["suite", "targets", "lead", "2x behind", *ends], rows(pool))


if __name__ == "__main__":
    main()
