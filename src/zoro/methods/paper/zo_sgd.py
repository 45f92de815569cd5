"""Zeroth-order stochastic gradient descent: SPSA in mini-batches."""

from zoro.methods.base import Asking, Task
from zoro.methods.paper.loop.averaging import Averager
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.proximal_gradient import Descent
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.settings import Count, settings
from zoro.sensing.designs import IndependentRows

SAMPLES = 10  # The paper's, for all three baselines of its attack.


@settings
class ZOSGD(Descent):
    """Proximal descent on the mean of forward differences along new ±1 directions.

    Args:
        samples: The directions for each gradient; 10 if None.

    `step`, `radius` and `curvature` are as in `ZORO`.
    """

    name = "zo-sgd"

    samples: Count = None

    def _estimator(self, task: Task) -> Estimator:
        averager = Averager(task.space, steady=self.step is None)
        return AveragedProbes(self.samples or SAMPLES, averager, task)


class AveragedProbes(Estimator):
    """g = the mean over z of z (f(x + δz) - f(x)) / δ."""

    def __init__(self, samples: int, averager: Averager, task: Task) -> None:
        self._samples, self._averager, self._rng = samples, averager, task.rng
        self.sweep = 1 + task.space.size / samples

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        design = IndependentRows(stencil.size, self._rng)
        changes = yield from stencil.changes(design.row, range(self._samples))
        changes -= yield from stencil.centre_change()
        return self._averager.gradient(stencil, design.row, changes)
