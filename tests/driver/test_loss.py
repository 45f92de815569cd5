"""Robust losses, against SciPy's own."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import zoro
from tests.driver.support import assert_same_run
from zoro.driver.record import points
from zoro.driver.search.loss import LOSSES, read_loss

T = np.linspace(0, 3, 30)
OBSERVED = 2 * np.exp(-T) + np.random.default_rng(0).normal(0, 0.02, T.size)
OBSERVED[[4, 15, 22]] += [1.0, 0.8, 1.5]
START, ROBUST = [1.5, 0.7], {"loss": "soft_l1", "f_scale": 0.05, "rng": 0}


def decay(p):
    return p[0] * np.exp(-p[1] * T) - OBSERVED


def all_but_the_first(z):
    """A Cauchy loss that trusts one observation, and so needs all the residuals at once."""
    rho = np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])
    rho[:, np.arange(T.size) == 0] = [[z[0]], [1], [0]]
    return rho


def scipys_cost(x, **loss):
    return optimize.least_squares(decay, x, max_nfev=1, **loss).cost


@pytest.mark.parametrize("loss", [*LOSSES, all_but_the_first])
def test_a_robust_fit_agrees_with_scipy(loss):
    expected = optimize.least_squares(decay, START, loss=loss, f_scale=0.1, ftol=1e-14)
    result = zoro.least_squares(decay, START, loss=loss, f_scale=0.1, rng=0)
    assert result.success
    assert result.nfev < 250
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-4)
    np.testing.assert_allclose(result.x, [2, 1], rtol=0.06)
    assert result.cost == pytest.approx(expected.cost, rel=1e-8)
    np.testing.assert_array_equal(result.fun, decay(result.x))
    np.testing.assert_array_equal(result.outputs, [decay(x) for x in result.points])
    np.testing.assert_allclose(result.jac, expected.jac, atol=5e-3)
    assert result.optimality < 1e-3


def test_the_callback_has_the_cost_and_the_residuals_themselves():
    seen = []

    def keep(intermediate_result):
        seen.append(intermediate_result)

    zoro.least_squares(decay, START, callback=keep, **ROBUST)
    assert len(seen) > 2
    for each in seen:
        np.testing.assert_array_equal(each.fun, decay(each.x))
        assert each.cost == pytest.approx(scipys_cost(each.x, loss="soft_l1", f_scale=0.05))


def test_grad_is_that_of_the_robust_cost():
    result = zoro.least_squares(decay, START, bounds=(0, [1.6, 5]), **ROBUST)
    expected = optimize.least_squares(decay, result.x, loss="soft_l1", f_scale=0.05, max_nfev=1)
    assert result.active_mask.tolist() == [1, 0]
    assert result.grad[0] == pytest.approx(expected.grad[0], rel=1e-2)
    assert result.optimality < 1e-2 * abs(result.grad[0])


def test_the_residuals_are_restored_where_points_are_not_kept(monkeypatch):
    monkeypatch.setattr(points, "MAX_SIZE", 1)
    rng = np.random.default_rng(0)
    result = zoro.least_squares(
        lambda p: decay(p) + rng.normal(0, 1e-3, T.size), START, max_evals=80, **ROBUST
    )
    np.testing.assert_allclose(result.fun, decay(result.x), atol=5e-3)


@given(st.sampled_from(list(LOSSES)), st.floats(1e-6, 1e6), st.floats(-100, 100))
def test_restore_undoes_soften(name, scale, size):
    loss, residuals = read_loss(name, scale), np.array([size * scale, 0.0])
    restored = loss.restore(loss.soften(residuals))
    np.testing.assert_allclose(restored, residuals, rtol=1e-9, atol=1e-100)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("loss", ["huber", all_but_the_first])
def test_a_checkpoint_resumes_and_loads(loss, tmp_path):
    path, options = tmp_path / "run.db", ROBUST | {"loss": loss}
    begun = zoro.least_squares(decay, START, checkpoint=path, max_evals=15, **options)
    assert_same_run(zoro.load(path), begun)
    result = zoro.least_squares(decay, START, checkpoint=path, **options)
    assert_same_run(result, zoro.least_squares(decay, START, **options))
    assert_same_run(zoro.load(path), result)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"loss": "linear"}),
        ({"loss": "linear"}, {}),
        ({}, {"loss": "huber"}),
        ({}, {"f_scale": 1}),
    ],
)
def test_a_checkpoint_refuses_another_loss(first, second, tmp_path):
    zoro.least_squares(decay, START, checkpoint=tmp_path / "a", max_evals=5, **ROBUST | first)
    with pytest.raises(ValueError, match="its loss or its f_scale differs"):
        zoro.least_squares(pytest.fail, START, checkpoint=tmp_path / "a", **ROBUST | second)


def test_evaluated_residuals_are_judged_by_the_new_loss():
    plain = zoro.least_squares(decay, START, rng=0)
    robust = zoro.least_squares(decay, START, **ROBUST)
    earlier = [plain.x, robust.x], [plain.fun, robust.fun]
    result = zoro.least_squares(decay, START, evaluated=earlier, max_evals=2, **ROBUST)
    np.testing.assert_array_equal(result.x, robust.x)
    assert result.cost == robust.cost


def test_ask_and_tell_takes_a_loss():
    optimizer = zoro.Optimizer(START, residuals=True, **ROBUST)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.ids, [decay(x) for x in batch.points])
    assert_same_run(optimizer.result(), zoro.least_squares(decay, START, **ROBUST))
    with pytest.raises(ValueError, match="residuals=True"):
        zoro.Optimizer(START, loss="huber")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "hinge"}, "loss must be 'linear', 'soft_l1'"),
        ({"loss": "huber", "f_scale": 0}, "f_scale must be a positive number"),
        ({"loss": np.log1p}, r"in shape \(3, 30\)"),
        ({"loss": lambda z: [z + 1, z, z]}, "must be 0 for a residual of 0"),
        ({"loss": lambda z: [-z, z, z]}, "must not be negative"),
    ],
)
def test_a_wrong_loss_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        zoro.least_squares(decay, START, **options)
