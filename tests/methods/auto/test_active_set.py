"""The two descents, and how variables join and leave them."""

import numpy as np
import pytest
from scipy.optimize import rosen

import zoro
from tests.methods.auto.support import Bench, sparse_bowl
from zoro.methods.auto import active_set as module
from zoro.methods.auto.active_set import ActiveSet
from zoro.methods.auto.descent.quasi_newton import QuasiNewton
from zoro.methods.auto.descent.trust_region import TrustRegion
from zoro.methods.auto.inactive_prox import prox_inactive
from zoro.methods.auto.screening import Screening


def started(fun, x0, **options):
    """Return a bench on which the first discovery is made, its active set and screening."""
    bench = Bench(fun, x0, **options).calibrated()
    active_set = ActiveSet(bench.state)
    screening = Screening(bench.state, active_set)
    assert bench.run(screening.search())
    return bench, active_set, screening


def settle(bench, active_set, budget):
    while not active_set.descent.settled:
        bench.run(active_set.advance())
        assert bench.state.queries < budget


@pytest.mark.parametrize(
    ("most", "kind", "budget"), [(300, TrustRegion, 300), (2, QuasiNewton, 500)]
)
def test_each_descent_follows_a_curved_valley(most, kind, budget, monkeypatch):
    monkeypatch.setattr(module, "MOST_MODELLED", most)
    bench, active_set, _ = started(rosen, np.full(4, 0.1))
    settle(bench, active_set, budget)
    assert isinstance(active_set.descent, kind)
    np.testing.assert_allclose(bench.state.x, 1, atol=1e-3)


def test_a_variable_that_matters_only_later_is_seen_then():
    bench, active_set, screening = started(
        lambda x: (x[3] - 1) ** 2 + (x[3] - x[70]) ** 2, np.zeros(100)
    )
    assert active_set.descent.indices.tolist() == [3]
    settle(bench, active_set, 60)
    assert bench.run(screening.check(pace=0.0))
    assert active_set.descent.indices.tolist() == [3, 70]


def test_a_glance_at_idle_variables_takes_two_queries():
    bench, _, screening = started(sparse_bowl(1000, 3)[0], np.zeros(1000))
    start = bench.state.queries
    assert not bench.run(screening.check(pace=0.0))
    assert bench.state.queries == start + 2


def test_a_variable_at_a_bound_is_held_until_its_slope_turns():
    def fun(x):
        return (x[0] - 1) ** 2 + x[1] * (0.3 - x[0]) + x[1] ** 2

    bench, active_set, _ = started(fun, np.zeros(2), bounds=(0, 2))
    assert active_set.descent.indices.tolist() == [0]
    settle(bench, active_set, 60)
    assert bench.run(active_set.release(pace=0.0))
    assert active_set.descent.indices.tolist() == [0, 1]


def test_the_regularizer_takes_idle_variables_in_one_query():
    bench, active_set, _ = started(
        lambda x: (x[0] - 3) ** 2, np.ones(500), regularizer=zoro.L1(0.1)
    )
    start = bench.state.queries
    bench.run(prox_inactive(bench.state, active_set))
    assert (np.flatnonzero(bench.state.x).tolist(), bench.state.queries) == ([0], start + 1)
