"""Dense problems, on which the first steps come long before a whole gradient is paid for."""

import numpy as np
import pytest

import zoro
from benchmarks.scoreboard.problems import coupled
from tests.methods.auto.support import Bench, sparse_bowl
from zoro.methods.auto.dense.structure import Spread, find_spread, is_coupled
from zoro.methods.auto.discovery.group_test import WIDEST, widen_test

SIZE = 400
MIXING = np.random.default_rng(0).standard_normal((6, SIZE)) / np.sqrt(SIZE)


def low_rank(x):
    return np.sum((np.tanh(MIXING @ x) - 0.3) ** 2)


def separable(x):
    return np.sum((x - 1) ** 2 + (x - 1) ** 4)


def plateau(x):
    return (x[0] - 1) ** 2 - np.sum(np.maximum(np.abs(x[1:]) - 0.1, 0))


def share_left(fun, x0, queries, **options):
    result = zoro.minimize(fun, x0, max_evals=queries, rng=0, **options)
    return result.history.fun[-1] / fun(x0)


@pytest.mark.parametrize(
    ("fun", "spread", "is_low_rank"),
    [
        (sparse_bowl(SIZE, 8)[0], Spread.SPARSE, None),
        (plateau, Spread.PLATEAU, None),
        (lambda x: 1e4 * (x[0] - 1) ** 2 + separable(x), Spread.CONCENTRATED, False),
        (separable, Spread.EVEN, False),
        (low_rank, Spread.EVEN, True),
    ],
)
def test_the_structure_is_told_in_a_few_queries(fun, spread, is_low_rank):
    bench = Bench(fun, np.zeros(SIZE)).calibrated()
    test = bench.run(widen_test(bench.state, np.ones(SIZE, bool), WIDEST))
    assert bench.run(find_spread(bench.state, test)) is spread
    assert is_low_rank in (None, bench.run(is_coupled(bench.state, test))[0])
    assert bench.state.queries < 35


def test_a_low_rank_problem_is_solved_before_one_gradient_is_paid_for():
    assert share_left(low_rank, np.zeros(SIZE), SIZE // 2) < 1e-3


@pytest.mark.parametrize("regularizer", [None, zoro.L1(0.01)])
def test_a_full_rank_problem_moves_before_one_gradient_is_paid_for(regularizer):
    assert share_left(separable, np.zeros(SIZE), SIZE - 50, regularizer=regularizer) < 0.95


def test_gradients_that_span_little_are_used_up():
    def valleys(x):
        return np.sum(
            100 * (x[1::3] - x[::3] ** 2) ** 2 + (x[::3] - 1) ** 2 + (x[2::3] - x[::3]) ** 2
        )

    assert share_left(valleys, np.resize([-1.2, 1.0, 0.0], 90), 600) < 1e-6


def test_slopes_that_are_significant_only_together_are_followed():
    rng = np.random.default_rng(0)
    result = zoro.minimize(
        lambda x: np.mean((x - 1) ** 2) + rng.normal(0, 0.05), np.zeros(60), max_evals=900, rng=0
    )
    assert np.mean((result.x - 1) ** 2) < 0.15


def test_plateaus_are_crossed():
    def terraces(x):
        return 1e-3 * (x[0] - 0.6) ** 2 + np.mean((np.round(8 * x) / 8 - 0.75) ** 2)

    assert share_left(terraces, np.full(40, 0.25), 400, bounds=(0, 1)) < 0.2


def test_tol_ends_a_run_sooner_and_is_kept():
    problem = coupled(500, np.random.default_rng(0), s=8)

    def fun(x):
        return 1 + np.log1p(problem.f(x))

    shares = []
    for seed in range(5):
        loose, default = (zoro.minimize(fun, problem.x0, tol=t, rng=seed) for t in (1e-2, None))
        assert loose.success
        assert loose.fun - 1 < 1e-2 * (fun(problem.x0) - 1)
        shares.append(loose.nfev / default.nfev)
    assert np.mean(shares) < 0.9


@pytest.mark.parametrize("seed", [0, 1])
def test_a_warm_start_saves_queries(seed):
    problem = coupled(60, np.random.default_rng(seed), s=30)
    earlier = zoro.minimize(problem.f, problem.x0, max_evals=150, rng=seed)
    cold, warm = (
        zoro.minimize(
            problem.f, earlier.x, target=1e-6 * problem.f(problem.x0), rng=1, **given
        ).nfev
        for given in ({}, {"evaluated": (earlier.points, earlier.evaluations)})
    )
    assert warm <= cold - 60
