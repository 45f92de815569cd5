"""`jac` and `stderr` claim no more than the probes and the data have shown."""

import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import zoro
from benchmarks.fits import nist
from zoro.methods.fit import summary


def regression(rows, size):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((rows, size)) * np.logspace(0, 2, size)
    return matrix, matrix @ rng.standard_normal(size) + rng.standard_normal(rows)


def textbook(matrix, observed):
    scatter = np.linalg.lstsq(matrix, observed, rcond=None)[1] / np.subtract(*matrix.shape)
    return np.sqrt(scatter * np.diag(np.linalg.inv(matrix.T @ matrix)))


@pytest.mark.parametrize("size", [3, 40])
def test_a_linear_regression_has_the_textbook_errors(size):
    matrix, observed = regression(100, size)
    result = zoro.least_squares(lambda x: matrix @ x - observed, np.zeros(size), rng=0)
    np.testing.assert_allclose(result.jac, matrix, atol=1e-4)
    np.testing.assert_allclose(result.stderr, textbook(matrix, observed), rtol=1e-4)


def test_only_the_parameters_that_are_determined_get_a_number():
    matrix, observed = regression(30, 2)

    def residuals(x):
        return matrix @ [x[0], x[1] + x[2]] - observed

    stderr = zoro.least_squares(residuals, np.zeros(4), rng=0).stderr
    assert stderr[0] == pytest.approx(textbook(matrix, observed)[0], rel=1e-4)
    assert np.isinf(stderr[1:]).all()


def test_a_parameter_at_a_bound_gets_none():
    matrix, observed = regression(30, 3)
    bounds = ([-np.inf, -np.inf, 50], np.inf)
    result = zoro.least_squares(lambda x: matrix @ x - observed, [0, 0, 51], bounds=bounds, rng=0)
    np.testing.assert_allclose(
        result.stderr[:2], textbook(matrix[:, :2], observed - 50 * matrix[:, 2]), 1e-4
    )
    assert np.isnan(result.stderr[2])


def test_no_residual_to_spare_gives_none():
    assert np.isnan(zoro.least_squares(lambda x: x**3 - 8, [1.0, 3.0], rng=0).stderr).all()


def test_a_partial_jacobian_gives_none():
    matrix, observed = regression(400, 200)
    result = zoro.least_squares(lambda x: matrix @ x - observed, np.zeros(200), rng=0, max_evals=80)
    assert np.isnan(result.stderr).all()


def test_a_large_dense_jacobian_is_an_operator(monkeypatch):
    matrix, observed = regression(20, 250)

    def jacobian():
        options = {"rng": 0, "max_evals": 40, "x_scale": np.linspace(1, 2, 250)}
        return zoro.least_squares(lambda x: matrix @ x - observed, np.zeros(250), **options).jac

    array = jacobian()
    monkeypatch.setattr(summary, "ARRAY", 0)
    np.testing.assert_allclose(jacobian().toarray(), array, atol=1e-10)
    monkeypatch.setattr(summary, "STORED", 0)
    operator = pickle.loads(pickle.dumps(jacobian()))
    assert isinstance(operator, LinearOperator)
    np.testing.assert_allclose(operator @ np.eye(250), array, atol=1e-10)
    np.testing.assert_allclose(operator.T @ observed, array.T @ observed, rtol=1e-8)


@pytest.mark.skipif(not nist.FOLDER.is_dir(), reason="NIST's data sets are absent; set ZORO_DATA")
def test_nists_certified_values_and_deviations():
    data = [nist.load(name) for name in nist.MODELS]
    runs = [
        (one, zoro.least_squares(one.residuals, x0, rng=0, max_evals=10_000))
        for one in data
        for x0 in one.starts
    ]
    right = [one.has_deviations(result.stderr) for one, result in runs if one.has_values(result.x)]
    assert all(result.success for _, result in runs)
    assert np.median([result.nfev for _, result in runs]) <= 85
    assert len(right) >= 52
    assert sum(right) >= len(right) - 2
