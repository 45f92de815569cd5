"""Few variables, on which the descent starts from wide probes and nothing is measured."""

import numpy as np
import pytest

import zoro
from tests.methods.auto.support import Bench
from zoro.methods.auto import wide
from zoro.methods.base import Status

SIZE = 10
WEIGHTS = np.linspace(1, 4, SIZE)


def bowl(x):
    return 1 + WEIGHTS @ (x - 1) ** 2 + np.sum(np.diff(x) ** 2)


def spoilers():
    rng = np.random.default_rng(0)
    return {
        "exact": lambda value: value,
        "jitter": lambda value: value * rng.normal(1, 1e-3),
        "four digits": lambda value: float(f"{value:.4g}"),
    }


def queries_to(share, fun, exact, x0, **options):
    points = zoro.minimize(fun, x0, max_evals=120, rng=0, **options).points
    left = np.array([exact(x) - 1 for x in points]) / (exact(np.asarray(x0)) - 1)
    return np.argmax(left <= share) + 1 if left.min() <= share else np.inf


@pytest.mark.parametrize("kind", spoilers())
def test_inexact_values_cost_no_more_queries_than_exact_ones(kind):
    spoil = spoilers()[kind]
    assert queries_to(1e-2, lambda x: spoil(bowl(x)), bowl, np.zeros(SIZE)) <= 3 * (SIZE + 1)


def test_an_exact_problem_ends_at_full_accuracy():
    result = zoro.minimize(bowl, np.zeros(SIZE), rng=0)
    assert (result.status, result.noise) == (Status.CONVERGED, 0)
    np.testing.assert_allclose(result.x, 1, atol=1e-5)
    assert result.nfev < 150


def test_a_start_very_near_zero_is_not_taken_for_a_unit():
    x0 = np.where(np.arange(SIZE) % 3, 0.4, 1e-16)
    assert queries_to(1e-4, bowl, bowl, x0) <= 8 * SIZE


def test_a_probe_that_fails_or_soars_is_made_again_shorter():
    def fun(x):
        return np.nan if abs(x[0]) > 0.1 else 1 + x[0] + np.expm1(200 * x[1] ** 2) + x[2]

    bench = Bench(fun, np.zeros(3))
    probes = bench.run(wide.probe_widely(bench.state, None))
    np.testing.assert_allclose(probes.unit, [0.03, 0.03, 0.3])
    assert np.isfinite(probes.values).all()


def test_variables_without_an_effect_stay_out_of_the_model():
    result = zoro.minimize(lambda x: bowl(x[::2]), np.zeros(2 * SIZE), rng=0)
    assert result.active.tolist() == list(range(0, 2 * SIZE, 2))
    assert not result.x[1::2].any()


@pytest.mark.parametrize("kind", spoilers())
def test_two_queries_tell_whether_a_few_dozen_variables_are_probed_widely(kind):
    spoil = spoilers()[kind]
    bench = Bench(lambda x: spoil(np.sum(np.cosh(x - 1))), np.zeros(50))
    assert bench.run(wide.suits(bench.state, warm=False)) == (kind != "exact")
    assert bench.state.queries == 2
