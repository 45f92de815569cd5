"""The time to read a run with 100,000 observations, over that of `csv` and `float` alone."""

import csv
import tempfile
import time
from pathlib import Path

import numpy as np

from zoro.cli.calibration import Observing, observe
from zoro.evaluation.external.observed import Outputs

COUNT = 100_000


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def measure(folder, measured, printed):
    """Return the seconds that zoro takes for a run, and those of a bare reader."""
    observed, stdout = folder / "observed.csv", folder / "stdout"
    observed.write_text(measured)
    stdout.write_text(printed)
    run = folder, stdout, np.empty(0)
    reading, _ = observe(Observing([observed]), Outputs(), None, lambda survey: survey(*run))
    rows = printed.splitlines()[1:]
    return seconds(lambda: reading(*run)), seconds(lambda: [float(r[-1]) for r in csv.reader(rows)])


def main():
    values, days = np.random.default_rng(0).normal(size=COUNT).tolist(), range(COUNT)
    named = table("name,value", [f"h{day}" for day in days], values)
    timed = table("day,value", days, values)
    dated = table("date,value", np.datetime64("2020-01-01T00:00") + np.arange(COUNT), values)
    layouts = {
        "by name": (named, named),
        "in order": (named, table("results", values)),
        "numbered, with an index": (
            table("name,value", days, values),
            table(",day,value", days, days, values),
        ),
        "a series of numbers": (timed, timed),
        "a series of dates": (dated, dated),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, texts in layouts.items():
            own, bare = measure(Path(folder), *texts)
            print(f"{name}: {own:.2f} s, {own / bare:.1f} times a bare reader")


if __name__ == "__main__":
    main()
