import numpy as np
import pytest

from tests.methods.auto.support import Bench, sparse_bowl
from zoro.methods.measure.noise import BOUND

X0 = np.zeros(500)


def test_an_exact_oracle_is_known_after_three_queries():
    state = Bench(sparse_bowl(500, 5)[0], X0).calibrated().state
    assert (state.noise.real, state.queries) == (False, 3)
    assert state.sigma < 1e-15


@pytest.mark.parametrize("noise", [1e-9, 1e-5, 1e-2])
def test_random_noise_is_measured(noise):
    sites = [Bench(sparse_bowl(500, 5, s, noise)[0], X0, s).calibrated().state for s in range(15)]
    assert all(state.noise.random and state.queries < 20 for state in sites)
    assert np.median([BOUND * state.sigma for state in sites]) == pytest.approx(noise, rel=0.3)


@pytest.mark.parametrize("digits", [3, 6])
def test_rounding_is_noise_that_a_repeat_does_not_change(digits):
    fun = sparse_bowl(500, 5)[0]
    state = Bench(lambda x: float(f"{4 + fun(x):.{digits}g}"), X0).calibrated().state
    assert (state.noise.real, state.noise.random) == (True, False)
    assert 1 < BOUND * state.sigma * 10**digits < 15  # Half of the last digit is 5.


def test_kinks_along_the_line_are_not_noise():
    kinks = np.random.default_rng(0).uniform(-0.05, 0.05, 500)
    state = Bench(lambda x: np.abs(x - kinks).sum(), X0).calibrated().state
    assert not state.noise.real


def test_a_given_bound_is_believed():
    state = Bench(sparse_bowl(500, 5, noise=1e-6)[0], X0, noise=1e-3).calibrated().state
    assert BOUND * state.sigma == pytest.approx(1e-3)


def test_noise_that_follows_the_value_is_followed():
    rng = np.random.default_rng(0)
    bench = Bench(lambda x: np.exp(x[0]) * rng.uniform(0.99, 1.01), X0).calibrated()
    state, far = bench.state, np.full(500, -9.0)
    state.move(far, bench.fun(far))
    bench.run(bench.calibration.refresh())
    state.move(2 * far, bench.fun(2 * far))
    assert 0.003 < BOUND * state.sigma / state.value < 0.03
