import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import Bounds

import zoro
from zoro.regularizers import Ridge
from zoro.space import Space

SIZE = 4
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def powers(low, high, *special):
    elements = st.one_of(st.floats(low, high).map(lambda power: 10**power), *map(st.just, special))
    return arrays(float, SIZE, elements=elements)


@seeded
@given(powers(-300, 300), powers(0, 5), powers(0, 5), arrays(bool, SIZE), powers(-17, 4))
def test_the_start_and_the_bounds_come_back_to_the_last_bit(x0, below, above, mask, move):
    lower, upper = x0 / below, x0 * above
    space = Space(x0, Bounds(lower, upper), log_scale=mask)
    assert np.array_equal(space.confine(space.x0.copy()), x0)
    assert np.array_equal(space.extract(x0), space.x0)
    for edge, side in ((space.lower, lower), (space.upper, upper)):
        inward = np.sign(space.x0 - edge) * move[: space.size]
        for probe in (edge, edge + inward, edge - inward):
            x = space.confine(probe.copy())
            assert np.all((lower <= x) & (x <= upper))
        moved = space.whole_indices(np.flatnonzero(edge != space.x0))
        assert np.array_equal(space.embed(edge)[moved], side[moved])


def test_methods_see_logarithms_of_the_free_variables():
    bounds = [(1, 100), (0, 0), (-5, 5), (0, None), (1e-30, 1e30)]
    space = Space([10, 0, -3, 1e-9, 1], bounds, log_scale=[True, True, False, True, True])
    assert space.log.tolist() == [True, False, True, True]
    assert space.x0 == pytest.approx([np.log(10), -3, np.log(1e-9), 0])
    assert space.scale == pytest.approx([np.log(100), 10, 1, np.log(1e4)])
    assert space.derivative(space.x0).tolist() == [10, 1, 1e-9, 1]
    assert np.array_equal(space.extract(np.tile(space.whole_x0, (2, 1))), [space.x0] * 2)


def test_x_scale_is_in_the_users_units():
    space = Space([1e-6, 1e-6], x_scale=1e-7, log_scale=[True, False])
    assert space.embed(space.x0 + space.scale) == pytest.approx([1.1e-6] * 2)


@pytest.mark.filterwarnings("error")
def test_far_probes_stay_finite_and_positive():
    x = Space([1, 1], log_scale=True).confine(np.array([-1e9, 1e9]))
    assert 0 < x[0] < x[1] < np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": [1, 0, 1]}, r"positive start, but x0\[1\] is 0"),
        ({"bounds": [(1, 2), (0, 2), (1, 2)]}, "positive bounds or none, but those at index 1"),
        ({"bounds": (-1, None)}, "positive bounds"),
        ({"log_scale": [0, 2]}, "True, False or one of them"),
        ({"log_scale": [1]}, "a mask"),
        ({"log_scale": "yes"}, "True, False or one of them"),
        ({"log_scale": [True, False]}, "3 variables"),
        ({"regularizer": zoro.Simplex(3)}, "does not work with the regularizer Simplex"),
        ({"regularizer": zoro.Box(-1, 0)}, "the regularizer forbids"),
    ],
)
def test_what_has_no_logarithm_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Space(**{"x0": np.ones(3), "log_scale": True} | arguments)


weights, centers = powers(-3, 3, 0.0), powers(-2, 2, 0.0, -1.0)
KINDS = {
    "L1": st.builds(zoro.L1, weights, centers),
    "L0": st.builds(zoro.L0, weights, centers),
    "Ridge": st.builds(Ridge, weights, centers),
    "ElasticNet": st.builds(zoro.ElasticNet, weights, weights),
    "Box": st.builds(zoro.Box, powers(-2, 0, -1.0), powers(0, 2, np.inf)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(data=st.data(), point=powers(-6, 6), step=powers(-4, 4), bounded=st.booleans())
def test_the_prox_minimizes_r_of_the_users_x(kind, data, point, step, bounded):
    regularizer, z = data.draw(KINDS[kind]), np.log(point)
    bounds = (0.3, 7) if bounded else None
    space = Space(np.ones(SIZE), bounds, regularizer, log_scale=[True, False, True, True])
    best = space.prox(z, step)
    assert space.contains(best)
    assert space.penalty(best) == regularizer(space.embed(best))
    some = np.array([3, 1])
    assert np.array_equal(space.whole.restrict(some).prox(z[some], step[some]), best[some])

    one = space.whole.restrict(np.array([2]))
    marks = [np.log(np.maximum(getattr(regularizer, "center", point), 1e-9))[2], z[2]]
    rivals = np.r_[np.linspace(-15, 15, 61), best[2] - 1e-4, best[2] + 1e-4, marks]

    def cost(u):
        u = one.project(np.array([u]))
        return one.value(u) + (u[0] - z[2]) ** 2 / (2 * step[2])

    assert cost(best[2]) <= min(map(cost, rivals)) * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize("kind", [zoro.L1, zoro.L0, Ridge])
def test_a_long_step_lands_exactly_on_the_centre(kind):
    center = np.random.default_rng(0).lognormal(0, 9, 50)
    space = Space(np.ones(50), regularizer=kind(1, center), log_scale=True)
    landed = space.embed(space.prox(space.x0, 1e60))
    assert landed == pytest.approx(center, rel=1e-12 if kind is Ridge else 0, abs=0)
