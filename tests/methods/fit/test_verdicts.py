"""A fit ends by itself: with success at a minimum, and otherwise with the true reason."""

import numpy as np
import pytest
from scipy import optimize

import zoro
from zoro.methods.base import Status

SIZES = pytest.mark.parametrize("size", [6, 40])  # For differences, and for random probes.
DAYS, STEPS = 2459000 + np.linspace(-3, 3, 20), np.arange(1, 21) / 5
TINY, CIRCUIT = np.array([1e-12, 2, 4, 1.5]), np.array([10, 1e-6, 1e-10, 4e5])


def fit(residuals, x0, **options):
    def quiet(x):
        with np.errstate(all="ignore"):
            return residuals(x)

    return zoro.least_squares(quiet, x0, **{"rng": 0, "max_evals": 3000, **options})


def smooth(size, error=0.1):
    """Return nonlinear residuals without structure, and their least cost."""
    rng = np.random.default_rng(size)
    mixing = rng.standard_normal((2 * size, size)) * np.logspace(0, -1, size) / np.sqrt(size)
    truth, errors = rng.standard_normal(size), error * rng.standard_normal(2 * size)

    def residuals(x):
        return np.sinh(mixing @ (x - truth)) + errors

    return residuals, optimize.least_squares(residuals, truth).cost


def cost(residuals, result):
    return np.sum(residuals(result.x) ** 2) / 2


HARD = {
    "one tiny parameter": (lambda x: x / TINY - 2, TINY, 0),
    "tiny starts": (lambda x: x - 2, [1e-12, 1e-12, 1e-11, 3, 4], 0),
    "circuit values": (lambda x: np.log(np.abs(x / CIRCUIT / 2)), CIRCUIT, 0),
    "a Julian date": (
        lambda x: x[1] * np.exp(-((DAYS - x[0]) ** 2)) - np.exp(-((DAYS - 2459000.7) ** 2)),
        [2459000, 0.5],
        0,
    ),
    "a maximum": (lambda x: x**2 - 1, np.zeros(30), 0),
    "a saddle": (lambda x: np.r_[x[0] * x[1] - 1, x[2:]], np.zeros(10), 0),
    "a huge first cost": (lambda x: np.exp(x) - 2, np.full(3, 60.0), 0),
    "a singular root": (lambda x: np.r_[x[0] + 10 * x[1], (x[1] - x[2]) ** 2], [3, -1, 1], 0),
    "no slope at the minimum": (lambda x: x**2 + 1, np.ones(3), 1.5),
    "a start at the minimum": (lambda x: x**2 + 1, np.zeros(3), 1.5),
    "Brown's scaling": (lambda x: np.r_[x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1], 0),
    "large residuals": (
        lambda x: (
            (x[0] + STEPS * x[1] - np.exp(STEPS)) ** 2
            + (x[2] + x[3] * np.sin(STEPS) - np.cos(STEPS)) ** 2
        ),
        [25, 5, -5, -1],
        85822.2016 / 2,
    ),
    "penalties beside the start": (lambda x: x - 1 + 1e10 * (x < 0).any(), np.zeros(30), 0),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_problems_are_solved(name):
    residuals, x0, least = HARD[name]
    result = fit(residuals, x0)
    assert result.success
    assert result.cost == pytest.approx(least, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [10, 30])
def test_the_steep_slopes_of_the_start_do_not_make_residuals_look_small(size, seed):
    result = fit(lambda x: np.exp(x) - 2, np.full(size, 30.0), rng=seed)
    assert result.success
    assert result.cost < 1e-9


def test_generous_bounds_do_not_hide_the_minimum():
    result = fit(lambda x: np.exp(-((x - 1) ** 2) / 4) - 1, np.zeros(3), bounds=(-1e4, 1e4))
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-2)


@SIZES
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_units_do_not_matter(size, unit):
    residuals, least = smooth(size)
    scale = 10 ** np.random.default_rng(0).uniform(-8, 8, size)
    result = fit(lambda x: unit * residuals(x / scale - 1), scale)
    assert result.status == Status.CONVERGED
    assert result.cost == pytest.approx(unit**2 * least, rel=1e-5)
    assert result.nfev <= 40 + 6 * size


@SIZES
def test_a_wrong_scale_is_corrected(size):
    residuals, least = smooth(size)
    scale = np.r_[1e-6, 1e-3, 1e5, np.ones(size - 3)]
    result = fit(lambda x: residuals(x / scale), np.zeros(size))
    assert result.success
    assert result.cost == pytest.approx(least, rel=1e-4)


SPOILED = {
    "failures": (lambda r, rng: r + (np.nan if rng.random() < 0.2 else 0), 1e-5),
    "penalties": (lambda r, rng: r + 1e10 * (rng.random() < 0.05), 1e-5),
    "single precision": (lambda r, rng: r.astype(np.float32), 1e-5),
    "three decimals": (lambda r, rng: r.round(3), 0.03),
    "noise": (lambda r, rng: r + 1e-3 * rng.standard_normal(r.size), 0.05),
}


@SIZES
@pytest.mark.parametrize("name", SPOILED)
def test_a_spoiled_oracle_is_still_fitted(size, name):
    (residuals, least), (spoil, share), rng = smooth(size), SPOILED[name], np.random.default_rng(0)
    result = fit(lambda x: spoil(residuals(x), rng), np.zeros(size))
    assert result.success
    assert cost(residuals, result) < (1 + share) * least


@SIZES
def test_noise_that_shrinks_with_the_residuals_is_no_floor(size):
    residuals, rng = smooth(size, error=0)[0], np.random.default_rng(0)
    result = fit(lambda x: residuals(x) * rng.normal(1, 1e-3, 2 * size), np.zeros(size))
    assert result.success
    assert cost(residuals, result) < 1e-12


def test_slopes_that_noise_hides_at_first_are_followed():
    rng = np.random.default_rng(0)
    result = fit(lambda x: (x - 1) / 10 + rng.normal(0, 0.02, 50), np.zeros(50))
    assert result.status == Status.NOISE_FLOOR
    assert np.mean((result.x - 1) ** 2) < 0.1


def test_wide_probes_pass_over_steps_in_the_outputs():
    residuals = smooth(40, error=0)[0]
    result = fit(lambda x: residuals(x + 0.1 * np.sign(np.sin(40 * x.sum()))), np.zeros(40))
    assert result.cost < 1e-3 * result.history.fun[0]


@SIZES
def test_the_edge_of_failures_holds_back_only_its_variable(size):
    result = fit(lambda x: x - 1 + (np.nan if x[2] > 0.5 else 0), np.zeros(size))
    assert result.success  # As at a bound.
    np.testing.assert_allclose(result.x, np.where(np.arange(size) == 2, 0.5, 1), atol=1e-3)


def test_a_kink_is_admitted():
    result = fit(lambda x: np.r_[1 + 3 * abs(x.sum() - 1), x - np.arange(5)], np.zeros(5))
    assert result.status == Status.STALLED
    assert "kink" in result.message


@SIZES
def test_constant_residuals_have_no_effect(size):
    assert fit(lambda x: np.ones(3), np.zeros(size)).status == Status.NO_EFFECT


def test_a_parameter_that_runs_away_is_no_success():
    assert fit(lambda x: 1 / np.log(x), [3.0], log_scale=True).status == Status.DIVERGED


def test_an_exact_start_costs_one_query():
    result = fit(lambda x: x - 1, np.ones(50))
    assert (result.success, result.nfev) == (True, 1)


@SIZES
def test_bounds_give_scipys_minimum(size):
    residuals = smooth(size)[0]
    least = optimize.least_squares(residuals, np.zeros(size), bounds=(-0.5, 0.5)).cost
    result = fit(residuals, np.full(size, 0.5), bounds=(-0.5, 0.5))
    assert result.success
    assert result.cost < (1 + 1e-5) * least


@SIZES
@pytest.mark.parametrize(
    "regularizer",
    [zoro.Ridge(0.01), zoro.L1(0.01), zoro.ElasticNet(0.01, 0.01), zoro.Simplex()],
    ids=lambda regularizer: type(regularizer).__name__,
)
def test_the_regularized_optimum_is_reached(size, regularizer):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((size // 2, size)) / np.sqrt(size)
    observed, x0 = matrix @ rng.standard_normal(size), regularizer.prox(np.zeros(size), 1)
    result = fit(lambda x: matrix @ x - observed, x0, regularizer=regularizer)
    slope = matrix.T @ (matrix @ result.x - observed)
    assert result.success
    np.testing.assert_allclose(regularizer.prox(result.x - slope, 1), result.x, atol=1e-3)


def test_a_small_parameter_beside_a_large_one_takes_the_short_way_to_the_verdict():
    t = np.linspace(50, 800, 14)
    observed = 240 * -np.expm1(-5e-4 * t) + np.random.default_rng(0).normal(0, 0.1, t.size)
    result = zoro.least_squares(
        lambda p: p[0] * -np.expm1(-p[1] * t) - observed, [250, 4e-4], rng=0
    )
    assert result.success
    assert result.nfev <= 45


@pytest.mark.parametrize("seed", range(2))
def test_noise_on_one_large_residual_is_no_floor_while_a_lower_query_is_known(seed):
    rng = np.random.default_rng(seed)

    def exact(x):  # A chain that is pulled at one end, with a steep wall just below its start.
        u = np.r_[0, x, 140]
        return u[:-2] - 2 * u[1:-1] + u[2:] + 2 - np.expm1(-8 * x) / 10

    def noisy(x):
        return exact(x) * (1 + 0.01 * rng.standard_normal(x.size))

    result = zoro.least_squares(noisy, np.zeros(40), bounds=(-5, 145), rng=seed, max_evals=700)
    left = np.sum(exact(result.x) ** 2) / np.sum(exact(np.zeros(40)) ** 2)
    assert left < (0.05 if result.success else 0.5)
