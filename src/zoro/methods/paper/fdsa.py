"""Finite-difference stochastic approximation (Kiefer and Wolfowitz, 1952)."""

import numpy as np

from zoro.methods.base import Asking, Task
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.proximal_gradient import Descent
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.settings import settings


@settings
class FDSA(Descent):
    """Proximal descent on forward differences: d + 1 queries an iteration.

    `step`, `radius` and `curvature` are as in `ZORO`.
    """

    name = "fdsa"

    def _estimator(self, task: Task) -> Estimator:
        return Differences()


class Differences(Estimator):
    """One probe along each axis. A variable whose probes fail gets no slope."""

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        slopes = yield from stencil.differences()
        return None if np.isnan(slopes).all() else Gradient(np.nan_to_num(slopes))
