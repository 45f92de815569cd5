"""The middle step of ask, evaluate, tell, and its plainest form: in this process."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

from zoro.arrays import Indices, Matrix, Vector
from zoro.evaluation.batch import Batch
from zoro.evaluation.objective import Objective, Outcome

Job: TypeAlias = tuple[Indices, Vector | Matrix]
"""The ids and the argument of one call of the objective."""
Tell: TypeAlias = Callable[[Indices, Outcome], None]


class Evaluator:
    """Calls the objective in this process. Subclasses send the calls elsewhere."""

    def __init__(self, objective: Objective, size: int = 1) -> None:
        self.objective = objective
        self.size = size
        """The number of calls that can run at once."""

    def evaluate(self, batch: Batch, tell: Tell, stopped: Callable[[], bool]) -> list[int]:
        """Tell outcomes as they arrive. Once `stopped()`, only the calls under way finish.

        Returns:
            The ids of the stragglers that are left under way. A later call tells their outcomes.
        """
        for ids, x in self.jobs(batch, stopped):
            tell(ids, self.objective(x, int(ids[0])))
        return []

    def finish(self, tell: Tell) -> None:
        """Wait for the stragglers."""

    def jobs(self, batch: Batch, stopped: Callable[[], bool]) -> Iterator[Job]:
        """Build each call's argument when its turn comes. A vectorized batch is shared evenly."""
        vectorized = self.objective.vectorized
        share = max(-(-len(batch) // self.size), 1) if vectorized else 1
        for start in range(0, len(batch), share):
            if stopped():
                return
            part = slice(start, start + share)
            yield batch.ids[part], batch.points[part] if vectorized else batch.point(start)

    def close(self) -> None:
        """Give back what was taken for the run, and abandon the calls under way."""
