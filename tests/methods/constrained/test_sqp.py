from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import zoro
from tests.methods.constrained.designs import BALL, DESIGNS, HS71, HS78, SPRING, minimize
from zoro.methods.base import Status

each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


@each_design
def test_designs_are_solved_in_few_queries(design):
    result = design.solve()
    error, violation = design.errors(result.x)
    assert result.status == Status.CONVERGED
    assert error < 1e-6
    assert max(violation, 0) == result.maxcv <= 1e-7
    assert result.nfev < 160


def test_inequalities_hold_exactly_and_the_multipliers_are_their_prices():
    result = BALL.solve()
    assert result.maxcv == 0
    assert result.binding == ["outputs[0]"]
    assert result.multipliers == pytest.approx([4, 0], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_inequalities_hold_exactly_at_a_vertex(seed):
    def beam(x):
        return x.prod(), [1.2e5 / (x[0] * x[1] ** 2), x[1] / x[0]]

    limits = zoro.OutputConstraint(ub=[120e6, 8])
    result = minimize(beam, [0.05, 0.05], limits, bounds=(0.01, 1), rng=seed)
    assert result.success
    assert result.maxcv == 0
    assert result.x == pytest.approx([0.025, 0.2])


def test_a_lower_limit_has_a_negative_multiplier():
    limits = zoro.OutputConstraint(1, 3, names=["width"])
    result = minimize(lambda x: (x[0] ** 2, x), [5.0], limits)
    assert result.binding == ["width"]
    assert result.multipliers == pytest.approx([-2], abs=1e-4)


def test_a_target_counts_only_where_the_constraints_hold():
    result = replace(BALL, x0=[3.0, 0.1, 4]).solve(target=16.1)
    assert result.status == Status.TARGET
    assert result.maxcv <= 1e-7
    assert 16 - 1e-6 < result.fun <= 16.1


@pytest.mark.parametrize("design", [SPRING, HS78], ids=["spring", "hs78"])
@pytest.mark.parametrize("seed", range(2))
def test_the_units_of_variables_and_rows_play_no_part(design, seed):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-9, 9, len(design.x0))
    factors = 10 ** rng.uniform(-9, 9, 1 + np.size(design.limits().lb))
    scaled = replace(
        design,
        simulate=lambda x: design.simulate(x * units),
        x0=design.x0 / units,
        lower=design.lower / units,
        upper=design.upper / units,
    )
    result = scaled.solve(lambda values, x: values * factors)
    assert result.success
    assert max(design.errors(result.x * units)) < 1e-6
    assert result.nfev < 300


@pytest.mark.parametrize(
    ("origin", "units", "width"),
    [(0.0, 1.0, 1e5), (-1e4, 1.0, np.inf), (np.array(BALL.x0), np.array([1e5, 1, 1e-5]), np.inf)],
    ids=["generous bounds", "a far origin", "a start at 0 that hides the units"],
)
def test_a_wrong_guess_of_the_scale_is_mended(origin, units, width):
    x0 = (BALL.x0 - np.asarray(origin)) / units
    result = minimize(lambda x: BALL.simulate(x * units + origin), x0, bounds=(-width, width))
    assert result.success
    assert max(BALL.errors(result.x * units + origin)) < 1e-6
    assert result.nfev < 400


@pytest.mark.parametrize("x0", [[1e-12, 1], [1e-12, 1e-12], [1e4, -3e3]])
def test_starts_of_the_wrong_magnitude(x0):
    result = minimize(lambda x: (np.sum((x - 2) ** 4 + (x - 2) ** 2), [x.sum() - 2]), x0)
    assert result.success
    assert result.fun == pytest.approx(4, abs=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        [NonlinearConstraint(lambda x: x @ x, 40, 40), NonlinearConstraint(np.prod, 25, np.inf)],
        [
            {"type": "eq", "fun": lambda x, r: x @ x - r, "jac": lambda x, r: 2 * x, "args": (40,)},
            {"type": "ineq", "fun": lambda x: x.prod() - 25},
        ],
    ],
    ids=["classes", "dicts"],
)
def test_scipys_constraints_cost_no_query(constraints):
    result = optimize.minimize(
        lambda x: HS71.simulate(x)[0],
        HS71.x0,
        method=zoro.scipy_method,
        bounds=Bounds(1, 5),
        constraints=constraints,
        options={"rng": 0},
    )
    assert result.success
    assert max(HS71.errors(result.x)) < 1e-7
    assert result.nfev < 110


def test_outputs_and_scipys_constraints_together():
    flat = LinearConstraint([0, 1, 0], 0.6, 0.6)
    result = minimize(BALL.simulate, BALL.x0, [zoro.OutputConstraint(ub=0), flat])
    assert result.x == pytest.approx([0.48, 0.6, 0.64], abs=1e-5)
    assert result.binding == ["outputs[0]", "constraints[1]"]


def test_a_given_jacobian_follows_the_log_scale_and_fixed_variables():
    product = NonlinearConstraint(np.prod, 3e-8, np.inf, jac=lambda x: x.prod() / x)
    bounds = [(1e-12, 1), (3, 3), (1e-3, 1e3)]
    result = minimize(
        lambda x: 1e8 * x[0] + x[2], [1e-3, 3, 100], product, bounds=bounds, log_scale=True
    )
    assert result.success
    assert result.x == pytest.approx([1e-8, 3, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: (x @ x, [x.sum() - 3, 1e3 * (3 - x.sum())]), zoro.OutputConstraint(ub=0)),
        (lambda x: x @ x, LinearConstraint([[1, 1, 1], [2, 2, 2]], [3, 6], [3, 6])),
    ],
    ids=["an equality as two inequalities", "a redundant equality"],
)
def test_degenerate_constraints(fun, constraints):
    result = minimize(fun, [1.0, 2, 3], constraints)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-5)


def test_a_distant_feasible_region_is_reached_from_the_objectives_minimum():
    result = minimize(lambda x: x @ x, [0.0, 0], LinearConstraint([1, 1], 1e6, np.inf))
    assert result.success
    assert result.x == pytest.approx(5e5, rel=1e-5)


def test_workers_shorten_the_run():
    def rounds(batch_size):
        optimizer = zoro.Optimizer(
            SPRING.x0,
            bounds=Bounds(SPRING.lower, SPRING.upper),
            constraints=SPRING.limits(),
            batch_size=batch_size,
            rng=0,
        )
        count = 0
        while not optimizer.done:
            batch = optimizer.ask()
            count += -(-len(batch.ids) // batch_size)
            optimizer.tell(batch.ids, [SPRING.simulate(x) for x in batch.points])
        assert max(SPRING.errors(optimizer.result().x)) < 1e-6
        return count

    assert rounds(4) < 0.7 * rounds(1)


def test_a_loose_tolerance_saves_queries():
    def valley(x):
        return np.sum((x[1:] - x[:-1]) ** 4) + (x[0] - 1) ** 4, [x.sum() - 9]

    loose, tight = (minimize(valley, np.arange(4.0), tol=tol) for tol in (1e-3, None))
    assert loose.success
    assert loose.fun < 0.04
    assert loose.nfev < 0.6 * tight.nfev


def test_a_warm_start_begins_at_the_best_feasible_point():
    cold = SPRING.solve()
    outputs = np.array([SPRING.simulate(x)[1] for x in cold.points])
    warm = SPRING.solve(evaluated=(cold.points, list(zip(cold.evaluations, outputs, strict=True))))
    assert warm.success
    assert warm.fun <= cold.fun
    assert warm.points[-warm.nfev :][2] == pytest.approx(cold.x, rel=0.1)
    assert warm.nfev < cold.nfev


def test_a_checkpoint_resumes_the_same_run(tmp_path):
    whole = HS78.solve()
    HS78.solve(max_evals=30, checkpoint=tmp_path / "run")
    resumed = HS78.solve(checkpoint=tmp_path / "run")
    assert np.array_equal(resumed.evaluations, whole.evaluations)
    assert np.array_equal(resumed.x, whole.x)


@pytest.mark.parametrize("sweeps", [2, 3])
def test_a_budget_that_ends_within_a_sweep_leaves_a_good_feasible_point(sweeps):
    loads = np.linspace(0.02, 0.6, 35)

    def cantilever(x):
        width, height = x.reshape(2, -1)
        stress, sag = loads / (width * height**2), np.mean(loads / (width * height**3))
        return np.mean(width * height), np.r_[stress, height / (1.5 * width), 1.5 * sag] - 1

    whole = minimize(cantilever, np.ones(70), bounds=(0.2, 3))
    cut = minimize(cantilever, np.ones(70), bounds=(0.2, 3), max_evals=70 * sweeps + 50)
    assert cut.maxcv == 0
    assert cut.fun < whole.fun * (1 + 0.5 / 10 ** (sweeps - 1))
