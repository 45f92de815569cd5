"""Simulators that are noisy, round their outputs or fail."""

import numpy as np
import pytest

import zoro
from tests.methods.constrained.designs import BALL, HS71, SPRING, minimize
from zoro.methods.base import Status

each_design = pytest.mark.parametrize("design", [BALL, HS71], ids=["ball", "hs71"])


@each_design
@pytest.mark.parametrize("seed", range(2))
def test_random_noise_ends_at_its_floor(design, seed):
    rng = np.random.default_rng(seed)
    result = design.solve(lambda values, x: values + 1e-3 * rng.standard_normal(values.size))
    error, violation = design.errors(result.x)
    assert result.status == Status.NOISE_FLOOR
    assert error < 3e-3
    assert violation <= (4e-3 if design.equalities else 0)
    assert result.fun == pytest.approx(design.simulate(result.x)[0], abs=1.5e-3)
    assert 1e-3 < result.noise < 6e-3


@each_design
@pytest.mark.parametrize(
    ("fault", "accuracy"),
    [
        (lambda values, x: np.array([float(f"{value:.5g}") for value in values]), 1e-4),
        (lambda values, x: values.round(4), 3e-4),
        (lambda values, x: values.astype(np.float32).astype(float), 1e-6),
        (lambda values, x: values + 1e-4 * np.sin(1e5 * x[: values.size] + 7e4 * x.sum()), 1e-3),
    ],
    ids=["five digits", "four decimals", "single precision", "a ripple"],
)
def test_errors_that_repeat(design, fault, accuracy):
    result = design.solve(fault)
    assert result.status == Status.NOISE_FLOOR
    assert max(design.errors(result.x)) < accuracy
    assert result.nfev < 500


@each_design
def test_chance_failures(design):
    rng = np.random.default_rng(0)
    result = design.solve(lambda values, x: values * (np.nan if rng.random() < 0.25 else 1))
    assert result.success
    assert result.nfail > 10
    assert max(design.errors(result.x)) < 1e-6


@pytest.mark.parametrize("answer", [np.nan, 1e20], ids=["NaN", "a penalty value"])
def test_a_simulator_that_fails_just_beyond_a_constraint(answer):
    result = BALL.solve(lambda values, x: values if values[1] < 0.01 else np.full(3, answer))
    assert result.success
    assert max(BALL.errors(result.x)) < 1e-6


def test_an_edge_holds_back_only_the_variable_that_meets_it():
    def simulate(x):
        return np.nan if x[0] > 1 else np.sum((x - [2, 3, 1]) ** 2), [x[1] + x[2] - 3]

    result = minimize(simulate, np.zeros(3))
    assert result.success
    assert result.x == pytest.approx([1, 2.5, 0.5], abs=1e-3)


def test_a_simulator_that_works_only_at_x0_is_no_success():
    result = SPRING.solve(
        lambda values, x: values * (1 if np.array_equal(x, SPRING.x0) else np.nan)
    )
    assert result.status == Status.FAILED


def test_an_explicit_constraint_without_a_value_in_a_region():
    roots = {"type": "ineq", "fun": lambda x: np.sqrt(x).sum() - 2 if x.min() >= 0 else np.nan}
    assert minimize(np.sum, [9.0, 4], roots).x == pytest.approx(1, abs=1e-3)
    outside = minimize(np.sum, [-1.0, 4], roots)
    assert outside.status == Status.FAILED
    assert "constraints has no finite value" in outside.message


def test_the_rounding_of_large_values_far_away_is_not_the_noise_here():
    result = BALL.solve(
        lambda values, x: np.array([float(f"{value:.5g}") for value in values]), bounds=(-1e4, 1e4)
    )
    assert result.success
    assert max(BALL.errors(result.x)) < 1e-4


def test_rounded_values_in_a_range_that_is_as_wide_as_it_looks():
    def simulate(x):
        return np.round(np.sum((x / 2e5 - 2) ** 2), 4), [np.round(x @ x / 4e10 - 3, 4)]

    result = minimize(simulate, np.zeros(3), bounds=(0, 1e6))
    assert result.success
    assert result.x == pytest.approx(2e5, rel=0.02)


@each_design
def test_the_result_says_to_within_what_each_constraint_was_resolved(design):
    assert np.all(design.solve().resolution <= 1.1e-7)
    result = design.solve(lambda values, x: values.round(3))
    assert result.success
    assert np.all((result.resolution > 5e-4) & (result.resolution < 1e-3))
    assert design.errors(result.x)[1] <= result.resolution[0]


@pytest.mark.parametrize("budget", [12, 20, 40])
def test_a_lucky_query_does_not_pass_for_a_feasible_one(budget):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        result = BALL.solve(
            lambda values, x, rng=rng: values + 0.02 * rng.standard_normal(3),
            max_evals=budget,
            rng=seed,
        )
        assert result.maxcv > 0 or BALL.errors(result.x)[1] <= 0


def test_rounded_equalities_cost_little_more_than_one_sweep():
    def simulate(x):
        values = np.append(np.linspace(1, 3, 20) @ x**2, x[1:10] - x[:9] + x[10:19] + 1)
        rounded = [float(f"{value:.5g}") for value in values]
        return rounded[0], rounded[1:]

    limits = zoro.OutputConstraint(0, 0)
    matrix = np.eye(9, 20, 1) - np.eye(9, 20) + np.eye(9, 20, 10)
    optimum = np.linalg.solve(matrix / np.linspace(1, 3, 20) @ matrix.T, np.ones(9)).sum()
    result = minimize(simulate, np.zeros(20), limits, max_evals=70)
    assert result.maxcv < 1e-4
    assert result.fun == pytest.approx(optimum, rel=1e-3)
