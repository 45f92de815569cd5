"""Count the queries that zoro takes to reach each problem's targets, beside the best peer's.

boards:
  fits       least_squares on synthetic calibrations
  real-fits  least_squares on third-party simulators
  real       minimize on third-party simulators
  classics   minimize on CUTEst problems
  designs    minimize under constraints that the simulator reports
  unseen     minimize on further CUTEst problems and simulators, which it was not tuned on

docs/benchmarks.md has the method and the results.
"""

import argparse
import sys

from benchmarks.boards.catalogue import BOARDS, read_targets
from benchmarks.boards.report import PATIENCE, Outcome, print_board, print_peers
from benchmarks.boards.scoring import score_peer, score_zoro


def read_arguments(arguments):
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.boards",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("board", choices=BOARDS, metavar="BOARD")
    add("names", nargs="*", metavar="PROBLEM", help="default: all of the board's")
    add("--seeds", type=int, choices=(1, 2, 3), default=3, help="at most so many (default: 3)")
    add("--peers", action="store_true", help="run the peers too")
    add("--seconds", type=float, default=20, help="CPU time for a peer's run (default: 20)")
    options = parser.parse_args(arguments)
    problems = BOARDS[options.board].problems
    if unknown := set(options.names) - set(problems):
        parser.error(f"there is no problem {unknown.pop()!r}; choose from {', '.join(problems)}")
    options.names = options.names or list(problems)
    return options


def measure(name, options):
    board = BOARDS[options.board]
    make, outcome = board.problems[name], Outcome([], [], {})
    for seed, targets in list(read_targets(options.board, name).items())[: options.seeds]:
        values = [target.value for target in targets]
        budget = PATIENCE * max(target.queries for target in targets)
        outcome.targets.append(targets)
        outcome.zoro.append(score_zoro(board, make(seed), values, seed, budget))
        for peer in board.peers if options.peers else ():
            score = score_peer(board, make(seed), values, seed, peer, options.seconds)
            outcome.peers.setdefault(peer, []).append(score)
    return outcome


def main(arguments=None):
    options, outcomes = read_arguments(arguments), {}
    for name in options.names:
        try:
            outcomes[name] = measure(name, options)
        except FileNotFoundError as error:
            print(f"Skipped {name}: there is no {error.filename}. Set ZORO_DATA.", file=sys.stderr)
        except ModuleNotFoundError as error:
            print(f"Skipped {name}: it needs {error.name}, of the extra 'bench'.", file=sys.stderr)
        else:
            counts = (f"{ours}/{best}" for seed in outcomes[name].pairs for ours, best, _ in seed)
            print(f"{name}:", *counts, file=sys.stderr, flush=True)
    if not outcomes:
        sys.exit("No problem could be run.")
    print_board(outcomes)
    if options.peers:
        print_peers(outcomes)


if __name__ == "__main__":
    main()
