"""The arguments that limit a run, and the stopping rules that they stand for."""

import inspect
import math
import numbers
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.arrays import Vector
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.record import Record
from zoro.methods.base import Status, Stop

RECENT = 5  # One small gain proves little: a method may be about to find another variable.
HOPELESS = 0.75  # A share of failed queries that is clearly above the half that is borne,
TELLING = 20  # once there are this many.


class Milestone(NamedTuple):
    """f + r at an iterate, and in a fit its whole x."""

    fun: float
    x: Vector | None


class Limits:
    """When to stop a search that would go on. The arguments from `maxiter` on are SciPy's.

    Each rule reads only what a checkpoint restores, so a run that has stopped stays stopped.
    """

    def __init__(
        self,
        max_evals: Any = None,
        max_time: Any = None,
        target: Any = None,
        maxiter: Any = None,
        ftol: Any = None,
        xtol: float | None = None,
        gtol: float | None = None,
    ) -> None:
        self.max_evals = None if max_evals == math.inf else read_count("max_evals", max_evals)
        self._target = read_number("target", target)
        self._seconds = read_number("max_time", max_time, least=0)
        self._maxiter = read_count("maxiter", maxiter)
        self._ftol = read_number("tol", ftol, least=0)
        self._xtol, self._gtol = xtol, gtol
        self._deadline = math.inf

    def start_clock(self) -> None:
        """Count `max_time` from now."""
        if self._seconds is not None:
            self._deadline = time.monotonic() + self._seconds

    def on_target(self, point: Candidate) -> bool:
        """Return whether a point is feasible and good enough."""
        return self._target is not None and point.feasible and point.fun <= self._target

    def met_by_iterate(self, record: Record, recent: Sequence[Milestone]) -> Stop | None:
        """Return why no further iterate is needed, given the `recent` ones."""
        if self.on_target(record.recommended):
            return Stop(Status.TARGET)
        if record.recommended.feasible and (reason := self._tolerance_met(record, recent)):
            return Stop(Status.CONVERGED, f"Converged: {reason}.")
        if self._maxiter is not None and record.nit >= self._maxiter:
            return Stop(Status.MAX_EVALS, "Used up the iterations. Raise maxiter to go on.")
        return None

    def _tolerance_met(self, record: Record, recent: Sequence[Milestone]) -> str | None:
        """Return which of SciPy's tolerances is met. No change at all may be failed queries."""
        judged = self._gtol is not None and record.nit > 0
        if judged and 0 < record.fit_fields(record.details())["optimality"] < self._gtol:
            return "the gradient fell below gtol"
        if len(recent) <= RECENT:
            return None
        first, change = recent[0], max(abs(step.fun - recent[0].fun) for step in recent)
        if self._ftol is not None and 0 < change < self._ftol * abs(first.fun):
            return f"the gains fell below {'tol' if first.x is None else 'ftol'}"
        if self._xtol is not None and first.x is not None and change > 0:
            spread = np.ptp([step.x for step in recent if step.x is not None], axis=0)
            if np.all(spread < self._xtol * (self._xtol + np.abs(first.x))):
                return "the steps fell below xtol"
        return None

    def used_up(self, record: Record) -> Stop | None:
        """Return which budget has run out, if one has."""
        if self.max_evals is not None and record.nfev >= self.max_evals:
            return Stop(Status.MAX_EVALS if record.history else Status.FAILED)
        return Stop(Status.MAX_TIME) if time.monotonic() >= self._deadline else None


def blame_failures(stop: Stop, record: Record) -> Stop:
    """Return the true reason for an ending without success or gain: that most queries failed."""
    if stop.status in {Status.MAX_EVALS, Status.MAX_TIME, Status.NO_EFFECT, Status.STALLED}:
        gained = record.nit and record.history[-1][1] != record.history[0][1]
        if not gained and record.nfev >= TELLING and record.nfail > HOPELESS * record.nfev:
            return Stop(
                Status.FAILED,
                f"{record.nfail:,} of {record.nfev:,} queries failed, and the rest led nowhere. "
                "Repair the objective, or set bounds that keep it working.",
            )
    return stop


def read_number(name: str, value: Any, least: float = -math.inf) -> float | None:
    """Return an optional argument that must be a number of at least `least`."""
    if value is None:
        return None
    if not isinstance(value, numbers.Real) or not float(value) >= least:
        limit = f" of at least {least:g}" if least > -math.inf else ""
        raise ValueError(f"{name} must be a number{limit}, not {value!r}.")
    return float(value)


def read_count(name: str, value: Any) -> int | None:
    """Return an optional argument that must be a positive whole number, such as 1000 or 1e3."""
    number = read_number(name, value, least=1)
    if number is not None and not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return None if number is None else int(number)


def read_noise(value: Any) -> float | None:
    """Return an optional bound on the objective's error."""
    if (noise := read_number("noise", value, least=0)) == math.inf:
        raise ValueError("noise must be finite.")
    return noise


def read_tol(value: Any) -> float | None:
    """Return an optional share of the gain so far."""
    if (tol := read_number("tol", value, least=0)) is not None and tol >= 1:
        raise ValueError(f"tol is a share of the gain, and must be below 1, not {value!r}.")
    return tol


def taking_result(
    callback: Callable[..., object] | None,
) -> Callable[[OptimizeResult], object] | None:
    """Adapt either of SciPy's callback conventions to one that takes a result."""
    if callback is None:
        return None
    if not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}.")
    try:
        parameters = set(inspect.signature(callback).parameters)
    except ValueError:  # Some built-in functions have no signature.
        parameters = set()
    if parameters == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
