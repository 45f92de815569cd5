"""The command on any system: its models are Python scripts. `make wine` runs these on Windows."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.evaluation.pest.support import write_echo

ON_WINDOWS = os.name == "nt"
windows_only = pytest.mark.skipif(not ON_WINDOWS, reason="This is about Windows.")

ZORO = [sys.executable, "-c", "from zoro.cli import main; main()"]
PYTHON = f'"{sys.executable}" -S'
MODEL = """import os, time
a, b = open("in.txt").read().split()
with open(os.environ["LOG"], "a") as log:
    print(os.getpid(), file=log)
while os.path.exists(os.environ["LOG"] + ".hold") and float(a) != 1:
    time.sleep(0.05)
open("out.txt", "w").write(f"{a} {b}")
"""
OBSERVED = "obsnme,obsval,weight y1,2,1 y2,5,1"
FIT = "run --pest case.pst --seed 0 --workers 2 --target 1e-6"
ONCE = "run --pest case.pst --max-evals 1"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    (tmp_path / "my study" / "sub dir").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "my study")
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    Path("model.py").write_text(MODEL)
    for name in ("run.bat", "sub dir/run.bat"):
        Path(name).write_text(f"@echo off\n{PYTHON} model.py\n")
    write_echo(OBSERVED, command=r".\run.bat" if ON_WINDOWS else rf"{PYTHON} .\model.py")


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def logged():
    log = Path(os.environ["LOG"])
    return list(map(int, log.read_text().split())) if log.exists() else []


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_study_leaves_no_run_and_resumes(command):
    pytest.importorskip("pyemu")
    (hold := Path(os.environ["LOG"] + ".hold")).touch()
    with subprocess.Popen([*ZORO, *FIT.split(), "--checkpoint", "c.db"]) as study:
        try:
            wait_for(lambda: study.poll() is not None or any(map(is_alive, logged()[1:])))
            assert command("show c.db --json")["running"]
        finally:
            study.kill()
    wait_for(lambda: not any(map(is_alive, logged())), 30)
    before, made = command("show c.db --json"), len(logged())
    hold.unlink()
    result = command(f"{FIT} --checkpoint c.db --json")
    assert result["x"] == pytest.approx({"a": 2, "b": 5}, rel=1e-3)
    assert len(logged()) - made <= result["nfev"] - before["nfev"] < result["nfev"]


def test_a_timeout_ends_the_children_of_a_run(command):
    pytest.importorskip("pyemu")
    Path("model.py").write_text(MODEL + "time.sleep(600)")
    assert "timed out" in command(f"{ONCE} --timeout {20 if ON_WINDOWS else 1}", status=2).err
    assert not any(map(is_alive, logged()))


@windows_only
@pytest.mark.parametrize(
    "line",
    ["run", "./RUN.BAT", r'"sub dir\run.bat" > nul', f"{PYTHON} 'model.py'", "'call run.bat'",
     'cd "sub dir"\nrun.bat', 'cd /d "sub dir" && cd .. && run.bat && copy out.txt ..\\'],
)  # fmt: skip
def test_cmd_gets_the_command_as_it_is_meant(command, line):
    write_echo(OBSERVED, command=line)
    assert command(f"{ONCE} --json")["fun"] == 17
    assert not Path("../out.txt").exists()


@windows_only
@pytest.mark.parametrize("program", [r".\value.bat {{x}}", "--template made.bat.tpl made.bat"])
def test_a_program_may_be_a_batch_file(command, program):
    Path("p.csv").write_text("name,start\nx,3\n")
    Path("value.bat").write_text("@echo %1\n")
    Path("made.bat.tpl").write_text("@echo {{x}}\n")
    assert command(f"run --params p.csv --max-evals 1 --json {program}")["fun"] == 3


@windows_only
def test_a_table_that_another_program_holds_open_does_not_cost_the_result(command):
    import _winapi

    Path("best.csv").write_text("old")
    with Path("best.csv").open():
        command(f"{ONCE} --out best.csv")
    assert "a,1.0" in Path("best.csv").read_text()
    spreadsheet = _winapi.CreateFile("best.csv", _winapi.GENERIC_READ, 0, 0, 3, 0, 0)
    try:
        assert "best-2.csv was written" in command(f"{ONCE} --out best.csv").err
    finally:
        _winapi.CloseHandle(spreadsheet)
    assert "a,1.0" in Path("best-2.csv").read_text()


@pytest.mark.skipif("ZORO_SHARE" not in os.environ, reason="ZORO_SHARE names no UNC path.")
def test_a_checkpoint_may_be_on_a_network_share(command):
    path = Path(os.environ["ZORO_SHARE"], f"{os.urandom(4).hex()}.db")
    try:
        command(f"{ONCE} --checkpoint {path}")
        assert command(f"{FIT} --max-evals 2 --checkpoint {path} --json")["nfev"] == len(logged())
        assert command(f"show {path} --json")["nfev"] == 2
    finally:
        path.unlink(missing_ok=True)


@windows_only
def test_a_console_that_is_not_utf8_gets_escaped_names():
    Path("p.csv").write_text("name,start\nθ,3\n", "utf-8")
    Path("value.bat").write_text("@echo 1\n")
    line = [*ZORO, "run", "--params", "p.csv", "--max-evals", "1", r".\value.bat"]
    assert b"u03b8" in subprocess.run(line, capture_output=True, check=True).stdout
