"""The shared loop with nothing given: regularizers, large sizes and the choices that it makes."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import rosen

import zoro
from zoro.driver.record.points import MAX_SIZE
from zoro.methods import METHODS
from zoro.methods.base import Status

PAPER = [name for name in METHODS if name != "auto"]
CENTRE = np.array([0.9, 0.5, -0.4, 0.05, 0.3, -1.2, 0.0, 0.1, 0.7, -0.02, 0.2, 0.4])


@pytest.mark.parametrize(
    "method", [*PAPER[:2], zoro.BlockZORO(block_size=5), *PAPER[3:]], ids=PAPER
)
@pytest.mark.parametrize("name", ["L1", "Simplex"])
def test_the_minimum_of_a_distance_plus_r_is_rs_prox(method, name):
    regularizer = zoro.L1(0.25) if name == "L1" else zoro.Simplex()
    result = zoro.minimize(
        lambda x: 0.5 * np.sum((x - CENTRE) ** 2),
        np.full(12, 1 / 12),
        method=method,
        regularizer=regularizer,
        rng=0,
    )
    assert result.status == Status.CONVERGED
    np.testing.assert_allclose(result.x, regularizer.prox(CENTRE, 1.0), atol=1e-5)


@pytest.mark.parametrize("method", ["zoro", "adazoro", "block-zoro", "lasso", "fdsa", "zo-scd"])
def test_the_variables_that_mattered_are_reported(method):
    active = np.arange(7, 300, 25)
    result = zoro.minimize(
        lambda x: np.sum((x[active] - CENTRE - 2) ** 2), np.zeros(300), method=method, rng=0
    )
    assert result.fun < 1e-7
    assert result.active.tolist() == active.tolist()


@pytest.mark.parametrize("kind", [zoro.ZORO, zoro.AdaZORO, zoro.BlockZORO, zoro.LASSO])
@pytest.mark.parametrize("samples", [None, 8])
@pytest.mark.parametrize("size", [1, 2, 5])
def test_a_sparsity_above_d(kind, samples, size):
    method = kind(sparsity=50, samples=samples)
    result = zoro.minimize(lambda x: np.sum((x - 2) ** 2), np.zeros(size), method=method, rng=0)
    assert result.success
    np.testing.assert_allclose(result.x, 2, atol=1e-5)


@pytest.mark.parametrize("method", ["spsa", "zo-sgd", "zo-adamm"])
def test_random_directions_do_not_stall_where_many_bounds_bind(method):
    centre = np.linspace(-0.5, 1.5, 40)
    options = {"bounds": (0, 1), "target": np.sum((centre.clip(0, 1) - centre) ** 2) + 1e-6}
    result = zoro.minimize(
        lambda x: np.sum((x - centre) ** 2), np.zeros(40), method=method, rng=0, **options
    )
    assert result.status == Status.TARGET


def test_a_slope_behind_pinned_variables_is_found():
    slopes = np.zeros(300)
    slopes[:5] = 100

    def fun(x):
        return slopes @ x + (x[200] - 0.5) ** 2

    for method in ("zoro", "adazoro"):
        assert zoro.minimize(fun, np.zeros(300), method=method, bounds=(0, 1), rng=0).fun < 1e-8
    too_sparse = zoro.ZORO(sparsity=5)
    result = zoro.minimize(fun, np.zeros(300), method=too_sparse, bounds=(0, 1), rng=0)
    assert result.status == Status.STALLED


def test_a_stall_draws_new_directions():
    seen = []
    method = zoro.ZORO(sparsity=1, samples=10, step=1.0, radius=0.5)
    zoro.minimize(lambda x: seen.append(x.copy()) or 1.0, np.zeros(100), method=method, rng=0)
    probes = np.array([x for x in seen if (np.abs(x) == 0.5).all()])
    assert len(np.unique(probes, axis=0)) == len(probes) == 30


@pytest.mark.parametrize("method", PAPER)
def test_memory_is_a_few_copies_of_x_at_large_d(method):
    size, given = MAX_SIZE + 1, METHODS[method]()
    tracemalloc.start()
    result = zoro.minimize(
        lambda x: (x[5] - 1) ** 2, np.zeros(size), method=given, max_evals=300, rng=0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.fun <= 1
    assert peak < 50 * 8 * size


@pytest.mark.parametrize("method", PAPER)
def test_tol_ends_a_run_sooner_and_is_met(method):
    def bowl(x):
        return np.geomspace(1, 10, 6) @ (x - 1) ** 2

    loose = zoro.minimize(bowl, np.zeros(6), method=method, tol=1e-2, rng=0)
    full = zoro.minimize(bowl, np.zeros(6), method=method, rng=0)
    assert loose.success
    assert loose.fun < 1e-2 * (bowl(np.zeros(6)) - loose.fun)
    assert loose.nfev < 0.8 * full.nfev


def test_tol_does_not_turn_a_slow_valley_into_a_failure():
    result = zoro.minimize(rosen, np.zeros(3), method="fdsa", tol=1e-2, rng=0)
    assert result.success
    assert result.fun < 1e-2 * (rosen(np.zeros(3)) - result.fun)
