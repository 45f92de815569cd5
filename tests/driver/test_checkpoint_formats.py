"""Files that releases have written. No fixture is made again: a new format adds its own."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Counted, Reader, Sampler, assert_same_run, residuals, valley
from zoro.driver.checkpoint import database, read

SAMPLER = {"method": Sampler(), "bounds": (-3, 3), "rng": 0}


def fixture(name, folder):
    return Path(shutil.copy(Path(__file__).with_name("formats") / f"{name}.db", folder))


@pytest.mark.filterwarnings("ignore:The method's state")
@pytest.mark.parametrize(
    ("name", "nfev", "nfail"),
    [("1-auto", 50, 0), ("1-sampler", 19, 0), ("1-unknown-method", 19, 1)],
)
def test_format_1_opens_whole_and_goes_on(name, nfev, nfail, tmp_path):
    path = fixture(name, tmp_path)
    before, stored = path.read_bytes(), zoro.load(path)
    with closing(sqlite3.connect(path)) as file:
        values = [value for (value,) in file.execute("SELECT value FROM queries ORDER BY id")]
        history = file.execute("SELECT nfev, fun FROM history ORDER BY id").fetchall()
    np.testing.assert_array_equal(stored.evaluations, np.array(values, float))
    assert (stored.nfev, stored.nfail, stored.history.tolist()) == (nfev, nfail, history)
    assert stored.fun == valley(stored.x) <= valley(X0)
    assert stored.points is None
    zoro.minimize(pytest.fail, X0, bounds=(-3, 3), checkpoint=path, max_evals=nfev)
    assert path.read_bytes() == before

    result = zoro.minimize(fun := Counted(), X0, bounds=(-3, 3), checkpoint=path, max_evals=90)
    assert (read(path).version, len(fun.points)) == (2, result.nfev - nfev)
    assert result.fun < stored.fun
    assert result.history.tolist()[: len(history)] == history
    np.testing.assert_array_equal(result.evaluations[:nfev], stored.evaluations)
    np.testing.assert_array_equal(result.points[nfev:], fun.points)
    assert np.isnan(result.points[:nfev]).all()
    np.testing.assert_array_equal(zoro.load(path).points, result.points)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_method_that_is_unchanged_resumes_exactly_from_format_1(tmp_path):
    path = fixture("1-sampler", tmp_path)
    zoro.minimize(valley, X0, checkpoint=path, max_evals=30, **SAMPLER)
    result = zoro.minimize(valley, X0, checkpoint=path, max_evals=40, **SAMPLER)
    expected = zoro.minimize(valley, X0, max_evals=40, **SAMPLER)
    for key in expected:
        np.testing.assert_array_equal(result[key], expected[key])


def test_a_migration_that_is_cut_short_leaves_format_1(tmp_path, monkeypatch):
    path = fixture("1-sampler", tmp_path)
    before, write_rows = path.read_bytes(), database.write_rows

    def interrupted(*arguments):
        write_rows(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(database, "write_rows", interrupted)
    with pytest.raises(KeyboardInterrupt):
        zoro.minimize(pytest.fail, X0, checkpoint=path, **SAMPLER)
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("error::UserWarning")
def test_format_2_opens_whole_and_resumes_exactly(tmp_path):
    path = fixture("2-residuals", tmp_path)

    def run(**options):
        optimizer = zoro.Optimizer(X0, residuals=True, **SAMPLER | {"method": Reader()}, **options)
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids, residuals(batch.points))
        return optimizer.result()

    assert_same_run(zoro.load(path), run(max_evals=19))
    assert_same_run(run(max_evals=40, checkpoint=path), run(max_evals=40))
