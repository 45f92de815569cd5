import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import zoro
from tests.methods.constrained.designs import minimize
from zoro.methods.base import Status


def test_an_infeasible_problem_names_what_is_violated():
    limits = zoro.OutputConstraint(ub=0, names=["slack", "stress", "sag"])
    result = minimize(
        lambda x: (x.sum(), [x[0] - 5, 10 - x.sum(), 3 - x[0]]), [0.5] * 4, limits, bounds=(0, 1)
    )
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.maxcv == pytest.approx(6)
    assert "stress by 6, sag by 2." in result.message
    assert result.nfev < 100


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: (x @ x, [1e-10 * (x @ x + 1)]), zoro.OutputConstraint(ub=0)),
        (lambda x: (x @ x, [1.0]), zoro.OutputConstraint(ub=0)),
        (lambda x: (x[1], [np.sum((x - c) ** 2) for c in (-3, 3)]), zoro.OutputConstraint(ub=1)),
        (lambda x: x @ x, LinearConstraint([[1, 1], [1, 1]], [2, -np.inf], [np.inf, 1.999])),
    ],
    ids=["in tiny units", "a constant", "two discs", "by a little"],
)
def test_infeasibility_is_never_a_success(fun, constraints):
    result = minimize(fun, [1.0, 2], constraints)
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.nfev < 200


@pytest.mark.parametrize(
    ("fun", "x0", "bounds", "optimum"),
    [
        (lambda x: (x[0] ** 2 + 2 * x[1] ** 2, [1 - x @ x]), [0, 0], None, 1),
        (lambda x: (x[0] ** 2 + 2 * x[1] ** 2, [1 - x @ x]), [0, 3], None, 1),
        (lambda x: (-x.prod(), [x.sum() - 3]), [0, 0, 0], (0, 5), -1),
        (
            lambda x: (9 * x[2:] @ x[2:] + x[:2] @ x[:2] - 2.2 * x[0] * x[1], [x @ x - 2]),
            [0, 0, 1, 1, 1],
            None,
            -0.2,
        ),
    ],
    ids=["no slope at all", "on a line of symmetry", "in a corner", "along no axis"],
)
def test_saddles_are_left(fun, x0, bounds, optimum):
    result = minimize(fun, x0, bounds=bounds)
    assert result.success
    assert result.fun == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (lambda x: (5 * abs(x[0] - x[1]) + (x.sum() - 4) ** 2, [x[0] - 1]), "kink"),
        (lambda x: ((np.round(x[0]) - 5) ** 2 + (x[1] - 2) ** 2, [x[1] - 1]), "moves in steps"),
    ],
    ids=["a kink", "steps"],
)
def test_roughness_is_admitted(fun, reason):
    result = minimize(fun, [0, 0.3])
    assert result.status == Status.STALLED
    assert reason in result.message
    assert "in x[0]" in result.message


@pytest.mark.parametrize("fall", [lambda t: t, lambda t: np.exp(min(t, 700))])
def test_an_unbounded_objective_diverges(fall):
    result = minimize(lambda x: (-fall(x[0]), [x[1] ** 2 - 1]), [0.0, 0])
    assert result.status == Status.DIVERGED
    assert np.isfinite(result.x).all()


def test_a_constant_objective_asks_only_for_feasibility():
    result = minimize(lambda x: (0.0, [x @ x - 1, 0.5 - x[0]]), [1.0, 2])
    assert result.success
    assert result.maxcv == 0
    assert minimize(lambda x: (1.0, [-1.0]), [1.0, 2]).status == Status.NO_EFFECT


@pytest.mark.parametrize("seed", range(3))
def test_a_nearby_pole_is_not_taken_for_a_ripple(seed):
    def simulate(x):
        return 1 / x[0] - np.log(x[1]), [x.sum() - 0.24]

    result = minimize(simulate, [1.0, 1], bounds=(1e-4, 1e3), rng=seed)
    assert result.status == Status.CONVERGED
    assert result.x == pytest.approx([0.2, 0.04], rel=1e-3)
