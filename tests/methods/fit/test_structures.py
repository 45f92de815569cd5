"""The fit finds each structure of a Jacobian by itself, and pays accordingly."""

import numpy as np
import pytest
from scipy import sparse

import zoro
from benchmarks.boards import fits
from benchmarks.fits.__main__ import target
from benchmarks.fits.families import FAMILIES


def solve(instance, share, seed=0, **options):
    """Fit until a share of the first cost is left."""
    cost = share * instance.exact(instance.x0) / 2
    options = {"bounds": instance.bounds, "target": cost, "max_evals": 1000, **options}
    return zoro.least_squares(instance.oracle, instance.x0, rng=seed, **options)


def make(problem, size, seed=0, **options):
    return problem(size, np.random.default_rng(seed), seed=seed, **options)


@pytest.mark.parametrize("seed", range(3))
def test_few_columns_are_found_and_no_other_variable_moves(seed):
    result = solve(make(fits.few, 3000, seed), 1e-10, seed)
    assert result.success
    assert result.nfev <= 40
    assert np.count_nonzero(result.x) == result.active.size == 20


@pytest.mark.parametrize(("spoiled", "most"), [({"noise": 1e-3}, 120), ({"digits": 4}, 290)])
def test_few_columns_are_found_in_imprecise_outputs(spoiled, most):
    instance = make(fits.few, 1000, **spoiled)
    result = solve(instance, 0)
    assert result.status == 2
    assert solve(instance, 1e-5).nfev <= 50
    assert result.nfev <= most
    assert instance.exact(result.x) < 1e-5 * instance.exact(instance.x0)
    assert np.count_nonzero(np.abs(result.x) > 1e-3) <= 22  # A narrow probe may be the best query.


@pytest.mark.parametrize("seed", range(3))
def test_sparse_rows_are_found_exactly(seed):
    instance = make(fits.broyden, 1100, seed)
    result = solve(instance, 0, seed)
    assert result.success
    assert result.nfev <= 65
    assert result.cost < 1e-20
    assert sparse.issparse(result.jac)
    assert result.jac.nnz == 3 * 1100 - 2
    assert np.abs(result.jac.data).max() == pytest.approx(3 - 4 * result.x.min(), rel=1e-3)


def test_rows_of_very_different_lengths_are_found():
    result = solve(make(fits.network, 500), 1e-8)
    assert result.success
    assert result.nfev <= 170


def test_a_low_rank_needs_few_probes_and_gives_no_standard_errors():
    result = solve(make(fits.aquifer, 20, wells=15), 1e-4)
    assert result.success
    assert result.nfev <= 110
    assert np.isnan(result.stderr).all()


def test_no_structure_costs_little_more_than_one_jacobian():
    result = solve(make(fits.dense, 60), 1e-8)
    assert result.success
    assert result.nfev <= 85


def test_a_dense_problem_gains_long_before_a_whole_jacobian():
    instance = make(fits.dense, 300)
    result = solve(instance, 0, max_evals=100)
    assert 2 * result.cost < 0.85 * instance.exact(instance.x0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"sources"}))
def test_mixed_structures_take_less_than_one_jacobian(name, seed):
    family = FAMILIES[name](120, np.random.default_rng(seed))
    options = {"bounds": family.bounds, "target": target(family) / 2, "max_evals": 100}
    assert zoro.least_squares(family.residuals, family.x0, rng=seed, **options).success


def test_a_start_in_a_corner_gains_before_a_whole_jacobian():
    family = FAMILIES["sources"](400, np.random.default_rng(0))
    result = zoro.least_squares(family.residuals, family.x0, bounds=(0, 5), rng=0, max_evals=80)
    assert result.cost < 0.05 * result.history.fun[0]


def test_a_low_rank_with_errors_ends_without_a_sweep():
    family = FAMILIES["factors"](1000, np.random.default_rng(0))
    result = zoro.least_squares(family.residuals, family.x0, rng=0)
    assert result.status == 0
    assert result.nfev <= 400
    assert 2 * result.cost == pytest.approx((200 - 12) * 0.02**2, rel=0.25)


def test_an_entry_that_is_zero_at_the_start_is_found_later():
    def residuals(x):
        return np.r_[x[:100] - 1, x[:100] * x[100:] - 2]

    result = zoro.least_squares(residuals, np.zeros(200), rng=0)
    assert result.success
    assert result.nfev <= 120
    np.testing.assert_allclose(result.x, np.repeat([1, 2], 100), atol=1e-8)


def test_workers_shorten_the_rounds():
    instance, rounds = make(fits.kinetics, 200), []

    def batch(points):
        rounds.append(len(points))
        return [instance.oracle(x) for x in points]

    cost = 1e-3 * instance.exact(instance.x0) / 2
    options = {"vectorized": True, "batch_size": 8, "target": cost, "bounds": instance.bounds}
    assert zoro.least_squares(batch, instance.x0, rng=0, **options).success
    assert len(rounds) <= 25


@pytest.mark.parametrize("problem", [fits.broyden, fits.kinetics])
def test_a_warm_start_reuses_the_probes(problem):
    instance = make(problem, 200)
    cold, first = solve(instance, 1e-4), solve(instance, 1e-4, max_evals=25)
    warm = solve(instance, 1e-4, seed=1, evaluated=(first.points, first.outputs))
    assert warm.success
    assert warm.nfev <= cold.nfev - 10


def test_a_tolerance_ends_the_fit_sooner():
    family = FAMILIES["patients"](100, np.random.default_rng(0))
    full, short = (
        zoro.least_squares(family.residuals, family.x0, rng=0, tol=tol) for tol in (None, 1e-3)
    )
    assert short.success
    assert short.nfev < full.nfev - 30  # Both pay for the final check.
    assert short.cost - full.cost < 1e-3 * full.history.fun[0]
