"""`zoro show` on checkpoints of the library."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import zoro
from zoro.driver.checkpoint import read
from zoro.plot.study import overview
from zoro.review.effects import fitted_effects
from zoro.review.summary import Summary

WEIGHTS = {3: 100.0, 7: 1.0, 20: 10.0}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bowl(x):
    return sum(weight * (x[index] - 0.3) ** 2 for index, weight in WEIGHTS.items())


def test_a_run_that_has_not_begun_is_shown(command):
    zoro.Optimizer(np.ones(30), checkpoint="new.db").close()
    assert "0 (0 failed)" in command("show new.db --plot new.png --runs new.csv").out
    assert command("show new.db --json")["effects"] == {}


def test_a_scalar_study_has_effect_sizes_and_its_failures_are_marked(command):
    calls = iter(range(10_000))

    def flaky(x):
        return np.nan if next(calls) in (5, 11) else bowl(x)

    zoro.minimize(flaky, np.ones(30), bounds=(-2, 2), rng=0, checkpoint="c.db")
    shown = command("show c.db --json")
    expected = {f"x[{index}]": weight * 0.4**2 for index, weight in WEIGHTS.items()}
    assert {name: shown["effects"][name] for name in expected} == pytest.approx(expected, rel=0.05)
    assert list(shown["failures"].values()) == [[5, 11]]
    text = command("show c.db").out
    assert text.index("\nx[3] ") < text.index("\nx[20] ") < text.index("\nx[7] ")
    progress, effects = overview(Summary(read(Path("c.db"))), None, "").axes
    assert progress.lines[-1].get_xdata().tolist() == [6, 12]
    assert [label.get_text() for label in effects.get_yticklabels()][:3] == [
        "x[3]",
        "x[20]",
        "x[7]",
    ]


def test_a_fit_of_the_library_shows_its_cost_and_its_residuals(command):
    result = zoro.least_squares(
        lambda x: [x[0] - 1, x[0] - 2, x[0] - 6, 10 * x[1]], [1.0, 1.0], rng=0, checkpoint="c.db"
    )
    shown = command("show c.db --json --plot c.svg --runs c.csv")
    assert shown["fun"] == result.cost == pytest.approx(7)
    assert "residuals:\nname" in (text := command("show c.db").out)
    assert text.index("\nr[2] ") < text.index("\nr[0] ")
    assert Path("c.csv").read_text().startswith("query,cost,seconds,error,x[0],x[1],r[0],")


def test_a_checkpoint_without_points_still_lists_its_values(command):
    shutil.copy(Path(__file__).parents[1] / "driver/formats/1-auto.db", "old.db")
    assert "does not have the points" in command("show old.db --runs c.csv --plot c.png").err
    values = np.genfromtxt("c.csv", delimiter=",", skip_header=1, usecols=1)
    np.testing.assert_array_equal(values, zoro.load("old.db").evaluations)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show absent.db", "absent.db"),
        ("show other.txt", "not a zoro checkpoint"),
        ("show c.db --runs c.db", "overwrite"),
        ("show c.db --runs absent/runs.csv", "--runs"),
        ("show c.db --plot c.doc", ".png"),
    ],
)
def test_wrong_input_gets_one_message(command, line, message):
    zoro.Optimizer(np.ones(3), checkpoint="c.db").close()
    Path("other.txt").write_text("name,start\n")
    printed = command(line, status=2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_an_effect_is_unknown_where_the_queries_cannot_tell_it():
    points = np.random.default_rng(0).normal(size=(60, 5)) * [1, 1, 1, 0, 1]
    points[:, 2] = points[:, 1]
    points[:, 4] = np.exp(points[:, 4])
    values = 3 * points[:, 0] + points[:, 1] ** 2 + 2 * np.log(points[:, 4]) ** 2
    log = np.arange(5) == 4
    effects = fitted_effects(
        zip(points, values, strict=True), 1.0 * log, np.full(5, 10), log, np.arange(5)
    )
    assert effects == pytest.approx([3, np.nan, np.nan, np.nan, 2], nan_ok=True)
