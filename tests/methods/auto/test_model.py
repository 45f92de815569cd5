import numpy as np
import pytest

from zoro.methods.auto.descent.bfgs import Bfgs
from zoro.methods.auto.model.fit import Quadratic
from zoro.methods.auto.model.model import Model

SIZE = 5
ROOT = np.random.default_rng(0).standard_normal((SIZE, SIZE))
TRUTH = Quadratic(1.0, np.arange(1.0, SIZE + 1), ROOT @ ROOT.T + np.eye(SIZE))


def steps(count):
    return np.vstack([np.zeros(SIZE), np.random.default_rng(1).uniform(-1, 1, (count, SIZE))])


def fitted(values, points, noise, noisy=False):
    model = Model(1.0)
    model.widen(np.zeros(SIZE), np.ones(SIZE), np.ones(SIZE), np.ones(SIZE), known=False)
    for point, value in zip(points, values, strict=True):
        model.add(point[None], np.array([value]), np.zeros(1))
        model.update(1.0, noise, SIZE, noisy)
    return model


def test_a_model_learns_a_quadratic():
    local = fitted(1 + TRUTH.change(steps(45)), steps(45), (1e-9, 1e-9)).local
    np.testing.assert_allclose(local.gradient, TRUTH.gradient, atol=1e-3)
    np.testing.assert_allclose(local.hessian, TRUTH.hessian, atol=1e-2)


def test_a_model_finds_the_noise_and_averages_it_away():
    values = 1 + TRUTH.change(steps(300)) + np.random.default_rng(0).normal(0, 0.1, 301)
    model = fitted(values, steps(300), (1e-9, np.inf), noisy=True)
    np.testing.assert_allclose(model.local.gradient, TRUTH.gradient, atol=0.05)
    assert model.sigma == pytest.approx(0.1, rel=0.2)


def test_a_warp_tames_an_exponential():
    points = steps(55)
    values = np.exp(TRUTH.change(points) / 4)
    model = fitted(values, points, (1e-9, 1e-9))
    np.testing.assert_allclose(model.local.gradient, TRUTH.gradient / 4, rtol=0.15)


def test_bfgs_meets_the_last_secant_equation_and_stays_positive():
    pairs = [(step, TRUTH.hessian @ step) for step in steps(3)[1:]]
    matrix = Bfgs(np.ones(SIZE), pairs)
    np.testing.assert_allclose(matrix @ pairs[-1][0], pairs[-1][1])
    assert np.linalg.eigvalsh(matrix.block(np.ones(SIZE, bool))).min() > 0
