"""What a PEST study may ask of a fit: inequalities, and a measurement phi of PHIMLIM."""

import os
from pathlib import Path

import pytest

from tests.evaluation.pest.support import edit, write_echo

pyemu = pytest.importorskip("pyemu")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="The model is a shell script.")

RUN = "run --pest case.pst --seed 0 --max-evals 600"
HEADER = "obsnme,obsval,weight,obgnme"
PREFERRED = "* prior information\npa 1.0 * a = 1 1 regul_a\npb 1.0 * b = 1 1 regul_b\n"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("groups", "b"), [("l_x LessThan less_x >@x", 1), ("g_x greaterthan <@x", 3), ("level gage", 3)]
)
def test_a_prefix_makes_an_inequality(command, groups, b):
    for group in groups.split():
        write_echo(f"{HEADER} y1,2,1,h y2,5,1,{group} y3,2,1,h y4,1,1,h")
        assert command(f"{RUN} --json")["x"] == pytest.approx({"a": 2, "b": b}, rel=1e-3)


@pytest.mark.parametrize(
    ("row", "b"),
    [("5,1,h,,6", 3), ("5,1,h,2,6", 3), ("5,1,h,5,x", 4), ("2,1,h,,2", 2.5), ("5,1,g_x,,6", 4)],
)
def test_so_does_a_column_unless_a_prefix_overrides_it(command, row, b):
    write_echo(f"{HEADER},greater_than,less_than y1,2,1,h y2,{row} y3,2,1,h y4,3,1,h")
    assert command(f"{RUN} --json")["x"] == pytest.approx({"a": 2, "b": b}, rel=1e-3)


def test_an_inequality_that_holds_keeps_its_simulated_value_in_the_reports(command):
    write_echo(f"{HEADER} y1,2,1,h y2,5,3,less y3,7,0,h y4,1.5,1,h")
    command(f"{RUN} --checkpoint c.db --rei best.rei --max-evals 4")
    command(f"{RUN} --checkpoint c.db --rei best.rei")
    modelled = pyemu.pst_utils.read_resfile("best.rei").modelled
    assert modelled.tolist() == pytest.approx([2, 1.5, 2, 1.5], rel=1e-4)
    shown = command("show c.db --json")["observations"]["y2"]
    assert (shown["simulated"], shown["phi"]) == (pytest.approx(1.5, rel=1e-4), 0)


def test_a_column_that_is_not_used_is_named(command):
    write_echo(f"{HEADER},drop_violations,cycle y1,2,1,h,true,0 y2,5,1,h,false,0")
    assert "columns are not used: drop_violations, cycle" in command(f"{RUN} --max-evals 1").err
    edit(Path("obs.csv"), "false,0", "false,1")
    assert "obs.csv, line 3: the column 'cycle'" in command(RUN, status=2).err


@pytest.mark.parametrize(
    "settings",
    ["phimlim 2\n", "phimlim 2\nwfinit 1e4\n", "* regularisation\n2.0 2.2\n1D-3 1e-10 1e10\n"],
)
def test_regularization_ends_at_phimlim(command, settings):
    write_echo(f"{HEADER} y1,2,1,h y2,5,1,h", f"pestmode regularization\n{settings}{PREFERRED}")
    result = command(f"{RUN} --json")
    share = 1 - (2 / 17) ** 0.5  # Of the way from the preferred values to the data.
    assert result["x"] == pytest.approx({"a": 1 + share, "b": 1 + 4 * share}, rel=2e-3)
    assert result["success"]


@pytest.mark.parametrize(
    ("limit", "a", "success"), [("0.1", 2.5, False), ("30", 1, True), ("1\nwfmin 2", 1.5, False)]
)
def test_phimlim_may_be_out_of_reach_or_no_constraint(command, limit, a, success):
    observations = f"{HEADER} y1,2,1,h y2,5,1,h y3,3,1,h"
    write_echo(observations, f"pestmode regul\nphimlim {limit}\n{PREFERRED}")
    result = command(f"{RUN} --json")
    assert (result["x"]["a"], result["success"]) == (pytest.approx(a, rel=1e-3), success)
    assert ("out of reach" in result["message"]) != success


def test_regularization_by_observations_resumes_as_the_same_run(command):
    observations = f"{HEADER} y1,2,1,h y2,5,1,h y3,1,1,regul y4,1,1,regul y5,0,0,h"
    write_echo(observations, "pestmode regularization\nphimlim 2")
    whole = command(f"{RUN} --json")
    for share in (0.3, 0.7):
        cut = command(f"{RUN} --checkpoint c.db --max-evals {int(share * whole['nfev'])}")
        assert "replayed" not in cut.err
    assert command(f"{RUN} --checkpoint c.db --json") == whole
    assert command("show c.db --json")["groups"]["h"]["phi"] == pytest.approx(2, rel=0.005)
    edit(Path("case.pst"), "phimlim 2", "phimlim 8")
    command(f"{RUN} --checkpoint c.db")
    assert command("show c.db --json")["groups"]["h"]["phi"] == pytest.approx(8, rel=0.005)
