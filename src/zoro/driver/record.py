"""What a run has found so far: its values, its history and its best point."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.driver.candidate import Candidate
from zoro.driver.result import MESSAGES, SUCCESSES, Result, as_history
from zoro.methods.base import Status, Stop


@dataclass
class Record:
    """The part of a run that outlives its method. `x` and `active` refer to the whole x."""

    best: Candidate
    lowest: float = math.inf
    noise: float = 0.0
    active: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    history: list[tuple[int, float]] = field(default_factory=list)
    values: dict[int, float] = field(default_factory=dict)
    """Each query's value by its id, NaN where it failed."""
    nfail: int = 0
    last_error: str | None = None
    outputs: dict[int, Vector] = field(default_factory=dict)
    width: int | None = None
    residuals: bool = False
    constrained: bool = False
    details: Callable[[], Mapping[str, Any]] = dict

    @property
    def x(self) -> Vector:
        """The answer so far."""
        return self.best.x

    @property
    def fun(self) -> float:
        """f + r at `x`."""
        return self.best.fun

    def check_width(self, outputs: Mapping[int, Vector]) -> int | None:
        """Return the number of outputs, which must be the same for every query."""
        width = self.width
        for query, vector in outputs.items():
            if vector.size != (width := width or vector.size):
                noun = "residuals" if self.residuals else "outputs"
                raise ValueError(
                    f"The objective must always give the same number of {noun}, but gave "
                    f"{vector.size:,} for query {query} and {width:,} before."
                )
        return width

    def fields(self, point: Candidate) -> dict[str, Any]:
        """Return what a result or a callback says of a point."""
        fields: dict[str, Any] = {"fun": point.fun, "x": point.x.copy()}
        if self.residuals:
            residuals = np.empty(0) if point.outputs is None else point.outputs.copy()
            return {"cost": point.fun} | fields | {"fun": residuals}
        if self.constrained:
            fields["maxcv"] = math.nan if math.isnan(point.fun) else point.violation
        return fields

    @property
    def nfev(self) -> int:
        """The number of queries that have a value."""
        return len(self.values)

    @property
    def nit(self) -> int:
        """The number of iterations. The history's first entry is x0."""
        return max(len(self.history) - 1, 0)

    def count_before(self, query: int) -> int:
        """Return how many of the queries with a lower id have a value."""
        return sum(other < query for other in self.values)

    def add_values(self, values: Mapping[int, float], error: str | None = None) -> None:
        """Keep the values of new queries, and the reason why some failed."""
        self.values.update(values)
        self.nfail += sum(map(math.isnan, values.values()))
        self.last_error = error or self.last_error

    def add_iterate(self, latest: Candidate, noise: float, random: bool, nfev: int) -> None:
        """Recommend the latest iterate, unless noise cannot explain its being worse."""
        self.noise = noise
        if latest.feasible:
            self.lowest = min(self.lowest, latest.fun)
        within_noise = latest.feasible and (random or latest.fun <= self.lowest + 2 * noise)
        if within_noise or math.isnan(self.fun) or not self.best.beats(latest):
            self.best = latest
        self.history.append((nfev, self.fun))

    def result(self, stop: Stop | None, notice: str | None = None) -> Result:
        """Return a result that shares no array with the run."""
        stop = stop or Stop(Status.RUNNING)
        sentences = [stop.message or MESSAGES[stop.status], notice]
        if stop.status is Status.FAILED and self.last_error:
            sentences.append(f"The last error was {self.last_error}")
        if self.best.violated and stop.status is not Status.INFEASIBLE:
            sentences.append(f"No feasible point was found: x violates {self.best.violated}.")
        unknown = {"jac": None, "stderr": np.full(self.x.size, np.nan)} if self.residuals else {}
        return Result(
            message=" ".join(filter(None, sentences)),
            success=stop.status in SUCCESSES and self.best.feasible,
            status=int(stop.status),
            **self.fields(self.best),
            **{**unknown, **self.details()},
            nfev=self.nfev,
            nfail=self.nfail,
            nit=self.nit,
            active=np.sort(self.active),
            noise=self.noise,
            history=as_history(self.history),
            evaluations=np.array([self.values[key] for key in sorted(self.values)], np.float64),
        )
