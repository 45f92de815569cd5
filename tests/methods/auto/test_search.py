"""The whole of `auto`. The caps on the queries leave room for another BLAS's rounding."""

import math

import numpy as np
import pytest

import zoro
from benchmarks.scoreboard.__main__ import EVERY
from benchmarks.scoreboard.problems import coupled
from benchmarks.scoreboard.scoring import score_zoro
from tests.methods.auto.support import sparse_bowl
from zoro.methods.base import Status

CAPS = {
    "sparse-200": 140,
    "decay-200": 220,
    "max-s-1k": 6000,
    "coupled-10k": 500,
    "rosenbrock-5k": 400,
    "distance-10k": 130,
    "box-2k": 380,
    "lasso-1k": 1700,
    "noisy-2k": 750,
    "six-digits-2k": 700,
    "reactions-300": 200,
    "chain-2k": 360,
    "leaks-2k": 1000,
    "kinked-1k": 800,
    "units-3k": 550,
    "far-2k": 650,
    "flaky-2k": 500,
    "ripple-2k": 1000,
    "relative-2k": 550,
    "loud-2k": 500,
}


@pytest.mark.parametrize("name", CAPS)
def test_queries_to_the_target(name):
    assert score_zoro(EVERY[name](np.random.default_rng(0)), 0, CAPS[name]) < math.inf


def test_strong_curvature_is_soon_told_from_a_ripple():
    def valley(x):
        return 100 * (x[5] - x[2] ** 2) ** 2 + (2 + x[2]) ** 2

    x0 = np.r_[0.6, 0.7, 0.94, np.full(9, 0.9)]
    result = zoro.minimize(valley, x0, bounds=(-3, 3), max_evals=60, rng=0)
    assert result.fun < valley(x0)


def test_without_noise_it_converges_and_names_the_variables():
    fun, gradient = sparse_bowl(3000, 8)
    result = zoro.minimize(fun, np.zeros(3000), rng=0)
    assert (result.status, result.noise) == (Status.CONVERGED, 0)
    np.testing.assert_allclose(result.x, -gradient, atol=1e-5)
    np.testing.assert_array_equal(result.active, np.flatnonzero(gradient))
    assert result.nfev < 120


@pytest.mark.parametrize("noise", [1e-5, 1e-2])
def test_with_noise_it_ends_at_the_floor_and_reports_it(noise):
    (noisy, gradient), (exact, _) = sparse_bowl(1000, 5, noise=noise), sparse_bowl(1000, 5)
    result = zoro.minimize(noisy, np.zeros(1000), rng=0)
    assert result.status == Status.NOISE_FLOOR
    assert noise / 3 < result.noise < 3 * noise
    assert exact(result.x) - exact(-gradient) < noise
    assert abs(result.fun - exact(result.x)) < noise
    assert result.nfev < 600


@pytest.mark.parametrize("size", [20, 1000])
def test_it_leaves_a_saddle(size):
    result = zoro.minimize(lambda x: (x[4] ** 2 - 1) ** 2, np.zeros(size), rng=0)
    assert result.fun < 1e-9
    assert result.nfev < 200


@pytest.mark.parametrize(
    "regularizer",
    [
        zoro.L1(0.4),
        zoro.L0(0.15),
        zoro.ElasticNet(0.4, 1.0),
        zoro.GroupL1(0.4, np.arange(60) // 3),
        zoro.NonNegative(),
        zoro.Box(-0.4, 0.4),
        zoro.L1Ball(1.0),
        zoro.L2Ball(0.5),
        zoro.Simplex(),
    ],
    ids=lambda regularizer: type(regularizer).__name__,
)
def test_the_nearest_point_is_the_prox(regularizer):
    centre = -sparse_bowl(60, 6)[1]
    result = zoro.minimize(
        lambda x: np.sum((x - centre) ** 2) / 2, np.zeros(60), regularizer=regularizer, rng=0
    )
    np.testing.assert_allclose(result.x, regularizer.prox(centre, 1.0), atol=1e-4)
    assert result.success
    assert result.nfev < 1000


def test_eight_workers_take_under_a_quarter_of_the_rounds():
    problem = coupled(2000, np.random.default_rng(0), s=12)

    def rounds(workers):
        target, count = 1e-6 * problem.f(problem.x0), 0
        optimizer = zoro.Optimizer(problem.x0, batch_size=workers, target=target, rng=0)
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch.ids[:workers], [problem.f(x) for x in batch.points[:workers]])
            count += 1
        assert optimizer.result().status == Status.TARGET
        return count

    assert rounds(1) > 4 * rounds(8)


def test_a_million_variables_cost_few_more_queries_than_a_thousand():
    few, many = (
        score_zoro(coupled(d, np.random.default_rng(0), s=8), 0, 400) for d in (1000, 10**6)
    )
    assert many < 1.5 * few < math.inf
