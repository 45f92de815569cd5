"""Count the queries that zoro, and if asked its peers, take to reach each problem's target.

docs/benchmarks.md has the method and the results. The exit status is 1 if zoro misses a bar or
fails on a seed.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.peers import SCALAR
from benchmarks.scoreboard.families import FAMILIES
from benchmarks.scoreboard.problems import PROBLEMS
from benchmarks.scoreboard.report import print_table, save_profile
from benchmarks.scoreboard.scoring import score_peer, score_zoro

EVERY = PROBLEMS | FAMILIES


def read_arguments(arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scoreboard", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="PROBLEM", help="default: the 15 that have bars")
    add("--families", action="store_true", help="run those that have none")
    add("--seeds", type=int, default=3, help="for zoro (default: %(default)s)")
    add("--max-evals", type=int, default=12_000, help="for zoro (default: %(default)s)")
    add("--peers", type=int, default=0, metavar="SEEDS", help="run the peers on this many seeds")
    add("--seconds", type=float, default=20, help="CPU time for a peer's run (default: 20)")
    add("--store", type=Path, default="build/bench/peers.json", help="keeps the peers' counts")
    add("--plot", type=Path, help="save a data profile")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(EVERY):
        parser.error(f"there is no problem {unknown.pop()!r}; choose from {', '.join(EVERY)}")
    options.names += list(FAMILIES) * options.families
    return options


def measure(name, options):
    """Return each solver's counts. The peers' do not depend on zoro, and are kept in a file."""
    store, scores = options.store, {"zoro": []}
    for seed in range(options.seeds):
        problem = EVERY[name](np.random.default_rng(seed))
        scores["zoro"].append(score_zoro(problem, seed, options.max_evals))
    kept = json.loads(store.read_text()) if options.peers and store.exists() else {}
    for seed in range(options.peers):
        for peer in SCALAR:
            if (key := f"{peer}, {name}, seed {seed}, {options.seconds:g} s") not in kept:
                problem = EVERY[name](np.random.default_rng(seed))
                kept[key] = score_peer(peer, problem, seed, options.seconds)
                store.parent.mkdir(parents=True, exist_ok=True)
                store.write_text(json.dumps(kept, indent=0))
            scores.setdefault(peer, []).append(kept[key])
    return scores


def main(arguments=None):
    options, scores = read_arguments(arguments), {}
    for name in options.names or PROBLEMS:
        try:
            scores[name] = measure(name, options)
        except FileNotFoundError as error:
            print(f"Skipped {name}: there is no {error.filename}. Set ZORO_DATA.", file=sys.stderr)
        else:
            print(f"{name}: {scores[name]}", file=sys.stderr, flush=True)
    missed = print_table(scores) if scores else []
    if options.plot and scores:
        save_profile(scores, options.plot)
    sys.exit(f"zoro missed a bar or failed on {', '.join(missed)}." if missed else 0)


if __name__ == "__main__":
    main()
