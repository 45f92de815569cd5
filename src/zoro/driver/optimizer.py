"""Ask and tell: the one place where a method runs."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import islice
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from zoro.arrays import MEMORY_CAP
from zoro.constraints import ConstraintsLike
from zoro.driver.candidate import Candidate
from zoro.driver.checkpoint import Checkpoint, resume
from zoro.driver.keywords import checking_keywords
from zoro.driver.limits import read_count, read_noise, read_number, read_tol, taking_result
from zoro.driver.problem import Problem, as_sides
from zoro.driver.progress import showing_progress
from zoro.driver.record import Record
from zoro.driver.result import Result
from zoro.driver.search import Search, Segment
from zoro.evaluation.batch import Batch
from zoro.evaluation.values import Answer
from zoro.methods.base import Method, Status, Stop
from zoro.notices import warn
from zoro.proximal import Regularizer
from zoro.space import BoundsLike, Space

Seed: TypeAlias = (
    int | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator
)


class Optimizer:
    """A run that you drive yourself: ask for points, evaluate them, and tell their values.

    The arguments are those of `zoro.minimize`. With a `checkpoint`, one process may ask and
    another, days later, may tell: each makes its Optimizer with the same arguments. The file is
    reserved until the run is done or the Optimizer is closed, which a `with` block does, or
    dropped.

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
        x0: ArrayLike | Problem,
        *,
        method: str | Method = "auto",
        bounds: BoundsLike = None,
        regularizer: Regularizer | None = None,
        constraints: ConstraintsLike = None,
        residuals: bool = False,
        max_evals: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        tol: float | None = None,
        noise: float | None = None,
        x_scale: ArrayLike | None = None,
        log_scale: ArrayLike = False,
        rng: Seed | None = None,
        batch_size: int | None = None,
        checkpoint: str | os.PathLike[str] | Checkpoint | None = None,
        callback: Callable[..., object] | None = None,
    ) -> None:
        if isinstance(x0, Problem):
            problem = x0
        else:
            bounds = as_sides(bounds, x0) if residuals else bounds
            space = Space(x0, bounds, regularizer, x_scale, log_scale)
            problem = Problem(space, constraints, residuals)
        self._problem, space = problem, problem.space
        method = problem.choose_method(method)
        self._max_evals = None if max_evals == math.inf else read_count("max_evals", max_evals)
        self._target = read_number("target", target)
        seconds = read_number("max_time", max_time, least=0)
        self._callback = taking_result(callback)
        batch_size = read_count("batch_size", batch_size)
        noise = read_noise(noise)
        seed = _draw_seed(rng)
        if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
            checkpoint = Checkpoint(checkpoint)
        self._checkpoint = checkpoint
        size = batch_size or (checkpoint.batch_size if checkpoint else 1)
        segment = Segment(
            method.name, method.revision, repr(method), noise, size, seed, tol=read_tol(tol)
        )
        try:
            saved = checkpoint.open(space) if checkpoint else None
            if saved is None:
                self._record = Record(Candidate(space.whole_x0), noise=noise or 0.0)
                self._search, self._notice = Search(method, problem, segment), None
            else:
                self._record = saved.record
                self._search, self._notice = resume(
                    saved, method, problem, segment, seeded=rng is not None, sized=bool(batch_size)
                )
            self._record.residuals = problem.residuals
            self._record.constrained = bool(problem.constraints)
            if self._notice:
                warn(self._notice)
            first = self._search.segment.first_query
            self._earlier = self._record.count_before(first)
            self._cursor = first  # Every query of this segment before the cursor has its value.
            self._deadline = math.inf
            self._stop: Stop | None = None
            self._advance(replaying=True)
        except BaseException:
            if checkpoint:
                checkpoint.release()
            raise
        if seconds is not None:
            self._deadline = time.monotonic() + seconds

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._stop is not None

    def ask(self) -> Batch:
        """Return points that wait for a value. Asking again before telling gives the same ones.

        There may be fewer than `batch_size`, or many more: as many as fit in 64 MiB.
        """
        if self.done:
            raise RuntimeError("The run has ended, so there is nothing to ask. See result().")
        search, values = self._search, self._record.values
        size = search.segment.batch_size
        room = size * max(1, MEMORY_CAP // (size * search.space.whole_x0.nbytes))
        waiting = (query for query in range(self._cursor, self._end) if query not in values)
        probes, first = search.probes, search.ids.start
        ids = np.array(list(islice(waiting, room)), np.intp)
        return Batch(ids, lambda query: search.space.confine(probes.build(query - first)))

    def tell(self, ids: ArrayLike, values: Any, *, error: str | None = None) -> None:
        """Give the values of some asked points, in any order.

        Args:
            ids: One or more of a batch's `ids`.
            values: A number for each. NaN or inf marks a failed query.
            error: Why the failed ones failed, for the checkpoint and the final message.

        Raises:
            ValueError: If an id is unknown or was told before. Nothing is changed.
        """
        queries = np.asarray(ids).ravel().tolist()
        for query in queries:
            if query in self._record.values:
                raise ValueError(f"The id {query!r} was told before.")
            if not isinstance(query, int | float) or query % 1 or not 0 <= query < self._end:
                raise ValueError(f"The id {query!r} is unknown.")
        answers = self._problem.returns.read_many(values, len(queries))
        if len(set(queries)) < len(queries):
            raise ValueError("tell got the same id twice.")
        self._take(list(map(int, queries)), answers, error)

    def _take(self, queries: list[int], answers: list[Answer], error: str | None) -> None:
        told = {query: value for query, (value, _) in zip(queries, answers, strict=True)}
        outputs = {q: o for q, (_, o) in zip(queries, answers, strict=True) if o is not None}
        width = self._record.check_width(outputs)
        if width is not None:
            self._problem.constraints.check_outputs(width)
        self._save(told, error)
        self._record.width = width
        self._record.outputs.update(outputs)
        self._record.add_values(told, error)
        if first := self._search.segment.first_query:
            self._earlier += sum(query < first for query in told)
        if not self.done:
            self._advance()

    def result(self) -> Result:
        """Return the result so far."""
        return self._record.result(self._stop, self._notice)

    def close(self) -> None:
        """Bring the checkpoint up to date and leave it to others. No value depends on this."""
        self._save(last=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with suppress(*(OSError, ValueError) if kind else ()):  # Let the first error be seen.
            self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("An Optimizer cannot be pickled or copied. Give it checkpoint=PATH.")

    @property
    def _end(self) -> int:
        """The first id that the method has not asked for, or that the budget does not reach."""
        end, first = self._search.ids.stop, self._search.segment.first_query
        if self._max_evals is None:
            return end
        return min(end, first + max(self._max_evals - self._earlier, 0))

    def _progress(self, sign: float) -> AbstractContextManager[None]:
        return showing_progress(self._record, self._max_evals, sign)

    def _advance(self, replaying: bool = False) -> None:
        """Resume the method if all its probes have values, then apply the stopping rules."""
        search, values, stop = self._search, self._record.values, None
        try:
            while self._cursor in values:
                self._cursor += 1
            if search.ending is None and self._cursor >= search.ids.stop:
                search.advance(self._record)
            while search.reports and not self._on_target():
                latest, nfev = search.enter(self._record, self._earlier)
                if self._callback is not None and not replaying and (nit := self._record.nit):
                    self._callback(OptimizeResult(self._record.fields(latest), nfev=nfev, nit=nit))
        except StopIteration:
            stop = Stop(Status.CALLBACK)
        finally:
            self._stop = stop or self._reason_to_stop()
            self._save()

    def _on_target(self) -> bool:
        best = self._record.best
        return self._target is not None and best.feasible and best.fun <= self._target

    def _reason_to_stop(self) -> Stop | None:
        if self._on_target():
            return Stop(Status.TARGET)
        if self._search.ending is not None:
            return self._search.ending
        if self._record.nfev >= (self._max_evals or math.inf):
            return Stop(Status.MAX_EVALS if self._record.history else Status.FAILED)
        if time.monotonic() >= self._deadline:
            return Stop(Status.MAX_TIME)
        return None

    def _save(
        self, told: dict[int, float] | None = None, error: str | None = None, last: bool = False
    ) -> None:
        if self._checkpoint is None:
            return
        last = last or self.done
        try:
            self._checkpoint.save(self._record, self._search, self._stop, told or {}, error, last)
        finally:
            if last:
                self._checkpoint.release()


def _draw_seed(rng: Seed | None) -> list[int]:
    """Reduce any source of randomness to two integers, which a checkpoint can store."""
    try:
        return np.random.default_rng(rng).integers(2**63, size=2).tolist()
    except (TypeError, ValueError) as error:
        raise ValueError(f"rng must be a seed or a generator, not {rng!r}: {error}.") from None
