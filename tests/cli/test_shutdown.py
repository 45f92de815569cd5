"""However a study ends, its programs end too, and no interruption is stored as a failure."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from shutil import which

import pytest

import zoro
from zoro.evaluation.external import sessions
from zoro.evaluation.external.launch import launch

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Processes are looked up in /proc.")
needs_timeout = pytest.mark.skipif(not which("timeout"), reason="coreutils' timeout is missing.")

RUN = "run --x0 x0.txt --seed 0 --checkpoint c.db --json"


@pytest.fixture(autouse=True)
def _study(tmp_path, monkeypatch):
    """A program whose fourth run notes its process id and waits."""
    monkeypatch.chdir(tmp_path)
    Path("x0.txt").write_text("1 1")
    Path("sim").write_text(
        f"#!/bin/sh\ncd '{tmp_path}'; echo >> log\n"
        "if [ $(wc -l < log) -eq 4 ]; then echo $$ > new; mv new pid; exec sleep 600; fi\n"
        "awk '{ print $1^2 + $2^2 }' \"$1\""
    )
    Path("sim").chmod(0o755)
    yield
    if Path("pid").exists() and is_running():
        os.kill(int(Path("pid").read_text()), signal.SIGKILL)


def is_running():
    with suppress(OSError):
        return ") Z" not in Path(f"/proc/{int(Path('pid').read_text())}/stat").read_text()
    return False


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("It never happened.")


@contextmanager
def waiting_study(line):
    """Start zoro, and yield it when its program waits."""
    with subprocess.Popen(
        [sys.executable, "-c", "from zoro.cli import main; main()", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            wait_until(Path("pid").exists)
            yield process
        finally:
            process.kill()


def test_a_run_that_a_shutdown_reaches_first_is_no_failure():
    with waiting_study(f"{RUN} -- ./sim") as process:
        os.kill(int(Path("pid").read_text()), signal.SIGTERM)
        time.sleep(0.2)
        process.terminate()
        out, _ = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["nfail"]) == (130, 0)
    assert (zoro.load("c.db").nfev, zoro.load("c.db").nfail) == (3, 0)


def test_a_run_that_is_signalled_alone_is_a_failure(monkeypatch):
    monkeypatch.setattr("zoro.evaluation.external.launch.SHUTDOWN_SECONDS", 0.05)
    streams = [Path("out"), Path("err")]
    assert "signal 15" in launch(["sh", "-c", "kill $$"], Path.cwd(), streams, None, "")


@needs_timeout
@pytest.mark.parametrize("ending", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_a_program_in_a_process_group_of_its_own_ends_with_the_study(ending):
    Path("wrapper").write_text(f'timeout 600 "{Path.cwd()}/sim" "$1"; exit $?')
    with waiting_study(f"{RUN} -- sh wrapper") as process:
        process.send_signal(ending)
        process.communicate(timeout=60)
    wait_until(lambda: not is_running())


@needs_timeout
def test_a_timeout_lets_a_program_return_its_licence_and_then_kills_it(monkeypatch):
    monkeypatch.setattr(sessions, "GRACE_SECONDS", 1.0)
    Path("sim").write_text(
        "trap 'echo > returned' TERM; echo $$ > pid; while :; do sleep 0.05; done"
    )
    command, streams = ["sh", "-c", "timeout 600 sh sim; exit"], [Path("out"), Path("err")]
    assert launch(command, Path.cwd(), streams, 1.0, "") == "timed out after 1 s"
    assert Path("returned").exists()
    assert not is_running()


def test_what_a_run_leaves_behind_is_ended():
    command, streams = ["sh", "-c", "sleep 600 & echo $! > pid"], [Path("out"), Path("err")]
    assert launch(command, Path.cwd(), streams, None, "") is None
    assert not is_running()


def test_when_the_scheduler_closes_the_study_says_so_and_its_programs_end():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

    def follow(address, close):
        with waiting_study(f"{RUN} --scheduler {address} -- ./sim") as process:
            close()
            return process, *process.communicate(timeout=90)

    async def serve():
        async with (
            distributed.Scheduler(port=0, **local) as scheduler,
            distributed.Worker(scheduler.address, nthreads=1, **local),
        ):
            loop = asyncio.get_running_loop()
            return await asyncio.to_thread(
                follow,
                scheduler.address,
                lambda: asyncio.run_coroutine_threadsafe(scheduler.close(), loop).result(),
            )

    process, out, err = asyncio.run(serve())
    wait_until(lambda: not is_running())
    result = json.loads(out)
    assert (process.returncode, result["nfev"], result["nfail"]) == (1, 3, 0)
    assert "scheduler" in result["message"]
    assert "Traceback" not in err
