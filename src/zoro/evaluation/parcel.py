"""Sending the objective to other processes, once for each."""

import os
import pickle
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from zoro.arrays import Matrix, Vector
from zoro.evaluation import objective, remote, values
from zoro.evaluation.objective import Objective, Outcome


class Parcel:
    """An objective on its way to a pool.

    A thread calls it as it is. For another process it is packed by cloudpickle, which takes
    lambdas and notebook functions, and the worker keeps it under a key. Only a `full` parcel
    holds the objective; a worker that gets an unknown key alone answers None.
    """

    def __init__(self, content: Objective, key: str, full: bool) -> None:
        self._content, self._key, self._full = content, key, full

    def __call__(self, x: Vector | Matrix, query: int | None = None) -> Outcome | None:
        return self._content(x, query)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        return pickle.loads, (self.packed,)

    @cached_property
    def packed(self) -> bytes:
        """The pickle of a function that does in a worker what calling this parcel does here."""
        import cloudpickle

        # Then a worker need not import zoro and SciPy, which is most of its time to start.
        for module in (objective, remote, values):
            cloudpickle.register_pickle_by_value(module)
        try:
            payload = cloudpickle.dumps(self._content) if self._full else None
        except Exception as error:
            raise ValueError(
                f"fun and args cannot be sent to other processes ({error}). Open files, locks and "
                "connections inside fun, or pass a ThreadPoolExecutor as workers."
            ) from error
        return cloudpickle.dumps(partial(remote.call, self._key, payload))


def pack(content: Objective) -> tuple[Parcel, Parcel]:
    """Return a full parcel, and a light one for workers that have had the full one."""
    key = os.urandom(8).hex()
    return Parcel(content, key, full=True), Parcel(content, key, full=False)
