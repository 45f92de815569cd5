import numpy as np
import pytest

from tests.methods.auto.support import Bench, sparse_bowl
from zoro.methods.auto.discovery.group_test import WIDEST, widen_test
from zoro.methods.auto.discovery.recovery import Effort, discover


def discovered(fun, size, effort=None, which=None, **options):
    """Return the gradient that is found, the discovery, and the queries beyond the test's."""
    bench = Bench(fun, np.zeros(size), **options).calibrated()
    state, which = bench.state, np.ones(size, bool) if which is None else which
    test = bench.run(widen_test(state, which, WIDEST))
    start, gradient = state.queries, np.zeros(size)
    found = bench.run(discover(state, which, test, effort or Effort()))
    gradient[found.slopes.indices] = found.slopes.gradient
    return gradient, found, state.queries - start


@pytest.mark.parametrize("size", [1000, 100_000])
@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_precise_values_cost_about_two_queries_for_each_variable_found(size, bounds):
    fun, exact = sparse_bowl(size, 10)
    gradient, found, queries = discovered(fun, size, bounds=bounds)
    np.testing.assert_allclose(gradient, exact, atol=1e-5)
    assert found.exact
    assert queries <= 32


@pytest.mark.parametrize("seed", range(3))
def test_noisy_values_cost_a_few_logarithms_for_each(seed):
    fun, exact = sparse_bowl(5000, 10, seed, noise=1e-3)
    gradient, _, queries = discovered(fun, 5000, seed=seed)
    assert np.linalg.norm(gradient - exact) < 0.1 * np.linalg.norm(exact)
    assert queries < 4 * 10 * np.log(5000 / 10)


@pytest.mark.parametrize("seed", range(5))
def test_equal_slopes_are_not_fitted_by_wrong_variables(seed):
    active = np.random.default_rng(seed).choice(5000, 9, replace=False)
    effort = Effort(sparse=False)
    gradient, _, _ = discovered(lambda x: np.sum((x[active] - 1) ** 2), 5000, effort, seed=seed)
    assert set(np.flatnonzero(gradient)) == set(active)


@pytest.mark.parametrize("size", [5, 100, 600])
def test_a_dense_gradient_costs_no_more_than_finite_differences(size):
    fun, exact = sparse_bowl(size, size)
    gradient, _, queries = discovered(fun, size)
    np.testing.assert_allclose(gradient, exact, atol=1e-4)
    assert queries <= size + 2


def test_of_a_long_tail_the_head_is_found_and_the_rest_is_measured():
    exact = np.random.default_rng(0).permutation(np.arange(1.0, 3001) ** -2)
    gradient, found, queries = discovered(lambda x: exact @ x + x @ x / 1e3, 3000)
    missing = np.linalg.norm(gradient - exact)
    assert missing < 0.1 * np.linalg.norm(exact)
    assert missing / 3 < found.rest < 3 * missing
    assert queries < 300


def test_only_the_given_variables_move():
    fun, exact = sparse_bowl(2000, 10)
    which = np.arange(2000) % 2 == 0
    gradient, _, _ = discovered(fun, 2000, which=which)
    np.testing.assert_allclose(gradient, exact * which, atol=1e-5)


def test_a_hard_limit_holds():
    assert discovered(sparse_bowl(2000, 2000)[0], 2000, Effort(hard=60))[2] <= 60
