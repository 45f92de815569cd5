import numpy as np
import pytest
from scipy.optimize import Bounds

import zoro
from zoro.space import MAX_VARIABLES, Space


@pytest.mark.parametrize("x0", [[1, 2], (1.0, 2.0), np.array([1, 2], np.float32)])
def test_x0_becomes_float64(x0):
    start = Space(x0).x0
    assert (start.dtype, start.tolist()) == (np.float64, [1, 2])


def test_x0_is_not_shared():
    x0 = np.ones(2)
    assert not np.shares_memory(Space(x0).x0, x0)


@pytest.mark.parametrize(
    "bounds",
    [
        (0, None),
        [(0, None)],
        [(0, None)] * 3,
        Bounds(0, np.inf),
        Bounds([0, 0, 0]),
        np.array([[0, np.inf]] * 3),
    ],
)
def test_the_forms_of_bounds_agree(bounds):
    space = Space(np.ones(3), bounds)
    assert (space.lower.tolist(), space.upper.tolist()) == ([0] * 3, [np.inf] * 3)
    assert space.bounded


def test_two_pairs_belong_to_two_variables():
    space = Space([0.5, 2.5], [(0, 1), (2, 3)])
    assert (space.lower.tolist(), space.upper.tolist()) == ([0, 2], [1, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": []}, "x0 is empty"),
        ({"x0": np.eye(2)}, "one-dimensional"),
        ({"x0": [0, np.nan]}, r"x0\[1\] is nan"),
        ({"x0": ["a"]}, "x0 must be real"),
        ({"x0": [1j]}, "complex"),
        ({"x0": np.broadcast_to(0.0, MAX_VARIABLES + 1)}, "10 million"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, "index 1"),
        ({"bounds": (np.nan, 1)}, "index 0"),
        ({"bounds": [(0, 1)] * 2}, "3 pairs"),
        ({"bounds": Bounds([0, 0], 1)}, "3 variables"),
        ({"x_scale": [1, 1, 0]}, r"x_scale\[2\]"),
        ({"x_scale": [1, 1]}, "x_scale has shape"),
    ],
)
def test_wrong_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Space(**{"x0": np.zeros(3)} | arguments)


def test_x0_is_moved_inside_the_bounds_with_a_warning():
    with pytest.warns(UserWarning, match="first at index 1"):
        assert Space([0.5, 7], (0, 1)).x0.tolist() == [0.5, 1]


@pytest.mark.filterwarnings("error")
def test_x0_is_moved_into_the_domain_but_not_shrunk():
    assert Space([3, 1], regularizer=zoro.Simplex()).x0.tolist() == [1, 0]
    assert Space([3, 1], regularizer=zoro.L1(9)).x0.tolist() == [3, 1]


def test_fixed_variables_are_hidden_from_methods():
    space = Space([1, 5, 3], [(0, 4), (5, 5), (None, None)], x_scale=[1, 2, 3])
    assert (space.size, space.x0.tolist(), space.scale.tolist()) == (2, [1, 3], [1, 3])
    assert space.embed(np.array([2.0, 4.0])).tolist() == [2, 5, 4]
    assert space.whole_indices(np.array([1])).tolist() == [2]
    assert Space([1, 1], (1, 1)).size == 0


def test_fixed_variables_count_in_the_regularizer():
    bounds = [(0, 1), (0.4, 0.4), (0, 1)]
    space = Space([0.3, 0.4, 0.3], bounds, zoro.Simplex())
    assert space.prox(np.array([0.6, 0.6]), np.array([1.0, 2.0])) == pytest.approx([0.4, 0.2])
    assert Space([0.3, 0.4, 0.3], bounds, zoro.L1([1, 10, 1])).penalty(np.zeros(2)) == 4


def test_the_scale_is_the_range_or_else_the_magnitude():
    assert Space([1, 600], [(0, 10), (500, 20_000)]).scale.tolist() == [10, 19_500]
    assert Space([1e-3, 1e-3, 1e3, 1e3]).scale.tolist() == [1e-3, 1e-3, 1e3, 1e3]
    assert Space(np.zeros(2), (-1e308, 1e308)).scale.tolist() == [1, 1]


def test_an_entry_near_zero_is_not_taken_for_a_small_unit():
    x0 = np.append(np.random.default_rng(0).normal(size=50), 1e-9)
    assert np.ptp(Space(x0).scale) == 0


@pytest.mark.parametrize("moved", [3, 5000])
@pytest.mark.parametrize("kind", ["one pair", "equal pairs", "uneven", "fixed"])
def test_a_probe_is_confined_however_many_variables_it_moves(kind, moved):
    rng, size = np.random.default_rng(0), 5000
    upper = np.ones(size) if "pair" in kind else rng.uniform(0.5, 1, size)
    upper[::7] *= kind != "fixed"
    space = Space(np.zeros(size), (-1, 1) if kind == "one pair" else Bounds(-upper, upper))
    probe = space.x0.copy()
    probe[-moved:] = rng.choice([-2, 0.25, 2], probe[-moved:].size)
    expected = space.embed(probe).clip(-upper, upper)
    np.testing.assert_array_equal(space.confine(probe), expected)


def test_a_rescaled_space_differs_only_in_its_scale():
    space = Space([1, 2], (0, 4))
    other = space.rescaled(np.array([1.0, 2.0]))
    assert (space.scale.tolist(), other.scale.tolist()) == ([4, 4], [1, 2])
    assert other.x0 is space.x0
    assert not other.scale_given
    assert Space([1, 2], x_scale=3).scale_given


def test_a_probe_may_leave_the_domain():
    space = Space([0.3, 0.4, 0.3], [(0, 1), (0.4, 0.4), (0, 1)], zoro.Simplex())
    assert space.contains(np.array([0.1, 0.5]))
    assert not space.contains(np.array([0.1, 0.6]))


def test_a_narrowed_space_holds_the_prox_back():
    space = Space(
        [1, 5, 1], [(None, None), (5, 5), (None, None)], zoro.L1(0.5), log_scale=[1, 0, 0]
    )
    narrow = space.narrowed(np.array([-1.0, -np.inf]), np.array([1.0, 2.0]))
    far = np.array([-9.0, 9.0])
    assert (narrow.bounded, narrow.prox(far, 1.0).tolist()) == (True, [-1, 2])
    assert (space.bounded, space.prox(far, 1.0)[1]) == (False, 8.5)
