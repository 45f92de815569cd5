"""Checkpoints that the releases wrote open whole, and go on to the right answer."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import zoro
from tests.driver.released.runs import RUNS

FOLDER = Path(__file__).with_name("released")
CASES = [(version, run) for version, runs in RUNS.items() for run in runs]
# By SciPy's least_squares and SLSQP.
LEAST = {
    "minimization": 0.0,
    "summed_fit": 0.0002790871,
    "fit": 0.0002790871,
    "in_a_ball": 10.51464,
    "constrained": 10.51464,
}

pytestmark = pytest.mark.parametrize(("version", "run"), CASES)


@pytest.fixture
def path(version, run, tmp_path):
    return Path(shutil.copy(FOLDER / f"{version}-{run.__name__}.db", tmp_path))


def test_it_opens_with_all_that_the_release_reported(version, run, path):
    before, result = path.read_bytes(), zoro.load(path)
    reported = json.loads((FOLDER / path.name).with_suffix(".json").read_text())
    del reported["message"]
    for name, value in reported.items():
        assert json.dumps(np.asarray(result[name]).tolist()) == json.dumps(value), name
    assert result.nfev == RUNS[version][run]
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore:The method's state")
def test_it_goes_on_and_keeps_what_was_paid_for(run, path):
    calls, stored = [], zoro.load(path)

    def watch(fun):
        return lambda x: calls.append(x.copy()) or fun(x)

    result = run(watch, checkpoint=path, max_evals=2000, rng=0)
    assert result.success
    cost = "cost" if "cost" in result else "fun"
    assert stored[cost] != result[cost] == pytest.approx(LEAST[run.__name__], rel=1e-4, abs=1e-6)
    assert result.nfev == stored.nfev + len(calls)
    np.testing.assert_array_equal(result.evaluations[: stored.nfev], stored.evaluations)
    np.testing.assert_array_equal(result.points[stored.nfev :], calls)
    np.testing.assert_array_equal(result.history[: len(stored.history)], stored.history)
    np.testing.assert_array_equal(zoro.load(path).x, result.x)
