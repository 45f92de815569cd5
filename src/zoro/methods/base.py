"""The contract between a method and the driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Matrix, Vector
from zoro.constraints import Constraints
from zoro.sensing.probes import Probes
from zoro.space import Space

T = TypeVar("T")
Asking: TypeAlias = Generator[Probes, Vector, T]
"""A computation that yields probes, receives their values (NaN if failed) and returns a T.

A method that `reads_outputs` receives a row for each probe: the value, and then the outputs.
"""


class Status(IntEnum):
    """Why a run stopped."""

    RUNNING = -1
    CONVERGED = 0
    TARGET = 1
    NOISE_FLOOR = 2
    MAX_EVALS = 3
    MAX_TIME = 4
    NO_EFFECT = 5
    FAILED = 6
    DIVERGED = 7
    STALLED = 8
    INFEASIBLE = 9
    CALLBACK = 99


@dataclass(frozen=True)
class Stop:
    """The end of a run. Without a message, the status's usual one is shown."""

    status: Status
    message: str | None = None


@dataclass(frozen=True)
class Iterate:
    """A point in r's domain that a method has moved to. Its arrays are never changed afterwards."""

    x: Vector
    value: float
    """f(x) without r: the oracle's value, or under noise an unbiased estimate."""
    noise: float = 0.0
    """The bound on the oracle's error, given or estimated."""
    active: Indices | None = None
    """The variables that have mattered so far. None leaves the last report standing."""
    outputs: Vector | None = None
    """The residuals or the constraints' outputs at x, if the objective returns any."""
    violation: float = 0.0
    """By how much x violates the constraints at most."""
    details: Callable[[], Mapping[str, Any]] | None = None
    """Makes further fields of the result, such as `jac`. Only the last one is called."""
    feasible: bool = True
    """Whether the constraints hold, within a tolerance that suits their size and their noise."""
    random: bool = False
    """Whether a repeated query gives another value.

    If so, this iterate is the answer until the next, whatever was seen before. If not, as under
    rounding, the answer is the best feasible query.
    """


@dataclass(frozen=True)
class Evaluated:
    """Queries that worked, in the variables of the space."""

    points: Matrix
    values: Vector
    outputs: Matrix | None = None


@dataclass(frozen=True)
class Task:
    """What a method is told. It has no budget, so a longer run begins like a shorter one."""

    space: Space
    x0: Vector
    value0: float
    """The oracle's value at `x0`, which is finite."""
    noise: float | None
    batch_size: int
    rng: np.random.Generator
    report: Callable[[Iterate], None]
    """Called at the end of each iteration."""
    outputs0: Vector | None = None
    """The residuals or the constraints' outputs at `x0`."""
    tol: float | None = None
    """The share of the gain so far that is not worth further queries."""
    unasked: Callable[[], Evaluated | None] = lambda: None
    """Hands over, once each, the values that no probe has brought: a warm start's, or late ones."""
    constraints: Constraints | None = None

    @property
    def row0(self) -> Vector:
        """The value at `x0`, and then the outputs."""
        return np.append(self.value0, [] if self.outputs0 is None else self.outputs0)

    sparsity: sparse.csr_array | None = None
    """The user's word on which residuals (rows) may depend on which free variables, as booleans."""


class Method(ABC):
    """The frozen settings of a method, and its search.

    A search never calls the objective, and is a function of its task and the values that it is
    sent. A checkpoint restores it by sending those values again.
    """

    name: ClassVar[str]
    revision: ClassVar[int] = 2
    """Raised whenever the same values would lead to other probes."""
    reads_outputs: ClassVar[bool] = False
    checks_itself: ClassVar[bool] = False
    """Whether the search ends with a check of its own, in place of the shared final check."""

    @abstractmethod
    def search(self, task: Task) -> Asking[Stop]:
        """Minimize from `task.x0`, until the driver stops asking or nothing more can be gained."""
