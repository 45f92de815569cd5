"""Running a method until the final check accepts its answer, or gives a reason why not."""

import math
from dataclasses import replace

import numpy as np

from zoro.arrays import MEMORY_CAP, Matrix, Vector
from zoro.methods.base import Asking, Iterate, Method, Status, Stop, Task
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import BOUND, Noise
from zoro.methods.merit import ExactPenalty, Merit, Squares
from zoro.methods.oracle.oracle import Oracle
from zoro.methods.oracle.penalties import is_round
from zoro.methods.relay import relay, repeats
from zoro.methods.verdict import squares
from zoro.methods.verdict.check import TRIAL, FinalCheck
from zoro.methods.verdict.claim import UNMEASURED, Better, Claim, Mispriced, with_noise
from zoro.methods.verdict.trail import Trail, iterate_at
from zoro.sensing.probes import Probes, at_points

SUCCESSES = {Status.CONVERGED, Status.NOISE_FLOOR}
CHECKED = {*SUCCESSES, Status.NO_EFFECT, Status.FAILED, Status.INFEASIBLE}
FEWEST_AXES = 24  # Variables that the check may poll singly, however short the run was.
AXIS_COST = 16  # It may poll one more for so many queries, and thus adds about a fifth at most.
CRAWLS = 4  # Restarts in a row that gain next to nothing, after which more are not worth it,
CRAWL = 1e-3  # where that is this share of the whole descent or of f, whichever is less.
MOST_RESTARTS = 30
PASSES = 4  # Of the check at one point. Multipliers that exist settle within two or three.
LUCK = 5.0  # Deviations by which the lowest of all queries may be too low.
SUSPICIOUS = 1e6  # A round value at x0 from this size on is asked again,
START_ATTEMPTS = 4  # up to so many times.

CRAWLING = (
    "Stalled: lower points are still found near x, but the method makes no headway from them. "
    "The objective may have kinks, jumps or a very narrow valley."
)
UNSETTLED = (
    "Stalled: no lower point was found, but no multipliers balance the slopes at x. "
    "The objective or a constraint may have a kink there. State a max or an abs as constraints."
)


class Supervisor:
    """Stands between a method and the driver, for one run."""

    def __init__(self, method: Method, task: Task) -> None:
        self._method, self._noise, self._scale = method, UNMEASURED, task.space.scale
        self._begin(task)

    def run(self) -> Asking[Stop]:
        """Search and check, and after a failed check search again from the better point."""
        yield from self._start()
        task, before, crawls = replace(self._task, report=self._report), math.inf, 0
        for _ in range(MOST_RESTARTS):
            search = self._method.search(task)
            stop = yield from relay(
                search, self._ask if self._method.reads_outputs else self._values
            )
            if stop.status not in CHECKED or not self._has_rows():
                return stop
            claim, outcome = yield from self._judge()
            if isinstance(outcome, Stop):
                self._report_best_query()
                return _agreed(stop, outcome, claim.merit)
            crawling = abs(before - outcome.total) < CRAWL * min(claim.gain, abs(outcome.total))
            before, crawls = outcome.total, crawls + 1 if crawling else 0
            if crawls == CRAWLS and stop.status is Status.INFEASIBLE:
                break
            task = self._restart(task, outcome)
            if crawls == CRAWLS:
                break
        return stop if stop.status is Status.INFEASIBLE else Stop(Status.STALLED, CRAWLING)

    def _begin(self, task: Task) -> None:
        self._task, self._oracle, self._trail = task, Oracle(task), Trail(task)

    def _start(self) -> Asking[None]:
        """Begin anew with another row at x0, if that one was a passing penalty."""
        for _ in range(START_ATTEMPTS):
            if not _looks_like_penalty(task := self._task):
                break
            (row,) = (yield at_points([task.x0])).reshape(1, -1)
            if row[0] < task.value0:
                start = iterate_at(task, task.x0, row[0], row[1:])
                self._begin(replace(task, value0=start.value, outputs0=start.outputs))
                self._report(start)

    def _has_rows(self) -> bool:
        """Return whether there is anything to check: an explicit constraint may have no value."""
        return math.isfinite(self._trail.best().violation)

    def _judge(self) -> Asking[tuple[Claim, Stop | Better]]:
        """Check the answer, and again if the multipliers were wrong or memory hid a stray."""
        details = self._trail.last.details if self._task.constraints else None
        multipliers = None if details is None else details().get("multipliers")
        for _ in range(PASSES):
            point, random = yield from self._answer()
            claim = self._claim(point, multipliers)
            outcome = yield from self._check(claim, random)
            if isinstance(outcome, Mispriced):
                multipliers, self._noise = outcome.multipliers, UNMEASURED
            elif isinstance(outcome, Better) or (yield from self._oracle.confirm(point.x)):
                return claim, outcome
        return claim, Stop(Status.STALLED, UNSETTLED)

    def _answer(self) -> Asking[tuple[Iterate, bool]]:
        """Return the last iterate if its values are really random, and else the best point.

        The flag says whether the value itself was seen to be random.
        """
        if not (last := self._trail.last).random:
            return self._trail.best(), False
        rows = yield from relay(repeats(last.x, 2), self._ask)
        if not len(rows):
            return last, True
        outputs = None if last.outputs is None else rows[0, 1:]
        fresh = replace(last, value=float(rows[0, 0]), outputs=outputs)
        if len(rows) == 1 or (rows[0] != rows[1]).any():
            return fresh, bool(rows[0, 0] != rows[-1, 0])
        self._report(replace(fresh, random=False))
        return self._trail.best(), False

    def _claim(self, point: Iterate, multipliers: Vector | None) -> Claim:
        if self._oracle.is_penalty(self._task.value0):  # The fall from there is no measure.
            self._task = replace(self._task, x0=point.x, value0=point.value, outputs0=point.outputs)
        task, x, row = self._task, point.x, _row(point)
        merit = _merit_at(task, point, multipliers)
        answer = _extend(merit, at_points([x]), row[None])[0]
        space = task.space.rescaled(self._scale)
        most_axes = FEWEST_AXES + self._oracle.queries // AXIS_COST
        return Claim(
            BasePoint(space, x, float(answer[0]), task.rng, task.batch_size),
            merit,
            answer,
            merit.descent(task, x, answer[1:]),
            self._trail.active,
            [task.x0, *self._trail.way],
            task.space.scale,
            min(most_axes, max(MEMORY_CAP // answer.nbytes, TRIAL)),
            task.tol or 0.0,
        )

    def _check(self, claim: Claim, random: bool) -> Asking[Stop | Better | Mispriced]:
        """Take a fit's short way if it can, and else measure the noise and make the polls."""

        def ask(probes: Probes) -> Asking[Matrix]:
            return _extend(claim.merit, probes, (yield from self._ask(probes)))

        if (true := (yield from self._oracle.recount(claim.base.x, claim.answer[1:]))) is not None:
            return self._without_strays(Better(claim.base.x, true, math.inf, claim.base.space))
        if isinstance(claim.merit, Squares):
            share = yield from relay(squares.cancelling_share(claim), ask)
            if share <= squares.EXACT:
                return Stop(Status.CONVERGED, squares.NO_RESIDUAL)
            exact = not (random or self._task.noise)
            if exact and (yield from relay(squares.is_stationary(claim, share), ask)):
                return Stop(Status.CONVERGED)
            claim = replace(claim, near_zero=share <= squares.small_share(claim))
        hint = Noise(0.0, real=True, random=True) if random else self._noise
        measuring = with_noise(claim, self._task.noise, hint, self._trail.last.noise / BOUND)
        claim, again = yield from relay(measuring, ask)
        self._noise, x, row = claim.noise, claim.base.x, claim.answer[1:]
        if (true := self._oracle.find_strays(again[:, 1:])) is not None:
            return self._without_strays(Better(x, true, math.inf, claim.base.space))
        if claim.noise.random:
            self._report_mean(x, row)
            claim = replace(claim, gain=claim.merit.descent(self._task, x, row))
            if isinstance(claim.merit, Squares) and squares.is_noise(claim, again):
                return Stop(Status.NOISE_FLOOR)
            lowest = self._trail.lowest_query()
            if lowest and lowest.value < row[0] - LUCK * claim.noise.sigma:
                claim = replace(claim, lowest=lowest.x)
        return (yield from relay(FinalCheck(claim).run(), ask))

    def _without_strays(self, better: Better) -> Better:
        """Withdraw what has been found so far. Only a random iterate overrules earlier ones."""
        self._report(replace(self._iterate(better.x, better.row), random=True))
        self._trail.last = replace(self._trail.last, noise=0.0, random=False)
        self._trail.forget_best()
        self._noise = UNMEASURED
        return better

    def _report_best_query(self) -> None:
        """Make sure that the answer is the point that was checked, or a lower one.

        The driver trusts no query once a repeat has differed, and a passing penalty looks so to it.
        """
        if not self._trail.last.random and (best := self._trail.best_query()):
            self._report(self._iterate(best.x, _row(best)))

    def _report_mean(self, x: Vector, row: Vector) -> None:
        """Report fresh values under random noise. The method's own tolerance on limits stands."""
        last, mean = self._trail.last, self._iterate(x, row)
        bound = last.noise if self._task.constraints else self._task.noise or self._noise.bound
        feasible = mean.feasible or last.feasible
        self._report(replace(mean, noise=bound, feasible=feasible, random=True))

    def _restart(self, task: Task, better: Better) -> Task:
        """Report the better point, and return the task that starts there."""
        self._scale = better.space.scale
        self._trail.restart()
        self._report(start := self._iterate(better.x, better.row))
        return replace(
            task, space=better.space, x0=start.x, value0=start.value, outputs0=start.outputs
        )

    def _iterate(self, x: Vector, row: Vector) -> Iterate:
        """Return a point of the check's, with what the method last said of its neighbourhood."""
        last, outputs = self._trail.last, row[1 : self._task.row0.size]
        iterate = iterate_at(self._task, x, row[0], outputs)
        return replace(iterate, noise=last.noise, details=last.details, random=last.random)

    def _report(self, iterate: Iterate) -> None:
        self._oracle.accept(_row(iterate))
        self._task.report(self._trail.add_iterate(iterate, self._oracle.queries))

    def _ask(self, probes: Probes) -> Asking[Matrix]:
        rows = yield from self._oracle.ask(probes)
        self._trail.add_queries(probes, rows)
        return rows

    def _values(self, probes: Probes) -> Asking[Vector]:
        return (yield from self._ask(probes))[:, 0]


def _merit_at(task: Task, point: Iterate, multipliers: Vector | None) -> Merit:
    if not task.constraints:
        fits = task.outputs0 is not None and not task.space.regularized
        return Squares(task.space) if fits else Merit(task.space)
    if not point.feasible:
        return ExactPenalty.restoring_at(task, point.x, _row(point))
    return ExactPenalty.around(task, point.x, _row(point), multipliers)


def _agreed(proposal: Stop, verdict: Stop, merit: Merit) -> Stop:
    """Return the verdict, in the method's words if it agrees.

    Under constraints the check cannot overrule that there is no feasible point, and a constant
    objective asks only for one.
    """
    if isinstance(merit, ExactPenalty):
        if merit.restoring:
            return Stop(Status.INFEASIBLE) if proposal.status in SUCCESSES else proposal
        if verdict.status is Status.NO_EFFECT and proposal.status in SUCCESSES:
            return proposal
    return proposal if proposal.status is verdict.status and proposal.message else verdict


def _extend(merit: Merit, probes: Probes, answers: Matrix) -> Matrix:
    """Return the oracle's answers as the check sees them. See `Visit`."""
    rows = merit.complete(probes, answers)
    return np.column_stack([merit.smooth(rows), rows])


def _row(iterate: Iterate) -> Vector:
    return np.append(iterate.value, [] if iterate.outputs is None else iterate.outputs)


def _looks_like_penalty(task: Task) -> bool:
    fits = task.outputs0 is not None and not task.constraints
    size = float(np.abs(task.row0[1:]).max()) if fits else task.value0
    return size >= SUSPICIOUS and is_round(size)
