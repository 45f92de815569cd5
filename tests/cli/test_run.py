"""`zoro run`, and `zoro show` on what it leaves."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The program is a shell script.")

BOWL = """awk '{ printf "%.17g\\n", SIGN * (($1 - 2)^2 + ($2 + 1)^2 + 5) }' SIGN=${SIGN:-1} "$1" """
RUN = "run --params params.csv --seed 0"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    Path("params.csv").write_text("name,start,lower,upper\n=cmd(),1,-4,4\n[red],1,0,4\nidle,7,,\n")
    simulate("")


def simulate(prelude):
    """Write a program that counts its runs in $N."""
    Path("sim").write_text(f'#!/bin/sh\necho >> "$LOG"; N=$(wc -l < "$LOG")\n{prelude}\n{BOWL}\n')
    Path("sim").chmod(0o755)


def runs():
    return len(Path("log").read_text()) if Path("log").exists() else 0


def test_a_study_finds_the_minimum_and_writes_a_table_that_reads_back(command):
    result = command(f"{RUN} --workers 3 --max-evals 150 --out best.csv --json -- ./sim")
    assert list(result["x"]) == ["=cmd()", "[red]", "idle"]
    assert list(result["x"].values())[:2] == pytest.approx([2, 0], abs=1e-2)
    assert result["nfev"] == runs()
    again = command("run --params best.csv --max-evals 1 --json -- ./sim")
    assert (again["x"], again["fun"]) == (result["x"], result["fun"])
    assert "--max-evals" in again["message"]


def test_a_study_with_fields_ends_at_the_best_values_that_they_can_hold(command):
    Path("params.csv").write_text("name,start,lower,upper\na,1,-4,4\nb,1,0.013,4\n")
    Path("deck.tpl").write_text("{{a:8.3f}}{{b:6.2f}}\n")
    result = command(f"{RUN} --template deck.tpl --json -- ./sim deck")
    assert result["x"] == {"a": pytest.approx(2, abs=0.005), "b": 0.02}
    assert result["fun"] == pytest.approx((result["x"]["a"] - 2) ** 2 + 1.02**2 + 5, rel=1e-12)


def test_maximize_turns_the_value_the_target_and_the_checkpoint(command, monkeypatch):
    monkeypatch.setenv("SIGN", "-1")
    result = command(f"{RUN} --maximize --target -6.5 --checkpoint c.db --json -- ./sim")
    assert -6.5 <= result["fun"] <= -6
    assert "target" in result["message"]
    assert command("show c.db --json")["fun"] == result["fun"]


def test_l1_pulls_toward_the_start(command):
    Path("x0.txt").write_text("1.8 1\n")
    result = command("run --x0 x0.txt --l1 1 --seed 0 --max-evals 120 --json -- ./sim")
    assert result["x"] == {"x[0]": 1.8, "x[1]": pytest.approx(-0.5, abs=1e-2)}
    assert result["fun"] - result["value"] == pytest.approx(1.5, abs=1e-2)


def test_a_failed_run_is_reported_and_the_study_goes_on(command):
    simulate("if [ $N -eq 3 ]; then printf 'no \\033[2Jmesh' >&2; exit 4; fi")
    printed = command(f"{RUN} --max-evals 40 --checkpoint c.db -- ./sim")
    shown = command("show c.db --plot c.png").out
    for text in (printed.err, shown):
        assert "status 4" in text
        assert r"no \x1b[2Jmesh" in text
    for text in (printed.out, shown):
        assert "(1 failed)" in text
        assert "\n[red] " in text
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")


def test_a_failure_at_the_start_ends_the_study_and_leaves_no_checkpoint(command):
    simulate("echo no licence >&2; exit 4")
    printed = command(f"{RUN} --checkpoint c.db -- ./sim", status=2)
    assert all(text in printed.err for text in ("sim", "status 4", "no licence"))
    assert runs() == 1
    assert not Path("c.db").exists()


@pytest.mark.parametrize("request_to_end", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_prints_the_best_so_far_and_the_same_command_resumes(command, request_to_end):
    line = f"{RUN} --max-evals 14 --checkpoint c.db --json -- ./sim"
    simulate("[ $N -ne 9 ] || sleep 600")
    with subprocess.Popen(
        [sys.executable, "-c", "from zoro.cli import main; main()", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while runs() < 9 and process.poll() is None:
                time.sleep(0.02)
            live = command("show c.db --json")
            process.send_signal(request_to_end)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (live["running"], live["nfev"]) == (True, 8)
    assert (process.returncode, json.loads(out)["nfev"]) == (130, 8)
    assert b"resume" in err
    assert b"Traceback" not in err
    assert "not running" in command("show c.db").out
    resumed = command(line)
    assert runs() == 15
    assert resumed == command(line.replace("c.db", "other.db"))


def test_a_copied_folder_leaves_the_checkpoint_and_the_kept_runs_behind(command):
    simulate("[ -e params.csv ] && [ ! -e c-runs ] && ! ls c.db* || exit 4")
    result = command(f"{RUN} --copy . --max-evals 5 --checkpoint c.db --keep all --json -- ./sim")
    assert (result["nfev"], result["nfail"]) == (5, 0)
    assert len(list(Path("c-runs").iterdir())) == 5


def test_a_failed_run_can_be_found_in_the_table_of_runs_and_made_again(command):
    simulate("if [ $N -eq 3 ]; then echo diverged > sim.log; echo step 9; exit 4; fi")
    printed = command(f"{RUN} --max-evals 6 --keep failed --checkpoint c.db -- ./sim")
    command("show c.db --runs runs.csv")
    with Path("runs.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["query", "value", "seconds", "error", "'=cmd()", "[red]", "idle"]
    assert [row[0] for row in rows] == list("012345")
    for _, value, seconds, error, a, b, _ in rows[:2] + rows[3:]:
        assert float(value) == pytest.approx((float(a) - 2) ** 2 + (float(b) + 1) ** 2 + 5)
        assert (float(seconds) > 0, error) == (True, "")
    assert rows[2][1] == ""
    assert all(text in rows[2][3] for text in ("status 4", "step 9"))
    assert f"[red]={rows[2][5]}" in printed.err
    (kept,) = Path("c-runs").iterdir()
    assert (kept.name, (kept / "sim.log").read_text()) == ("run-00002", "diverged\n")
    assert (kept / "zoro-point.txt").read_text().split() == rows[2][4:]


@pytest.mark.parametrize("workers", [1, 3])
def test_an_outage_ends_as_failed_and_the_same_command_goes_on_after_it(command, workers):
    line = f"{RUN} --workers {workers} --target 6.001 --checkpoint c.db --json -- ./sim"
    simulate("if [ $N -gt 5 ]; then echo no licence; exit 4; fi")
    broken = command(line, status=1)
    assert not broken["success"]
    assert all(text in broken["message"] for text in ("runs failed", "no licence"))
    simulate("")
    assert command(line)["fun"] <= 6.001


@pytest.mark.parametrize("limit", ["", "--max-evals 9"])
def test_a_study_whose_runs_nearly_all_fail_at_one_place_has_failed(command, limit):
    simulate("[ $((N % 10)) -eq 1 ] || exit 4; echo 9; exit")
    printed = command(f"{RUN} {limit} -- ./sim", status=1)
    assert "runs failed" in printed.out
    assert "Converged" not in printed.out


def test_tol_ends_a_study_sooner(command):
    Path("sim").write_text("#!/bin/sh\nawk '{ printf \"%.17g\\n\", ($1 - 2)^4 + ($2 - 3)^4 }' $1")
    rough, full = (command(f"{RUN} {tol} --json -- ./sim") for tol in ("--tol 0.01", ""))
    assert rough["fun"] < 0.5
    assert rough["nfev"] < full["nfev"]


def test_patience_goes_on_without_a_run_that_waits_for_later_ones(command):
    simulate(
        'if [ $N -ge 6 ] && mkdir "$LOG.slow"; then for i in $(seq 400); do sleep 0.05; '
        '[ $(wc -l < "$LOG") -lt $((N + 10)) ] || { touch "$LOG.passed"; break; }; done; fi'
    )
    result = command(f"{RUN} --workers 3 --patience 2 --max-evals 20 --json -- ./sim")
    assert Path("log.passed").exists()
    assert (result["nfev"], result["nfail"]) == (runs(), 0)


def test_constraints_follow_the_value_and_the_binding_one_is_shown(command):
    row = "($1 - 2)^2 + ($2 - 2)^2, $1 + $2 - 3, -$1 - 9"
    text = f"""#!/bin/sh\necho 200; awk '{{ printf "%.17g %.17g %.17g\\n", {row} }}' "$1" """
    Path("sim").write_text(text)
    assert command(f"{RUN} --max-evals 3 -- ./sim").err.count("--constraints 2") == 1
    result = command(f"{RUN} --constraints load,drift --checkpoint c.db --json -- ./sim")
    assert list(result["x"].values())[:2] == pytest.approx([1.5, 1.5], abs=1e-3)
    assert (result["success"], result["binding"]) == (True, ["load"])
    assert result["maxcv"] < 1e-6
    assert command("show c.db --json")["constraints"] == result["constraints"]
    shown = command("show c.db --runs runs.csv").out
    assert re.search(r"\nload +\S+ +binding\n1 of the 2 constraints do not bind", shown)
    assert Path("runs.csv").read_text().partition("\n")[0].endswith("idle,load,drift")


def test_a_study_without_a_feasible_point_has_failed(command):
    Path("sim").write_text("""#!/bin/sh\nawk '{ printf "%.17g %.17g\\n", $2, 5 - $1 }' "$1" """)
    printed = command(f"{RUN} --constraints 1 -- ./sim", status=1)
    assert re.search(r"\nc1 +1 +violated", printed.out)


def test_the_table_is_written_even_if_the_report_cannot_be(command, monkeypatch):
    def hang_up(*_):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr("zoro.cli.outcome.print_facts", hang_up)
    command(f"{RUN} --max-evals 2 --out best.csv -- ./sim", status=2)
    assert Path("best.csv").read_text().startswith("name,start")


def test_a_checkpoint_refuses_another_command(command):
    command(f"{RUN} --max-evals 2 --checkpoint c.db -- ./sim")
    assert "different problem" in command(f"{RUN} --checkpoint c.db -- sh sim", status=2).err


def test_a_scheduler_gives_the_same_study(command):
    distributed = pytest.importorskip("distributed")
    line = f"{RUN} --max-evals 12 --batch-size 2 --json"
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        result = command(f"{line} --scheduler {cluster.scheduler_address} -- ./sim")
        assert cluster.workers[0].state.executed_count >= 12
    assert result == command(f"{line} -- ./sim")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run -- ./sim", "either --params"),
        (f"{RUN} --x0 params.csv -- ./sim", "either --params"),
        ("run --params absent.csv -- ./sim", "absent.csv"),
        (f"{RUN} -- ./absent", "not found"),
        (f"{RUN} --copy absent -- ./sim", "absent"),
        (f"{RUN} --template absent -- ./sim", "absent"),
        (f"{RUN} --pattern ( -- ./sim", "regular expression"),
        (f"{RUN} --method zorro -- ./sim", "'zoro'"),
        (f"{RUN} --workers 0 -- ./sim", "workers"),
        (f"{RUN} --timeout 0 -- ./sim", "timeout"),
        (f"{RUN} --l1 -1 -- ./sim", "--l1"),
        (f"{RUN} --tol 2 -- ./sim", "tol"),
        (f"{RUN} --patience 0.5 -- ./sim", "patience"),
        (f"{RUN} --constraints a,a -- ./sim", "--constraints"),
        (f"{RUN} --constraints -1 -- ./sim", "--constraints"),
        (f"{RUN} --constraints 1 --method zoro -- ./sim", "constraints"),
        (f"{RUN} --par best.par -- ./sim", "--pest"),
        (RUN, "Give the program"),
        (f"{RUN} --out absent/best.csv -- ./sim", "--out"),
        (f"{RUN} --out c.db --checkpoint c.db -- ./sim", "overwrite"),
        (f"{RUN} --checkpoint params.csv -- ./sim", "not a zoro checkpoint"),
    ],
)
def test_wrong_input_gets_one_message_before_any_run(command, line, message):
    printed = command(line, status=2)
    assert message in printed.err
    assert (printed.out, printed.err.count("\n"), runs()) == ("", 1, 0)
