"""Ending a program with all that it has started, on Windows.

Each program runs in a job object, which its children join. The system ends a job's processes when
its last handle is closed, so they end with zoro too, however that dies.
"""

import ctypes
import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_int64, c_size_t, c_uint32, c_uint64, c_void_p

assert sys.platform == "win32"

SUSPENDED = 0x4  # A process that ran at once could start a child before it is in the job.
THIS_PROCESS = c_void_p(-1)
KILL_ON_CLOSE = 0x2000
ACCOUNTING, EXTENDED_LIMITS = 1, 9  # The classes of information.
END_SECONDS, POLL_SECONDS = 5.0, 0.01

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = c_void_p


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("times", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set", c_size_t * 2),
        ("processes", c_uint32),
        ("affinity", c_size_t),
        ("classes", c_uint32 * 2),
        ("transfers", c_uint64 * 6),
        ("memory", c_size_t * 4),
    )


class _JobAccounts(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

    _fields_ = (
        ("times", c_int64 * 4),
        ("faults", c_uint32),
        ("started", c_uint32),
        ("active", c_uint32),
        ("ended", c_uint32),
    )


@functools.cache
def prepare_start() -> int:
    """Return the flags to start a program with, once this process has a job of its own.

    Without that, a kill between a program's start and `confining` would leave it suspended.
    """
    _enclose(THIS_PROCESS)
    return SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP  # Ctrl-C is for zoro alone.


@contextmanager
def confining(process: "subprocess.Popen[bytes]") -> Iterator[Callable[[float], None]]:
    """Let a process that was started suspended run in a job. Yield what ends that at once."""
    handle = c_void_p(vars(process)["_handle"])
    job = _enclose(handle)

    def end(grace: float) -> None:
        _kernel.TerminateJobObject(job, 1)
        process.kill()  # In case the system has refused the job.
        deadline = time.monotonic() + END_SECONDS
        while _count_active(job) and time.monotonic() < deadline:  # They hold the run's files.
            time.sleep(POLL_SECONDS)

    try:
        ctypes.WinDLL("ntdll").NtResumeProcess(handle)
        yield end
    finally:
        _kernel.CloseHandle(job)


def _enclose(process: c_void_p) -> c_void_p:
    """Put a process in a new job, and return the handle whose closing ends that."""
    job, limits = c_void_p(_kernel.CreateJobObjectW(None, None)), _JobLimits(flags=KILL_ON_CLOSE)
    _kernel.SetInformationJobObject(
        job, EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
    )
    _kernel.AssignProcessToJobObject(job, process)
    return job


def _count_active(job: c_void_p) -> int:
    accounts = _JobAccounts()
    _kernel.QueryInformationJobObject(
        job, ACCOUNTING, ctypes.byref(accounts), ctypes.sizeof(accounts), None
    )
    return accounts.active
