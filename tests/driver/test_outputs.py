"""Residuals and constraints on their way through the driver."""

import inspect
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import zoro
from tests.driver.support import X0, Reader, Script, assert_same_run, in_turn, residuals, valley
from zoro.driver.checkpoint import Checkpoint
from zoro.driver.record.limits import Limits
from zoro.driver.run.loop import drive
from zoro.driver.run.options import Steering
from zoro.driver.run.run import Run
from zoro.driver.search.problem import Problem
from zoro.evaluation.evaluator import Evaluator
from zoro.evaluation.objective import Objective
from zoro.evaluation.values import Returns
from zoro.methods.base import Iterate
from zoro.space import Space


class Reading(Script):
    reads_outputs = True


def fit(fun=residuals, **options):
    return zoro.least_squares(fun, X0, **{"max_evals": 30, "rng": 0, "batch_size": 2, **options})


def test_least_squares_has_the_options_of_minimize():
    ours, its = (inspect.signature(f).parameters for f in (zoro.minimize, zoro.least_squares))
    for name in ours.keys() - {"method", "constraints"}:
        assert its[name].default == ours[name].default


def test_the_result_and_the_callback_speak_of_the_cost():
    seen = []
    result = fit(
        regularizer=zoro.L1(0.1),
        max_evals=80,
        callback=lambda intermediate_result: seen.append(intermediate_result),
    )
    for each in (result, seen[-1]):
        np.testing.assert_array_equal(each.fun, residuals(each.x))
        assert each.cost == pytest.approx(valley(each.x) / 2 + 0.1 * np.abs(each.x).sum())
    assert (seen[-1].nit, result.jac.shape, result.stderr.shape) == (result.nit, (3, 12), (12,))
    np.testing.assert_array_equal(result.outputs, residuals(result.points))


def test_every_kind_of_evaluation_gives_the_same_fit(tmp_path):
    expected, buffer = fit(), np.empty(3)
    assert_same_run(fit(vectorized=True), expected)
    assert_same_run(fit(lambda x: np.add(residuals(x), 0, out=buffer)), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(fit(lambda x: list(residuals(x)), workers=pool), expected)
    fit(max_evals=17, checkpoint=tmp_path / "run.db")
    assert_same_run(fit(checkpoint=tmp_path / "run.db"), expected)
    assert_same_run(zoro.load(tmp_path / "run.db"), expected)
    optimizer = zoro.Optimizer(X0, residuals=True, max_evals=30, rng=0, batch_size=2)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.ids[-1], residuals(batch.points[-1]))
    assert_same_run(optimizer.result(), expected)


@pytest.mark.parametrize("failure", [[1, np.nan], [np.inf, 1], np.nan, [1e200, 1], [np.nan]])
def test_one_bad_residual_fails_the_query(failure):
    script = Reading(([[1.0], [2.0]],))
    optimizer = zoro.Optimizer([0.0], residuals=True, method=script)
    optimizer.tell(0, [3, 4])
    optimizer.tell([1, 2], [failure, [0, 2]])
    np.testing.assert_array_equal(script.heard[1], [[np.nan] * 3, [2, 0, 2]])
    assert optimizer.result().nfail == 1


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ([[1, 2], [1, 2, 3]], "same number of residuals, but gave 3 after 2"),
        ([np.ones((2, 3))], r"one-dimensional.*shape \(2, 3\)"),
        ([[]], "one-dimensional"),
        ([None], "gave None"),
        ([[1j, 2]], "real residuals"),
    ],
)
def test_residuals_of_another_form_are_an_error_even_if_errors_are_skipped(returned, message):
    with pytest.raises(ValueError, match=message):
        fit(in_turn(*returned), on_error="skip")


def test_minimize_points_to_what_takes_a_vector_or_a_pair():
    with pytest.raises(ValueError, match=r"zoro\.least_squares"):
        zoro.minimize(residuals, X0)
    with pytest.raises(ValueError, match="OutputConstraint"):
        zoro.minimize(lambda x: (1.0, residuals(x)), X0)
    with pytest.raises(ValueError, match=r"a pair \(value, outputs\)"):
        zoro.minimize(valley, X0, constraints=zoro.OutputConstraint(ub=0), method=Reader())


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("width", [1, 2, 3])
def test_pairs_may_come_as_a_list_or_as_two_arrays(count, width):
    values, outputs = np.arange(count) + 0.5, np.arange(count * width).reshape(count, width) + 10
    forms = [list(zip(values, outputs, strict=True)), (values, outputs)]
    forms += [tuple(forms[0]), (values.tolist(), outputs.tolist())]
    if width == 1:
        forms += [list(zip(values, outputs[:, 0], strict=True)), (values, outputs[:, 0])]
    for form in forms:
        answers = Returns("pair").read_many(form, count)
        assert [(v, o.tolist()) for v, o in answers] == [
            *zip(values, outputs.tolist(), strict=True)
        ]


@pytest.mark.parametrize(
    ("bounds", "x0", "lower", "upper"),
    [
        (([0, 1, 2], [5, 6, 7]), [3, 3, 3], [0, 1, 2], [5, 6, 7]),
        ((0, [5, None, 7]), [3, 3, 3], [0, 0, 0], [5, np.inf, 7]),
        ([(0, 5), (1, 6), (2, 7)], [3, 3, 3], [0, 1, 2], [5, 6, 7]),
        (([0, 2], [5, 6]), [3, 3], [0, 2], [5, 6]),
        (([0, 5], [4, 9]), [3, 6], [0, 5], [4, 9]),  # Both readings fit, and SciPy's is taken.
        ([(0, 5), (0, 5)], [3, 3], [0, 0], [5, 5]),
        ([(0, 5), (1, 9)], [3, 3], [0, 1], [5, 9]),
    ],
)
def test_bounds_are_read_as_scipys_least_squares_reads_them(bounds, x0, lower, upper):
    script = Reading(())
    zoro.Optimizer(x0, bounds=bounds, residuals=True, method=script).tell(0, [1, 2])
    space = script.heard[0].space
    assert (space.lower.tolist(), space.upper.tolist()) == (lower, upper)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, aslinearoperator])
def test_jac_and_stderr_are_in_the_users_variables(form, tmp_path):
    details = {"jac": form(np.array([[3.0, 8], [4, 0]])), "stderr": np.array([1.0, 2])}
    script = Reading(
        (Iterate(np.array([1, np.log(4)]), 0, outputs=np.zeros(2), details=details.copy),)
    )
    options = {"bounds": [(0, 9), (7, 7), (1, 9)], "log_scale": [False, False, True]}
    optimizer = zoro.Optimizer(
        [1, 7, 1], residuals=True, method=script, checkpoint=tmp_path / "run.db", **options
    )
    optimizer.tell(0, [1, 2])
    result, loaded = optimizer.result(), zoro.load(tmp_path / "run.db")
    np.testing.assert_allclose(result.jac @ np.eye(3), [[3, 0, 2], [4, 0, 0]])
    np.testing.assert_allclose([result.stderr, loaded.stderr], [[1, np.nan, 8]] * 2)
    if form is aslinearoperator:
        assert loaded.jac is None
    else:
        np.testing.assert_array_equal(loaded.jac @ np.eye(3), result.jac @ np.eye(3))
        np.testing.assert_allclose(loaded.sensitivities, [5, 0, 2])


def test_a_checkpoint_has_the_details_that_rounds_after_the_last_iterate_have_changed(tmp_path):
    heard = []
    iterate = Iterate(np.zeros(1), 1, outputs=np.ones(2), details=lambda: {"rounds": len(heard)})
    script = Reading((iterate, [[1.0]], [[2.0]]), heard)
    optimizer = zoro.Optimizer([0.0], residuals=True, method=script, checkpoint=tmp_path / "run.db")
    for query in range(3):
        optimizer.tell(query, [1, 1])
    assert zoro.load(tmp_path / "run.db").rounds == optimizer.result().rounds == 3


def test_hidden_outputs_are_stored_but_not_fitted(tmp_path):
    problem = Problem(Space(X0), residuals=True, hidden=2)
    objective = Objective(
        lambda x, query: [*residuals(x), x[0], query], returns=problem.returns, numbered=True
    )
    run = Run(
        problem, Limits(29), Steering(method=Reader(), rng=0), Checkpoint(tmp_path / "run.db")
    )
    drive(run, Evaluator(objective), progress=False)
    result = zoro.load(tmp_path / "run.db")
    assert result.cost == pytest.approx(valley(result.x) / 2)
    assert result.outputs_at_x.tolist() == [*result.fun, result.x[0], result.evaluations.argmin()]
    assert result.outputs[:, -1].tolist() == list(range(29))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"residuals": True, "method": "spsa"}, "cannot take residuals"),
        ({"constraints": zoro.OutputConstraint(), "method": "spsa"}, "cannot take constraints"),
        ({"constraints": zoro.OutputConstraint(), "residuals": True}, "cannot be combined"),
    ],
)
def test_what_would_be_ignored_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        zoro.Optimizer(X0, **options)


def test_a_checkpoint_knows_its_kind_of_objective_and_its_constraints(tmp_path):
    options = {"method": Reader(), "checkpoint": tmp_path / "run.db"}
    zoro.Optimizer(X0, constraints=zoro.OutputConstraint(ub=0), **options).close()
    with pytest.raises(ValueError, match="returns a value and outputs, not residuals"):
        zoro.Optimizer(X0, residuals=True, **options)
    with pytest.raises(ValueError, match="constraints differ"):
        zoro.Optimizer(X0, constraints=zoro.OutputConstraint(ub=1), **options)
