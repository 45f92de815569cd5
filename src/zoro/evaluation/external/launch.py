"""Running a command to its end, or ending it with all its children."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from zoro.evaluation.external import sessions

if sys.platform == "win32":
    from zoro.evaluation.external.jobs import confining, prepare_start
else:
    from zoro.evaluation.external.sessions import confining

MAX_OUTPUT = 64 * 2**20
"""Bytes that a program may write to each of its two streams and to each file that is read."""
TOO_MUCH = f"more than the limit of {MAX_OUTPUT // 2**20} MB"
FLOODED = f"printed {TOO_MUCH}"
CANCELLED = "was cancelled"

SHUTDOWN_SECONDS = 2.0  # How much sooner than zoro its runs may hear of a shutdown.
SHUTDOWN_SHARE = 0.1  # The most that waiting for that may add to a run that failed by itself.
SHUTDOWN_SIGNALS = {
    getattr(signal, name) for name in ("SIGHUP", "SIGINT", "SIGTERM") if hasattr(signal, name)
}

_cancelled: set[str] = set()


def launch(
    command: Sequence[str], folder: Path, streams: Sequence[Path], timeout: float | None, study: str
) -> str | None:
    """Run a command in a folder, with no shell and no input. `cancel(study)` ends it.

    Its standard output and error go to the two files in `streams`. Files, unlike pipes, take no
    memory and cannot be held open against us by a stray child.

    Returns:
        None if it exited by itself with status 0. Otherwise what it did, to follow "the program".
    """
    flags = 0
    if sys.platform == "win32":
        flags = prepare_start()
    began, is_cancelled = time.monotonic(), _cancellation(study)
    with streams[0].open("wb") as stdout, streams[1].open("wb") as stderr:

        def flood() -> str | None:
            return FLOODED if max(_size(stdout), _size(stderr)) > MAX_OUTPUT else None

        def objection() -> str | None:
            if timeout is not None and time.monotonic() > began + timeout:
                return f"timed out after {timeout:g} s"
            return CANCELLED if is_cancelled() else flood()

        try:
            process = subprocess.Popen(
                _for_windows(command, folder) if os.name == "nt" else command,
                cwd=folder,
                env={**os.environ, "PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                creationflags=flags,
            )
        except OSError as error:
            hint = "If it is a script, check its #! line, or name its interpreter before it"
            return f"could not be started ({error.strerror}). {hint}"
        trouble = _supervise(process, objection) or flood()
    if trouble or not process.returncode:
        return trouble
    deadline = time.monotonic() + _shutdown_lag(process.returncode, time.monotonic() - began)
    while (left := deadline - time.monotonic()) > 0 and not is_cancelled():
        time.sleep(min(left, sessions.POLL_SECONDS))
    return CANCELLED if is_cancelled() else _status(process.returncode)


def cancel(study: str) -> None:
    """End the commands that this process is running for a study, and any that it starts."""
    _cancelled.add(study)


def _for_windows(command: Sequence[str], folder: Path) -> str | list[str]:
    """Return a command as Windows needs it.

    A line for cmd must keep its quotes, which Python would escape. And a relative path to a
    program would be followed from zoro's own folder, not from the run's.
    """
    program, *arguments = command
    if program == "cmd" and len(arguments) == 2 and arguments[0] == "/c":
        return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{arguments[1]}"'
    return [str(folder / program) if re.search(r"[\\/]", program) else program, *arguments]


def _cancellation(study: str) -> Callable[[], bool]:
    """Return a test of whether a study was cancelled, or the calling Dask worker is closing."""
    worker = None
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # This thread is not a worker's.
            worker = distributed.get_worker()
    return lambda: (
        study in _cancelled or (worker is not None and worker.status.name in {"closing", "closed"})
    )


def _shutdown_lag(code: int, seconds: float) -> float:
    """Return how long a failure is held back, in case a shutdown has yet to reach zoro.

    A run that a shutdown's signal has ended, or whose shell says so, waits in full. Any other may
    have caught the signal, and waits for a small share of the time that it took.
    """
    if {-code, code - 128} & SHUTDOWN_SIGNALS:
        return SHUTDOWN_SECONDS
    return min(SHUTDOWN_SECONDS, SHUTDOWN_SHARE * seconds)


def _supervise(process: subprocess.Popen[bytes], objection: Callable[[], str | None]) -> str | None:
    """Wait for a process, and end it at the first objection. Leave none of its children."""
    ended = threading.Event()
    objections: list[str] = []

    def watch() -> None:
        while not ended.wait(sessions.POLL_SECONDS):
            if reason := objection():
                objections.append(reason)
                end(0 if reason == FLOODED else sessions.GRACE_SECONDS)
                return

    watcher = threading.Thread(target=watch, daemon=True)
    with confining(process) as end:
        watcher.start()
        try:
            process.wait()
        finally:
            ended.set()
            watcher.join()
            end(sessions.GRACE_SECONDS)
            process.wait()
    return objections[0] if objections else None


def _status(code: int) -> str:
    if code < 0:
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with status {code}"


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size
