"""`zoro run --observed` and `--pest`, and `zoro show` on what they leave."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.evaluation.pest.support import TRUTH, Y, edit, simulate, write_study
from zoro.driver.checkpoint import read
from zoro.plot.study import overview
from zoro.review.summary import Summary

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The programs are shell scripts.")

TIMES = np.arange(1, 9)
VALUES = 5 * np.exp(-0.4 * TIMES) + 0.03 * np.array([1, -1, 1, 4, -1, 0, -1, 1])
RUN = "run --params params.csv --observed observed.csv --template deck.tpl --seed 0"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    """A decay whose program reads its deck by columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    rows = [
        f"t{t},{v},0.05,{'early' if t < 4 else 'late'}" for t, v in zip(TIMES, VALUES, strict=True)
    ]
    Path("observed.csv").write_text("\n".join(["name,value,sd,group", *rows, "t9,,,late"]))
    Path("params.csv").write_text(
        "name,start,lower,upper,log,fixed\n"
        "amp,1,0.01,100,yes,\nrate,1,0,3,,\nidle,2,0,5,,\nbase,0,-1,1,,yes\n"
    )
    Path("deck.tpl").write_text("{{amp   }}{{rate:10.5f}}{{idle:6.2f}}{{base:6.2f}}\n")
    Path("sim").write_text(
        '#!/bin/sh\ncat deck >> "$LOG"; echo DECAY 1.0, name value\n'
        'awk \'{ for (t = 9; t > 0; t--) printf "t%d %.12g\\n", t, '
        "substr($0, 1, 10) * exp(-substr($0, 11, 10) * t) + substr($0, 27, 6) }' deck"
    )
    Path("sim").chmod(0o755)


def read_runs():
    with Path("runs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_calibration_ends_at_the_fit_of_scipy_with_its_standard_errors(command):
    def decay(t, amp, rate):
        return amp * np.exp(-rate * t)

    best, covariance = curve_fit(decay, TIMES, VALUES, [5, 0.4])
    phi = np.sum((decay(TIMES, *best) - VALUES) ** 2) / 0.05**2
    result = command(f"{RUN} --checkpoint c.db --json -- ./sim")
    assert result["success"]
    assert result["nfev"] < 150
    assert [result["x"]["amp"], result["x"]["rate"]] == pytest.approx(best, rel=1e-3)
    assert result["fun"] == pytest.approx(phi, rel=1e-4)

    shown = command("show c.db --json --runs runs.csv --plot c.png")
    errors = shown["stderr"]
    assert [errors["amp"], errors["rate"]] == pytest.approx(np.diag(covariance) ** 0.5, rel=0.15)
    assert errors["idle"] is errors["base"] is None
    assert shown["effects"]["idle"] < 1e-3 * shown["effects"]["rate"]
    assert sum(group["phi"] for group in shown["groups"].values()) == pytest.approx(shown["fun"])
    assert shown["observations"]["t9"]["simulated"] == pytest.approx(decay(9, *best), rel=1e-2)
    text = command("show c.db").out
    assert text.partition("The worst observations:\n")[2].splitlines()[1].startswith("t4 ")
    assert next(line for line in text.splitlines() if line[:4] == "idle").endswith("not determined")

    decks = Path("log").read_text().splitlines()
    assert {len(deck) for deck in decks} == {32}
    for deck, run in zip(decks, read_runs(), strict=True):  # The optimizer knows what was written.
        assert (float(deck[:10]), float(deck[10:20])) == (float(run["amp"]), float(run["rate"]))
        assert float(run["t2"]) == pytest.approx(decay(2, float(run["amp"]), float(run["rate"])))


def test_the_target_is_a_phi(command):
    result = command(f"{RUN} --target 100 --checkpoint c.db --json -- ./sim")
    assert "target" in result["message"]
    command("show c.db --runs runs.csv")
    assert min(float(run["phi"]) for run in read_runs()) == pytest.approx(result["fun"])
    assert result["fun"] <= 100


def test_a_parameter_at_its_bound_is_named(command):
    edit(Path("params.csv"), "0.01,100", "0.01,3")
    command(f"{RUN} --checkpoint c.db -- ./sim")
    assert command("show c.db --json")["at_bound"]["amp"] == "upper"
    shown = command("show c.db").out
    assert "At a bound: amp (upper)" in shown
    rate = command("show c.db --json")["x"]["rate"]
    assert f"{np.log(3) / np.log(300):.1%} of the scale (median), {(1 - rate) / 3:.1%} at" in shown


def test_a_missing_output_is_named(command):
    edit(Path("sim"), "t > 0", "t > 1")
    assert "no value for 't1'" in command(f"{RUN} -- ./sim", status=2).err


def test_outputs_may_be_plain_numbers_in_a_file_after_a_pattern(command):
    first = command(f"{RUN} --max-evals 1 --json -- ./sim")["fun"]
    edit(Path("sim"), "t = 9; t > 0; t--", "t = 1; t < 10; t++")
    edit(Path("sim"), 't%d %.12g\\n", t,', '%.12g\\n",')
    edit(Path("sim"), "echo DECAY 1.0, name value", "exec > out; echo t1 9; echo END")
    line = f"{RUN} --max-evals 1 --output-file out --pattern END --json -- ./sim"
    assert command(line)["fun"] == first


def test_a_checkpoint_refuses_other_observations(command):
    command(f"{RUN} --max-evals 2 --checkpoint c.db -- ./sim")
    edit(Path("observed.csv"), "0.05", "0.5")
    assert "different problem" in command(f"{RUN} --checkpoint c.db -- ./sim", status=2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --maximize -- ./sim", "--maximize"),
        (f"{RUN} --method spsa -- ./sim", "residuals"),
        (f"{RUN} --out observed.csv -- ./sim", "overwrite"),
        ("run --pest study/case.pst -- ./sim", "a program"),
        ("run --pest study/case.pst --params params.csv", "--params"),
        ("run --pest study/case.pst --rei study/out.ins", "overwrite"),
        ("run --pest absent.pst", "absent.pst"),
    ],
)
def test_wrong_options_are_refused_before_any_run(command, line, message):
    pytest.importorskip("pyemu")
    write_study(Path("study"))
    assert message in command(line, status=2).err
    assert not Path("log").exists()


def test_pest_names_its_extra(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyemu", None)
    assert "zoro-opt[pest]" in command(f"run --pest {write_study(Path('study'))}", status=2).err


def test_a_pest_study_is_calibrated_and_resumed_and_pyemu_reads_its_results(command):
    pyemu = pytest.importorskip("pyemu")
    line = f"run --pest {write_study(Path(), 2)} --workers 2 --seed 0 --checkpoint c.db"
    assert command(f"{line} --max-evals 5").err.count("ies_num_reals") == 1
    result = command(f"{line} --keep all --out best.csv --par best.par --rei best.rei --json")
    assert result["x"] == pytest.approx(TRUTH, rel=1e-4)
    assert result["success"]
    assert result["nfev"] < 120
    assert not list(Path("c-runs").glob("*/c*-runs")) + list(Path("c-runs").glob("*/c.db"))
    assert f"drift,{result['x']['drift']!r}" in Path("best.csv").read_text()

    par = pyemu.pst_utils.read_parfile("best.par")
    assert par.parval1.to_dict() == pytest.approx(result["x"], rel=1e-14)
    assert par.loc["untied", ["scale", "offset"]].tolist() == pytest.approx([2, 0.1])
    rei = pyemu.pst_utils.read_resfile("best.rei")
    assert rei.modelled[:5].tolist() == pytest.approx(simulate(**result["x"]))
    assert rei.loc["y3", ["measured", "residual", "weight"]].tolist() == pytest.approx(
        [Y[2] + 9, 9, 0], rel=1e-3
    )
    assert ((rei.residual * rei.weight) ** 2).sum() == pytest.approx(result["fun"], abs=1e-12)
    assert set(command("show c.db --json")["groups"]) == {"early", "late", "prior"}


def test_the_ending_names_each_error_each_bound_and_what_is_not_determined(command):
    edit(Path("params.csv"), "0.01,100", "0.01,3")
    printed = command(f"{RUN} -- ./sim")
    rows = {line.split()[0]: line for line in printed.out.splitlines() if line}
    assert "for 8 observations" in rows["Best"]
    assert rows["amp"].endswith("at its upper bound")
    assert rows["idle"].endswith("not determined")
    assert rows["base"].endswith("fixed")
    assert 0 < float(rows["rate"].split()[3]) < 0.1
    assert printed.err.count("Matched 9 observations:\n  9 by name in standard output") == 1


def write_series():
    """The same decay at its own times, and a logger's file with a column that it lacks."""
    rows = [f"{t},{v},12.5" for t, v in zip(TIMES, VALUES, strict=True)]
    Path("observed.csv").write_text("\n".join(["day,level,battery", *rows, "9,,12.4"]))
    edit(Path("sim"), "DECAY 1.0, name value", "day level")
    edit(
        Path("sim"),
        't = 9; t > 0; t--) printf "t%d %.12g',
        't = 0; t < 9; t += 0.03) printf "%g %.4f',
    )


def test_a_series_is_fitted_resumed_and_drawn_without_a_spare_run(command):
    write_series()
    line = f"{RUN} --sd level=0.05 --checkpoint c.db --json"
    assert command(f"{line} --max-evals 3 -- ./sim")["nobs"] == 8
    result = command(f"{line} -- ./sim")
    best, _ = curve_fit(lambda t, amp, rate: amp * np.exp(-rate * t), TIMES, VALUES, [5, 0.4])
    assert [result["x"]["amp"], result["x"]["rate"]] == pytest.approx(best, rel=5e-3)
    assert len(Path("log").read_text().splitlines()) == result["nfev"]
    assert "more precise" not in result["message"]
    other = f"{RUN} --sd level=0.05 --checkpoint c.db --match battery= -- ./sim"
    assert "different problem" in command(other, status=2).err
    shown = command("show c.db --json")["observations"]
    figure = overview(Summary(read(Path("c.db"))), "c.png", "")
    measured, simulated = next(ax for ax in figure.axes if ax.get_title() == "level").lines
    assert measured.get_xydata() == pytest.approx(np.column_stack([TIMES, VALUES]))
    assert simulated.get_ydata()[1] == shown["level@2"]["simulated"]


def test_a_series_is_matched_on_a_cluster_as_it_is_here(command):
    distributed = pytest.importorskip("distributed")
    write_series()
    line = f"{RUN} --max-evals 2 --batch-size 1"
    here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=1, processes=False, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **here
    ) as cluster:
        printed = command(f"{line} --scheduler {cluster.scheduler_address} -- ./sim")
    assert "Matched 8 observations" in printed.err
    assert printed.out == command(f"{line} -- ./sim").out


def test_a_time_beyond_the_output_fails_the_first_run_and_leaves_no_checkpoint(command):
    write_series()
    edit(Path("sim"), "t < 9", "t < 7")
    assert "measured at 7" in command(f"{RUN} --checkpoint c.db -- ./sim", status=2).err
    assert not Path("c.db").exists()


def test_a_repeated_option_is_not_dropped_in_silence(command):
    printed = command(f"{RUN} --max-evals 5 --max-evals 1 -- ./sim")
    assert "--max-evals is given 2 times" in printed.err


def test_a_par_file_gives_the_starts(command):
    Path("p.par").write_text("single point\n amp 2 2 1\n rate .4 1 0\n idle 1 1 0\n base 0 1 0\n")
    line = RUN.replace("params.csv", "p.par")
    assert command(f"{line} --max-evals 1 --json -- ./sim")["x"]["amp"] == 5
    pytest.importorskip("pyemu")
    line = f"run --pest {write_study(Path('study'))} --seed 0 --json"
    best = command(f"{line} --max-evals 15 --par best.par")
    again = command(f"{line} --max-evals 1 --params best.par")
    assert again["x"] == pytest.approx(best["x"])
    assert again["fun"] == pytest.approx(best["fun"], abs=1e-9)


def test_a_name_that_the_console_lacks_is_escaped():
    edit(Path("params.csv"), "idle", "θ")
    edit(Path("deck.tpl"), "idle", "θ")
    for line in (f"{RUN} --max-evals 2 --checkpoint c.db -- ./sim", "show c.db"):
        words = [sys.executable, "-c", "from zoro.cli import main; main()", *line.split()]
        narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
        assert (
            rb"\u03b8" in subprocess.run(words, env=narrow, capture_output=True, check=True).stdout
        )


@pytest.mark.skipif(not shutil.which("ngspice"), reason="It needs ngspice.")
def test_the_example_in_ngspice_fits_its_data_at_their_true_values(command):
    shutil.copytree(Path(__file__).parents[2] / "examples/rectifier", ".", dirs_exist_ok=True)
    Path("params.csv").write_text("name,start\nR,2.2\nL,6.8e-3\nC,470e-6\nload,68\n")
    result = command(
        "run --params params.csv --template rectifier.cir.tpl --observed scope.csv --sd v(out)=0.1 "
        "--sd v(shunt)=0.004 --max-evals 1 --json -- ngspice -b rectifier.cir"
    )
    assert result["nobs"] == 200
    assert result["fun"] == pytest.approx(200, rel=0.15)
