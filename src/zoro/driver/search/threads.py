"""One BLAS thread for zoro's own algebra.

Sums come out differently on more threads, which would make a run depend on the environment, and
the matrices are too small to gain from them.
"""

import os
import threading
from contextlib import ExitStack
from functools import cache
from typing import Any


class SingleThreaded:
    """A context that may be nested. It binds the process, so threads take turns in it.

    threadpoolctl lets go of a limit only when the thread that has set it leaves its block.
    """

    def __init__(self) -> None:
        self._lock, self._entered = threading.RLock(), list[ExitStack]()
        if hasattr(os, "register_at_fork"):  # A child has none of the threads that were inside.
            os.register_at_fork(after_in_child=self._unlock)

    def __enter__(self) -> None:
        with ExitStack() as stack:
            stack.enter_context(self._lock)
            if any(library.num_threads != 1 for library in _blas().lib_controllers):
                stack.enter_context(_blas().limit(limits=1))
            self._entered.append(stack.pop_all())

    def __exit__(self, *_: object) -> None:
        self._entered.pop().close()

    def _unlock(self) -> None:
        self._lock = threading.RLock()


@cache
def _blas() -> Any:
    """Return NumPy's and SciPy's BLAS. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


single_threaded = SingleThreaded()
