import numpy as np
import pytest

import zoro
from tests.methods.measure.support import answer
from zoro.methods.base import Task
from zoro.methods.oracle.oracle import Oracle
from zoro.methods.oracle.penalties import PenaltyFilter
from zoro.sensing.probes import at_points
from zoro.space import Space


@pytest.mark.parametrize("penalty", [1e10, 999_999.0, 1e10 + 3.7, 1.7e308])
def test_a_penalty_becomes_a_failure(penalty):
    values = PenaltyFilter(2.5).apply(np.array([3.0, penalty]))
    np.testing.assert_array_equal(values, [3, np.nan])


def test_a_steep_value_is_kept_until_it_comes_again():
    penalties, values = PenaltyFilter(2.5), np.array([3.14159e12])
    assert penalties.apply(values) == values
    assert np.isnan(penalties.apply(values))


def asker(fun):
    """Return an oracle, and a function that gives its rows at some numbers and their price."""
    space = Space([0.0])
    row = fun(space.x0)
    oracle = Oracle(Task(space, space.x0, row[0], None, 1, None, None, outputs0=row[1:]))
    return oracle, lambda *xs: answer(oracle.ask(at_points(np.array(xs, float)[:, None])), fun)


def test_a_penalty_in_one_output_fails_the_whole_row():
    _, ask = asker(lambda x: np.array([1.5, 2.5, 1e10 if x[0] > 1 else 0.5]))
    np.testing.assert_array_equal(ask(1, 2)[0], [[1.5, 2.5, 0.5], [np.nan] * 3])


def test_a_point_is_not_run_again_once_two_repeats_have_agreed():
    _, ask = asker(lambda x: np.r_[1 + x, x])
    assert ask(0, 1, 1)[1] == 3
    rows, price = ask(1, 2, 0, 2)
    assert (rows[:, 1].tolist(), price) == ([1, 2, 0, 2], 1)


def test_random_values_and_failures_are_always_run():
    rng = np.random.default_rng(0)
    assert sum(asker(lambda x: rng.random(2))[1](0, 0, 0)[1] for _ in range(2)) == 6
    _, ask = asker(lambda x: np.r_[1, 1] * (np.nan if x[0] > 1 else 1))
    assert [ask(*xs)[1] for xs in ([0, 0], [2], [2])] == [2, 1, 1]


def test_a_passing_penalty_is_not_remembered():
    penalties = iter([0, 0, 0, 1e20])
    _, ask = asker(lambda x: np.r_[next(penalties, 0) or 1.5, 1])
    ask(0, 0)
    assert np.isnan(ask(1)[0]).all()
    assert ask(1)[0].tolist() == [[1.5, 1]]


def test_strays_are_outvoted_once_they_have_been_seen():
    rng = np.random.default_rng(0)
    oracle, ask = asker(lambda x: np.r_[1 + x, -rng.random() if rng.random() < 0.1 else x])
    ask(*range(30))
    assert oracle.find_strays(ask(*[3] * 30)[0]).tolist() == [4, 3]
    assert ask(*range(100, 150))[0][:, 1].tolist() == [*range(100, 150)]


def test_a_fit_with_small_jumps_hardly_repeats_a_point():
    def residuals(x):
        s, jump = np.linspace(1, 2, 6), 0.1 * np.floor(8 * np.log(x[0]))
        last = 13 + 2 * np.log(x[0] / 3.2) ** 2 + jump
        return np.r_[10 * (x[1] - 1) * s + 1 + jump, (10 * x[1] / x[0] - 3) * s / 2, last]

    bounds = [(1.5, 15), (0.5, 2)]
    result = zoro.least_squares(residuals, [13, 1.8], bounds=bounds, rng=0, max_evals=300)
    assert result.nfev - len(np.unique(result.points, axis=0)) <= 4
