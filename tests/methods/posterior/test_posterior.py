"""What `calibrate` finds, against answers that are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import zoro
from zoro import Prior
from zoro.driver.search import findings
from zoro.methods.base import Status
from zoro.methods.posterior import ending
from zoro.methods.posterior.members import Ensemble, Member


@pytest.fixture(autouse=True)
def _fewer_stored_draws(monkeypatch):
    monkeypatch.setattr(findings, "DRAWS", 250)


class Linear:
    """y = Ax, of which the last `ahead` outputs are forecasts, and the exact posterior."""

    def __init__(self, matrix, cov, sd=0.1, ahead=3):
        rng, (count, size) = np.random.default_rng(1), matrix.shape
        self.matrix, self.sd, self.prior_mean = matrix, sd, rng.normal(size=size)
        dense = np.ndim(cov) == 2
        self.prior = Prior(self.prior_mean, cov=cov) if dense else Prior(self.prior_mean, cov**0.5)
        self.truth = self.prior.sample(1, rng)[0]
        self.observed = matrix @ self.truth + sd * rng.normal(size=count)
        self.observed[count - ahead :] = np.nan
        seen = matrix[: count - ahead]
        linked = seen @ cov if dense else seen * cov
        gain = np.linalg.solve(linked @ seen.T + sd**2 * np.eye(len(seen)), linked).T
        self.mean = self.prior_mean + gain @ (self.observed[: len(seen)] - seen @ self.prior_mean)
        self.cov = (cov if dense else cov * np.eye(size)) - gain @ linked
        self.spread = np.sqrt(self.cov.diagonal())

    def __call__(self, x):
        return self.matrix @ x

    def calibrate(self, simulate=None, **options):
        return zoro.calibrate(
            simulate or self, self.observed, self.sd, self.prior, rng=0, **options
        )

    def error(self, result):
        """Return the largest error of a mean or a deviation, in deviations."""
        return np.max(np.hypot(result.x - self.mean, result.sd - self.spread) / self.spread)


def linear(size, outputs, rank=None, **options):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(size, rank or 2 * size)) / np.sqrt(rank or 2 * size)
    return Linear(rng.normal(size=(outputs, size)), factor @ factor.T, **options)


@pytest.mark.parametrize(
    ("size", "outputs", "rank", "sd", "runs"),
    [
        (1, 4, None, 0.1, 60),
        (5, 30, None, 1e-4, 60),
        (50, 13, None, 0.1, 100),
        (300, 9, 8, 0.1, 60),
    ],
)
def test_a_linear_model_has_the_exact_posterior(size, outputs, rank, sd, runs):
    model = linear(size, outputs, rank, sd=sd)
    result = model.calibrate()
    assert result.success
    assert result.nfev <= runs
    assert model.error(result) < 1e-4
    estimate, frame = result._sampler.estimate, result._sampler.frame
    known = frame.colour(np.vstack(list(estimate.gaussian.informed()))) * model.prior.sd
    whole = frame.colour(np.eye(frame.rank)) * model.prior.sd
    units = np.outer(model.spread, model.spread)
    assert np.abs((whole.T @ whole - known.T @ known - model.cov) / units).max() < 1e-4
    draws, simulated = result.sample(4000, rng=0)
    assert np.abs((np.cov(draws.T) - model.cov) / units).max() < 0.1
    assert np.abs(simulated - draws @ model.matrix.T).max() < 1e-2 * sd


def test_sparse_rows_give_the_exact_posterior_from_a_tenth_as_many_runs_as_parameters():
    rng, matrix = np.random.default_rng(0), np.zeros((15, 1200))
    for row in matrix:
        row[rng.choice(1200, 3, replace=False)] = rng.choice([-1, 1], 3) * rng.uniform(0.5, 2, 3)
    model = Linear(matrix, 1.0)
    assert model.error(model.calibrate(max_evals=120)) < 0.1


def test_slopes_that_no_run_has_shown_count_as_unknown():
    model = Linear(np.random.default_rng(0).normal(size=(140, 600)), 1.0, ahead=100)
    result = model.calibrate(max_evals=60)
    outputs = result.sample(300, rng=0)[1][:, 40:]
    scores = (outputs.mean(axis=0) - model(model.truth)[40:]) / outputs.std(axis=0)
    assert 0.7 < scores.std() < 1.25
    assert np.median(result.model_error) == pytest.approx(np.sqrt(600), rel=0.25)
    assert not result.success


def test_the_spread_does_not_collapse_under_thousands_of_observations():
    model = Linear(np.random.default_rng(0).normal(size=(2000, 150)), 1.0)
    result = model.calibrate(max_evals=29)
    assert np.median(result.sd) > 0.8
    assert np.std((result.x - model.truth) / result.sd) < 1.3


def test_a_curved_posterior_is_sampled_and_not_replaced_by_a_gaussian():
    result = zoro.calibrate(
        lambda x: [x[1] - x[0] ** 2, x[1]], [0, np.nan], 0.2, Prior([0, 0], 1), rng=0
    )
    grid = np.meshgrid(*[np.linspace(-4, 4, 401)] * 2)
    density = np.exp(-(grid[0] ** 2 + grid[1] ** 2 + (grid[1] - grid[0] ** 2) ** 2 / 0.04) / 2)
    draws = result.sample(600, rng=0)[0]
    for values, drawn, sd in zip(grid, draws.T, result.sd, strict=True):
        mean = np.average(values, weights=density)
        right = np.sqrt(np.average((values - mean) ** 2, weights=density))
        assert drawn.mean() == pytest.approx(mean, abs=0.15 * right)
        assert sd == pytest.approx(right, rel=0.15)
    assert np.std(draws[:, 1] - draws[:, 0] ** 2) < 0.25
    assert result.success


def test_members_fit_the_data_but_not_the_noise_and_vary_as_the_posterior_does():
    places = np.linspace(0, 1, 150)
    paths = np.exp(-(((np.linspace(0, 1, 20)[:, None] - places) / 0.05) ** 2))
    prior, rng = Prior.field(places, 0, 0.7, 0.1), np.random.default_rng(0)
    observed = paths @ np.exp(prior.sample(1, rng)[0]) + 0.1 * rng.normal(size=20)
    result = zoro.calibrate(
        lambda x: paths @ np.exp(x), observed, 0.1, prior, members=12, max_evals=240, rng=0
    )
    assert np.allclose(result.member_outputs, np.exp(result.members) @ paths.T)
    phi = np.mean(((result.member_outputs - observed) / 0.1) ** 2, axis=1)
    assert phi.shape == (12,)
    assert 0.5 < np.median(phi) < 2
    assert 0.75 < np.mean(result.members.std(axis=0) / result.sd) < 1.25


@pytest.mark.parametrize("size", [2, 40])
def test_a_mean_on_a_bound_leaves_no_heap_there(size):
    result = zoro.calibrate(
        lambda x: x[:1], [0.5], 0.5, Prior(np.zeros(size), 1), bounds=(0, 2), members=5, rng=0
    )
    draws = result.sample(600, rng=0)[0]
    for points in (result.points, result.members, draws):
        assert np.all((points > 0) & (points < 2))
    sd = np.sqrt(0.2)
    informed = stats.truncnorm(-0.4 / sd, 1.6 / sd, 0.4, sd)
    assert stats.kstest(draws[:, 0], informed.cdf).statistic < (0.07 if size == 2 else 0.11)
    assert stats.kstest(draws[:, 1], stats.truncnorm(0, 2).cdf).statistic < 0.07
    assert result.sd[:2] == pytest.approx([informed.std(), stats.truncnorm(0, 2).std()], rel=0.15)


def test_on_a_log_scale_the_prior_is_of_the_logarithm_and_a_fixed_parameter_stays():
    result = zoro.calibrate(
        lambda x: [np.log(x[0]), x[1]],
        [3, np.nan],
        1,
        Prior([1, 0, 5], [1, 1, 0]),
        log_scale=[True, False, False],
        bounds=[(None, None), (7, 7), (None, None)],
        rng=0,
    )
    assert result.x == pytest.approx([np.exp(2), 7, 5])
    assert result.sd == pytest.approx([stats.lognorm(0.5**0.5, scale=np.exp(2)).std(), 0, 0])
    assert np.all(result.sample(5, rng=0)[1][:, 1] == 7)


def test_data_that_no_parameters_give_are_named_and_are_no_success():
    result = zoro.calibrate(
        lambda x: [x[1], x[0], np.tanh(x[1])], [np.nan, 0.5, 3], 0.1, Prior([0, 0], 1), rng=0
    )
    assert result.conflicts.tolist() == [2]
    assert "observation 2" in result.message
    assert result.status == Status.STALLED
    assert result.nfev < 500


def test_data_far_beyond_the_prior_are_named_even_if_they_can_be_fitted():
    result = zoro.calibrate(lambda x: x, [0, 30, 1], 0.1, Prior(np.zeros(3), 1), rng=0)
    assert result.conflicts.tolist() == [1]
    assert "does not reach observation 1" in result.message
    assert result.x[1] == pytest.approx(30 / 1.01)


def test_errors_that_are_understated_are_no_success():
    model = linear(3, 60)
    model.sd /= 2.5
    result = model.calibrate()
    assert not result.success
    assert "too narrow" in result.message


@pytest.mark.parametrize("fault", [np.nan, 1e30, -9999.0])
@pytest.mark.parametrize("output", [0, -1], ids=["observed", "forecast"])
def test_runs_that_fail_at_random_or_have_a_wild_output_enter_no_fit(fault, output):
    model, rng = linear(6, 12), np.random.default_rng(3)

    def simulate(x):
        outputs = model(x)
        if rng.random() < 0.12:
            outputs[output] = fault
        return outputs

    result = model.calibrate(simulate, members=10)
    assert result.success
    assert model.error(result) < 1e-3
    assert np.allclose(result.member_outputs, result.members @ model.matrix.T)
    assert len(result.members) == 10
    assert "region" not in result.message
    assert ("wild" in result.message) == np.isfinite(fault)


@pytest.mark.parametrize("fault", [np.nan, 1e30])
def test_a_fault_of_the_very_first_run_does_not_spoil_the_rest(fault):
    model, faults = linear(6, 12), [fault]

    def simulate(x):
        return np.r_[model(x)[:-1], faults.pop()] if faults else model(x)

    result = model.calibrate(simulate)
    draws, outputs = result.sample(5, rng=0)
    assert model.error(result) < 1e-3
    assert np.allclose(outputs, draws @ model.matrix.T, atol=1e-5)


def test_a_region_of_failures_is_reported_and_members_keep_out_of_it():
    def simulate(x):
        return x[:2] if x[3] < 0.3 else np.nan

    prior = Prior(np.zeros(5), 1)
    result = zoro.calibrate(simulate, [1, 1], 0.1, prior, members=20, rng=0)
    assert "fail in a region, where parameter 3 is high" in result.message
    assert result.members.shape == (20, 5)
    assert np.all(result.members[:, 3] < 0.3)


def test_a_simulator_that_works_only_at_the_start_ends_as_a_failure():
    result = zoro.calibrate(lambda x: np.nan if x.any() else x, [1, 1], 1, Prior([0, 0], 1), rng=0)
    assert result.status == Status.FAILED
    assert result.nfev < 250


def test_outputs_that_are_constant_or_never_known_do_no_harm():
    result = zoro.calibrate(
        lambda x: [x[0], 2.0, 5.0, np.nan], [1, 2, np.nan, np.nan], 1, Prior([0, 0], 1), rng=0
    )
    outputs = result.sample(4, rng=0)[1]
    assert result.success
    assert result.x == pytest.approx([0.5, 0], abs=1e-6)
    assert np.allclose(outputs[:, 1:], [2, 5, np.nan], equal_nan=True)


def test_a_constant_forecast_has_no_spread_while_others_are_sensed():
    model = Linear(np.random.default_rng(0).normal(size=(90, 200)), 1.0, ahead=70)
    model.matrix[30::10] = 0
    assert not model.calibrate(max_evals=40).sample(5, rng=0)[1][:, 30::10].any()


def test_a_simulator_that_ignores_its_parameters_is_no_success():
    result = zoro.calibrate(lambda x: [1.0, 2.0], [1, 2], 1, Prior(np.zeros(50), 2), rng=0)
    assert result.status == Status.NO_EFFECT
    assert result.sd == pytest.approx(np.full(50, 2))


def test_the_noise_of_a_random_simulator_widens_the_posterior():
    rng = np.random.default_rng(0)
    result = zoro.calibrate(
        lambda x: x + rng.normal(size=2), [1, -1], 0.01, Prior([0, 0], 1), rng=0
    )
    assert result.success
    assert result.sd == pytest.approx([0.5**0.5] * 2, rel=0.25)
    assert result.x == pytest.approx([0.5, -0.5], abs=0.25)


def test_data_far_more_precise_than_the_prior_do_not_erase_the_first_runs():
    result = zoro.calibrate(lambda x: x[:2], [1, 2], 1e-9, Prior(np.zeros(3), 1), rng=0)
    assert result.success
    assert result.x[:2] == pytest.approx([1, 2], abs=1e-9)
    assert result.sd == pytest.approx([0, 0, 1], abs=1e-6)


def test_faint_first_slopes_lead_to_no_leap_into_enormous_outputs():
    times = np.linspace(0, 5, 15)
    observed, prior = 30 * np.exp(-0.3 * times), Prior([0, 0], 2.3)
    result = zoro.calibrate(
        lambda x: x[0] * np.exp(-x[1] * times), observed, 0.1, prior, log_scale=True, rng=2
    )
    assert result.success
    assert result.nfev < 250
    assert result.x == pytest.approx([30, 0.3], rel=1e-3)


def test_both_modes_of_one_parameter_are_drawn():
    result = zoro.calibrate(np.square, [1], 0.1, Prior([0], 1), rng=0)
    assert 0.35 < np.mean(result.sample(200, rng=0)[0] > 0) < 0.65


def test_a_posterior_that_stands_still_since_nothing_is_learnt_is_no_success(monkeypatch):
    monkeypatch.setattr(ending, "ENOUGH", (25, 25))
    matrix = np.random.default_rng(0).normal(size=(20, 3000))
    result = zoro.calibrate(lambda x: matrix @ x, np.ones(20), 1, Prior(np.zeros(3000), 1), rng=0)
    assert result.status == Status.STALLED
    assert "nearly the prior" in result.message


def test_a_member_that_misses_by_far_strays_no_further_than_draws_differ():
    ensemble, origin = Ensemble(2), np.zeros(3)
    ensemble.offer([Member(origin, origin, origin, np.full(3, miss)) for miss in (1, 100)], True)
    near, far = ensemble.next_steps(SimpleNamespace(correct=lambda miss: miss, freedom=lambda: 3))
    assert near == pytest.approx([-1, -1, -1])
    assert np.linalg.norm(far) == pytest.approx(2.8)
