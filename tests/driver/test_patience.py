"""Stragglers. They wait for events, not for the clock."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Sampler, Script, assert_same_run, valley

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@dataclass(frozen=True)
class Listener(Sampler):
    """A Sampler whose path depends on when a late value comes."""

    late: list = field(default_factory=list, repr=False)

    def search(self, task):
        search = super().search(task)
        probes = next(search)
        while True:
            values = yield probes
            if (late := task.unasked()) is not None:
                self.late.extend(zip(late.points, late.values, strict=True))
                task.rng.random()
            probes = search.send(values)


def straggling(slow, until, error=None):
    """Return an objective whose call number `slow` ends only once call `until` has begun."""
    calls, free = itertools.count(), threading.Event()

    def fun(x):
        if (call := next(calls)) == slow:
            fun.point = x
            assert free.wait(30)
        elif call == until:
            if error is not None:
                fun.free = free
                raise error
            free.set()
        return valley(x)

    return fun


@pytest.fixture
def options():
    with ThreadPoolExecutor(4) as pool:
        yield {"method": Listener(), "workers": pool, "patience": 2, "max_evals": 61, "rng": 0}


def test_a_round_goes_on_without_a_straggler_whose_value_is_used_later(options, tmp_path):
    fun, path = straggling(6, until=20), tmp_path / "run.db"
    result = zoro.minimize(fun, X0, checkpoint=path, **options)
    assert (result.nfev, result.nfail) == (61, 0)
    np.testing.assert_array_equal(valley(result.points), result.evaluations)
    late = options["method"].late
    assert any((x == fun.point).all() and value == valley(x) for x, value in late)

    replayed = Listener()
    again = zoro.minimize(pytest.fail, X0, checkpoint=path, **options | {"method": replayed})
    assert_same_run(again, result)
    np.testing.assert_equal(replayed.late, late)


def test_a_straggler_counts_toward_the_budget_and_may_be_the_answer(options):
    slow = straggling(6, until=60)

    def fun(x):
        value = slow(x)
        return -1.0 if x is slow.__dict__.get("point") else value

    result = zoro.minimize(fun, X0, **options)
    assert (result.nfev, result.fun) == (61, -1)
    np.testing.assert_array_equal(result.x, slow.point)


def test_a_run_resumes_without_the_straggler_that_an_interruption_has_cost(options, tmp_path):
    fun, path = straggling(6, until=20, error=KeyboardInterrupt()), tmp_path / "run.db"
    with pytest.raises(KeyboardInterrupt) as caught:
        zoro.minimize(fun, X0, checkpoint=path, **options)
    fun.free.set()
    result = zoro.minimize(valley, X0, checkpoint=path, **options)
    assert result.nfev == 61
    assert set(caught.value.result.evaluations) < set(result.evaluations)


def test_a_late_probe_is_not_started_again_when_the_method_retries_it(options):
    script = Script(([X0 + 1], [X0 + 1], [X0 + 2]))
    result = zoro.minimize(straggling(1, until=2), X0, **options | {"method": script})
    np.testing.assert_array_equal(result.points, [X0, X0 + 1, X0 + 2])
    np.testing.assert_array_equal(script.heard[1:], [[np.nan], [np.nan], [valley(X0 + 2)]])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [({"patience": 0.5}, "at least 1"), ({"workers": lambda f, x: []}, "a map")],
)
def test_patience_that_cannot_work_is_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        zoro.minimize(pytest.fail, X0, **{"patience": 2} | wrong)
