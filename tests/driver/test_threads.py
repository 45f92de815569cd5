from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import zoro
from tests.driver.support import X0, Sampler, assert_same_run, valley
from zoro.driver.search.threads import single_threaded

BLAS = ThreadpoolController().select(user_api="blas")
pytestmark = pytest.mark.skipif(not BLAS.lib_controllers, reason="This BLAS cannot be controlled.")


def threads():
    return {library.num_threads for library in BLAS.lib_controllers}


def test_the_method_has_one_thread_and_the_users_code_keeps_its_own():
    ours, theirs = set(), set()

    class Watching(Sampler):
        def spread(self):
            ours.update(threads())
            return 0.1

    def fun(x):
        theirs.update(threads())
        return valley(x)

    with BLAS.limit(limits=2):
        zoro.minimize(fun, X0, method=Watching(), callback=fun, max_evals=10)
        assert (ours, theirs, threads()) == ({1}, {2}, {2})


@pytest.mark.parametrize(("size", "coupled", "budget"), [(150, 150, 200), (11_000, 6, 70)])
def test_a_run_resumes_exactly_on_another_number_of_threads(size, coupled, budget, tmp_path):
    def fun(x):
        return np.sum(np.cumsum(x[:coupled] - 1) ** 2)

    options = {"x0": np.zeros(size), "rng": 0, "regularizer": zoro.L2Ball(50)}
    with BLAS.limit(limits=2):
        zoro.minimize(fun, max_evals=budget - 20, checkpoint=tmp_path / "run.db", **options)
    with BLAS.limit(limits=1):
        resumed = zoro.minimize(fun, max_evals=budget, checkpoint=tmp_path / "run.db", **options)
        assert_same_run(resumed, zoro.minimize(fun, max_evals=budget, **options))


def test_runs_on_several_threads_agree_and_leave_the_limit_free():
    def run(_):
        return zoro.minimize(valley, X0, method=Sampler(), rng=0, max_evals=30)

    with BLAS.limit(limits=2):
        alone = run(0)
    before = threads()
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(run, range(6)):
            assert_same_run(result, alone)
    assert threads() == before
    with BLAS.limit(limits=2):
        assert threads() == {2}


def test_a_limit_that_one_thread_has_set_and_lifted_can_be_set_by_another():
    def limited():
        with single_threaded:
            return threads()

    def unlimited():
        with BLAS.limit(limits=2):
            return limited(), threads()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(unlimited).result() == unlimited() == ({1}, {2})
