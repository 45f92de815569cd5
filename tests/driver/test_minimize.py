import inspect
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Counted, Sampler, assert_same_run, count_seconds_by, valley
from zoro.arrays import MEMORY_CAP
from zoro.methods import METHODS
from zoro.methods.base import Iterate, Method, Status, Stop
from zoro.sensing.probes import along_axes, at_points

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("budget", [1, 10, 37])
def test_the_budget_holds_in_mid_batch(method, budget):
    fun = Counted()
    result = zoro.minimize(fun, np.ones(1000), method=method, max_evals=budget, rng=0)
    assert result.nfev == len(fun.points) == budget
    assert (result.status, result.success) == (Status.MAX_EVALS, False)
    assert "max_evals" in result.message


@every_method
def test_no_query_starts_after_max_time(method, monkeypatch):
    fun = Counted()
    count_seconds_by(fun.points, monkeypatch)
    result = zoro.minimize(fun, np.ones(1000), method=method, max_time=6.5, rng=0)
    assert result.nfev == len(fun.points) == 7
    assert result.status == Status.MAX_TIME


@every_method
@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_an_exception_arrives_with_the_result_so_far(method, kind):
    with pytest.raises(kind) as caught:
        zoro.minimize(Counted(at=30, error=kind()), X0, method=method, rng=0)
    expected = zoro.minimize(valley, X0, method=method, rng=0, max_evals=29)
    assert (caught.value.result.nfev, caught.value.result.fun) == (29, expected.fun)
    assert "attribute `result`" in caught.value.__notes__[0]


def test_an_exception_keeps_its_own_result_attribute():
    error = RuntimeError()
    error.result = "mine"
    with pytest.raises(RuntimeError):
        zoro.minimize(Counted(at=3, error=error), X0)
    assert (error.result, error.zoro_result.nfev) == ("mine", 2)


@every_method
def test_a_skipped_exception_is_a_failed_query(method):
    fun = Counted(at=5, error=OSError("no licence"))
    result = zoro.minimize(fun, X0, method=method, on_error="skip", max_evals=60, rng=0)
    assert (result.nfev, result.nfail) == (len(fun.points), 1)
    assert np.isnan(result.evaluations[4])
    assert np.isfinite(result.fun)


@pytest.mark.parametrize("budget", [None, 2])
def test_an_objective_that_always_raises_is_quoted(budget):
    result = zoro.minimize(lambda x: 1 / 0, X0, on_error="skip", max_evals=budget)
    assert (result.status, result.success) == (Status.FAILED, False)
    assert "ZeroDivisionError: division by zero" in result.message


def test_skip_hides_neither_ctrl_c_nor_a_wrong_return():
    with pytest.raises(KeyboardInterrupt):
        zoro.minimize(Counted(at=2, error=KeyboardInterrupt()), X0, on_error="skip")
    with pytest.raises(ValueError, match="gave None"):
        zoro.minimize(lambda x: None, X0, on_error="skip")


@every_method
def test_vectorized_gives_the_same_run(method):
    options = {"method": method, "max_evals": 80, "rng": 0}
    result = zoro.minimize(valley, X0, vectorized=True, **options)
    assert_same_run(result, zoro.minimize(valley, X0, **options))


def test_a_vectorized_objective_must_answer_each_row():
    with pytest.raises(ValueError, match="4 real numbers"):
        zoro.minimize(np.sum, X0, method=Sampler(), vectorized=True)


def test_a_masked_value_is_a_failed_query():
    result = zoro.minimize(lambda x: np.ma.log(x - 9).sum(), X0)
    assert result.nfail == result.nfev


def test_a_warning_points_to_the_users_line():
    with pytest.warns(UserWarning, match="outside") as caught:
        zoro.minimize(valley, X0, bounds=zip(X0 + 1, X0 + 2, strict=True), max_evals=1)
    assert caught[0].filename == __file__


@dataclass(frozen=True)
class Axes(Method):
    """One large batch, and then many iterates."""

    name = "axes"
    checks_itself = True

    def search(self, task):
        yield along_axes(task.x0, np.arange(100), np.zeros(100))
        for step in range(1, 41):
            x = task.x0 / step
            task.report(Iterate(x, (yield at_points([x]))[0]))
        return Stop(Status.CONVERGED)


@pytest.mark.parametrize("how", ["serial", "vectorized", "map", "pool", "checkpoint"])
def test_neither_a_batch_nor_the_iterates_fill_the_memory_at_a_million_variables(how, tmp_path):
    x0 = np.ones(1_000_000)
    with ThreadPoolExecutor(2) as pool:
        options = {
            "vectorized": {"vectorized": True},
            "map": {"workers": lambda fun, points: map(fun, points)},
            "pool": {"workers": pool},
            "checkpoint": {"checkpoint": tmp_path / "run.db", "callback": len},
        }.get(how, {})
        tracemalloc.start()
        result = zoro.minimize(lambda x: x[..., 0], x0, method=Axes(), **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert (result.nfev, result.nit) == (141, 40)
    assert peak < 10 * x0.nbytes + (MEMORY_CAP if how in {"vectorized", "map"} else 0)


@pytest.mark.parametrize("args", [(3.0,), 3.0])
def test_args_are_passed_as_in_scipy(args):
    assert zoro.minimize(lambda x, shift: x[0] + shift, [1.0], args, max_evals=1).fun == 4.0


def test_the_target_ends_the_run_at_the_first_iterate_that_meets_it():
    result = zoro.minimize(valley, X0, method=Sampler(), target=7.0, rng=0)
    assert (result.status, result.success) == (Status.TARGET, True)
    assert result.history.fun[-1] <= 7.0 < result.history.fun[-2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_eval": 5}, "Did you mean 'max_evals'"),
        ({"sparsty": 5}, r"zoro\.ZORO\(sparsity="),
        ({"seed": 5}, "Did you mean 'rng'"),
        ({"method": zoro.ZORO}, r"write ZORO\(\)"),
        ({"bounds": (X0 - 1, X0 + 1)}, r"Bounds\(lower, upper\)"),
        ({"qqq": 5}, "The options are"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 2.5}, "whole number"),
        ({"max_time": -1}, "max_time"),
        ({"target": np.nan}, "target"),
        ({"noise": "some"}, "noise"),
        ({"noise": np.inf}, "finite"),
        ({"batch_size": 0}, "batch_size"),
        ({"on_error": "ignore"}, "on_error"),
        ({"workers": 0}, "workers"),
        ({"workers": "four"}, "workers"),
        ({"rng": "seed"}, "rng"),
        ({"callback": 3}, "callback"),
        ({"checkpoint": True}, "checkpoint"),
    ],
)
def test_a_wrong_option_is_refused_before_any_query(options, message):
    with pytest.raises(ValueError, match=message):
        zoro.minimize(pytest.fail, X0, **options)


def test_optimizer_has_the_options_of_minimize_but_for_evaluation():
    ours, its = (set(inspect.signature(f).parameters) for f in (zoro.minimize, zoro.Optimizer))
    assert ours ^ its == {
        "fun",
        "args",
        "workers",
        "vectorized",
        "on_error",
        "progress",
        "residuals",
        "patience",
        "loss",
        "f_scale",
        "jac_sparsity",
    }


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error(terminal, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    zoro.minimize(valley, X0, max_evals=20, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "20/20 queries" in printed.err
    assert ("━" in printed.err) == terminal
