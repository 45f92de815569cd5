import numpy as np
import pytest
from scipy import optimize, sparse

import zoro
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.damped_step import LOOSE, SLACK, Subproblem
from zoro.methods.jacobian.estimate import Estimate
from zoro.methods.jacobian.normal import normal_matrix
from zoro.space import Space

SIZE = 300


def estimate_with(explicit, spanned, rng):
    """Return an estimate whose last rows are known in a span of ten directions."""
    rows = explicit.shape[0] + spanned
    slopes, unknown = np.zeros((10, rows)), np.zeros(rows)
    slopes[:, -spanned:], unknown[-spanned:] = rng.standard_normal((10, spanned)), 0.1
    basis = np.linalg.qr(rng.standard_normal((explicit.shape[1], 10)))[0].T
    explicit = sparse.csr_array(
        sparse.vstack([explicit, sparse.csr_array((spanned, basis.shape[1]))])
    )
    return Estimate(explicit, slopes, basis, unknown, np.diag(rng.uniform(size=10)))


FORMS = {
    "small": sparse.random(40, 50, 0.1, random_state=0),
    "span alone": sparse.csr_array((1, SIZE)),
    "a prior": sparse.diags(np.linspace(0.1, 2, SIZE)),
    "wide": sparse.random(30, SIZE, 0.1, random_state=0),
    "sparse": sparse.random(SIZE, SIZE, 0.01, random_state=0),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_solves_the_same_equations(name):
    rng = np.random.default_rng(0)
    estimate = estimate_with(FORMS[name], 5, rng)
    jacobian, basis, size = estimate.dense(), estimate.basis, estimate.shape[1]
    matrix = jacobian.T @ jacobian + 0.5 * (np.eye(size) - basis.T @ basis)
    matrix += basis.T @ estimate.covariance @ basis
    normal, side = normal_matrix(estimate), rng.standard_normal(size)
    np.testing.assert_allclose(normal.times(side), matrix @ side, atol=1e-10)
    for shift in (np.full(size, 0.01), 0.01 + 50 * (side > 1), rng.uniform(size=size)):
        solution = normal.factor(shift)(side)
        np.testing.assert_allclose((matrix + np.diag(shift)) @ solution, side, atol=1e-5)


def test_an_ill_conditioned_sparse_system_is_factorized():
    laplacian = sparse.csr_array(sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (1500, 1500)))
    truth = np.sin(np.linspace(0, 3, 1500))
    solve = normal_matrix(Estimate.exact(laplacian)).factor(np.full(1500, 1e-18))
    np.testing.assert_allclose(solve(laplacian @ (laplacian @ truth)), truth, atol=1e-3)


def linear(seed, **options):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((30, 60)) * np.logspace(0, -2, 60)
    observed, space = matrix @ rng.standard_normal(60), Space(np.zeros(60), **options)
    centre = Centre(space, space.x0, matrix @ space.x0 - observed)
    return (
        matrix,
        observed,
        Subproblem(centre, Estimate.exact(matrix * centre.scale), centre.outputs),
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_step_from_a_corner_is_the_bounded_least_squares_solution(seed):
    matrix, observed, problem = linear(seed, bounds=(0, 1))
    least = optimize.lsq_linear(matrix, observed, (0, 1), method="bvls").cost
    assert problem.damped(0.0).gain == pytest.approx(observed @ observed / 2 - least, rel=1e-3)


@pytest.mark.parametrize("regularizer", [zoro.L1(0.1), zoro.Ridge(1e-3), zoro.Simplex()])
def test_a_regularized_step_is_as_good_as_a_long_proximal_descent(regularizer):
    matrix, observed, problem = linear(0, regularizer=regularizer)
    x = ahead = start = problem.centre.x
    step = np.linalg.norm(matrix, 2) ** -2
    for k in range(3000):
        x, last = regularizer.prox(ahead - step * matrix.T @ (matrix @ ahead - observed), step), x
        ahead = x + k / (k + 3) * (x - last)
    first, least, found = (
        np.sum((matrix @ point - observed) ** 2) / 2 + regularizer(point)
        for point in (start, x, problem.damped(0.0).point)
    )
    assert found - least < 1e-4 * (first - least)


@pytest.mark.parametrize("bounds", [None, (0, 1)])
@pytest.mark.parametrize("radius", [1e-9, 1e-4, 0.1])
def test_a_step_fills_its_radius(radius, bounds):
    step = linear(0, bounds=bounds)[2].solve(radius)
    assert radius / (LOOSE if bounds else SLACK) <= step.size <= radius * SLACK
