"""Ask and tell."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from zoro.constraints import ConstraintsLike
from zoro.driver.checkpoint import Checkpoint
from zoro.driver.keywords import checking_keywords
from zoro.driver.record.limits import Limits
from zoro.driver.record.result import Result
from zoro.driver.run.options import Seed, Steering, read_space
from zoro.driver.run.run import Run
from zoro.driver.search.loss import Rho, read_loss
from zoro.driver.search.problem import Problem
from zoro.driver.sides import as_sides
from zoro.evaluation.batch import Batch
from zoro.methods.base import Method
from zoro.proximal import Regularizer
from zoro.space import BoundsLike


class Optimizer:
    """A run that you drive yourself: ask for points, evaluate them, and tell their values.

    The arguments are those of `zoro.minimize`. With `residuals=True` it is a fit, which takes
    `bounds`, `loss`, `f_scale` and `jac_sparsity` as `zoro.least_squares` does.
    With a `checkpoint`, one process may ask and another, days later, may tell: each makes its
    Optimizer with the same arguments. The file is reserved until the run is done or the Optimizer
    is closed, which a `with` block does, or dropped.

    Example:
        >>> opt = Optimizer(np.ones(100), max_evals=500, rng=0)
        >>> while not opt.done:
        ...     batch = opt.ask()
        ...     opt.tell(batch.ids, [(x[7] - 2) ** 2 for x in batch.points])
        >>> round(float(opt.result().x[7]), 3)
        2.0
    """

    @checking_keywords
    def __init__(
        self,
        x0: ArrayLike,
        *,
        method: str | Method = "auto",
        bounds: BoundsLike = None,
        regularizer: Regularizer | None = None,
        constraints: ConstraintsLike = None,
        residuals: bool = False,
        loss: str | Rho = "linear",
        f_scale: float = 1.0,
        jac_sparsity: Any = None,
        max_evals: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        noise: float | None = None,
        x_scale: ArrayLike | None = None,
        log_scale: ArrayLike = False,
        evaluated: tuple[ArrayLike, Any] | None = None,
        rng: Seed | None = None,
        batch_size: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        callback: Callable[..., object] | None = None,
    ) -> None:
        bounds = as_sides(bounds, x0) if residuals else bounds
        space = read_space(x0, bounds, regularizer, x_scale, log_scale)
        steering = Steering(
            method=method, noise=noise, tol=tol, evaluated=evaluated, rng=rng, batch_size=batch_size
        )
        self._run = Run(
            Problem(
                space, constraints, residuals, sparsity=jac_sparsity, loss=read_loss(loss, f_scale)
            ),
            Limits(max_evals, max_time, target),
            steering,
            None if checkpoint is None else Checkpoint(checkpoint),
            callback,
        )

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._run.stop is not None

    def ask(self) -> Batch:
        """Return points that wait for a value. Asking again before telling gives the same ones.

        There may be fewer than `batch_size`, or many more: as many as fit in 64 MiB.
        """
        if self.done:
            raise RuntimeError("The run has ended, so there is nothing to ask. See result().")
        return self._run.ask()

    def tell(self, ids: ArrayLike, values: Any, *, error: str | None = None) -> None:
        """Give the values of some asked points, in any order.

        Args:
            ids: One or more of a batch's `ids`.
            values: What the objective returns for each: a number, a row of residuals, or with an
                `OutputConstraint` a pair. NaN or inf marks a failed query.
            error: Why the failed ones failed, for the checkpoint and the final message.

        Raises:
            ValueError: If an id is unknown or was told before, or the values do not fit. Nothing
                is changed.
        """
        queries = np.asarray(ids).ravel().tolist()
        for query in queries:
            if query in self._run.record.queries.values:
                raise ValueError(f"The id {query!r} was told before.")
            if (
                not isinstance(query, int | float)
                or query % 1
                or not self._run.was_asked(int(query))
            ):
                raise ValueError(f"The id {query!r} is unknown.")
        answers = self._run.problem.returns.read_many(values, len(queries))
        if len(set(queries)) < len(queries):
            raise ValueError("tell got the same id twice.")
        self._run.tell(list(map(int, queries)), (answers, error, math.nan))

    def result(self) -> Result:
        """Return the result so far."""
        return self._run.result()

    def close(self) -> None:
        """Bring the checkpoint up to date and leave it to others. No value depends on this."""
        self._run.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with suppress(*(OSError, ValueError) if kind else ()):  # Let the first error be seen.
            self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("An Optimizer cannot be pickled or copied. Give it checkpoint=PATH.")
