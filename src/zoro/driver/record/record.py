"""What a run has found so far: its queries, its history and its answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.driver.record import points
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.posterior import as_posterior
from zoro.driver.record.queries import FIRST_STREAK, Queries
from zoro.driver.record.result import MESSAGES, SUCCESSES, Result, as_history
from zoro.driver.record.stationarity import stationarity
from zoro.evaluation.values import Returns
from zoro.methods.base import Status, Stop


@dataclass
class Record:
    """The part of a run that outlives its method. Points and indices refer to the whole x."""

    recommended: Candidate
    """The iterate that is the answer unless a query is known to be better."""
    queries: Queries
    returns: Returns
    constrained: bool
    bounds: tuple[Vector, Vector]
    best_query: Candidate | None = None
    """The feasible query with the lowest f + r."""
    lowest: float = math.inf
    """The lowest f + r of a feasible iterate."""
    noise: float = 0.0
    random: bool = False
    """Whether the method says that repeats differ."""
    active: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    history: list[tuple[int, float]] = field(default_factory=list)
    entered: dict[int, int] = field(default_factory=dict)
    """How many entries of the history each segment has made."""
    details: Callable[[], Mapping[str, Any]] = dict
    """Makes the method's own fields of the result."""

    @property
    def nfev(self) -> int:
        """The number of queries that have a value."""
        return len(self.queries)

    @property
    def nfail(self) -> int:
        """The number of those that failed."""
        return self.queries.nfail

    @property
    def last_error(self) -> str | None:
        """The latest reason that was given for a failure."""
        return self.queries.last_error

    @property
    def nit(self) -> int:
        """The number of iterations. The history's first entry is x0."""
        return max(len(self.history) - 1, 0)

    @property
    def repeatable(self) -> bool:
        """Whether no repeat has differed, and any noise is rounding, as a repeat has shown."""
        if self.random or self.queries.differed:
            return False
        return self.queries.agreed or self.noise == 0

    @property
    def answer(self) -> Candidate:
        """The best query where values repeat. Else that may be luck, so the method decides."""
        best = self.best_query
        if best is not None and self.repeatable and best.beats(self.recommended):
            return best
        return self.recommended

    def add_iterate(self, latest: Candidate, noise: float, random: bool, nfev: int) -> None:
        """Enter an iterate in the history, and recommend it unless it is known to be worse."""
        self.noise, self.random = noise, random
        if latest.feasible:
            self.lowest = latest.fun if self._overrules(latest) else min(self.lowest, latest.fun)
        within_noise = latest.feasible and latest.fun <= self.lowest + 2 * noise
        if within_noise or not self.recommended.beats(latest):
            self.recommended = latest
        self.history.append((nfev, self.recommended.fun))

    def fields(self, point: Candidate) -> dict[str, Any]:
        """Return what a result or a callback says of a point."""
        if self.returns.kind == "residuals":
            outputs = np.empty(0) if point.outputs is None else self.returns.visible(point.outputs)
            return {"cost": point.fun, "fun": outputs.copy(), "x": point.x.copy()}
        fields: dict[str, Any] = {"fun": point.fun, "x": point.x.copy()}
        if self.constrained:
            fields["maxcv"] = math.nan if math.isnan(point.fun) else point.violation
        return fields

    def result(self, stop: Stop | None, notice: str | None = None) -> Result:
        """Return a result that shares no array with the run."""
        answer, stop = self.answer, stop or Stop(Status.RUNNING)
        if stop.status is Status.INFEASIBLE and answer.feasible:
            stop = Stop(Status.STALLED, "Stalled outside the constraints. x is the best inside.")
        details = dict(self.details())
        sensitivities = details.pop("sensitivities", None)
        if self.returns.kind == "residuals":
            details = self.fit_fields(details)
        values = self.queries.values
        result = Result(
            message=" ".join(filter(None, [*self._explain(stop), notice])),
            success=stop.status in SUCCESSES and answer.feasible,
            status=int(stop.status),
            **self.fields(answer),
            **{name: _unshared(value) for name, value in details.items()},
            nfev=self.nfev,
            nfail=self.nfail,
            nit=self.nit,
            active=np.sort(self.active),
            noise=self.noise,
            history=as_history(self.history),
            evaluations=np.array([values[query] for query in sorted(values)], np.float64),
        )
        result.__dict__.update(  # As attributes only: these serve `points` and the command line.
            _queries=self.queries.snapshot(),
            outputs_at_x=_unshared(answer.outputs),
            sensitivities=sensitivities,
        )
        return as_posterior(result) if "mode" in details else result

    def fit_fields(self, details: Mapping[str, Any]) -> dict[str, Any]:
        """Return a method's details with all that a fit's result has, known or not."""
        answer = self.fields(self.answer)
        unknown = np.full(answer["x"].size, np.nan)
        fields = {"jac": None, "stderr": unknown, "cov": None, "njev": None, **details}
        residuals = fields.pop("grad_weights", 1.0) * answer["fun"]
        return fields | stationarity(answer["x"], residuals, fields["jac"], self.bounds)

    def _overrules(self, latest: Candidate) -> bool:
        """Return whether earlier iterates' values are too unsure to be held against this one."""
        if self.random:
            return True
        return self.queries.differed and np.array_equal(latest.x, self.recommended.x)

    def _explain(self, stop: Stop) -> list[str]:
        sentences = [stop.message or MESSAGES[stop.status]]
        if (violated := self.answer.violated) is not None:
            if stop.status is not Status.INFEASIBLE:
                sentences.append(f"No feasible point was found: x violates {violated}.")
            elif violated not in sentences[0]:
                sentences.append(f"x violates {violated}.")
        failing = stop.status is Status.FAILED
        if not failing and (streak := self.queries.failures_at_end()) >= FIRST_STREAK:
            failing = True
            sentences.append(f"The last {streak:,} queries failed.")
        if (log := self.queries.points).full and len(log.codes) < self.nfev:
            sentences.append(points.describe_limit(log))
        if failing and self.last_error:
            sentences.append(f"The last error was {self.last_error}")
        return sentences


def _unshared(value: Any) -> Any:
    return value.copy() if hasattr(value, "copy") else value
