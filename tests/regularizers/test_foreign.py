import numpy as np
import pytest

import zoro
from zoro.proximal import Proximal

pyproximal = pytest.importorskip("pyproximal")

SIZE = 12
FREE = np.full(SIZE, -np.inf), np.full(SIZE, np.inf)
TWINS = {
    "l1": (pyproximal.L1(sigma=0.7), zoro.L1(0.7)),
    "l2": (pyproximal.L2(sigma=2.0), zoro.ElasticNet(0, 2)),
    "norm": (pyproximal.Euclidean(sigma=1.5), zoro.GroupL1(1.5, [0] * SIZE)),
    "box": (pyproximal.Box(-0.2, 0.25), zoro.Box(-0.2, 0.25)),
    "ball": (pyproximal.EuclideanBall(np.zeros(SIZE), 0.6), zoro.L2Ball(0.6)),
    "l1-ball": (pyproximal.L1Ball(SIZE, 1.0, xtol=1e-12), zoro.L1Ball(1.0)),
    "simplex": (pyproximal.Simplex(SIZE, 1.0), zoro.Simplex()),
}


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("reach", [0.1, 1, 100])
def test_pyproximal_agrees_with_the_built_in(name, bounded, reach):
    bounds = (np.linspace(-0.3, 0.02, SIZE), np.linspace(0.1, 0.4, SIZE)) if bounded else FREE
    theirs, ours = (Proximal(twin, *bounds) for twin in TWINS[name])
    x = reach * np.random.default_rng(1).normal(size=SIZE)
    point = theirs.prox(x, 0.5)
    assert point == pytest.approx(ours.prox(x, 0.5), abs=1e-5)
    assert theirs.value(point) == pytest.approx(ours.value(point))
    assert theirs.project(x) == pytest.approx(ours.project(x), abs=1e-5)
    assert not theirs.scalable
    assert not theirs.separable


@pytest.mark.parametrize("regularizer", [pyproximal.SCAD(0.5), pyproximal.L0Ball(3)])
def test_nonconvex_objects_work_alone_but_are_refused_with_bounds(regularizer):
    x = np.linspace(-2, 3, SIZE)
    assert np.array_equal(Proximal(regularizer, *FREE).prox(x, 1.0), regularizer.prox(x, 1.0))
    with pytest.raises(ValueError, match="not convex"):
        Proximal(regularizer, np.zeros(SIZE), np.ones(SIZE))


@pytest.mark.parametrize(
    "regularizer",
    [
        *map(pyproximal.L0, (1e-5, 0.01, 1.5, 50.0)),
        pyproximal.VStack([pyproximal.Box(0, 1), pyproximal.L1(0.1)], nn=[6, 6]),
        pyproximal.VStack([pyproximal.L2(sigma=9.0), pyproximal.Box(-50, 50)], nn=[11, 1]),
    ],
)
def test_a_value_that_disagrees_with_its_prox_is_refused_before_any_query(regularizer):
    with pytest.raises(ValueError, match=r"value and the prox .* disagree"):
        zoro.minimize(pytest.fail, np.ones(SIZE), regularizer=regularizer)


@pytest.mark.parametrize(
    "regularizer",
    [
        pyproximal.VStack([pyproximal.L2(), pyproximal.L1(0.1)], nn=[6, 6]),
        pyproximal.TV((SIZE,), 0.5),
        pyproximal.Nuclear((3, 4), 0.3),
        pyproximal.Huber(0.5),
        pyproximal.Log(0.5),
    ],
)
def test_inexact_and_stacked_objects_that_agree_are_taken(regularizer):
    x = np.linspace(-2, 3, SIZE)
    assert Proximal(regularizer, *FREE).value(x) == regularizer(x)


def test_a_constraint_whose_value_is_always_zero_still_binds_the_start():
    class Positive:
        def __call__(self, x):
            return 0.0

        def prox(self, x, step):
            return x.clip(0)

    x = np.linspace(-1, 1, SIZE)
    assert np.array_equal(Proximal(Positive(), *FREE).project(x), x.clip(0))


def test_an_object_may_raise_outside_its_domain():
    class Positive(zoro.NonNegative):
        def __call__(self, x):
            assert x.min() >= 0
            return 0.0

    proximal = Proximal(Positive(), *FREE)
    assert (proximal.contains(np.ones(SIZE)), proximal.contains(-np.ones(SIZE))) == (True, False)


def test_a_domain_that_misses_the_bounds_is_refused():
    with pytest.raises(ValueError, match="No point"):
        Proximal(pyproximal.Box(2, 3), np.zeros(SIZE), np.ones(SIZE))


def test_an_object_for_another_size_is_refused():
    with pytest.raises(ValueError, match="does not work on 12 variables"):
        Proximal(pyproximal.Box(np.zeros(3), np.ones(3)), *FREE)


class Careless:
    """The constraint x ≥ 0. It edits its arguments and returns the same array each time."""

    def __init__(self):
        self.buffer = np.empty(SIZE)

    def __call__(self, x):
        feasible = x.min() >= 0
        x[:] = np.nan
        return feasible

    def prox(self, x, step):
        np.maximum(x, 0, out=self.buffer)
        x[:] = np.nan
        return self.buffer


def test_edits_and_shared_arrays_do_no_harm():
    proximal, x = Proximal(Careless(), *FREE), np.linspace(-1, 1, SIZE)
    first, second = proximal.project(x), proximal.prox(-x, 1.0)
    assert proximal.value(first) == 0
    assert np.array_equal(first, x.clip(0))
    assert np.array_equal(second, (-x).clip(0))


def test_a_subclass_keeps_its_own_prox():
    class Positive(zoro.L1):
        def prox(self, x, step):
            return super().prox(x, step).clip(0)

    assert not Proximal(Positive(), *FREE).prox(np.full(SIZE, -5.0), 1.0).any()


def test_minimize_with_pyproximal_and_bounds():
    goal = np.linspace(-2, 2, SIZE)
    result = zoro.minimize(
        lambda x: np.sum((x - goal) ** 2) / 2,
        np.zeros(SIZE),
        method="fdsa",
        regularizer=pyproximal.L1(sigma=0.5),
        bounds=(-1, 1),
        max_evals=400,
        rng=0,
    )
    assert result.x == pytest.approx(zoro.L1(0.5).prox(goal, 1).clip(-1, 1), abs=1e-3)
