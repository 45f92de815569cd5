"""Does a study that is killed at random moments end as an undisturbed one does?

Each study runs in a forked process that gets SIGKILL, again and again until it finishes. Its
queries take no time, so most kills land in zoro's own work and many in a write. Every other kill
of a study that begins in format 1 is aimed at its migration. POSIX only.

    python -m benchmarks.soak [--kills N] [--seed N]
"""

import argparse
import itertools
import os
import shutil
import signal
import tempfile
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import zoro
from benchmarks.markdown import print_rows
from tests.driver.support import X0, residuals, valley
from zoro.driver.checkpoint import database, read

FORMAT_1 = Path(__file__).parents[1] / "tests/driver/formats/1-auto.db"
OPTIONS = {"x0": X0, "bounds": (-3, 3), "max_evals": 90, "rng": 0}
KILLS_EACH = 4  # About so many for each study.
MIGRATION_SECONDS = 0.002  # About as long as its transaction takes.


def patchy(x):
    """Fails at about one point in five, but always at the same ones."""
    return np.nan if np.sin(1e9 * x.sum()) > 0.8 and (x != X0).any() else valley(x)


def on_threads(path):
    with ThreadPoolExecutor(3) as pool:
        return zoro.minimize(valley, **OPTIONS, workers=pool, checkpoint=path)


def floor(x):
    return valley(x), [x[2] + 0.5]


STUDIES = {
    "auto": lambda path: zoro.minimize(valley, **OPTIONS, checkpoint=path),
    "from format 1": lambda path: zoro.minimize(valley, **OPTIONS, checkpoint=path),
    "least squares": lambda path: zoro.least_squares(residuals, **OPTIONS, checkpoint=path),
    "constraints": lambda path: zoro.minimize(
        floor, **OPTIONS, constraints=zoro.OutputConstraint(lb=0), checkpoint=path
    ),
    "failing queries": lambda path: zoro.minimize(patchy, **OPTIONS, checkpoint=path),
    "three workers": on_threads,
}


def new_file(name, folder):
    path = Path(tempfile.mkdtemp(dir=folder)) / "study.db"
    if name == "from format 1":
        shutil.copy(FORMAT_1, path)
    return path


def run_and_kill(name, path, delay, from_migration):
    """Kill a study `delay` seconds into its run or its migration. Return if it was alive."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        create_tables = database.create_tables
        if from_migration:
            database.create_tables = lambda file: (os.write(writing, b"."), create_tables(file))
        else:
            os.write(writing, b".")
        try:
            STUDIES[name](path)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(writing)
    os.read(reading, 1)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os.close(reading)
    if status not in {0, -signal.SIGKILL}:
        raise SystemExit(f"The study {name!r} raised an error.")
    return status != 0


def soak(name, folder, expected, seconds, rng):
    """Kill one study until it finishes, and count what happened."""
    path, counts = new_file(name, folder), Counter(studies=1)
    migrating = name == "from format 1"
    for attempt in itertools.count():
        aimed = migrating and attempt % 2 == 0
        longest = MIGRATION_SECONDS if aimed else seconds * (1 + attempt) / KILLS_EACH
        if not run_and_kill(name, path, rng.uniform(0, longest), aimed):
            break
        writing = Path(f"{path}-journal").exists()
        counts.update(kills=1, writes=writing)
        if migrating:  # Reading a copy leaves it to the study to undo the write that was cut short.
            copy = shutil.copytree(path.parent, path.parent.with_suffix(f".{attempt}"))
            migrating = read(copy / path.name).version == 1
            counts.update(migrations=migrating and writing)
    counts.update(wrong=not is_same(zoro.load(path), expected))
    return counts


def is_same(result, expected):
    try:
        for key in {*expected, "points", "outputs"} - {"message"}:
            np.testing.assert_equal(result[key], expected[key])
    except AssertionError:
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200, help="at least so many")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "The method's state")
    rng, totals, undisturbed = np.random.default_rng(options.seed), {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for name, study in STUDIES.items():
            study(new_file(name, folder))  # It imports what the forked processes need.
            began = time.perf_counter()
            undisturbed[name] = study(new_file(name, folder)), time.perf_counter() - began
            totals[name] = Counter()
        names = itertools.cycle(STUDIES)
        while sum(counts["kills"] for counts in totals.values()) < options.kills:
            name = next(names)
            totals[name].update(soak(name, folder, *undisturbed[name], rng))
    totals["all"] = sum(totals.values(), Counter())
    keys = "studies", "kills", "writes", "migrations", "wrong"
    print_rows(
        ["study", "runs", "kills", "in a write", "in the migration", "ended otherwise"],
        [[name, *(str(int(counts[key])) for key in keys)] for name, counts in totals.items()],
    )
    if totals["all"]["wrong"]:
        raise SystemExit("A study that was killed ended otherwise than an undisturbed one.")


if __name__ == "__main__":
    main()
