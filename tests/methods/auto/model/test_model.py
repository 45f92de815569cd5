import numpy as np
import pytest
from scipy.optimize import approx_fprime

from zoro.methods.auto.descent.bfgs import Bfgs
from zoro.methods.auto.model.kernel import FIRST_VARIANCES, Kernel
from zoro.methods.auto.model.metric import Metric
from zoro.methods.auto.model.monomials import Monomials
from zoro.methods.auto.model.posterior import Posterior, Quadratic
from zoro.methods.auto.model.regression import Model

SIZE = 5
ROOT = np.random.default_rng(0).standard_normal((SIZE, SIZE))
TRUTH = Quadratic(1.0, np.arange(1.0, SIZE + 1), ROOT @ ROOT.T + np.eye(SIZE))
FLAT = Quadratic(1.0, np.zeros(SIZE), np.eye(SIZE))


def steps(count, seed=1):
    return np.random.default_rng(seed).uniform(-1, 1, (count, SIZE))


def posterior(points):
    metric = Metric()
    metric.widen(np.ones(SIZE), TRUTH.gradient, TRUTH.hessian.diagonal())
    metric.follow(TRUTH.gradient, TRUTH.hessian, fresh=1)
    kernel = Kernel(metric, FIRST_VARIANCES, TRUTH.gradient, TRUTH.hessian, 1.0, 1e-6)
    return Posterior(kernel, FLAT, points, TRUTH.at(points), np.full(len(points), 1e-6))


def fitted(values, points, error, noisy):
    model = Model(1.0)
    model.widen(np.zeros(SIZE), np.ones(SIZE), np.ones(SIZE), np.ones(SIZE))
    for point, value in zip(points, values, strict=True):
        model.add(point[None], np.array([value]), np.array([error]))
        model.update(1.0, error, SIZE, noisy)
    return model.local


def test_the_monomials_derivatives_are_those_of_their_values():
    terms, (step,) = Monomials(TRUTH.hessian, np.full(SIZE, 2.0), np.linspace(1, 2, SIZE)), steps(1)
    factors = np.random.default_rng(2).standard_normal(terms.family.size)
    value, gradient, hessian = terms.expand(step, factors)
    assert value == pytest.approx(factors @ terms.values(step[None])[:, 0])
    slopes = approx_fprime(step, lambda s: factors * terms.values(s[None])[:, 0])
    np.testing.assert_allclose(terms.jacobian(step, factors).toarray(), slopes.T, atol=1e-5)
    np.testing.assert_allclose(gradient, slopes.sum(axis=0), atol=1e-4)
    bends = approx_fprime(step, lambda s: terms.expand(s, factors)[1])
    np.testing.assert_allclose(hessian, bends, atol=1e-4)


def test_adding_a_value_equals_fitting_again():
    points = steps(15)
    grown, whole = posterior(points[:-1]), posterior(points)
    assert grown.add(points[-1], TRUTH.at(points)[-1], 1e-6)
    np.testing.assert_allclose(grown.means(steps(4, 3)), whole.means(steps(4, 3)), rtol=1e-5)


def test_the_expansion_is_that_of_the_mean():
    fit, (step,) = posterior(steps(15)), steps(1, 3)
    local, slope = fit.expand(step), approx_fprime(step, lambda s: fit.means(s[None])[0], 1e-5)
    assert local.value == pytest.approx(fit.means(step[None])[0])
    np.testing.assert_allclose(local.gradient, slope, atol=1e-3)


def test_the_gradient_is_in_doubt_where_nothing_has_moved():
    points = steps(20) * [1, 1, 1, 1, 0]
    doubt = posterior(points).gradient_covariance(np.zeros(SIZE)).diagonal()
    assert doubt[-1] > 1e3 * doubt[:-1].max() > 0


def test_a_model_learns_a_quadratic():
    points = steps(45)
    local = fitted(TRUTH.at(points), points, 1e-9, noisy=False)
    np.testing.assert_allclose(local.gradient, TRUTH.gradient, atol=1e-3)
    np.testing.assert_allclose(local.hessian, TRUTH.hessian, atol=1e-2)


def test_a_model_averages_noise_away():
    points = steps(300)
    values = TRUTH.at(points) + np.random.default_rng(0).normal(0, 0.1, 300)
    np.testing.assert_allclose(
        fitted(values, points, 0.1, True).gradient, TRUTH.gradient, atol=0.05
    )


def test_bfgs_meets_the_last_secant_equation_and_stays_positive():
    pairs = [(step, TRUTH.hessian @ step) for step in steps(3)]
    matrix = Bfgs(np.ones(SIZE), pairs)
    np.testing.assert_allclose(matrix @ pairs[-1][0], pairs[-1][1])
    assert np.linalg.eigvalsh(matrix.block(np.ones(SIZE, bool))).min() > 0
