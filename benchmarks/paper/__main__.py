"""Run the experiments of the ZORO paper: draw each figure, and print its numbers as Markdown.

docs/paper.md explains the set-up and sets the results beside the paper's claims.
"""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.paper import compressibility, decoders, dimension, portfolio, quadratics
from benchmarks.paper.report import Absent, Options
from benchmarks.scoreboard.problems import ORLIB

EXPERIMENTS = {
    "risk-derivatives": compressibility.draw_risk,
    "image-derivatives": compressibility.draw_image,
    "recovery": decoders.draw_recovery,
    "decoders": decoders.draw_times,
    "quadratics": quadratics.draw,
    "dimension": dimension.draw,
    "portfolio": portfolio.draw,
}


def read_arguments(arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    add("--quick", action="store_true", help="fewer runs, sizes and settings")
    add("--tuned", action="store_true", help="skip the tuning where tuned.json has its outcome")
    add("--resume", action="store_true", help="reuse the stored runs, even those of older code")
    add("--redo", metavar="TEXT", help="resume, but repeat the runs with TEXT in their name")
    add("--runs", type=Path, default="build/paper/runs", help="the store (default: %(default)s)")
    add("--out", type=Path, default="build/paper", help="for the figures (default: %(default)s)")
    add(
        "--model",
        type=Path,
        default="efficientnet-lite0.onnx",
        help="the file from benchmarks.attack.export (default: %(default)s)",
    )
    add(
        "--photographs",
        type=Path,
        default=ORLIB.with_name("imagenet"),
        help="a folder of pictures for the model (default: imagenet under ZORO_DATA)",
    )
    given = vars(parser.parse_args(arguments))
    names = given.pop("names") or list(EXPERIMENTS)
    if unknown := [name for name in names if name not in EXPERIMENTS]:
        parser.error(f"there is no experiment {unknown[0]!r}; choose from {', '.join(EXPERIMENTS)}")
    for folder in (given["out"], given["runs"]):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {folder}: {error.strerror}")
    return names, Options(**given)


def main(arguments=None):
    names, options = read_arguments(arguments)
    if options.quick:
        print("A quick run, with little tuning and few runs: see docs/paper.md for results.\n")
    for name in names:
        start = time.process_time()
        try:
            EXPERIMENTS[name](options)
        except (Absent, ImportError) as reason:
            print(f"Skipped {name}: {reason}\n", flush=True)
        else:
            print(f"{name} took {time.process_time() - start:.0f} s of CPU.", file=sys.stderr)


if __name__ == "__main__":
    main()
