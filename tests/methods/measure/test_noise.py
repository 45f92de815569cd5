import numpy as np
import pytest

from tests.methods.measure.support import answer, base_of
from zoro.methods.measure.noise import measure_noise, robust_mean

X0 = np.linspace(0.5, 1, 6)
SEEDS = range(15)


def smooth(x):
    return 3 + np.sin(x).sum() / 10


def readings(fun, x0=X0):
    return [answer(measure_noise(base_of(fun, x0, seed)), fun)[0].noise for seed in SEEDS]


def hashed(x):
    return np.random.default_rng(x.view(np.uint32)).standard_normal()


@pytest.mark.parametrize(
    ("fun", "sigma", "random"),
    [
        (lambda x: float(np.float32(smooth(x))), 7e-8, False),
        (lambda x: round(smooth(x), 3), 3e-4, False),
        (lambda x: smooth(x) + 1e-7 * hashed(x), 1e-7, False),
        (lambda x: smooth(x) + 1e-2 * hashed(x), 1e-2, False),
        (lambda x: smooth(x) + 1e-5 * np.sin(2000 * x @ X0), 7e-6, False),
        (lambda x, rng=np.random.default_rng(0): smooth(x) + rng.normal(0, 1e-4), 1e-4, True),  # noqa: B008
    ],
    ids=["float32", "three decimals", "a tolerance", "a loud one", "a ripple", "random"],
)
def test_each_kind_of_noise_is_measured(fun, sigma, random):
    found = readings(fun)
    assert sigma / 3 < np.median([noise.sigma for noise in found]) < 3 * sigma
    assert np.mean([noise.real for noise in found]) > 0.6
    assert {noise.random for noise in found} == {random}


@pytest.mark.parametrize(
    "fun",
    [
        smooth,
        lambda x: np.abs(x - X0 - 1e-4).sum(),
        lambda x: np.max((x - X0 - 1e-3) ** 2),
        lambda x: smooth(x) + (abs(x[0] - 0.5) > 3e-4),
        lambda x: np.exp(-np.sum((x - X0) ** 2) * 1e9 + x[0]),
    ],
    ids=["smooth", "kinks", "a maximum", "a jump", "a narrow peak"],
)
def test_shape_is_not_noise(fun):
    assert max(noise.sigma for noise in readings(fun)) < 1e-6


@pytest.mark.parametrize(("fun", "queries"), [(lambda x: x @ x, 3), (smooth, 8)])
def test_an_exact_objective_is_known_in_a_few_queries(fun, queries):
    reading, count = answer(measure_noise(base_of(fun, X0)), fun)
    assert (reading.noise.real, count) == (False, queries)


def test_a_wild_repeat_sways_neither_the_mean_nor_the_deviation():
    assert robust_mean(np.array([1.0, 3, 1, 3, 2, -900])) == pytest.approx((2, 1))


def test_the_rounded_tip_of_a_narrow_cone_is_not_noise():
    def cone(x):
        return 1e5 + np.sum(np.logaddexp(x / 3e-7 - 1, 1 - x / 3e-7))

    assert max(noise.sigma for noise in readings(cone, np.zeros(6))) < 1e-6
