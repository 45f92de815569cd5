import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import zoro
from tests.driver.support import X0, Sampler, assert_same_run, valley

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
