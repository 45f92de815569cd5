import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Counted, Sampler, Script, assert_same_run, residuals, valley

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POINTS = X0 * np.array([[3.0], [0.1], [0.5]])


def task_of(fun=valley, **options):
    script = Script(())
    result = zoro.minimize(fun, X0, method=script, **options)
    return script.heard[0], result


def test_the_method_gets_the_points_once_and_starts_from_the_best():
    task, result = task_of(evaluated=(POINTS, valley(POINTS)))
    warm = task.unasked()
    np.testing.assert_array_equal(warm.points, POINTS)
    np.testing.assert_array_equal(warm.values, valley(POINTS))
    assert task.unasked() is None
    np.testing.assert_array_equal(result.points, [X0, POINTS[1]])
    np.testing.assert_array_equal(task.x0, POINTS[1])


def test_a_start_that_is_the_best_costs_one_query():
    assert task_of(evaluated=(POINTS[:1], valley(POINTS[:1])))[1].nfev == 1


def test_a_stale_value_is_neither_the_start_nor_the_answer():
    task, result = task_of(evaluated=(POINTS[:1], [-5.0]), target=0)
    np.testing.assert_array_equal(task.x0, X0)
    assert result.fun == valley(X0)


def test_points_come_in_the_methods_variables_without_the_unusable_ones():
    points = np.array([[1, 10, 5], [1, 100, 6], [2, 10, 7], [1, 0, 8], [1, 10, 9], [np.nan] * 3])
    script, bounds = Script(()), [(1, 1), (0, None), (None, None)]
    options = {"method": script, "bounds": bounds, "log_scale": [False, True, False]}
    with pytest.warns(UserWarning, match="1 point.* outside the bounds"):
        zoro.minimize(np.sum, [1, 1, 1], evaluated=(points, [4, 5, 6, 7, np.nan, 9]), **options)
    warm = script.heard[0].unasked()
    np.testing.assert_allclose(warm.points, [[np.log(10), 5], [np.log(100), 6]])
    assert warm.values.tolist() == [4, 5]


def test_one_fit_warms_the_next():
    first = zoro.least_squares(residuals, X0, max_evals=25, rng=0)
    second = zoro.least_squares(residuals, X0, evaluated=(first.points, first.outputs), max_evals=2)
    assert second.cost == first.cost < first.evaluations[0]


@pytest.mark.parametrize(
    ("evaluated", "message"),
    [
        (POINTS, "a pair"),
        ((POINTS.T, [1, 2, 3]), r"shape \(n, 12\)"),
        ((POINTS, [1, 2]), "3 real numbers"),
        ((POINTS, "abc"), "do not fit"),
        ((None, [1]), "kept no points"),
        (([["a"] * 12], [1]), "real numbers"),
    ],
)
def test_a_wrong_warm_start_is_refused_before_any_query(evaluated, message):
    with pytest.raises(ValueError, match=message):
        zoro.minimize(pytest.fail, X0, evaluated=evaluated)


def test_a_fit_needs_its_own_residuals():
    with pytest.raises(ValueError, match="not its cost"):
        zoro.least_squares(pytest.fail, X0, evaluated=(POINTS, valley(POINTS)))
    with pytest.raises(ValueError, match="gave 3 outputs, but evaluated has 12"):
        zoro.least_squares(residuals, X0, evaluated=(POINTS, POINTS))


def test_a_warm_run_resumes_exactly_and_notices_other_points(tmp_path):
    options = {"method": Sampler(), "rng": 0, "evaluated": (POINTS, valley(POINTS))}
    zoro.minimize(valley, X0, max_evals=9, checkpoint=tmp_path / "run.db", **options)
    resumed = zoro.minimize(valley, X0, max_evals=20, checkpoint=tmp_path / "run.db", **options)
    assert_same_run(resumed, zoro.minimize(valley, X0, max_evals=20, **options))
    with pytest.warns(UserWarning, match="other evaluated points"):
        zoro.Optimizer(X0, method=Sampler(), checkpoint=tmp_path / "run.db").close()


def test_a_checkpoint_that_cannot_be_replayed_warms_the_new_search(tmp_path):
    options = {"checkpoint": tmp_path / "run.db", "on_error": "skip"}
    first = zoro.minimize(Counted(3, OSError()), X0, method=Sampler(), max_evals=19, **options)
    with pytest.warns(UserWarning, match="cannot be replayed"):
        task, _ = task_of(**options)
    np.testing.assert_array_equal(task.unasked().points, np.delete(first.points, 2, axis=0))
    np.testing.assert_array_equal(task.x0, first.x)
