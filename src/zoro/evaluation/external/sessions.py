"""Ending a program with all that it has started, on POSIX systems.

Each program leads a POSIX session. Its process group would not do: wrappers such as coreutils'
`timeout` make their own. This file is also run as a script, so it may use nothing else of zoro.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

GRACE_SECONDS = 5.0  # From SIGTERM to SIGKILL: enough to return a licence over a network.
POLL_SECONDS = 0.02


def end(sessions: Collection[int], grace: float = GRACE_SECONDS) -> None:
    """Ask the processes of some sessions to terminate, and kill those that outlast the grace."""
    for request, seconds in ((signal.SIGTERM, grace), (signal.SIGKILL, GRACE_SECONDS)):
        deadline, asked = time.monotonic() + seconds, False
        while alive := _members(sessions):
            if not asked or request == signal.SIGKILL:  # A handler may start processes of its own.
                asked = True
                for process in alive:
                    with suppress(ProcessLookupError, PermissionError):
                        os.kill(process, request)
            if time.monotonic() >= deadline:
                break
            time.sleep(POLL_SECONDS)
        else:
            return


def _members(sessions: Collection[int]) -> list[int]:
    """Return the processes of some sessions, without those that have ended but are not reaped."""
    has_proc = Path("/proc/self/stat").exists()
    if has_proc:
        listed = [entry.name for entry in os.scandir("/proc") if entry.name.isdecimal()]
    else:
        table = subprocess.check_output(["ps", "-A", "-o", "pid=", "-o", "stat="], text=True)
        listed = [row.split()[0] for row in table.splitlines() if "Z" not in row]
    members = []
    for process in map(int, listed):
        with suppress(OSError):
            if os.getsid(process) in sessions and not (has_proc and _is_zombie(process)):
                members.append(process)
    return members


def _is_zombie(process: int) -> bool:
    return Path(f"/proc/{process}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")


class Watchdog:
    """A process that ends the sessions under its watch if this one dies, even by SIGKILL."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def watching(self, session: int) -> Iterator[None]:
        """Keep a session under watch."""
        self._send(session)
        try:
            yield
        finally:
            self._send(-session)

    def _send(self, number: int) -> None:
        with self._lock, suppress(OSError):  # A study is worth more than its watchdog.
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-I", "-S", __file__],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                atexit.register(self._process.communicate)
            if pipe := self._process.stdin:
                pipe.write(b"%d\n" % number)


_watchdog = Watchdog()


@contextmanager
def confining(process: "subprocess.Popen[bytes]") -> Iterator[Callable[[float], None]]:
    """Watch the session that a process leads. Yield what ends it, after some seconds of grace."""
    with _watchdog.watching(process.pid):
        yield lambda grace: end([process.pid], grace)


def _watch() -> None:
    """Read the sessions that begin (+) and end (-), until the writer's death closes the pipe."""
    sessions = set()
    for number in map(int, sys.stdin):
        if number > 0:
            sessions.add(number)
        else:
            sessions.discard(-number)
    end(sessions)


if __name__ == "__main__":
    _watch()
