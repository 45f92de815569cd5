"""Which point is returned."""

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Counted, Script, in_turn, valley
from zoro.methods import METHODS
from zoro.methods.base import Iterate, Status

REPEAT, PROBES = [[0.0]], [[1.0], [2.0], [3.0]]


def at(x, value, **more):
    return Iterate(np.array([x], float), value, **more)


def play(steps, values, **options):
    return zoro.minimize(in_turn(*values), [0.0], method=Script(steps), **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [5, 23, 150])
@pytest.mark.parametrize("weight", [0, 0.1])
def test_no_query_was_better_than_the_answer(method, budget, weight):
    options = {"method": method, "regularizer": zoro.L1(weight) if weight else None, "rng": 0}
    result = zoro.minimize(valley, X0, max_evals=budget, **options)
    totals = result.evaluations + weight * np.abs(result.points).sum(axis=1)
    assert result.fun <= totals.min() * (1 + 1e-15)
    assert result.fun == pytest.approx(valley(result.x) + weight * np.abs(result.x).sum(), 1e-15)


def test_an_interrupted_run_and_its_checkpoint_have_the_best_probe_of_the_open_round(tmp_path):
    fun = Counted(at=4, error=KeyboardInterrupt())
    script = Script(([X0 + 1, 0 * X0, X0 + 2],))
    with pytest.raises(KeyboardInterrupt) as caught:
        zoro.minimize(fun, X0, method=script, checkpoint=tmp_path / "run.db")
    for result in (caught.value.result, zoro.load(tmp_path / "run.db")):
        assert (result.fun, result.x.any()) == (4.0, False)


@pytest.mark.parametrize(
    ("steps", "values", "noise", "x"),
    [
        ((PROBES, at(1, 4)), [5, 4, 1, 3], None, 2),  # Nothing speaks of noise.
        ((REPEAT, PROBES, at(1, 4, noise=0.5)), [5, 5, 4, 1, 3], None, 2),  # Rounding.
        ((REPEAT, PROBES, at(1, 4)), [5, 6, 4, 1, 3], None, 1),  # A repeat differed.
        ((PROBES, at(1, 4, noise=0.5)), [5, 4, 1, 3], None, 1),  # Noise of an unknown kind.
        ((PROBES,), [5, 4, 1, 3], 0.5, 0),
        ((REPEAT, PROBES, at(1, 4, random=True)), [5, 5, 4, 1, 3], None, 1),
        ((PROBES, at(2, -328), at(1, 4, noise=0.1, random=True)), [5, 4, -328, 3], None, 1),
        ((PROBES, at(1, 1)), [5, 1, 1, 1], None, 1),  # A tie goes to the iterate.
    ],
)
def test_a_probe_is_the_answer_only_where_values_repeat(steps, values, noise, x, tmp_path):
    assert play(steps, values, noise=noise, checkpoint=tmp_path / "run.db").x == [x]
    assert zoro.load(tmp_path / "run.db").x == [x]


def test_a_fresh_value_replaces_a_wild_one_at_the_same_point():
    assert play((REPEAT, at(0, 5)), [-328, 5]).fun == 5


@pytest.mark.parametrize(
    ("first", "noise", "status", "nfev"),
    [
        (5, None, Status.TARGET, 5),
        (6, None, Status.CONVERGED, 8),
        (np.nan, None, Status.CONVERGED, 8),
        (np.nan, 0, Status.TARGET, 5),
    ],
)
def test_a_probe_meets_the_target_only_once_values_are_known_to_repeat(first, noise, status, nfev):
    values = [5, first, 4, 1, 3, 9, 9, 9]
    result = play((REPEAT, PROBES, [[4], [5], [6]]), values, target=2, noise=noise)
    assert (result.status, result.nfev) == (status, nfev)


class Careless:
    """The constraint x ≤ 1, whose value does not show it."""

    def __call__(self, x):
        return 0.0

    def prox(self, x, step):
        return np.minimum(x, 1)


class Asserting(Careless):
    def __call__(self, x):
        assert x[0] != 3
        return 0.0


@pytest.mark.parametrize("limit", [zoro.Box(-1, 1), zoro.L2Ball(1), Careless(), Asserting()])
def test_a_probe_outside_the_regularizers_domain_is_not_the_answer(limit):
    result = play(([[0.5], [1.001], [3.0]],), [5, 4, 1, 0], regularizer=limit)
    assert (result.x, result.fun) == ([0.5], 4)


def constrained(steps, answers, **options):
    script = type("Reading", (Script,), {"reads_outputs": True})(steps)
    limit = zoro.OutputConstraint(ub=0, names=["web"])
    return zoro.minimize(in_turn(*answers), [0.0], method=script, constraints=limit, **options)


def test_feasibility_ranks_before_the_value():
    outside = at(2, 0, outputs=np.ones(1), violation=1, feasible=False)
    result = constrained((PROBES, outside), [(5, 2), (9, -1), (0, 1), (8, 0)])
    assert (result.x, result.fun, result.maxcv) == ([3], 8, 0)


def test_an_infeasible_point_meets_no_target_and_is_no_success(tmp_path):
    nearer = at(1, 9, outputs=np.ones(1), violation=1, feasible=False)
    options = {"target": 10, "noise": 0, "checkpoint": tmp_path / "run.db"}
    result = constrained(([[1.0]], nearer), [(5, 2), (9, 1)], **options)
    for each in (result, zoro.load(tmp_path / "run.db")):
        assert (each.success, each.nfev, each.x, each.maxcv) == (False, 2, [1], 1)
        assert "web by 1" in each.message
