"""The keywords that every entry point shares, in groups. `zoro.minimize` documents each.

The budgets are a third group, `Limits`. A value is checked where it is first used.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from zoro.driver.search.threads import single_threaded
from zoro.methods.base import Method
from zoro.proximal import Regularizer
from zoro.space import BoundsLike, Space

Seed: TypeAlias = (
    int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
)


@dataclass(frozen=True, kw_only=True)
class Steering:
    """What decides the probes of a search, besides the problem and the values."""

    method: str | Method = "auto"
    noise: float | None = None
    tol: float | None = None
    evaluated: tuple[ArrayLike, Any] | None = None
    rng: Seed | None = None
    batch_size: int | None = None


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How the queries are made, kept and shown."""

    workers: Any = 1
    patience: float | None = None
    vectorized: bool = False
    on_error: Literal["raise", "skip"] = "raise"
    checkpoint: str | os.PathLike[str] | None = None
    callback: Callable[..., object] | None = None
    progress: bool = False


def read_space(
    x0: ArrayLike,
    bounds: BoundsLike = None,
    regularizer: Regularizer | None = None,
    x_scale: ArrayLike | None = None,
    log_scale: ArrayLike = False,
) -> Space:
    """Return the space. A regularizer projects x0, which must not depend on BLAS's threads."""
    with single_threaded:
        return Space(x0, bounds, regularizer, x_scale, log_scale)
