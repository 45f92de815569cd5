"""SciPy's calls of `least_squares`, and those that zoro reads otherwise."""

import inspect

import numpy as np
import pytest
from scipy import optimize, sparse

import zoro
from tests.driver.support import X0, Script, assert_same_run, residuals
from zoro.methods.base import Iterate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Reading(Script):
    reads_outputs = True


def brown_dennis(x):
    """Its residuals stay large, so Gauss-Newton steps converge slowly."""
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def test_the_positional_arguments_are_scipys():
    theirs = list(inspect.signature(optimize.least_squares).parameters)
    assert list(inspect.signature(zoro.least_squares).parameters)[: len(theirs)] == theirs


def test_a_call_with_every_argument_in_its_place():
    def shifted(x, a, *, b):
        return x - [a, b]

    tolerances, unused = (1e-8, 1e-8, 1e-8), (1e-3, "lsmr", {})
    head = shifted, [1, 1], "3-point", (0, 2), "dogbox", *tolerances, "jac", "huber", 2.0, *unused
    result = zoro.least_squares(*head, np.eye(2), 200, 0, [3], {"b": 0.5}, None, None)
    np.testing.assert_allclose(result.x, [2, 0.5], atol=1e-5)
    assert result.active_mask.tolist() == [1, 0]
    np.testing.assert_allclose(result.grad, [-1, 0], atol=1e-4)
    assert sparse.issparse(result.jac)
    assert (result.success, result.njev) == (True, None)
    assert result.optimality < 1e-4


def test_what_has_no_effect_has_none():
    unused = {"jac": "cs", "method": "lm", "diff_step": 0.1, "x_scale": "jac", "ftol": 1e-15}
    expected = zoro.least_squares(residuals, X0, rng=0)
    assert_same_run(zoro.least_squares(residuals, X0, rng=0, **unused), expected)


def received(signature, *positional, **keywords):
    """Return what a function with some parameters gets after x."""
    seen = []
    names = signature.replace("=0", "").replace("*", "")
    fun = eval(f"lambda x, {signature}: seen.append([{names}]) or x", {"seen": seen})
    zoro.least_squares(fun, 1.0, *positional, max_evals=1, **keywords)
    return seen[0]


@pytest.mark.parametrize(
    ("signature", "positional", "keywords", "expected"),
    [
        ("a, b", [(1, 2)], {}, [1, 2]),
        ("a, b", [(1, 2)], {"loss": "huber"}, [1, 2]),
        ("a", [[1, 2]], {}, [[1, 2]]),
        ("a", [None], {}, [None]),
        ("a", ["cs"], {}, ["cs"]),
        ("a=0", ["wet"], {}, ["wet"]),
        ("a", [np.exp], {}, [np.exp]),
        ("a", [], {"args": 3}, [3]),
        ("a", [], {"args": [1, 2]}, [[1, 2]]),
        ("a", [], {"args": [1, 2], "loss": "huber"}, [[1, 2]]),
        ("a", [], {"args": "b"}, ["b"]),
        ("a=0", ["2-point"], {}, [0]),
        ("a", ["2-point"], {"args": (1,)}, [1]),
        ("a", ["2-point"], {"kwargs": {"a": 1}}, [1]),
        ("a, b", [], {"args": [1, 2]}, [1, 2]),
        ("a, b", [], {"args": np.array([1, 2])}, [1, 2]),
        ("", [], {"args": []}, []),
        ("a", [], {"args": [1], "method": "trf"}, [1]),
    ],
)
def test_args_reach_the_function(signature, positional, keywords, expected):
    assert received(signature, *positional, **keywords) == expected


def test_a_call_with_two_readings_keeps_zoros_and_warns():
    with pytest.warns(UserWarning, match="SciPy would unpack"):
        assert received("a, b=0", args=[1, 2]) == [[1, 2], 0]
    with pytest.warns(UserWarning, match="If it is a Jacobian"):
        assert received("a=0", np.exp) == [np.exp]


@pytest.mark.parametrize(
    ("positional", "keywords", "message"),
    [
        ([np.diag], {}, "use SciPy's"),
        ([], {"jac": np.diag}, "use SciPy's"),
        ([], {"jac": (1, 2)}, "jac must be one of"),
        ([], {"method": "zoro"}, "method must be one of"),
        ([], {"verbose": 3}, "verbose must be one of"),
        ([], {"max_nfev": 0}, "max_nfev must be"),
        ([], {"xtol": -1}, "xtol must be"),
        ([], {"gtol": 1e-3, "regularizer": zoro.L1(1)}, "gtol cannot judge"),
        ([], {"jac_sparsity": np.ones((3, 3))}, "a column for each variable"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_query(positional, keywords, message):
    with pytest.raises(ValueError, match=message):
        zoro.least_squares(lambda x: pytest.fail("queried"), [1, 2], *positional, **keywords)


@pytest.mark.parametrize(
    ("max_evals", "nfev", "name"),
    [(None, 15, "max_nfev"), (99, 15, "max_nfev"), (7, 7, "max_evals")],
)
def test_max_nfev_allows_the_calls_that_scipy_would_make(max_evals, nfev, name):
    result = zoro.least_squares(brown_dennis, np.ones(4), max_nfev=3, max_evals=max_evals)
    assert (result.nfev, result.success) == (nfev, False)
    assert f"Raise {name}" in result.message


@pytest.mark.parametrize(("name", "value"), [("ftol", 1e-2), ("xtol", 1e-1), ("gtol", 1e3)])
def test_a_loose_tolerance_ends_a_fit_sooner(name, value, tmp_path):
    def fit(**options):
        return zoro.least_squares(brown_dennis, [25, 5, -5, -1], rng=0, **options)

    whole, result = fit(), fit(**{name: value}, checkpoint=tmp_path / "run.db")
    assert result.success
    assert name in result.message
    assert result.nfev < whole.nfev
    assert result.cost < 1.02 * whole.cost
    assert fit(**{name: value}, checkpoint=tmp_path / "run.db").nfev == result.nfev


@pytest.mark.parametrize("verbose", [0, 1, 2])
def test_verbose_prints_the_ending_and_the_iterations(verbose, capsys):
    seen = []
    result = zoro.least_squares(residuals, X0, verbose=verbose, callback=seen.append, rng=0)
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == [0, 2, 2 + result.nit][verbose]
    assert (result.message in lines) == bool(verbose)
    assert np.shape(seen) == (result.nit, X0.size)


@pytest.mark.parametrize("form", [np.array, list, sparse.lil_array, sparse.coo_matrix])
def test_a_method_gets_the_pattern_of_the_free_variables(form):
    script, bounds = Reading(()), ([0, 1, 0], [2, 1, 2])
    pattern = form([[2, 1, 0], [0, 0, -1]])
    optimizer = zoro.Optimizer(
        np.ones(3), residuals=True, method=script, bounds=bounds, jac_sparsity=pattern
    )
    with pytest.raises(ValueError, match="2 rows for 3 residuals"):
        optimizer.tell(optimizer.ask().ids, [np.ones(3)])
    optimizer.tell(optimizer.ask().ids, [np.ones(2)])
    assert script.heard[0].sparsity.toarray().tolist() == [[True, False], [False, True]]


def test_cov_is_in_the_users_variables():
    details = {"cov": np.array([[1.0, 0.5], [0.5, 2.0]])}
    last = Iterate(np.array([np.log(3), 1]), 0.5, outputs=np.ones(1), details=details.copy)
    optimizer = zoro.Optimizer(
        np.ones(3),
        residuals=True,
        method=Reading((last,)),
        bounds=([0.1, 1, 0], [9, 1, 2]),
        log_scale=[True, False, False],
    )
    optimizer.tell(optimizer.ask().ids, [[2.0]])
    expected = [[9, np.nan, 1.5], [np.nan] * 3, [1.5, np.nan, 2]]
    np.testing.assert_allclose(optimizer.result().cov, expected)
