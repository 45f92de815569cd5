"""The check must stand on its own, so here every solver claims success wherever it is started."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import zoro
from zoro.methods.auto import Auto
from zoro.methods.base import Iterate, Status, Stop
from zoro.methods.constrained import Constrained
from zoro.methods.fit import LeastSquares

TIMES = np.linspace(0, 5, 40)
AT_MOST_0 = zoro.OutputConstraint(ub=0)


@pytest.fixture
def boast(monkeypatch):
    """Make the solvers stop at once. The function that is returned runs up to the first verdict.

    It gives the result, or None if the check has found a better point.
    """

    class RestartError(Exception):
        pass

    def run(solve, fun, x0, multipliers=None, status=Status.CONVERGED, **options):
        starts = []

        def search(self, task):
            if starts:
                raise RestartError
            starts.append(task.x0)
            details = None if multipliers is None else lambda: {"multipliers": multipliers}
            task.report(
                Iterate(
                    task.x0,
                    task.value0,
                    active=np.arange(task.x0.size),
                    outputs=task.outputs0,
                    details=details,
                    feasible=status is not Status.INFEASIBLE,
                )
            )
            yield from ()
            return Stop(status)

        for method in (Auto, LeastSquares, Constrained):
            monkeypatch.setattr(method, "search", search)
        try:
            with np.errstate(all="ignore"):
                return solve(fun, np.array(x0, float), rng=0, **options)
        except RestartError:
            return None

    return run


def line(times):
    """Return the residuals of a straight line, and its best fit."""
    data = 20 + 0.06 * np.arange(times.size) + np.random.default_rng(0).normal(0, 0.1, times.size)
    slope, level = np.polyfit(times - times[0], data, 1)
    return lambda p: p[0] * times + p[1] - data, np.array([slope, level - slope * times[0]])


def test_an_exact_fit_is_confirmed_by_one_query_for_each_parameter_and_three_more(boast):
    residuals, best = line(TIMES)
    result = boast(zoro.least_squares, residuals, best)
    assert (result.status, result.nfev) == (Status.CONVERGED, 1 + 2 + 3)
    assert boast(zoro.least_squares, residuals, best * 1.001) is None


def test_nearly_parallel_columns_do_not_hide_a_gain(boast):
    times = 1.7e9 + 60.0 * np.arange(50)
    residuals, best = line(times)
    level = -np.mean(residuals([0, 1]))
    assert boast(zoro.least_squares, residuals, [level / times.mean(), 1]) is None
    assert boast(zoro.least_squares, residuals, best).success


def test_a_heavy_weight_does_not_hide_a_gain(boast):
    def residuals(p):
        return np.array([1e9 * (p[0] + p[1] - 3), p[0] - 1, p[1] - 2, 0.1])

    assert boast(zoro.least_squares, residuals, [1.5, 1.5]) is None
    assert boast(zoro.least_squares, residuals, [1, 2]).success


def test_a_saddle_of_a_fit_is_left(boast):
    assert boast(zoro.least_squares, lambda p: np.r_[p[0], 1 - 2 * p[0] ** 2], [0]) is None


def test_a_fit_at_a_bound_is_a_minimum_only_if_it_is_pressed_there(boast):
    def residuals(p):
        return np.array([p[0] + p[1] - 3, p[0] - p[1], 1])

    assert boast(zoro.least_squares, residuals, [1, 1.5], bounds=([-9, -9], [1, 9])).success
    assert boast(zoro.least_squares, residuals, [1, 1.5], bounds=([1, -9], [9, 9])) is None


def test_rounded_residuals_are_noise_and_no_steps(boast):
    residuals, best = line(TIMES)
    data = -residuals([0, 0])
    result = boast(zoro.least_squares, lambda p: (residuals(p) + data).round(2) - data, best)
    assert result is None or result.status == Status.NOISE_FLOOR
    assert boast(zoro.least_squares, lambda p: residuals(p).round(2), best * 1.1) is None


@pytest.mark.parametrize("start", [1e-8, 1e-100])
def test_a_logarithm_that_has_sunk_is_tested_in_the_users_units(boast, start):
    def distance_from(best):
        return lambda x: 1 + (x[0] - 1) ** 2 + (x[1] - best) ** 2

    assert boast(zoro.minimize, distance_from(0.3), [1, start], log_scale=True) is None
    if start < 1e-50:
        assert boast(zoro.minimize, distance_from(-0.3), [1, start], log_scale=True).success


def ball(x):
    return np.sum((x - [3, 0, 4]) ** 2), [x @ x - 1]


@pytest.mark.parametrize("multipliers", [None, [4.0], [1.0]], ids=["none", "right", "wrong"])
def test_a_point_on_a_curved_limit_is_judged_along_it(boast, multipliers):
    options = {"constraints": AT_MOST_0, "multipliers": multipliers}
    assert boast(zoro.minimize, ball, [0.8, 0, 0.6 - 1e-12], **options) is None
    result = boast(zoro.minimize, ball, [0.6, 0, 0.8 - 1e-12], **options)
    assert result.status == Status.CONVERGED
    assert result.fun == pytest.approx(16)


def test_huge_multipliers_do_not_make_a_gain_look_like_noise(boast):
    rng = np.random.default_rng(0)

    def simulate(x):
        return ball(x)[0], ball(x)[1] + rng.normal(0, 1e-6, 1)

    assert boast(zoro.minimize, simulate, [0.8, 0, 0.6], [1e12], constraints=AT_MOST_0) is None


def test_a_lower_point_beyond_a_limit_is_no_better(boast):
    options = {"constraints": LinearConstraint([1, 1], 1, np.inf), "multipliers": [-1.0]}
    result = boast(zoro.minimize, lambda x: x @ x, [0.5, 0.5], **options)
    assert result.success
    assert result.x.sum() >= 1 - 1e-12
    assert boast(zoro.minimize, lambda x: x @ x, [0.6, 0.4], **options) is None


def test_a_limit_that_pulls_the_wrong_way_is_left(boast):
    options = {"constraints": LinearConstraint([1, 1], -np.inf, 1), "multipliers": [1.0]}
    assert boast(zoro.minimize, lambda x: x @ x, [0.5, 0.5], **options) is None


def test_a_saddle_on_a_limit_is_left(boast):
    def simulate(x):
        return x[0] ** 2 + 2 * x[1] ** 2, [1 - x @ x]

    assert boast(zoro.minimize, simulate, [0, 1], [2.0], constraints=AT_MOST_0) is None
    assert boast(zoro.minimize, simulate, [1, 0], [1.0], constraints=AT_MOST_0).success


@pytest.mark.parametrize("multipliers", [None, [3.55]], ids=["none", "right"])
def test_a_violation_that_the_method_excuses_is_no_success(boast, multipliers):
    result = boast(zoro.minimize, ball, [0.66, 0, 0.88], multipliers, constraints=AT_MOST_0)
    assert not result.success


def test_infeasibility_stands_only_where_the_violation_is_least(boast):
    options = {"constraints": AT_MOST_0, "status": Status.INFEASIBLE}
    assert boast(zoro.minimize, lambda x: (x @ x, [1 - x @ x]), [0, 0], **options) is None
    result = boast(zoro.minimize, lambda x: (x @ x, [1 + x @ x]), [0, 0], **options)
    assert result.status == Status.INFEASIBLE


@pytest.mark.parametrize("steepness", [1e3, 1e6])
@pytest.mark.parametrize("gap", [1e-9, 1e-8, 1e-7, 1e-6, 1e-5])
def test_a_kink_just_beside_x_is_neither_missed_nor_taken_for_noise(boast, steepness, gap):
    def hinged(x):
        return np.sum((x - [1, 2, 4, 3]) ** 2) + steepness * max(0, x.sum() - 1)

    result = boast(zoro.minimize, hinged, np.full(4, 0.25 - gap))
    assert result is None or (result.status == Status.STALLED and "kink" in result.message)
