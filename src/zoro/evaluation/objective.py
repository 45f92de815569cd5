"""The one place where the user's function is called."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from zoro.arrays import Matrix, Vector
from zoro.evaluation.values import FAILURE, Answer, Returns

Outcome: TypeAlias = tuple[list[Answer], str | None, float]
"""One call's answers, the error that it ended in if that was skipped, and its seconds."""


@dataclass(frozen=True)
class Objective:
    """A function with its arguments and its rule for errors. Workers get a copy."""

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    on_error: str = "raise"
    returns: Returns = field(default_factory=Returns)
    numbered: bool = False
    """Whether `fun` takes the query's id after x."""

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise ValueError(f"fun must be callable, not {self.fun!r}.")
        if self.on_error not in ("raise", "skip"):
            raise ValueError(f"on_error must be 'raise' or 'skip', not {self.on_error!r}.")

    def __call__(self, x: Vector | Matrix, query: int | None = None) -> Outcome:
        """Evaluate one point, or if vectorized a point in each row."""
        count = len(x) if self.vectorized else 1
        args = (query, *self.args) if self.numbered else self.args
        began = time.perf_counter()
        try:
            returned = self.fun(x, *args)
        except Exception as error:
            return self.fail(error, count, time.perf_counter() - began)
        seconds = time.perf_counter() - began
        if self.vectorized:
            return self.returns.read_many(returned, count), None, seconds
        return [self.returns.read_one(returned)], None, seconds

    def fail(self, error: BaseException, count: int, seconds: float = math.nan) -> Outcome:
        """Raise an error that cost `count` queries, or fail them, as `on_error` says."""
        if self.on_error == "raise":
            raise error
        return [FAILURE] * count, f"{type(error).__name__}: {error}", seconds
