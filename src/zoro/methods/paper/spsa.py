"""Simultaneous perturbation stochastic approximation (Spall, 1992)."""

from zoro.methods.base import Asking, Task
from zoro.methods.paper.loop.averaging import Averager
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.proximal_gradient import Descent
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.settings import settings
from zoro.sensing.designs import random_signs


@settings
class SPSA(Descent):
    """Proximal descent along one random ±1 direction at a time: three queries an iteration.

    `step`, `radius` and `curvature` are as in `ZORO`.
    """

    name = "spsa"

    def _estimator(self, task: Task) -> Estimator:
        return TwoSidedProbe(Averager(task.space, steady=self.step is None), task)


class TwoSidedProbe(Estimator):
    """g = z (f(x + δz) - f(x - δz)) / 2δ."""

    def __init__(self, averager: Averager, task: Task) -> None:
        self._averager, self._rng = averager, task.rng
        self.sweep = task.space.size

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        signs = random_signs(stencil.size, self._rng)
        both = yield from stencil.changes(lambda row: -signs if row else signs, range(2))
        return self._averager.gradient(stencil, lambda _: signs, (both[:1] - both[1:]) / 2)
