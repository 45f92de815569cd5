"""`calibrate` on the driver: its arguments, budgets, workers and checkpoints."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import zoro
from zoro import Prior
from zoro.methods.base import Status

MATRIX = np.random.default_rng(0).normal(size=(6, 45)) / 7
OBSERVED = np.array([np.nan, 1.5, 0.7, np.nan, 1.1, 2.0])
PRIOR = Prior.field(np.arange(45), 0, 0.5, 3)


def simulate(x):
    return np.exp(x @ MATRIX.T)


def calibrate(fun=simulate, observed=OBSERVED, sd=0.05, prior=PRIOR, **options):
    return zoro.calibrate(fun, observed, sd, prior, **{"rng": 0, "max_evals": 50} | options)


def assert_same(result, other, tolerance=0):
    for name in ("x", "sd", "members", "member_outputs", "points", "outputs"):
        np.testing.assert_allclose(result[name], other[name], rtol=0, atol=tolerance)


def never(x):
    raise AssertionError("A run was made.")


@pytest.mark.parametrize("budget", [1, 4, 9, 33])
def test_an_early_end_gives_the_posterior_so_far_marked_so(budget):
    result = calibrate(max_evals=budget, members=3)
    parameters, outputs = result.sample(7, rng=0)
    assert (result.nfev, result.status, result.success) == (budget, Status.MAX_EVALS, False)
    assert (parameters.shape, outputs.shape) == ((7, 45), (7, 6))
    assert np.isnan(outputs).all() == ("still the prior" in result.message) == (budget < 9)
    assert "of the 3 members" in result.message


def test_the_runs_of_half_a_generation_count():
    assert not np.allclose(calibrate(max_evals=40).x, calibrate(max_evals=47).x)


def test_a_killed_run_goes_on_exactly_and_repeats_no_run(tmp_path):
    calls, options = [], {"members": 4, "max_evals": 115, "checkpoint": tmp_path / "run.zoro"}

    def fragile(x):
        if len(calls) in (31, 104):
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(None)
        return simulate(x)

    for made in (31, 103):
        with pytest.raises(KeyboardInterrupt) as caught:
            calibrate(fragile, **options)
        assert caught.value.result.sample(2)[0].shape == (2, 45)
        assert zoro.load(options["checkpoint"]).nfev == made
    result = calibrate(fragile, **options)
    assert len(calls) == 115 + 2
    assert_same(result, calibrate(members=4, max_evals=115))
    assert_same(result, calibrate(never, **options))
    loaded = zoro.load(options["checkpoint"])
    assert_same(result, loaded)
    assert loaded.message == result.message
    assert np.allclose(loaded.sample(1000, rng=0)[0].std(axis=0), result.sd, rtol=0.15)
    with pytest.raises(ValueError, match="holds 1,000 draws"):
        loaded.sample(1001)


def test_a_checkpoint_refuses_other_data_and_lends_its_runs_to_another_prior(tmp_path):
    path = tmp_path / "run.zoro"
    calibrate(checkpoint=path)
    with pytest.raises(ValueError, match="observed values or their sd differ"):
        calibrate(never, sd=0.1, checkpoint=path)
    with pytest.raises(ValueError, match="it is of a posterior"):
        zoro.least_squares(never, np.zeros(45), checkpoint=path)
    with pytest.warns(UserWarning, match="keeps its history and its 50 queries"):
        result = calibrate(prior=Prior(np.zeros(45), 0.1), checkpoint=path, max_evals=110)
    assert result.sd.max() <= 0.1


def test_workers_and_a_vectorized_simulator_give_the_same_run():
    serial = calibrate(batch_size=4)
    with ThreadPoolExecutor(4) as pool:
        assert_same(serial, calibrate(workers=pool, batch_size=4))
    rows = calibrate(lambda x: [simulate(row) for row in x], vectorized=True, batch_size=4)
    assert_same(serial, rows)


def test_a_straggler_is_not_waited_for():
    release, calls = threading.Event(), iter(range(1000))

    def slow_once(x):
        if (call := next(calls)) == 25:
            assert release.wait(60)
        elif call == 45:
            release.set()
        return simulate(x)

    with ThreadPoolExecutor(4) as pool:
        result = calibrate(slow_once, workers=pool, batch_size=4, patience=2, max_evals=70)
    assert (result.nfev, result.nfail) == (70, 0)


def test_earlier_runs_are_used_in_the_simulators_own_units():
    earlier = calibrate(lambda x: MATRIX @ x, max_evals=60)
    assert np.allclose(earlier.outputs, earlier.points @ MATRIX.T)
    result = calibrate(lambda x: MATRIX @ x, evaluated=(earlier.points, earlier.outputs), rng=1)
    assert np.allclose(result.x, earlier.x, atol=1e-3)


def test_a_result_can_be_pickled_and_its_draws_follow_their_seed():
    result = calibrate(args=(), max_evals=25)
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.sample(3, rng=5)[1], result.sample(3, rng=5)[1])
    assert not np.array_equal(result.sample(3)[0], result.sample(3)[0])


def test_a_callback_can_end_the_run():
    def stop(intermediate_result):
        if intermediate_result.nfev >= 20:
            raise StopIteration

    result = calibrate(callback=stop)
    assert (result.nfev, result.status) == (20, Status.CALLBACK)


def test_a_start_that_fails_leaves_no_posterior():
    result = calibrate(lambda x: np.nan)
    assert result.status == Status.FAILED
    with pytest.raises(ValueError, match="no posterior"):
        result.sample(1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": np.zeros(45)}, "must be a zoro.Prior"),
        ({"sd": None}, "1 / weight"),
        ({"sd": [1, 1]}, r"shapes are \(6,\) and \(2,\)"),
        ({"sd": [0, 1, 0, 1, 1, 1]}, r"sd\[2\] is 0"),
        ({"observed": [1, np.inf]}, r"observed\[1\] is inf"),
        ({"sd": np.nan}, "No output is observed"),
        ({"members": -1}, "members must be"),
        ({"members": 2.5}, "whole number"),
        ({"bounds": (1, 2)}, "mean has 0 for parameter 0, which is beyond its bounds, 1 and 2"),
        ({"bounds": (0, 0)}, "fix every parameter"),
        ({"prior": Prior([5.0], 1), "bounds": (1, 9), "log_scale": True}, r"exp\(5\).*logarithm"),
        ({"prior": Prior([5e3], 1), "log_scale": True}, "natural logarithm"),
        (
            {"prior": Prior.from_members([[1, 1, 1], [1, 3, 0]]), "bounds": (0, 2)},
            "Member 1 of the prior has 3 for parameter 1",
        ),
        ({"seed": 1}, "Did you mean 'rng'"),
    ],
)
def test_wrong_arguments_are_refused_before_any_run(options, words):
    with pytest.raises(ValueError, match=words):
        calibrate(never, **options)


def test_the_wrong_number_of_outputs_is_an_error_even_if_errors_are_skipped():
    with pytest.raises(ValueError, match=r"must give 6 outputs.*gave 4"):
        calibrate(lambda x: x[:4], on_error="skip")


def test_the_progress_of_a_posterior_names_no_best_value(capsys):
    prior = zoro.Prior([0, 0], 1)
    result = zoro.calibrate(lambda x: x, [1, 2], 1, prior, rng=0, progress=True)
    assert capsys.readouterr().err.splitlines()[-1].startswith(f"{result.nfev} queries")
