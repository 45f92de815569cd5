"""The zeroth-order adaptive momentum method (Chen et al., 2019)."""

import numpy as np

from zoro.methods.base import Asking, Task
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.paper.zo_sgd import ZOSGD
from zoro.methods.settings import Fraction, settings

MOMENTUM = 0.9
DECAY = 0.3  # A short memory lets the running maximum settle within a few iterations.


@settings
class ZOAdaMM(ZOSGD):
    """ZO-SGD's gradients with AMSGrad's momentum and scaling.

    Args:
        step: About how far an iteration moves each variable. If None, it adapts.
        momentum: β₁, the share of the past in the gradients' running mean; 0.9 if None.
        decay: β₂, the share of the past in the running mean of their squares; 0.3 if None.

    `samples`, `radius` and `curvature` are as in `ZOSGD`.
    """

    name = "zo-adamm"

    momentum: Fraction = None
    decay: Fraction = None

    def _estimator(self, task: Task) -> Estimator:
        return Moments(super()._estimator(task), self, task)


class Moments(Estimator):
    """The running mean of another estimator's gradients, weighted by their largest size."""

    def __init__(self, inner: Estimator, given: ZOAdaMM, task: Task) -> None:
        self._inner, self._scalable = inner, task.space.whole.scalable
        self._momentum = MOMENTUM if given.momentum is None else given.momentum
        self._decay = DECAY if given.decay is None else given.decay
        self._mean = self._square = self._peak = np.zeros(task.space.size)
        self.sweep = inner.sweep + 1 / (1 - self._momentum)

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        latest = yield from self._inner.estimate(stencil)
        if latest is None:
            return None
        self._mean = self._momentum * self._mean + (1 - self._momentum) * latest.vector
        self._square = self._decay * self._square + (1 - self._decay) * latest.vector**2
        self._peak = np.maximum(self._peak, self._square)
        if not self._peak.any():
            return latest
        # A variable that has had no slope yet, and every one under a prox that takes a single
        # step, gets the average weight.
        average = float(self._peak.mean())
        peak = np.where(self._peak > 0, self._peak, average) if self._scalable else average
        return Gradient(self._mean, weights=peak**-0.5)
