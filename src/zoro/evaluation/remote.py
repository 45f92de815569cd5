"""What runs in a worker process. It is sent there by value, so it may use nothing else of zoro."""

import os
import pickle
import signal
import sys
import threading
import time
import types
from typing import Any

import numpy as np

KEPT = 4  # Objectives that a worker keeps: a cluster outlives a run, and may serve several.
SHELF = "_zoro_objectives"  # Code sent by value gets new globals each time. A module lasts.


def call(key: str, payload: bytes | None, x: Any, query: int | None = None) -> Any:
    """Call the objective with this key, or return None if it has not arrived here."""
    shelf = vars(sys.modules.setdefault(SHELF, types.ModuleType(SHELF)))
    with shelf.setdefault("lock", threading.Lock()):
        objectives = shelf.setdefault("objectives", {})
        if key not in objectives:
            if payload is None:
                return None
            objectives[key] = pickle.loads(payload)
            if len(objectives) > KEPT:
                del objectives[next(iter(objectives))]
        objective = objectives[key]
    try:
        return objective(np.require(x, requirements="W"), query)  # x may arrive read-only.
    except Exception as error:
        if _can_travel(error):
            raise
        raise RuntimeError(f"{type(error).__name__}: {error}") from error


def follow(parent: int) -> None:
    """Make this worker leave Ctrl-C to its parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1.0)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)  # Programs that it starts would inherit SIG_IGN.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _can_travel(error: Exception) -> bool:
    """Return whether an exception survives pickling. One that does not would break the pool."""
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return False
    return True
