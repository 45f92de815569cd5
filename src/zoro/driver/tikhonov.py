"""PEST's regularization mode: the least regularization phi whose measurement phi meets a limit.

That is a least-squares fit in which one factor scales the regularization rows, and the measurement
phi grows with the factor. So fits are made in turn, each from the last, until the factor is found.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import diags
from scipy.sparse.linalg import aslinearoperator, lsmr

from zoro.arrays import MEMORY_CAP, Vector
from zoro.driver.search.warm import join
from zoro.evaluation.external.pest.targets import Regularization
from zoro.methods import solve
from zoro.methods.base import Asking, Evaluated, Iterate, Method, Status, Stop, Task
from zoro.methods.fit import LeastSquares
from zoro.methods.relay import relay
from zoro.sensing.probes import Probes

CLOSE = 0.005  # The share by which the measurement phi may miss the limit.
SETTLED = 1e-4  # The share of it within which another factor has changed nothing.
ROUGH = 1e-3  # The `tol` of a fit that only serves to choose the next factor.
STRIDE = 30.0  # The most that the factor changes at once: the linear model holds only so far.
MOST_FITS = 25  # Enough to stride across the usual range of factors, and then to bisect.
ITERATIONS = 200  # Of LSMR, where the Jacobian is no array. The next fit corrects what is left.
FINISHED = {Status.CONVERGED, Status.NOISE_FLOOR}


@dataclass(frozen=True)
class Tikhonov(Method):
    """Seeks a study's PHIMLIM. The values that it reports are phi / 2 at the written weights."""

    name = "tikhonov"
    revision = LeastSquares.revision
    reads_outputs = True
    checks_itself = True

    aim: Regularization = field(repr=False)

    def __repr__(self) -> str:
        return f"Tikhonov{tuple(self.aim[1:])}"

    def search(self, task: Task) -> Asking[Stop]:
        return FactorSearch(self.aim, task).run()


class FactorSearch:
    """The fits of one run. The answer is the best of their iterates, by `_rank`."""

    def __init__(self, aim: Regularization, task: Task) -> None:
        self._aim, self._task, self._factor = aim, task, aim.factor
        self._last = self._best = Iterate(task.x0, task.value0, outputs=task.outputs0)
        self._weighted = self._last  # As the fit reported it.
        room = MEMORY_CAP // (8 * (task.space.size + aim.rows.size))
        self._queries = deque[tuple[Vector, Vector]](maxlen=min(room, 2 * task.space.size + 10))

    def run(self) -> Asking[Stop]:
        """Fit roughly until the factor is found, and then in earnest until it is found again."""
        rough, tried = True, list[tuple[float, float]]()
        for _ in range(MOST_FITS):
            stop = yield from self._fit(rough)
            if stop.status not in {*FINISHED, Status.STALLED}:
                return stop
            tried.append((self._factor, self._phis(self._last)[0]))
            if (factor := self._next_factor(tried)) is not None:
                self._factor = factor
            elif rough:
                rough, tried = False, []
            else:
                return self._ending(stop, found=True)
        return self._ending(stop, found=False)

    @property
    def _weights(self) -> Vector:
        return np.where(self._aim.rows, self._factor, 1.0)

    def _fit(self, rough: bool) -> Asking[Stop]:
        """Fit with the current factor, from the last point and with the latest queries."""
        task, weights, start = self._task, self._weights, self._last
        assert start.outputs is not None
        earlier = [Evaluated(x[None], np.zeros(1), row[None]) for x, row in self._queries]

        def unasked() -> Evaluated | None:
            given = join([*earlier, task.unasked()])
            earlier.clear()
            if given is None or given.outputs is None:
                return None
            return Evaluated(given.points, _cost(rows := given.outputs * weights), rows)

        inner = replace(
            task,
            x0=start.x,
            value0=float(_cost(start.outputs * weights)),
            outputs0=start.outputs * weights,
            tol=max(task.tol or 0.0, ROUGH) if rough else task.tol,
            report=self._report,
            unasked=unasked,
        )
        search = LeastSquares().search(inner) if rough else solve(LeastSquares(), inner)
        return relay(search, self._ask)

    def _ask(self, probes: Probes) -> Asking[Vector]:
        outputs = (yield probes)[:, 1:]
        worked = np.flatnonzero(~np.isnan(outputs).any(axis=1)).tolist()
        for row in worked[len(worked) - min(len(worked), self._queries.maxlen or 0) :]:
            self._queries.append((probes.build(row), outputs[row]))
        weighted = outputs * self._weights
        return np.column_stack([_cost(weighted), weighted])

    def _report(self, iterate: Iterate) -> None:
        assert iterate.outputs is not None
        outputs, self._weighted = iterate.outputs / self._weights, iterate
        self._last = replace(iterate, value=float(_cost(outputs)), outputs=outputs)
        self._recommend(min(self._last, self._best, key=self._rank))

    def _recommend(self, iterate: Iterate) -> None:
        """Make an iterate the answer. Without `random`, the lowest phi would overrule it."""
        self._best = iterate
        self._task.report(replace(iterate, random=True))

    def _rank(self, iterate: Iterate) -> tuple[float, float]:
        """Prefer the lower measurement phi down to the limit, and then the lower regularization."""
        measurement, regularization = self._phis(iterate)
        return max(measurement, (1 + CLOSE) * self._aim.limit), regularization

    def _phis(self, iterate: Iterate) -> tuple[float, float]:
        assert iterate.outputs is not None
        squares = iterate.outputs**2
        return float(squares[~self._aim.rows].sum()), float(squares[self._aim.rows].sum())

    def _next_factor(self, tried: list[tuple[float, float]]) -> float | None:
        """Return the factor to try, or None if the limit is met or no factor would get nearer.

        The linear model proposes it. Between factors on both sides of the limit, bisection takes
        over from a proposal that has not halved the miss.
        """
        aim, (factor, phi) = self._aim, tried[-1]
        if abs(phi - aim.limit) <= CLOSE * aim.limit:
            return None
        rising = phi < aim.limit
        across = [each for each, found in tried if (found < aim.limit) != rising]
        if not across:
            end = aim.most if rising else aim.least
            still = len(tried) > 1 and abs(phi - tried[-2][1]) <= SETTLED * phi
            if factor == end or (still and self._propose(end) is None):
                return None
            reach = min(max(end, factor / STRIDE), factor * STRIDE)
            return self._propose(reach) or reach
        other = min(across, key=lambda each: abs(math.log(each / factor)))
        if abs(math.log(other / factor)) < CLOSE / 4:  # Phi grows as the fourth power at most.
            return None
        trusted = abs(phi - aim.limit) < abs(tried[-2][1] - aim.limit) / 2
        return (self._propose(other) if trusted else None) or math.sqrt(factor * other)

    def _propose(self, reach: float) -> float | None:
        """Return the factor, no further than `reach`, where the linear model meets the limit."""
        fit, space, rows = self._weighted, self._task.space, self._aim.rows
        jacobian = fit.details().get("jac") if fit.details else None
        if jacobian is None or (residuals := fit.outputs) is None:
            return None
        columns = np.where((space.lower < fit.x) & (fit.x < space.upper), space.scale, 0.0)

        def forecast(logarithm: float) -> float:
            weights = np.where(rows, math.exp(logarithm), 1.0)
            left = residuals + jacobian @ _step(jacobian, residuals, weights, columns)
            return float(np.sum(left[~rows] ** 2))

        shift = self._phis(self._last)[0] - forecast(0.0) - self._aim.limit  # Right at the start.
        far = math.log(reach / self._factor)
        if (forecast(far) + shift) * (self._phis(self._last)[0] - self._aim.limit) >= 0:
            return None
        return self._factor * math.exp(brentq(lambda t: forecast(t) + shift, 0, far, xtol=1e-4))

    def _ending(self, stop: Stop, found: bool) -> Stop:
        """Success needs a last fit that has converged, and a measurement phi that is acceptable."""
        aim = self._aim
        if found and self._rank(self._last)[0] <= self._rank(self._best)[0] * (1 + SETTLED):
            self._recommend(self._last)
        measurement, regularization = self._phis(self._best)
        facts = (
            f"The measurement phi is {measurement:.6g} for a PHIMLIM of {aim.limit:g}, and the "
            f"regularization phi {regularization:.6g} at the written weights"
        )
        if stop.status not in FINISHED:
            return Stop(stop.status, f"{stop.message or 'Stalled.'} {facts}.")
        if measurement > max(aim.acceptable, (1 + CLOSE) * aim.limit):
            return Stop(Status.STALLED, f"PHIMLIM is out of reach: this is the best fit. {facts}.")
        if not found:
            return Stop(Status.STALLED, f"Stalled: the weight factor does not settle. {facts}.")
        return Stop(stop.status, f"Converged. {facts}. Their factor is {self._factor:.4g}.")


def _cost(residuals: Vector) -> Any:
    return np.sum(residuals**2, axis=-1) / 2


def _step(jacobian: Any, residuals: Vector, weights: Vector, columns: Vector) -> Vector:
    """Return the Gauss-Newton step under some weights, in the columns whose scale is not 0."""
    if isinstance(jacobian, np.ndarray):
        scaled = weights[:, None] * jacobian * columns
        return columns * np.linalg.lstsq(scaled, -weights * residuals, rcond=None)[0]
    left, right = (aslinearoperator(diags(each)) for each in (weights, columns))
    scaled = left @ aslinearoperator(jacobian) @ right
    return columns * lsmr(scaled, -weights * residuals, maxiter=ITERATIONS)[0]
