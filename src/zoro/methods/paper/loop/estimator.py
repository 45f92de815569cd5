"""The contract between a gradient estimator and the proximal-gradient loop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Task
from zoro.methods.paper.loop.stencil import Stencil


@dataclass(frozen=True)
class Gradient:
    """An estimate of ∇f, and how a step should use it."""

    vector: Vector
    misfit: float = 0.0
    """The part of a probe's value that the estimate leaves unexplained."""
    block: Indices | None = None
    """The only variables that the step may move."""
    weights: Vector | float | None = None
    """Factors on the step that cancel the gradient's unit."""


class Estimator(ABC):
    """The part in which the methods differ. One lasts for a run, and may keep state."""

    sweep: float = 1.0
    """The iterations that it takes to learn one whole gradient."""

    @abstractmethod
    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        """Return the gradient at the stencil's x, or None if too many probes failed."""

    def retry(self) -> None:  # noqa: B027
        """Change whatever may have stalled the run."""


class RandomBlocks(Estimator):
    """Applies another estimator to a new random block of variables at each iteration."""

    def __init__(self, inner: Estimator, block_size: int, task: Task) -> None:
        self._inner, self._block_size, self._rng = inner, block_size, task.rng
        self._separable = task.space.whole.separable
        self._latest = np.zeros(task.space.size)
        self.sweep = task.space.size / block_size

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        block = np.sort(self._rng.choice(stencil.size, self._block_size, replace=False))
        part = yield from self._inner.estimate(stencil.within(block))
        if part is None:
            return None
        if self._separable:
            vector = np.zeros(stencil.size)
            vector[block] = part.vector
            return replace(part, vector=vector, block=block)
        # This prox moves every variable, so each needs a slope: the last one that was measured.
        self._latest[block] = part.vector
        return replace(part, vector=self._latest.copy())

    def retry(self) -> None:
        self._inner.retry()
