import numpy as np
import pytest
from scipy.optimize import approx_fprime

from zoro.methods.regression.kernel import Shape, Variances
from zoro.methods.regression.regression import Regression

SIZE = 5
ROOT = np.random.default_rng(0).standard_normal((SIZE, SIZE))
GRADIENT, HESSIAN = np.arange(1.0, SIZE + 1), ROOT @ ROOT.T + np.eye(SIZE)
EVERY_PART = Variances(*np.linspace(0.01, 0.02, len(Variances._fields)))
SHAPE = Shape(HESSIAN / 5, np.array([[0, 1], [2, 4]]), np.array([0.5, 2.0]))


def offsets(count, seed=1):
    return np.vstack([np.zeros(SIZE), np.random.default_rng(seed).uniform(-1, 1, (count, SIZE))])


def quadratic(points):
    return (1 + np.sum(points * (GRADIENT + points @ HESSIAN / 2), axis=1))[:, None]


def settled(points, outputs):
    variances = Variances()
    for _ in range(30):
        fit = Regression(points, outputs, variances)
        variances = fit.revised().at_most(0.01)
    return fit


@pytest.mark.parametrize("shape", [None, SHAPE], ids=["plain", "shaped"])
def test_the_derivatives_are_those_of_the_mean(shape):
    points = offsets(15)
    fit = Regression(points, np.exp(points[:, :2] + points[:, 2:4]), EVERY_PART, shape=shape)
    factors, zero = np.array([1.0, -2.0]), np.zeros(SIZE)

    def slopes(u):
        moves = 1e-4 * np.eye(SIZE)
        return (fit.means(u + moves) - fit.means(u - moves)).T / 2e-4

    np.testing.assert_allclose(fit.means(zero[None])[0], fit.values)
    np.testing.assert_allclose(slopes(zero), fit.slopes, atol=1e-6)
    bends = approx_fprime(zero, lambda u: factors @ slopes(u), 1e-5)
    np.testing.assert_allclose(fit.hessian(factors), bends, atol=1e-3)
    away = offsets(1, 2)[1]
    gradient, hessian = fit.derivatives(factors, away)
    np.testing.assert_allclose(gradient, factors @ slopes(away), atol=1e-6)
    bends = approx_fprime(away, lambda u: factors @ slopes(u), 1e-5)
    np.testing.assert_allclose(hessian, bends, atol=1e-3)
    if shape is None:
        np.testing.assert_allclose(factors @ fit.turns(GRADIENT), fit.hessian(factors) @ GRADIENT)


def test_a_quadratic_is_learnt():
    fit = settled(offsets(45), quadratic(offsets(45)))
    np.testing.assert_allclose(fit.slopes[0], GRADIENT, atol=1e-3)
    np.testing.assert_allclose(fit.hessian(np.ones(1)), HESSIAN, atol=1e-2)


def test_noise_is_averaged_away_and_measured_for_each_output():
    points = offsets(200)
    errors = np.random.default_rng(0).normal(0, 0.1, (len(points), 2))
    fit = settled(points, (quadratic(points) + errors) * [1, 1000])
    np.testing.assert_allclose(fit.slopes[0], GRADIENT, atol=0.05)
    np.testing.assert_allclose(fit.noise, [0.1, 100], rtol=0.2)


def test_a_slope_is_in_doubt_where_nothing_has_moved():
    points = offsets(20) * [1, 1, 1, 1, 0]
    variances, directions = Regression(points, quadratic(points), Variances()).least_known(2)
    assert variances[0] > 100 * variances[1] > 0
    assert abs(directions[0, -1]) == pytest.approx(1)


def test_a_prediction_is_in_doubt_far_from_the_queries():
    points = offsets(30)
    fit = Regression(points, quadratic(points), EVERY_PART._replace(noise=1e-9), shape=SHAPE)
    beside, far = fit.doubts(np.array([np.full(SIZE, 1e-3), np.full(SIZE, 3.0)]))
    assert 1e-9 < beside < 1e-5 < 1 < far


def test_the_evidence_prefers_the_output_that_is_a_quadratic():
    points = offsets(40)
    values = quadratic(points) - quadratic(points).min()
    fit = Regression(points, np.hstack([values + np.sin(9 * values), values]), Variances())
    assert fit.evidence[1] > fit.evidence[0]


def test_adding_a_query_equals_fitting_again():
    points = offsets(15)
    outputs = np.exp(points[:, :2])
    grown = Regression(points[:-1], outputs[:-1], EVERY_PART, shape=SHAPE)
    assert grown.add(points[-1], outputs[-1], 1.0)
    whole = Regression(points, outputs, EVERY_PART, shape=SHAPE)
    np.testing.assert_allclose(grown.means(offsets(4, 3)), whole.means(offsets(4, 3)), rtol=1e-6)
    np.testing.assert_allclose(grown.slope_covariance(), whole.slope_covariance(), atol=1e-8)
