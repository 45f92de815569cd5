import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import zoro
from tests.driver.support import X0, Counted, Sampler, residuals, valley
from zoro.driver.checkpoint import read
from zoro.driver.record import points, queries
from zoro.methods import METHODS

ENTRIES = st.sampled_from([0.0, -0.0, 1.0, 2.5]) | st.floats()


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=20), elements=ENTRIES))
def test_any_sequence_of_points_comes_back_to_the_last_bit(rows):
    writer, reader = (points.PointCoder(rows.shape[1]) for _ in range(2))
    for row in rows:
        assert reader.decode(writer.encode(row)).tobytes() == row.tobytes()


@pytest.mark.parametrize("method", METHODS)
def test_points_are_what_the_objective_got(method, tmp_path):
    seen, bounds = [], [(1e-3, 3)] * 11 + [(1.5, 1.5)]

    def fun(x):
        seen.append(x.copy())
        value = np.nan if len(seen) == 7 else valley(x)
        x[:] = 0
        return value

    options = {"method": method, "bounds": bounds, "log_scale": X0 < 1, "rng": 0}
    for budget in (20, 45):
        result = zoro.minimize(fun, X0, max_evals=budget, checkpoint=tmp_path / "run.db", **options)
    for each in (result, zoro.load(tmp_path / "run.db"), pickle.loads(pickle.dumps(result))):
        np.testing.assert_array_equal(each.points, seen)


def test_rows_follow_the_ids_and_a_result_ignores_later_queries():
    optimizer = zoro.Optimizer(X0, method=Sampler())
    optimizer.tell(0, valley(X0))
    batch = optimizer.ask()
    optimizer.tell(batch.ids[[3, 1]], valley(batch.points[[3, 1]]))
    result = optimizer.result()
    optimizer.tell(batch.ids[0], 1.0)
    np.testing.assert_array_equal(result["points"], [X0, *batch.points[[1, 3]]])
    np.testing.assert_array_equal(valley(result.points), result.evaluations)


def test_a_checkpoint_has_each_querys_error_and_duration(tmp_path):
    fun = Counted(at=3, error=OSError("no mesh"))
    zoro.minimize(fun, X0, on_error="skip", max_evals=5, checkpoint=tmp_path / "run.db")
    stored = list(read(tmp_path / "run.db").record.queries)
    assert [query.error for query in stored] == [None, None, "OSError: no mesh", None, None]
    assert all(query.seconds >= 0 for query in stored)
    np.testing.assert_array_equal([query.point for query in stored], fun.points)


@pytest.mark.parametrize("method", ["fdsa", zoro.ZORO(sparsity=5)])
def test_probes_take_a_small_share_of_their_size_in_the_file(method, tmp_path):
    path, x0 = tmp_path / "run.db", np.ones(10_000)
    result = zoro.minimize(valley, x0, method=method, checkpoint=path, max_evals=200, rng=0)
    assert path.stat().st_size < result.points.nbytes / 4


def test_the_limit_on_bytes_is_announced_and_the_first_points_stay(monkeypatch, tmp_path):
    monkeypatch.setattr(points, "MAX_BYTES", 10 * X0.nbytes)
    path, fun = tmp_path / "run.db", Counted()
    for budget in (15, 30):
        result = zoro.minimize(fun, X0, method=Sampler(), max_evals=budget, checkpoint=path)
    for each in (result, zoro.load(path)):
        assert "only 10 are" in each.message
        np.testing.assert_array_equal(each.points[:10], fun.points[:10])
        assert np.isnan(each.points[10:]).all()


def test_the_limit_on_variables_is_announced():
    result = zoro.minimize(valley, np.ones(points.MAX_SIZE + 1), method=Sampler(), max_evals=2)
    assert result.points is None
    assert "not kept with more than 100,000 variables" in result.message


def test_outputs_beyond_the_limit_leave_the_memory_but_not_the_checkpoint(monkeypatch, tmp_path):
    expected = zoro.least_squares(residuals, X0, max_evals=30, rng=0)
    monkeypatch.setattr(queries, "MAX_OUTPUT_BYTES", 100)
    result = zoro.least_squares(residuals, X0, max_evals=30, rng=0, checkpoint=tmp_path / "run.db")
    assert np.isnan(result.outputs).any()
    np.testing.assert_array_equal(result.fun, expected.fun)
    np.testing.assert_array_equal(zoro.load(tmp_path / "run.db").outputs, residuals(result.points))
