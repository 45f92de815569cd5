"""What the Jacobian's structure saves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import LinearConstraint

from tests.methods.constrained.designs import minimize
from zoro.methods.constrained.axes import colour


def chosen(size, count=8):
    return np.sort(np.random.default_rng(1).choice(size, count, replace=False))


@pytest.mark.parametrize(("size", "budget"), [(2000, 300), (50_000, 400)])
def test_few_variables_among_many(size, budget):
    few = chosen(size)  # The constraint has no slope at x0, only curvature.
    result = minimize(lambda x: (np.sum((x[few] - 1) ** 2), [x[few] @ x[few] - 2]), np.zeros(size))
    assert result.success
    assert result.fun == pytest.approx(2, abs=1e-6)
    assert np.array_equal(result.active, few)
    assert result.nfev < budget


def test_a_sparse_objective_under_a_dense_explicit_constraint():
    few, budget = chosen(2000), LinearConstraint(np.ones(2000), 1, 1)
    result = minimize(lambda x: np.sum((x[few] - 1) ** 2), np.zeros(2000), budget, bounds=(0, 1))
    assert result.success
    assert result.x[few] == pytest.approx(1 / 8, abs=1e-5)
    assert result.nfev < 290


def test_variables_without_a_slope_at_x0_are_found():
    def simulate(x):
        late, saddle = (x[9] - x[3] ** 2) ** 2, (x[77] ** 2 - 1) ** 2
        return (x[3] - 2) ** 2 + late + saddle + x[500] ** 2, [x[3] - 1]

    result = minimize(simulate, np.zeros(1000))
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-6)
    assert result.nfev < 500


def test_few_variables_under_noise():
    few, rng = chosen(1000, 5), np.random.default_rng(0)

    def simulate(x):
        errors = 1e-4 * rng.standard_normal(2)
        return np.sum((x[few] - 1) ** 2) + errors[0], [x[few].sum() - 1 + errors[1]]

    result = minimize(simulate, np.zeros(1000))
    assert result.success
    assert result.x[few] == pytest.approx(0.2, abs=0.02)
    assert result.nfev < 700


def test_sparse_rows_beside_a_linear_objective_need_one_sweep():
    areas = np.linspace(1, 2, 200)
    result = minimize(
        lambda x: (x.sum(), areas / (x[::2] * x[1::2]) - 1),
        np.full(400, 2.0),
        bounds=(0.1, 5),
        target=2 * np.sqrt(areas).sum() * (1 + 1e-6),
    )
    assert result.success
    assert result.nfev < 520


def test_variables_that_bounds_hold_are_not_measured_each_time():
    rng = np.random.default_rng(0)
    mixing, costs = rng.standard_normal((8, 8)), rng.uniform(1, 2, 92)

    def simulate(x):
        return np.sum((mixing @ (x[:8] - 0.5)) ** 2) + costs @ x[8:], [x.sum() - 60]

    result = minimize(simulate, np.full(100, 0.2), bounds=(0, 1), target=1e-6)
    assert result.success
    assert result.nfev < 50 * result.nit


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=12)))
def test_no_two_variables_of_a_colour_share_a_row(pattern):
    colours = colour(pattern, len(pattern))
    assert np.array_equal(colours >= 0, pattern.any(axis=1))
    assert all(pattern[colours == each].sum(axis=0).max() <= 1 for each in set(colours))


def test_curved_rows_in_few_variables_are_regressed_on_those_alone():
    areas = np.linspace(1, 2, 12)
    result = minimize(
        lambda x: (x.sum(), areas / (x[::2] * x[1::2]) - 1),
        np.linspace(1.5, 3, 24),
        bounds=(0.1, 5),
        target=2 * np.sqrt(areas).sum() * (1 + 1e-3),
    )
    assert result.success
    assert result.nfev < 75


def test_a_row_that_is_even_about_x0_keeps_all_its_variables():
    weights = np.linspace(1, 4, 12)
    optimum = 1 / np.sum(1 / weights)
    result = minimize(
        lambda x: (weights @ x**2, [1 - x.sum()]), np.zeros(12), target=optimum * (1 + 1e-4)
    )
    assert result.success
    assert result.nfev < 45
