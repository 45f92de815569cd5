"""Resuming. test_checkpoint_file.py has what can go wrong with the file."""

import shutil
import tracemalloc

import numpy as np
import pytest

import zoro
from tests.driver.support import X0, Counted, Sampler, assert_same_run, valley
from zoro.driver.checkpoint import writer
from zoro.methods import METHODS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run #1?.db"


def sample(fun=valley, **options):
    return zoro.minimize(fun, X0, **{"method": Sampler(), "max_evals": 40, "rng": 0, **options})


@pytest.mark.parametrize("method", METHODS)
def test_an_interrupted_run_resumes_and_a_larger_budget_extends_it(method, path):
    options = {"method": method, "bounds": (-3, 3), "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        sample(Counted(at=18, error=KeyboardInterrupt()), **options)
    fun = Counted()
    sample(fun, **options)
    result = sample(fun, **options, max_evals=70)
    assert len(fun.points) == result.nfev - 17
    assert_same_run(result, sample(method=method, bounds=(-3, 3), max_evals=70))
    assert_same_run(zoro.load(path), result)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("ending", [{}, {"target": 7.0}, {"method": Sampler(rounds=3)}])
def test_a_finished_run_is_returned_without_a_query_a_callback_or_a_write(ending, path):
    first = sample(checkpoint=path, **ending)
    before = path.read_bytes()
    assert_same_run(sample(pytest.fail, checkpoint=path, callback=pytest.fail, **ending), first)
    assert path.read_bytes() == before


def test_a_smaller_budget_loses_nothing(path):
    first = sample(checkpoint=path)
    assert_same_run(sample(pytest.fail, checkpoint=path, max_evals=5), first)


def test_the_seed_and_the_batch_size_are_the_checkpoints_unless_given(path):
    class Wide(Sampler):
        def search(self, task):
            return Sampler(count=task.batch_size).search(task)

    sample(method=Wide(), checkpoint=path, max_evals=15, batch_size=3)
    result = sample(method=Wide(), checkpoint=path, rng=None, workers=lambda f, xs: map(f, xs))
    assert_same_run(result, sample(method=Wide(), batch_size=3))


def test_another_seed_is_overruled_aloud(path):
    sample(checkpoint=path, max_evals=15)
    with pytest.warns(UserWarning, match="another rng"):
        result = sample(checkpoint=path, rng=1)
    np.testing.assert_array_equal(result.evaluations, sample().evaluations)


@pytest.mark.parametrize(
    ("attribute", "value", "options", "cause"),
    [
        ("revision", 2, {}, "revision 1"),
        ("spread", lambda self: 0.2, {}, "other points"),
        ("revision", 1, {"method": Sampler(count=3)}, "count=4"),
        ("revision", 1, {"method": "auto"}, "'sampler'"),
        ("revision", 1, {"batch_size": 2}, "batch_size 1, not 2"),
    ],
)
def test_a_state_that_cannot_be_replayed_gives_way_to_a_new_segment(
    attribute, value, options, cause, path, monkeypatch
):
    first = sample(checkpoint=path, max_evals=19)
    monkeypatch.setattr(Sampler, attribute, value)
    fun = Counted()
    with pytest.warns(UserWarning, match=cause):
        second = sample(fun, checkpoint=path, max_evals=30, **options)
    assert "cannot be replayed" in second.message
    np.testing.assert_array_equal(fun.points[0], first.x)
    third = sample(fun, checkpoint=path, **options)  # The new segment replays without a word.
    assert (second.nfev, third.nfev, len(fun.points)) == (30, 40, 21)
    np.testing.assert_array_equal(third.history[: first.nit + 1], first.history)
    np.testing.assert_array_equal(third.evaluations[:19], first.evaluations)
    assert third.history.nfev[first.nit + 1] == 20
    assert third.fun <= first.fun


def test_a_run_that_failed_can_be_tried_again(path):
    failed = sample(lambda x: np.nan, checkpoint=path)
    with pytest.warns(UserWarning, match="failing objective"):
        result = sample(checkpoint=path)
    assert (result.nfev, result.nfail) == (40, failed.nfev)
    assert result.fun < valley(X0)


@pytest.mark.parametrize("other", [{"noise": 0.1}, {"method": "auto"}, {"tol": 0.1}])
def test_a_look_with_other_settings_leaves_the_file_alone(other, path):
    sample(checkpoint=path, max_evals=19)
    before = path.read_bytes()
    with pytest.warns(UserWarning, match="cannot be replayed"):
        sample(pytest.fail, checkpoint=path, max_evals=19, **other)
    with pytest.warns(UserWarning, match="cannot be replayed"):
        zoro.Optimizer(X0, checkpoint=path, **{"method": Sampler()} | other).close()
    assert path.read_bytes() == before
    assert_same_run(sample(checkpoint=path), sample())


def test_the_original_call_takes_up_its_state_after_a_few_queries_with_other_settings(path):
    sample(checkpoint=path, max_evals=19)
    with pytest.warns(UserWarning, match="cannot be replayed"):
        sample(checkpoint=path, max_evals=22, noise=0.1)
    sample(fun := Counted(), checkpoint=path, max_evals=43)
    np.testing.assert_array_equal(fun.points, sample().points[19:])


def test_a_state_that_others_have_outrun_gives_way_to_a_warm_start(path):
    sample(checkpoint=path, max_evals=10)
    with pytest.warns(UserWarning, match="cannot be replayed"):
        second = sample(checkpoint=path, noise=0.1)
    with pytest.warns(UserWarning, match="cannot be replayed"):
        third = sample(checkpoint=path, max_evals=41)
    np.testing.assert_array_equal(third.points[-1], second.x)


def test_ask_and_tell_may_each_have_an_optimizer_of_their_own(path):
    def reopen():
        return zoro.Optimizer(X0, method=Sampler(), max_evals=40, rng=0, checkpoint=path)

    while not reopen().done:
        with reopen() as asker:
            batch = asker.ask()
        reopen().tell(batch.ids[-1], valley(batch.points[-1]))
    assert_same_run(zoro.load(path), sample())


def test_a_late_value_is_kept_but_not_taken_for_a_point_of_the_new_segment(path):
    with zoro.Optimizer(X0, method=Sampler(), checkpoint=path) as old:
        old.tell(0, 5.0)
        asked = old.ask()
    with pytest.warns(UserWarning, match="cannot be replayed"):
        new = zoro.Optimizer(X0, method=Sampler(count=2), checkpoint=path)
    new.tell(asked.ids[0], -100.0)
    assert new.ask().ids[0] > asked.ids[-1]
    assert (new.result().nfev, new.result().fun) == (2, 5.0)


def test_a_live_run_can_be_loaded_with_every_value_so_far(path):
    seen = []
    sample(lambda x: seen.append(zoro.load(path)) or valley(x), checkpoint=path, max_evals=12)
    assert [result.nfev for result in seen] == list(range(12))
    assert seen[-1].nit == 2
    assert "not finished" in seen[-1].message


def test_a_best_point_that_was_not_yet_written_is_restored_by_replay(path, monkeypatch):
    monkeypatch.setattr(writer, "LARGE_X", 0)
    monkeypatch.setattr(writer, "REST", 1e9)
    copy = path.with_name("copy.db")
    expected = sample(checkpoint=path, callback=lambda x: shutil.copy(path, copy))
    assert zoro.load(copy).nit == 0
    assert zoro.load(path).nit == expected.nit
    assert_same_run(sample(checkpoint=copy), expected)


def test_a_replay_does_not_hoard_the_iterates_that_the_file_lacks(path, monkeypatch):
    monkeypatch.setattr(writer, "REST", 1e9)
    x0, options = np.ones(120_000), {"method": Sampler(count=1), "checkpoint": path}
    killed = zoro.Optimizer(x0, **options)
    for value in range(60):
        killed.tell(value, -value)
    del killed
    assert zoro.load(path).nit == 0
    tracemalloc.start()
    with zoro.Optimizer(x0, **options) as resumed:
        assert resumed.result().nit == 59
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x0.nbytes
