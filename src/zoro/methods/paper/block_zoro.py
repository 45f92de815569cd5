"""Block-coordinate ZORO, from the paper's sparse attack on a classifier."""

from zoro.methods.base import Task
from zoro.methods.paper.loop.estimator import Estimator, RandomBlocks
from zoro.methods.paper.zoro import ZORO, SparseGradients
from zoro.methods.settings import Count, settings

BLOCK_SIZE = 2000  # The paper's.


@settings
class BlockZORO(ZORO):
    """ZORO on a new random block of variables at each iteration.

    Args:
        block_size: The variables in a block; 2,000 if None.

    The other settings are as in `ZORO`. `sparsity` and `samples` refer to one block.
    """

    name = "block-zoro"

    block_size: Count = None

    def _estimator(self, task: Task) -> Estimator:
        size = min(self.block_size or BLOCK_SIZE, task.space.size)
        return RandomBlocks(SparseGradients(self, size, task.rng), size, task)
