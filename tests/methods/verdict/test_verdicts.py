"""No success at a wrong point, no failure on an ordinary problem, and the true reason for one."""

import zlib
from collections import Counter

import numpy as np
import pytest

import zoro
from benchmarks.verdicts import judge
from tests.methods.verdict.cases import cases
from zoro.methods import METHODS
from zoro.methods.base import Method, Status, Stop
from zoro.methods.settings import settings
from zoro.sensing.probes import Probes, at_points

REASONS = {
    "an outage": "failed",
    "a constraint as a penalty": "kink",
    "a hinge": "kink",
    "a rate guessed far too high": "max_evals",
    "a sharp ridge": "kink",
    "one truncated parameter": "moves in steps in x[0]",
}


@pytest.mark.parametrize("name", cases())
def test_a_case_is_solved_or_its_obstacle_is_named(name):
    case, rng = cases()[name], np.random.default_rng(100)

    def oracle(x):
        return case.spoil(case.f(x), rng) if case.spoil else case.f(x)

    result = zoro.minimize(oracle, case.x0, rng=0, max_evals=1600, **case.options)
    value = case.f(result.x)
    assert abs(result.fun - value) <= case.slack
    assert case.spoil or value <= np.nanmin(result.evaluations)
    if value > case.limit:
        assert case.may_admit
        assert not result.success
        assert REASONS[name] in result.message


# The last three have a scale 10¹⁸ times too long, a rounded f near zero, and a very narrow well.
@pytest.mark.parametrize("seed", [*range(12), 10362, 10222, 2171])
def test_random_awkward_problems_are_solved(seed):
    outcome, _, line = judge(seed)
    assert outcome != "false success", line
    assert outcome != "admits failure" or "status 3" in line, line  # Only for want of queries.


@pytest.mark.parametrize("kind", ["fits", "idle", "binding"])
@pytest.mark.parametrize("seed", range(3))
def test_random_awkward_fits_and_designs_have_no_false_success(kind, seed):
    outcome, _, line = judge(seed, kind)
    assert outcome != "false success", line


def test_fits_come_back_from_an_asymptote_across_the_axes():
    runs = [judge(seed, "fits") for seed in (1012, 1341, 1348, 1468, 1949, 2119, 3988, 5083)]
    assert sum(outcome == "solved" for outcome, *_ in runs) >= 6, runs


def test_fits_follow_a_valley_whose_slope_rounding_hides_from_differences():
    times = np.arange(24) / 20

    def decays(p):
        return p[::2] @ np.exp(-np.outer(p[1::2], times))

    observed, start = decays(np.array([0.1, 1, 0.9, 3, 1.5, 5])), [1.2, 0.3, 5.6, 5.5, 6.5, 7.6]
    fits = [
        zoro.least_squares(lambda p: decays(p).round(5) - observed, start, rng=seed)
        for seed in range(8)
    ]
    assert sum(np.std(decays(fit.x) - observed) < 1e-5 for fit in fits) >= 4


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param("binding", 5160, id="f plunges beyond its limits"),
        pytest.param("fits", 2764, id="x0 lies between failure and a plateau"),
        pytest.param("idle", 1142, id="sensing finds no variable"),
    ],
)
def test_a_trap_gives_no_false_success(kind, seed):
    outcome, _, line = judge(seed, kind)
    assert outcome != "false success", line


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2071, id="the scale is far too short"),
        pytest.param(222, id="it levels off on one side and soars on the other"),
    ],
)
def test_a_fits_slope_is_followed_though(seed):
    outcome, _, line = judge(seed, "fits")
    assert outcome == "solved", line


def test_a_stray_value_that_comes_twice_is_not_the_answer():
    calls = Counter()

    def glitchy(x):  # Every 20th call returns 0, and so do the first two at one point in ten.
        calls.update([None, key := x.tobytes()])
        twice = calls[None] > 150 and calls[key] <= 2 and zlib.crc32(key) % 10 == 0
        return 0.0 if twice or calls[None] % 20 == 0 else 1 + np.sum((x - 1) ** 2)

    result = zoro.minimize(glitchy, np.zeros(4), rng=0, max_evals=3000)
    assert calls[None] > 150
    assert not result.success or result.fun == 1 + np.sum((result.x - 1) ** 2)


@settings
class Boaster(Method):
    """Claims to have converged where it starts."""

    name = "boaster"

    def search(self, task):
        yield from ()
        return Stop(Status.CONVERGED)


@pytest.mark.parametrize("size", [1, 5, 300])
def test_a_method_that_never_moves_is_believed_only_at_the_minimum(size):
    def valley(x):
        return 1 + np.sum(np.diff(x, prepend=0) ** 2) + 1e-3 * x @ x

    assert zoro.minimize(valley, np.zeros(size), method=Boaster(), rng=0).success
    result = zoro.minimize(valley, np.full(size, 3.0), method=Boaster(), rng=0)
    assert result.success == (result.fun < 1 + 1e-5)


@pytest.mark.parametrize("method", ["auto", "zoro", "fdsa", "zo-scd"])
def test_failures_hold_back_only_the_variable_that_causes_them(method):
    def fun(x):
        return np.nan if x[0] > 0.5 else np.sum((x - 1) ** 2)

    result = zoro.minimize(fun, np.zeros(4), method=method, rng=0, max_evals=20_000)
    assert result.success == (result.fun < 0.2501)
    assert result.success or method != "auto"


def test_an_oblique_edge_is_admitted():
    def fun(x):
        return np.nan if x[0] + x[1] > 1 else (x[0] - 3) ** 2 + 5 * (x[1] - 1) ** 2

    result = zoro.minimize(fun, np.zeros(2), rng=0)
    assert result.status == Status.STALLED
    assert "edge" in result.message


def test_kinks_along_the_axes_are_a_minimum():
    result = zoro.minimize(lambda x: 1 + np.abs(x).sum(), np.zeros(4), method=Boaster(), rng=0)
    assert result.success


@pytest.mark.parametrize("method", METHODS)
def test_under_noise_the_value_is_from_fresh_queries(method):
    rng = np.random.default_rng(0)
    result = zoro.minimize(lambda x: x @ x + rng.normal(0, 0.01), [1.0, 2], method=method, rng=0)
    fresh = result.evaluations[(result.points == result.x).all(axis=1)]
    assert result.status == Status.NOISE_FLOOR
    assert fresh.size >= 8
    assert result.fun == pytest.approx(fresh[-8:].mean(), abs=0.01)
    assert result.x @ result.x < 0.1


def test_the_answer_is_the_point_that_was_checked_though_a_penalty_made_a_repeat_differ():
    @settings
    class Forgetful(Method):
        """Passes over the minimum without moving there."""

        name = "forgetful"

        def search(self, task):
            yield at_points([task.x0, np.ones(2)])
            return Stop(Status.CONVERGED)

    penalties = iter([0, 1e20])

    def fun(x):
        return next(penalties, 0) or 1.5 + np.sum((x - 1) ** 2)

    result = zoro.minimize(fun, np.zeros(2), method=Forgetful(), rng=0)
    assert result.success
    assert result.fun == 1.5


def test_the_lowest_query_keeps_its_point_though_the_method_moves_on():
    @settings
    class Restless(Method):
        """Its recipe reads a point that it changes afterwards."""

        name = "restless"

        def search(self, task):
            centre = np.ones(2)
            yield Probes(1, lambda _: centre.copy())
            centre += 5
            return Stop(Status.CONVERGED)

    def fun(x):
        return 1.5 + np.sum((x - 1) ** 2)

    result = zoro.minimize(fun, np.zeros(2), method=Restless(), rng=0)
    assert result.success
    assert result.fun == fun(result.x) == 1.5
