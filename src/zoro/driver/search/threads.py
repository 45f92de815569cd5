"""One BLAS thread for zoro's own algebra.

Sums come out differently on more threads, which would make a run depend on the environment, and
the matrices are too small to gain from them.
"""

import threading
from functools import cache
from typing import Any


class SingleThreaded:
    """A context that may be nested, and entered by several threads. It binds the process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._restore: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._depth == 0:
                counts = ((library, library.num_threads or 1) for library in _libraries())
                self._restore = [(library, count) for library, count in counts if count > 1]
                for library, _ in self._restore:
                    library.set_num_threads(1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                for library, count in self._restore:
                    library.set_num_threads(count)


@cache
def _libraries() -> list[Any]:
    """Return NumPy's and SciPy's BLAS. Finding them takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


single_threaded = SingleThreaded()
