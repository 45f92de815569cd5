"""The loop: draw a generation from the posterior so far, run it, and regress all runs again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking, Iterate, Status, Stop, Task
from zoro.methods.posterior.ending import Settling, verdict
from zoro.methods.posterior.errors import ModelError
from zoro.methods.posterior.estimate import Approximation, Outset, estimate
from zoro.methods.posterior.gaussian import Gaussian
from zoro.methods.posterior.members import Ensemble, Member
from zoro.methods.posterior.region import CAUTIOUS, Region
from zoro.methods.posterior.regression import Emulator
from zoro.methods.posterior.runs import Runs, Trial
from zoro.prior import Prior
from zoro.prior.whitening import Whitening
from zoro.sensing.probes import at_points

GENERATION = 20  # Draws between two fits, or a tenth of the runs if that is more.
CLOUD = 40  # Points over which the regression is straightened.
LEAST_FRESH = 6  # Draws from which there is a first posterior.
WARM_UP = 100  # Runs before members are moved. Earlier slopes would waste their steps.
MEMBER_STEPS = 2  # For each generation.
DOUBT = 0.3  # Of the model's error, in a member's step: the step is shorter than a draw.
MAX_DRAWS = 2000

FAILING = (
    "Most runs failed, however near they were to those that had worked. Repair the simulator, or "
    "set bounds or a prior that keep it working."
)
UNSETTLED = (
    f"The posterior was still changing after {MAX_DRAWS:,} draws. It may have several modes, or be "
    "too far from a Gaussian."
)


@dataclass(frozen=True)
class Inference:
    """What is known so far."""

    frame: Whitening
    runs: Runs
    estimate: Approximation | None
    members: list[Member]


class Sampling:
    """The state of one search."""

    def __init__(self, task: Task, prior: Prior, observed: int, members: int) -> None:
        assert task.outputs0 is not None
        self._task, self._observed = task, observed
        self._frame = frame = Whitening(prior, task.space)
        self._runs, self._ensemble = Runs(observed), Ensemble(members)
        self._pending = [Trial(frame.standardize(task.x0), task.outputs0)]
        seed = int(task.rng.integers(2**63))
        cloud = np.random.default_rng(seed).standard_normal((CLOUD, frame.rank))
        self._outset = Outset(CAUTIOUS * cloud, seed)
        self._estimate: Approximation | None = None
        self._emulator: Emulator | None = None
        self._fitted = 0  # The runs by the time of those two.
        self._region, self._drawn = Region(frame.rank), 0
        self._latest: Inference | None = None

    def run(self) -> Asking[Stop]:
        """Alternate generations and members' steps, until both have settled."""
        task, ensemble = self._task, self._ensemble
        settling, settled = Settling(self._frame, self._observed, task.tol), False
        self._report(task.x0, self._pending[0].outputs)
        while not settled or ensemble.vacancies or ensemble.moving:
            for _ in range(MEMBER_STEPS):
                yield from self._move_members()
            if settled and not ensemble.vacancies:
                continue
            if self._region.collapsed:
                return Stop(Status.FAILED, FAILING)
            if self._drawn - ensemble.enlisted >= MAX_DRAWS:
                return Stop(Status.STALLED, UNSETTLED)
            tested = self._estimate is not None and not self._region.lagging
            yield from self._run_generation(settled or len(self._runs.good) >= WARM_UP - GENERATION)
            self._refit()
            if tested and self._estimate is not None:
                settled = settled or settling.reached(self._estimate, len(self._runs.good))
        return verdict(self._runs, ensemble)

    def findings(self) -> Inference:
        """Return what all runs give, even half a generation's, and leave the search as it was."""
        if self._latest is None:
            runs, found = self._runs.plus(self._pending)[0], self._estimate
            if len(runs) > self._fitted and len(runs.fresh) >= LEAST_FRESH:
                found = estimate(self._frame, runs, self._outset)[0]
            self._latest = Inference(self._frame, runs, found, self._ensemble.best())
        return self._latest

    def _run_generation(self, enlisting: bool) -> Asking[None]:
        """Run new draws, and offer them as members."""
        task, region = self._task, self._region
        wanted = self._ensemble.vacancies if enlisting else 0
        count = max(GENERATION - (not self._drawn), len(self._runs.good) // 10, wanted)
        count += -count % task.batch_size
        self._drawn += count
        if self._estimate is None:
            white, aims = task.rng.standard_normal((count, self._frame.rank)), None
        else:
            white, aims = self._estimate.draw(count, task.rng)
        white = region.confine(white)
        points, rows = yield from self._ask(white, region.reach, None)
        worked = np.flatnonzero(np.isfinite(rows).all(axis=1))
        if aims is not None and self._ensemble.wanted:
            seen = slice(self._observed)
            draws = [Member(aims[i, seen], white[i], points[i], rows[i]) for i in worked]
            self._ensemble.offer(draws, enlisting)
        region.adapt(white[worked], count, cautious=aims is None)

    def _move_members(self) -> Asking[None]:
        if not (moving := self._ensemble.moving) or self._estimate is None:
            return
        line, error = self._estimate.gaussian.line, self._estimate.gaussian.error
        doubt = ModelError(DOUBT * error.patterns, DOUBT * error.own)
        white = self._ensemble.next_steps(Gaussian(line, doubt, self._observed))
        points, rows = yield from self._ask(white, 0.0, [member.outputs for member in moving])
        for member, *run in zip(moving, white, points, rows, strict=True):
            member.tell(*run)

    def _ask(
        self, white: Matrix, reach: float, near: list[Vector] | None
    ) -> Asking[tuple[Matrix, Matrix]]:
        """Run some white points, and return them with their outputs: NaN if failed or wild.

        Their outputs are expected to be `near` some given ones, or else the regression's.
        They are asked a batch at a time, so that the last runs of a budget are not lost.
        """
        frame, space, size = self._frame, self._task.space, self._task.batch_size
        points = frame.points(frame.squeeze(frame.colour(white)))
        points = np.array([space.representable(point) for point in points])
        standard = frame.standardize(points)
        expected: Any = near or [None] * len(points)
        if near is None and self._emulator is not None:
            expected, self._emulator = self._emulator(standard), None  # Its last use.
        for start in range(0, len(points), size):
            values = yield at_points(points[start : start + size])
            for index, row in enumerate(values[:, 1:], start):
                self._pending.append(Trial(standard[index], row, expected[index], reach))
            self._latest = None
        (self._runs, kept), self._pending = self._runs.plus(self._pending), []
        lost = np.full(values.shape[1] - 1, np.nan)
        return points, np.array(
            [trial.outputs if trial else lost for trial in kept[-len(points) :]]
        )

    def _refit(self) -> None:
        """Regress all runs, and report the posterior's centre."""
        if len(self._runs.fresh) < LEAST_FRESH:
            return
        self._take_unasked()
        frame, self._fitted = self._frame, len(self._runs)
        self._estimate = None  # Make room for the next.
        self._estimate, self._emulator, self._outset = estimate(frame, self._runs, self._outset)
        gaussian = self._estimate.gaussian
        self._region.follow(gaussian.mean, gaussian.freedom())
        centre = frame.points(frame.squeeze(frame.colour(gaussian.mean[None])))[0]
        self._report(centre, gaussian.outputs)

    def _take_unasked(self) -> None:
        """Put runs that were late, or made beforehand, among the oldest."""
        if (unasked := self._task.unasked()) is not None and unasked.outputs is not None:
            trials = map(Trial, self._frame.standardize(unasked.points), unasked.outputs)
            runs, old = self._runs.plus(list(trials))[0], self._runs.good
            self._runs = replace(runs, good=(*runs.good[len(old) :], *old))

    def _report(self, x: Vector, outputs: Vector) -> None:
        residuals = outputs[: self._observed]
        cost = float(residuals @ residuals) / 2
        self._task.report(Iterate(x, cost, outputs=residuals, details=self._details, random=True))

    def _details(self) -> dict[str, Inference]:
        return {"findings": self.findings()}
