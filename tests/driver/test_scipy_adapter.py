import numpy as np
import pytest
from scipy import optimize

import zoro
from tests.driver.support import X0, Counted, Sampler, assert_same_run, valley
from zoro.methods import METHODS

every_method = pytest.mark.parametrize("method", METHODS)


def solve(fun=valley, options=(), **arguments):
    options = {"rng": 0, "maxfev": 400, **dict(options)}
    return optimize.minimize(fun, X0, method=zoro.scipy_method, options=options, **arguments)


@every_method
@pytest.mark.parametrize("bounds", [optimize.Bounds(0.5, 2), [(0.5, 2)] * 11 + [(None, None)]])
def test_it_is_the_run_of_minimize(method, bounds):
    def fun(x, factor):
        return factor * valley(x)

    result = solve(fun, {"method": method, "maxfev": 50}, args=(2.0,), bounds=bounds)
    assert isinstance(result, optimize.OptimizeResult)
    expected = zoro.minimize(fun, X0, (2.0,), method=method, bounds=bounds, max_evals=50, rng=0)
    assert_same_run(result, expected)


@every_method
def test_a_callback_gets_a_result_by_keyword_and_may_stop_the_run(method):
    seen, fun = [], Counted()

    def callback(*, intermediate_result):
        seen.append(intermediate_result)
        raise StopIteration

    result = solve(fun, {"method": method}, callback=callback)
    assert (result.status, result.success, result.nit) == (99, False, 1)
    assert [(one.nit, one.nfev, one.x.shape) for one in seen] == [(1, len(fun.points), X0.shape)]


@every_method
def test_any_other_callback_gets_a_copy_of_x(method):
    sizes = []

    def callback(xk):
        sizes.append(xk.size)
        xk[:] = np.nan

    options = {"method": method, "maxfev": 150}
    result = solve(options=options, callback=callback)
    assert sizes == [X0.size] * result.nit != []
    assert_same_run(result, solve(options=options))


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "eq", "fun": np.sum},
        [{"type": "ineq", "fun": np.sum}],
        optimize.LinearConstraint(np.ones(12), 1, 1),
    ],
)
def test_constraints_are_refused_by_a_method_that_would_ignore_them(constraints):
    with pytest.raises(ValueError, match="constraints"):
        solve(pytest.fail, {"method": "zoro"}, constraints=constraints)


def test_derivatives_are_not_used():
    with pytest.warns(optimize.OptimizeWarning, match="jac"):
        result = solve(lambda x: (valley(x), 0 * x), {"maxfev": 30}, jac=True)
    assert_same_run(result, solve(options={"maxfev": 30}))


def test_maxiter_limits_the_iterations():
    result = solve(options={"method": Sampler(), "maxiter": 3})
    assert (result.nit, result.nfev, result.success) == (3, 13, False)
    assert "maxiter" in result.message


def test_a_looser_tol_stops_sooner():
    loose, tight = (solve(options={"method": Sampler()}, tol=tol) for tol in (0.5, 1e-3))
    assert loose.success
    assert "tol" in loose.message
    assert loose.nfev < tight.nfev


@pytest.mark.parametrize("rule", [{"options": {"maxiter": 3}}, {"tol": 0.5}])
def test_the_same_checkpointed_call_makes_no_further_query(rule, tmp_path):
    options = {"method": Sampler(), "checkpoint": tmp_path / "run.db", **rule.get("options", {})}
    first = solve(options=options, tol=rule.get("tol"))
    assert first.nfev < 400
    assert_same_run(solve(pytest.fail, options, tol=rule.get("tol")), first)
    assert_same_run(zoro.load(tmp_path / "run.db"), first)


def test_iterations_that_only_fail_do_not_meet_tol():
    result = solve(lambda x: 1.0 if (x == X0).all() else np.nan, {"method": Sampler()}, tol=0.5)
    assert result.nit > 10
    assert not result.success


def test_an_unknown_option_is_ignored_with_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="'maxitr'. Did you mean 'maxiter'"):
        result = solve(options={"maxitr": 3, "maxfev": 30})
    assert_same_run(result, solve(options={"maxfev": 30}))


def test_two_budgets_are_refused():
    with pytest.raises(ValueError, match="one of them"):
        solve(pytest.fail, {"max_evals": 3})
