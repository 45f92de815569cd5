"""Each prox against its definition: it minimizes its own objective."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import zoro
from zoro.proximal import Proximal

SIZE = 5
FREE = np.full(SIZE, -np.inf), np.full(SIZE, np.inf)


def vectors(low, high, *special):
    eighths = st.integers(int(8 * low), int(8 * high)).map(lambda count: count / 8)
    rough = st.floats(low, high).map(lambda value: round(value, 6))
    return arrays(float, SIZE, elements=st.one_of(eighths, rough, *map(st.just, special)))


def numbers(low, high):
    return vectors(low, high) | vectors(low, high).map(lambda values: values[0])


weights, centers = numbers(0, 3), numbers(-2, 2)
radii = st.integers(0, 24).map(lambda count: count / 8)
groups = st.sampled_from([[0, 0, 1, 1, 1], list("ababa"), [[4, 0], [1, 2]]])
KINDS = {
    "L1": st.builds(zoro.L1, weights, centers),
    "L0": st.builds(zoro.L0, weights, centers),
    "Ridge": st.builds(zoro.regularizers.Ridge, weights, centers),
    "ElasticNet": st.builds(zoro.ElasticNet, weights, weights),
    "GroupL1": st.builds(zoro.GroupL1, radii | st.lists(radii, min_size=2, max_size=2), groups),
    "NonNegative": st.just(zoro.NonNegative()),
    "Box": st.builds(zoro.Box, numbers(-2, 0), numbers(0, 2)),
    "L1Ball": st.builds(zoro.L1Ball, radii, centers),
    "L2Ball": st.builds(zoro.L2Ball, radii, centers),
    "Simplex": st.builds(zoro.Simplex, radii),
}


@st.composite
def problems(draw, kind):
    """A regularizer, and bounds around a point of its domain."""
    regularizer = draw(KINDS[kind])
    if draw(st.booleans()):
        return Proximal(regularizer, *FREE)
    anchor = regularizer.prox(draw(vectors(-3, 3)), 0.1)
    below, above = draw(vectors(0, 2, np.inf)), draw(vectors(0, 2, np.inf))
    return Proximal(regularizer, anchor - below, anchor + above)


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(data=st.data(), x=vectors(-5, 5), step=numbers(0.125, 4))
def test_prox_beats_every_rival(kind, data, x, step):
    proximal = data.draw(problems(kind))
    regularizer, lower, upper = proximal.regularizer, proximal.lower, proximal.upper
    x.flags.writeable = False

    def objective(u):
        return regularizer(u) + np.sum((u - x) ** 2 / (2 * step))

    best = proximal.prox(x, step)
    assert np.all((lower <= best) & (best <= upper))
    assert proximal.value(best) == regularizer(best) < np.inf
    rng = np.random.default_rng(0)
    moves = rng.normal(size=(30, SIZE)) * np.geomspace(1e-3, 3, 30)[:, None]
    rivals = list(best + moves * (rng.random(moves.shape) < 0.6))
    for source in (x, getattr(regularizer, "center", 0.0)):
        rivals += [np.where(chosen, source, best) for chosen in np.eye(SIZE, dtype=bool)]
    least = min(objective(proximal.project(rival)) for rival in rivals)
    assert objective(best) <= least + 1e-6


@pytest.mark.parametrize("kind", KINDS)
@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(data=st.data(), x=vectors(-5, 5), step=numbers(0.125, 4))
def test_feasible_points_stay_and_parts_agree_with_the_whole(kind, data, x, step):
    proximal = data.draw(problems(kind))
    point = proximal.prox(x, step)
    assert np.array_equal(proximal.project(point), point)
    if proximal.separable:
        some = np.array([3, 0])
        steps = np.broadcast_to(step, SIZE)[some]
        assert np.array_equal(proximal.restrict(some).prox(x[some], steps), point[some])
    else:
        with pytest.raises(ValueError, match="not a sum"):
            proximal.restrict(np.array([0]))


@pytest.mark.parametrize(
    ("regularizer", "value"),
    [
        (zoro.L1(2), 14),
        (zoro.L1([1, 0, 2], center=1), 4),
        (zoro.L0(2), 4),
        (zoro.L0(center=[3, 1, 1]), 2),
        (zoro.regularizers.Ridge(2), 25),
        (zoro.regularizers.Ridge([1, 0, 4], center=1), 4),
        (zoro.ElasticNet(1, 2), 32),
        (zoro.GroupL1(2, [0, 0, 1]), 10),
        (zoro.GroupL1([1, 3], [[0], [1]]), 15),
        (zoro.NonNegative(), np.inf),
        (zoro.Box(None, 3), 0),
        (zoro.L1Ball(7), 0),
        (zoro.L1Ball(6), np.inf),
        (zoro.L2Ball(5), 0),
        (zoro.L2Ball(), np.inf),
        (zoro.Simplex(), np.inf),
    ],
)
def test_values_survive_pickling(regularizer, value):
    assert pickle.loads(pickle.dumps(regularizer))([3, -4, 0]) == value


def test_l0_cuts_at_the_root_of_twice_step_times_weight():
    assert zoro.L0(4).prox([1.99, -2.01], 0.5).tolist() == [0, -2.01]


def test_l0_does_not_pay_for_a_move_that_a_bound_cuts_short():
    proximal = Proximal(zoro.L0(1), np.zeros(2), np.array([0.1, 1.0]))
    assert proximal.prox(np.array([3.0, 3.0]), 1.0).tolist() == [0, 1]


@pytest.mark.parametrize("constraint", [zoro.Simplex(), zoro.L1Ball(), zoro.L2Ball()])
@pytest.mark.parametrize("reach", [1, 1e8, 1e20])
def test_far_points_and_uneven_steps_land_on_the_set(constraint, reach):
    rng = np.random.default_rng(0)
    proximal = Proximal(constraint, np.full(1000, -0.5), np.full(1000, 0.3))
    point = proximal.prox(reach * rng.normal(size=1000), 10 ** rng.uniform(-6, 6, 1000))
    assert constraint(point) == 0
    assert constraint(1.001 * point) == np.inf


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: zoro.L1(-1), "L1's weight must be finite and at least 0"),
        (lambda: zoro.L0([1, np.nan]), "nan at index 1"),
        (lambda: zoro.L1("big"), "real numbers"),
        (lambda: zoro.L1(1, np.eye(2)), "center .* shape"),
        (lambda: zoro.Box([0, 2], 1), "index 1"),
        (lambda: zoro.Box([0, 0], [1, 1, 1]), "3 entries"),
        (lambda: zoro.L2Ball([1, 2]), "single number"),
        (lambda: zoro.GroupL1(1, [[0, 1], [1]]), "overlap at index 1"),
        (lambda: zoro.GroupL1(1, [[0.5]]), "indices"),
        (lambda: zoro.GroupL1(1, 3), "a label for each variable"),
        (lambda: zoro.GroupL1([1, 2, 3], [0, 1]), "3 weights for 2 groups"),
        (lambda: zoro.L1().prox([1.0], 0), "positive"),
    ],
)
def test_wrong_parameters_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("regularizer", "bounds", "message"),
    [
        (zoro.L1([1, 2]), None, "2 entries, but there are 3"),
        (zoro.GroupL1(1, [0, 1]), None, "span 2 variables"),
        (zoro.GroupL1(1, [[0, 3]]), None, "span 4 variables"),
        (zoro.NonNegative(), (-2, -1), "No point"),
        (zoro.Simplex(), (0, 0.3), "No point"),
        (zoro.Simplex(), (0.4, 1), "No point"),
        (zoro.L1Ball(1), (0.4, 1), "No point"),
        (zoro.L2Ball(1, center=3), (0, 1), "No point"),
        (zoro.L1, None, "such as zoro.L1"),
        (0.1, None, "such as zoro.L1"),
    ],
)
def test_a_misfit_is_refused_before_any_query(regularizer, bounds, message):
    x0 = np.full(3, bounds[1] if bounds else 1)
    with pytest.raises(ValueError, match=message):
        zoro.minimize(pytest.fail, x0, regularizer=regularizer, bounds=bounds)


def test_parameters_cannot_change():
    weight = np.ones(2)
    regularizer = zoro.L1(weight)
    weight[0] = 5
    assert regularizer([1, 1]) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        regularizer.weight = 3
