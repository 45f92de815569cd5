"""The paper's theorems, and its query counts, in action."""

import numpy as np
import pytest

import zoro
from benchmarks.scoreboard.problems import ORLIB, PROBLEMS, Referee


def first_gradient(fun, x, noise=None, seed=0, **given):
    """Return ZORO's first estimate, read from a step of one, and the queries that it took."""
    found = []

    def stop(intermediate_result):
        found.extend([x - intermediate_result.x, intermediate_result.nfev])
        raise StopIteration

    method = zoro.ZORO(step=1.0, **given)
    zoro.minimize(fun, x, method=method, noise=noise, callback=stop, rng=seed)
    return found


@pytest.mark.parametrize("size", [200, 5000, 100_000])
def test_a_sparse_gradient_is_recovered_exactly_from_logarithmically_many_queries(size):
    rng = np.random.default_rng(size)
    active, slopes = rng.choice(size, 10, replace=False), rng.standard_normal(10)
    gradient, queries = first_gradient(
        lambda x: slopes @ x[active], np.zeros(size), sparsity=10, radius=1.0
    )
    np.testing.assert_allclose(gradient[active], slopes, rtol=1e-10)
    assert np.count_nonzero(gradient) == 10
    assert queries <= 20 * np.log(size / 10) + 11


def test_convergence_is_linear_on_a_sparse_quadratic():
    weights = np.zeros(500)
    weights[::50] = np.linspace(0.25, 1, 10)
    method = zoro.ZORO(sparsity=10, step=1.0, radius=1e-6)
    result = zoro.minimize(
        lambda x: 0.5 * weights @ x**2, np.ones(500), method=method, target=1e-14, rng=0
    )
    rates = result.history.fun[1:] / result.history.fun[:-1]
    assert result.fun <= 1e-14
    assert rates.max() <= (1 - 0.25) ** 2 + 1e-6
    assert rates[-1] == pytest.approx((1 - 0.25) ** 2, rel=1e-3)
    assert result.active.tolist() == list(range(0, 500, 50))


def test_the_gradients_error_grows_like_the_root_of_the_noise_at_the_best_radius():
    def error(noise, **given):
        errors = []
        for seed in range(8):
            rng = np.random.default_rng(seed)
            fun = lambda x, rng=rng: 0.5 * x[:5].sum() ** 2 + noise * rng.uniform(-1, 1)  # noqa: E731
            gradient, _ = first_gradient(fun, np.ones(300), noise, seed, sparsity=5, **given)
            errors.append(np.linalg.norm(gradient - 5 * (np.arange(300) < 5)))
        return np.mean(errors)

    noises, curvature = np.array([1e-10, 1e-8, 1e-6, 1e-4]), 25.0
    errors = np.array([error(noise, curvature=curvature) for noise in noises])
    assert np.polyfit(np.log(noises), np.log(errors), 1)[0] == pytest.approx(0.5, abs=0.02)
    assert (errors < np.sqrt(noises * curvature)).all()
    best = 2 * np.sqrt(1e-6 / curvature)
    assert min(error(1e-6, radius=best / 30), error(1e-6, radius=best * 30)) > 5 * errors[2]


def queries_to_target(name, method, seed):
    problem = PROBLEMS[name](np.random.default_rng(seed))
    referee = Referee(problem, seed)
    options = {"bounds": problem.bounds, "target": referee.target, "max_evals": 40_000}
    result = zoro.minimize(referee, problem.x0, method=method, rng=seed, **options)
    assert result.fun <= referee.target
    return result.nfev


@pytest.mark.parametrize("seed", range(3))
def test_zoro_beats_finite_differences_and_the_authors_count(seed):
    queries = queries_to_target("sparse-200", zoro.ZORO(sparsity=20, step=1.0), seed)
    assert queries < min(4877, queries_to_target("sparse-200", zoro.FDSA(step=1.0), seed))


@pytest.mark.parametrize("seed", range(3))
def test_adazoro_follows_a_moving_support_in_a_quarter_of_the_authors_count(seed):
    assert queries_to_target("max-s-1k", zoro.AdaZORO(sparsity=20, step=0.5), seed) < 36_542 / 4


@pytest.mark.skipif(not ORLIB.exists(), reason="needs the OR-Library files in ../shared/data")
def test_adazoro_reaches_the_papers_portfolio_risk_with_no_settings():
    assert queries_to_target("nikkei-225", "adazoro", 0) < 8000
