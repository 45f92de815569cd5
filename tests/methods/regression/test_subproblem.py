import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoro
from zoro.methods.auto.descent.radii import Radii
from zoro.methods.regression import subproblem
from zoro.space import Space

SIZE = 6


def quadratic(seed):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((SIZE, SIZE))
    return rng.standard_normal(SIZE), root @ root.T + 0.3 * np.eye(SIZE), rng


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from([None, zoro.L1(0.5), zoro.ElasticNet(0.3, 1.0), zoro.NonNegative()]),
    st.sampled_from([None, (-0.2, 0.3)]),
    st.booleans(),
)
def test_no_nearby_point_is_better_than_the_step(seed, regularizer, bounds, factored):
    gradient, hessian, rng = quadratic(seed)
    x = np.full(SIZE, 0.1)
    terms = Space(x, bounds, regularizer).whole

    def objective(u):
        return (u - x) @ (gradient + hessian @ (u - x) / 2) + terms.value(u)

    if factored:
        end = subproblem.newton(terms, x, gradient, hessian, np.ones(SIZE))
    else:
        product = hessian.__matmul__
        end = subproblem.accelerated(terms.prox, terms, x, gradient, product, hessian.diagonal())
    moves = 0.02 * rng.standard_normal((50, SIZE)) * (rng.random((50, SIZE)) < 0.3)
    assert objective(end) <= min(objective(terms.project(end + move)) for move in moves) + 1e-5


@pytest.mark.parametrize("shift", [0, -5], ids=["convex", "indefinite"])
def test_a_step_ends_near_the_edge_of_a_small_region(shift):
    gradient, hessian, _ = quadratic(0)

    def solve(matrix):
        step = -np.linalg.solve(matrix, gradient)
        return step, step, np.linalg.norm(step)

    step, length = subproblem.within(0.01, hessian + shift * np.eye(SIZE), np.eye(SIZE), solve)
    assert length == pytest.approx(0.01, rel=0.1)
    assert gradient @ step < -0.9 * length * np.linalg.norm(gradient)


def test_a_hessian_that_is_next_to_zero_does_not_overflow():
    def solve(matrix):
        step = -np.linalg.solve(matrix, np.ones(2))
        return step, step, np.sqrt(step @ step)

    with np.errstate(over="raise"):
        _, length = subproblem.within(0.5, 1e-180 * np.eye(2), np.eye(2), solve)
    assert length == pytest.approx(0.5, rel=0.1)


def test_a_bound_pins_only_what_is_pushed_against_it():
    x, ones = np.array([0.0, 0.0, 0.5]), np.ones(3)
    pinned = subproblem.pinned(Space(x, (0, 1)).whole, x, np.array([1.0, -1.0, 1.0]), ones, ones)
    assert pinned.tolist() == [True, False, False]


def test_a_failed_step_shrinks_the_radius_but_never_the_resolution():
    radii = Radii(1.0, 0.1)
    assert not radii.adjust(1.0, ratio=0.8)
    assert radii == Radii(2.0, 0.1)
    for _ in range(10):
        assert radii.adjust(radii.radius, ratio=-1.0)
    assert radii == Radii(0.1, 0.1)
