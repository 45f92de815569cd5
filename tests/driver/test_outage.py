import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Sampler, Script, assert_same_run, residuals, valley
from zoro.methods import METHODS
from zoro.methods.base import Status

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def down_after(count, fun=valley):
    calls = itertools.count()

    def served(x):
        if next(calls) >= count:
            raise OSError("no licence")
        return fun(x)

    return served


@pytest.mark.parametrize("method", [*METHODS, "least-squares"])
@pytest.mark.parametrize("count", [1, 10, 25])
def test_an_outage_ends_as_failed_and_the_same_call_goes_on(method, count, tmp_path):
    solve, fun = (zoro.minimize, valley) if method in METHODS else (zoro.least_squares, residuals)
    options = {"on_error": "skip", "max_evals": 150, "rng": 0, "checkpoint": tmp_path / "run.db"}
    options |= {"method": method} if method in METHODS else {}
    x0 = np.resize(X0, 300)
    failed = solve(down_after(count, fun), x0, **options)
    assert (failed.status, failed.success) == (Status.FAILED, False)
    assert "in a row" in failed.message
    assert "no licence" in failed.message
    assert failed.nfail <= 30
    repaired = solve(fun, x0, **options)
    assert repaired.nfail == failed.nfail
    assert repaired.nfev > failed.nfev
    assert repaired.status != Status.FAILED


@pytest.mark.parametrize("size", [4, 100])
@pytest.mark.parametrize("workers", [1, 3])
def test_the_method_never_learns_of_an_outage(size, workers, tmp_path):
    options = {"method": Sampler(size, rounds=5), "on_error": "skip", "rng": 0}
    with ThreadPoolExecutor(workers) as pool:
        again = options | {"checkpoint": tmp_path / "run.db", "workers": pool}
        for count in (6, 0):  # The second call comes before the repair.
            assert zoro.minimize(down_after(count), X0, **again).status == Status.FAILED
        repaired = zoro.minimize(valley, X0, **again)
        assert_same_run(zoro.minimize(pytest.fail, X0, **again), repaired)
    expected = zoro.minimize(valley, X0, **options)
    np.testing.assert_array_equal(repaired.history.fun, expected.history.fun)
    assert repaired.nfev - repaired.nfail == expected.nfev + 1  # One query finds it repaired.
    assert repaired.nfail < 60


@pytest.mark.parametrize("size", [1, 8])
def test_failing_every_second_time_is_no_outage(size):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        result = zoro.minimize(
            lambda x, rng=rng: np.nan if rng.random() < 0.5 else valley(x),
            X0,
            method=Sampler(size, rounds=400 // size),
            rng=seed,
        )
        assert result.status == Status.CONVERGED
        assert result.nfev < 440


def test_failing_nine_times_in_ten_is_an_outage():
    rng = np.random.default_rng(0)
    result = zoro.minimize(
        lambda x: valley(x) if rng.random() < 0.1 else np.nan, X0, method=Sampler(), rng=0
    )
    assert result.status == Status.FAILED


@pytest.mark.parametrize("budget", [25, 200])
def test_a_run_that_got_nowhere_while_most_queries_failed_says_so(budget):
    calls = itertools.count()
    result = zoro.minimize(
        lambda x: np.nan if next(calls) % 10 else 1.0, X0, method=Sampler(), max_evals=budget
    )
    assert (result.status, result.nfev) == (Status.FAILED, budget)
    assert f"{result.nfail} of {budget} queries failed" in result.message


def test_a_batch_in_a_region_without_values_is_asked_whole():
    script = Script((np.arange(100.0, 0, -1)[:, None],))
    result = zoro.minimize(lambda x: np.nan if x[0] > 1 else -x[0], [0.0], method=script)
    assert (result.status, result.nfail, result.fun) == (Status.CONVERGED, 99, -1)
    np.testing.assert_array_equal(script.heard[1], [np.nan] * 99 + [-1])
    assert result.nfev <= 101 + 100 / 16


def test_a_method_that_ends_on_the_first_failure_of_an_outage_has_no_success():
    result = zoro.minimize(down_after(1), X0, method=Script(([X0 + 1],)), on_error="skip")
    assert result.status == Status.FAILED


def test_a_budget_that_ends_amid_failures_names_them():
    result = zoro.minimize(down_after(2), X0, method=Sampler(), on_error="skip", max_evals=6)
    assert "The last 4 queries failed. The last error was OSError: no licence" in result.message
