"""Zeroth-order stochastic coordinate descent: FDSA on a few variables at a time."""

from zoro.methods.base import Task
from zoro.methods.paper.fdsa import Differences
from zoro.methods.paper.loop.estimator import Estimator, RandomBlocks
from zoro.methods.paper.loop.proximal_gradient import Descent
from zoro.methods.paper.zo_sgd import SAMPLES
from zoro.methods.settings import Count, settings


@settings
class ZOSCD(Descent):
    """Proximal descent on the forward differences of a few random variables.

    Args:
        samples: The variables for each iteration; 10 if None. Each moves by `step` times its own
            slope.

    `step`, `radius` and `curvature` are as in `ZORO`.
    """

    name = "zo-scd"

    samples: Count = None

    def _estimator(self, task: Task) -> Estimator:
        return RandomBlocks(Differences(), min(self.samples or SAMPLES, task.space.size), task)
