"""A board's tables. Counts are medians over the seeds, with a slash between two targets'."""

import math
import statistics
from dataclasses import dataclass
from itertools import zip_longest

from benchmarks.markdown import count_cell, print_rows

PATIENCE = 4  # zoro's budget, as a multiple of the best peer's queries.


@dataclass
class Outcome:
    """The runs on one problem. Each list has an entry for each seed."""

    targets: list
    zoro: list
    peers: dict[str, list]

    @property
    def pairs(self):
        """zoro's queries and the best peer's with its name, for each seed and target.

        A peer that has just run replaces the recorded one where it did better.
        """
        return [
            [(count, *self._best(seed, level)) for level, count in enumerate(score.counts)]
            for seed, score in enumerate(self.zoro)
        ]

    def _best(self, seed, level):
        recorded = self.targets[seed][level]
        fresh = ((runs[seed].counts[level], peer) for peer, runs in self.peers.items())
        return min([(recorded.queries, recorded.peer), *fresh])


def lead(pairs):
    """Return the geometric mean of the peer's queries over zoro's. A miss counts as its budget."""
    return statistics.geometric_mean(max(best / ours, 1 / PATIENCE) for ours, best, _ in pairs)


def medians(seeds):
    levels = ([count for count in level if count is not None] for level in zip_longest(*seeds))
    return " / ".join(count_cell(statistics.median(level)) for level in levels)


def distance(scores):
    reached = [score.moved for score in scores if score.finished]
    return f"{float(f'{statistics.median(reached):.3g}'):g}" if reached else "–"


def print_board(outcomes):
    rows, leads, missed, total = [], [], 0, 0
    for name, outcome in outcomes.items():
        seeds, scores = outcome.pairs, outcome.zoro
        pairs = [pair for seed in seeds for pair in seed]
        misses = sum(math.isinf(ours) for ours, _, _ in pairs)
        leads.append(lead(pairs))
        missed, total = missed + misses, total + len(pairs)
        seconds = sum(score.own_seconds for score in scores) / sum(s.queries for s in scores)
        rows.append(
            [
                name,
                f"{scores[0].size:,}",
                medians(score.counts for score in scores),
                medians([best for _, best, _ in seed] for seed in seeds),
                ", ".join(dict.fromkeys(peer for _, _, peer in pairs)),
                f"{'<' * bool(misses)}{leads[-1]:,.{2 if leads[-1] < 10 else 0}f}",
                distance(scores),
                f"{1000 * seconds:.1f}",
            ]
        )
    header = ["problem", "d", "zoro", "best peer", "which", "lead", "moved", "own ms a query"]
    print_rows(header, rows)
    mean = statistics.geometric_mean(leads)
    print(f"The lead over the best peer is {mean:.2f}x: the geometric mean of {len(leads)}.")
    if missed:
        print(
            f"zoro missed {missed} of the {total} targets within {PATIENCE} times the peer's "
            f"queries. Each counts as a lead of 1/{PATIENCE}."
        )
    print()


def print_peers(outcomes):
    """Print each solver's queries, and in brackets how far it moved from x0."""

    def cell(scores):
        return f"{medians(score.counts for score in scores)} ({distance(scores)})"

    solvers = {name: {"zoro": each.zoro, **each.peers} for name, each in outcomes.items()}
    rows = [[name, *map(cell, runs.values())] for name, runs in solvers.items()]
    print_rows(["problem", *(f"{solver} (moved)" for solver in next(iter(solvers.values())))], rows)
