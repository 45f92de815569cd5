"""The step's program and its Hessian, against their definitions."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from zoro.methods.constrained.quadratic_program import QuadraticProgram, solve
from zoro.methods.constrained.secants import fit_diagonal, replay_bfgs


def random_hessian(size, rng):
    factor, steps = rng.standard_normal((size, size)), rng.standard_normal((3, size))
    changes = steps @ (np.eye(size) + factor @ factor.T / size)
    return replay_bfgs(rng.uniform(0.5, 2, size), steps, changes), steps, changes


def test_the_hessian_meets_the_last_secant():
    hessian, steps, changes = random_hessian(20, np.random.default_rng(0))
    assert hessian @ steps[-1] == pytest.approx(changes[-1])


def test_negative_curvature_leaves_the_hessian_positive():
    steps = np.random.default_rng(0).standard_normal((6, 4))
    hessian = replay_bfgs(np.ones(4), steps, -steps)
    assert np.linalg.eigvalsh([hessian @ axis for axis in np.eye(4)]).min() > 0


def test_a_separable_lagrangians_diagonal_is_found_from_two_steps():
    curvatures, steps = np.logspace(-1, 1, 30), np.random.default_rng(0).uniform(0.2, 1, (2, 30))
    assert fit_diagonal(steps, steps * curvatures) == pytest.approx(curvatures, rel=1e-3)


@pytest.mark.parametrize("size", [6, 60], ids=["dense", "lifted"])
@pytest.mark.parametrize("length", [1.0, 1e-9], ids=["long", "short"])
@pytest.mark.parametrize("penalty", [1e3, 0.05], ids=["feasible", "elastic"])
def test_the_solution_meets_the_optimality_conditions(size, length, penalty):
    rng = np.random.default_rng(0)
    hessian, rows = random_hessian(size, rng)[0], rng.standard_normal((4, size))
    gradient, penalties = length * rng.standard_normal(size), np.full(4, length * penalty)
    low, high = length * np.array([[0.3, 0.2, -np.inf, -0.1], [0.3, np.inf, -0.4, 0.1]])
    left, right = -1.0 * (np.arange(size) % 3 > 0), np.ones(size)
    program = QuadraticProgram(
        gradient, hessian, csr_array(rows), low, high, penalties, left, right
    )
    solution = solve(program)
    move, multipliers = solution.move, solution.multipliers
    assert solution.solved
    slope = gradient + hessian @ move + multipliers @ rows
    assert np.abs(np.clip(move - slope, left, right) - move).max() < 1e-5 * length
    # The multipliers are a subgradient of the penalty, so a step of its prox leaves them.
    shifted = rows @ move + multipliers
    pushed = np.clip(shifted - np.clip(shifted, low, high), -penalties, penalties)
    assert np.abs(pushed - multipliers).max() < 1e-5 * length
