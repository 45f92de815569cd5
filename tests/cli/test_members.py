"""`zoro run --members`, its ensemble files, and `zoro show` on its checkpoint."""

import os
from pathlib import Path

import numpy as np
import pytest

import zoro
from tests.evaluation.pest.support import edit, write_echo, write_study
from zoro.evaluation.external.parameters import read_parameters
from zoro.evaluation.external.prior_columns import PRIOR_COLUMNS, read_table_prior

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The programs are shell scripts.")

PEST = "run --pest case.pst --seed 0 --max-evals 300"
PROGRAM = "run --params p.csv --observed o.csv --seed 0 --max-evals 300"
ECHO = "-- sh echo.sh {{a}} {{b}}"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("echo.sh").write_text('printf "y1 %s\\ny2 %s\\nahead %s\\n" "$1" "$2" "$1"')
    Path("o.csv").write_text("name,value,weight,sd\ny1,3,50,1\ny2,0,0,\nahead,,,\n")
    Path("p.csv").write_text("name,start,prior_sd,x,length\na,0,1,0,2\nb,0,2,1,\n")


def test_a_program_gets_the_exact_posterior_of_a_field_and_show_agrees(command):
    line = f"{PROGRAM} --members 5 --ensemble post --checkpoint c.db"
    result = command(f"{line} --json {ECHO}")
    link = 2 * np.exp(-0.5)
    assert result["x"] == pytest.approx({"a": 1.5, "b": 1.5 * link}, rel=1e-3)
    assert result["sd"] == pytest.approx({"a": 0.5**0.5, "b": (4 - link**2 / 2) ** 0.5}, rel=1e-3)
    ahead = result["forecasts"]["ahead"]
    assert [ahead["5%"], ahead["95%"]] == pytest.approx([1.5 - 1.163, 1.5 + 1.163], abs=0.15)
    assert (result["success"], result["conflicts"]) == (True, {})
    parameters, outputs = (np.loadtxt(f"post.{k}.csv", str, delimiter=",") for k in ("par", "obs"))
    assert outputs[0].tolist() == ["real_name", "y1", "y2", "ahead"]
    assert parameters[1:].astype(float) == pytest.approx(outputs[1:, :3].astype(float))
    assert command("show c.db --json")["forecasts"]["ahead"] == pytest.approx(ahead)
    again = command(f"{line} {ECHO}")
    assert "Prior: exponential correlation" in again.err
    assert "Ignored" not in again.err
    assert again.out.partition("The para")[2] == command("show c.db").out.partition("The para")[2]
    command("show c.db --plot c.png --runs runs.csv")
    assert len(Path("runs.csv").read_text().splitlines()) == 1 + result["nfev"]


def test_an_observation_that_the_prior_does_not_reach_is_named(command):
    edit(Path("o.csv"), "y1,3", "y1,40")
    printed = command(f"{PROGRAM} --members 2 --checkpoint c.db {ECHO}").out
    assert "y1" in printed.partition("conflict with the prior")[2]
    assert list(command("show c.db --json")["conflicts"]) == ["y1"]


def test_a_study_takes_its_noise_from_the_column_and_its_prior_from_the_bounds(command):
    pytest.importorskip("pyemu")
    write_echo("obsnme,obsval,weight,standard_deviation y1,2,1,10 y2,5,1,10 y3,2.2,1,10")
    result = command(f"{PEST} --members 3 --json")
    assert (result["x"]["a"], result["sd"]["a"]) == pytest.approx((1.2, 3.9), abs=0.1)
    assert "bounds" in result["prior_source"]
    assert "standard_deviation" in result["noise_source"]


def test_pyemu_and_zoro_read_an_ensemble_with_tied_fixed_and_offset_parameters(command):
    pyemu = pytest.importorskip("pyemu")
    from tests.evaluation.pest.support import simulate

    write_study(Path(), 2)
    printed = command("run --pest case.pst --seed 0 --max-evals 45 --members 4 --ensemble post")
    assert "prior information" in printed.err
    pst = pyemu.Pst.from_par_obs_names(["amp", "drift", "untied", "base"], ["y1", "y2", "y3"])
    members = pyemu.ParameterEnsemble.from_csv(pst, "post.par.csv")._df
    outputs = pyemu.ObservationEnsemble.from_csv(pst, "post.obs.csv")._df
    assert members.index.tolist() == outputs.index.tolist() == [0, 1, 2, 3]
    assert members.drift.tolist() == pytest.approx((members.amp / 10).tolist())
    for row, member in members.iterrows():
        assert outputs.loc[row].tolist() == pytest.approx(simulate(**member), rel=1e-6)
    edit(Path("case.pst"), "ies_num_reals 50", "ies_par_en post.par.csv")
    line = "run --pest case.pst --max-evals 1 --members 4"
    assert "the 4 realizations in post.par.csv" in command(line).err
    assert "overwrite" in command(f"{line} --ensemble post", status=2).err


def test_the_members_of_an_inequality_keep_to_its_side(command):
    pytest.importorskip("pyemu")
    write_echo("obsnme,obsval,weight,obgnme y1,2,1,h y2,0,5,less", "ies_csv_by_reals false")
    command(f"{PEST} --members 20 --ensemble post")
    parameters, outputs = (np.loadtxt(f"post.{k}.csv", str, delimiter=",") for k in ("par", "obs"))
    assert outputs[:, 0].tolist() == ["var_name", "y1", "y2"]
    b = parameters[2, 1:].astype(float)
    assert outputs[2, 1:].astype(float) == pytest.approx(b)
    assert b.max() < 1
    assert b.min() < -3


def test_show_takes_a_posterior_of_the_library(command):
    zoro.calibrate(lambda x: [x[0], 2 * x[0]], [3, np.nan], 1, zoro.Prior(0, 1), checkpoint="c.db")
    assert command("show c.db --json")["forecasts"]["y[1]"]["mean"] == pytest.approx(3, abs=0.2)
    assert "The forecasts" in command("show c.db --plot c.png").out


def test_fields_are_independent_and_bounds_stand_in_for_a_deviation():
    Path("p.csv").write_text(
        "name,start,lower,upper,log,prior_sd,x,y,field\n"
        "k1,10,,,yes,0.5,0,0,k\nk2,10,,,yes,0.5,3,4,k\ns1,0,-2,2,,,0,0,s\nq,0,-4,4,,,,,s\n"
    )
    prior, source = read_table_prior(
        Path("p.csv"), read_parameters(Path("p.csv"), PRIOR_COLUMNS)[0]
    )
    assert prior.sd == pytest.approx([0.5 * np.log(10)] * 2 + [1, 2])
    root, meant = prior._root.colour(np.eye(4)), np.eye(4)
    meant[0, 1] = meant[1, 0] = np.exp(-5)
    assert root.T @ root == pytest.approx(meant, abs=1e-9)
    assert "a quarter of its extent" in source


@pytest.mark.parametrize(
    ("options", "old", "new", "message"),
    [
        ("--ensemble post", "", "", "--members"),
        ("--members 2 --target 1", "", "", "--target is for a best fit"),
        ("--members 2 --ensemble absent/post", "", "", "cannot be written"),
        ("--members 2", "b,0,2", "b,0,", "none for 'b'"),
        ("--members 2", "b,0,2", "b,0,-2", "line 3: the prior_sd of 'b'"),
        ("--members 2", "2,1,", "2,1,3", "line 3: a field has one length"),
    ],
)
def test_wrong_input_is_refused(command, options, old, new, message):
    edit(Path("p.csv"), old, new)
    assert message in command(f"{PROGRAM} {options} {ECHO}", status=2).err
