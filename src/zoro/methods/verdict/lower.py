"""The search for a lower point, along what the polls have shown."""

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from zoro.arrays import Vector
from zoro.methods.base import Asking
from zoro.methods.measure.noise import WIDEST
from zoro.methods.measure.polls import Poll, Window
from zoro.methods.relay import repeats, retrying
from zoro.methods.verdict.claim import SOARING, Claim, Visit, mean_row
from zoro.methods.verdict.directions import IDLE
from zoro.methods.verdict.models import GaussNewtonModel, LinearModel, WeakWay
from zoro.sensing.probes import at_points

LONGER = 4.0  # The ratio between the steps of a line search,
LENGTHS = 24  # of which so many reach from a poll's step to any scale.
SHORTER = 2  # Steps that are tried if the first one gains nothing.
DAMPINGS = range(-2, 41)  # The powers of that ratio that span all of a Jacobian's singular values.
CORRECTIONS = 3  # The most queries that bring a step back to the constraints, or into a valley.
WINDFALL = 10.0  # Times the promise. So far beyond the model, the price of a violation is too low.
CONFIRMATIONS = 5  # Repeats at a point that noise may have flattered.
WAYS, FAR = 3, 3.0  # Weak ways that are retraced, if they are longer than so many polls.
BISECTIONS, RISE = 12, 0.01  # A plateau's edge is sought so often. The cost rises by this past it.
STRIDE = 1.5  # Of a logarithm that climbs. It is short enough not to pass over a window.


class LowerPoints:
    """Collects the trials near a claim. `worth` is the least gain that may count."""

    def __init__(self, claim: Claim, window: Window, worth: float) -> None:
        self._claim, self._base, self._window, self._worth = claim, claim.base, window, worth
        self._blur = window.noise * claim.noise.real
        self._found: list[Visit] = []

    def gain(self, trial: Visit) -> float:
        """Return by how much a trial is lower than the claim, or -inf if it has failed."""
        if np.isnan(trial.answer[0]):
            return -math.inf
        return self._claim.total - self._claim.merit.value(trial.x, trial.row)

    def along_path(self, path: Callable[[float], Vector]) -> Asking[None]:
        """Lengthen the step until the merit rises, or if it does so at once, shorten it.

        A poll may be far too long if its other side levels off, so steps that soar do not count.
        """
        best, found, claim = 0.0, list[Visit](), self._claim
        soaring = SOARING * max(abs(claim.total), claim.gain)
        for ratio, tries in ((LONGER, LENGTHS), (1 / LONGER, SHORTER)):
            for length in ratio ** (np.arange(LENGTHS) + (ratio < 1)):
                x = path(length)
                if not tries or np.array_equal(x, found[-1].x if found else self._base.x):
                    break
                gain = self.gain(trial := (yield from _visit(x)))
                tries -= gain > -soaring
                if gain > best - self._blur:
                    found, best = [*found[-2:], trial], max(best, gain)
                elif ratio > 1:
                    if best > self._worth and gain > -math.inf:
                        found.append((yield from _visit(path(length * _summit(best, gain)))))
                    break
                clear = best > min(self._worth, self._window.low)
                if ratio > 1 and not self.distance(x) < (WIDEST if clear else IDLE):
                    break
            if best > self._worth:
                break
        self._found += found

    def along_model(self, model: LinearModel) -> Asking[None]:
        """Try steps that each promise twice the gain of the last, for as long as they gain."""
        best, promised = 0.0, self._worth
        sizes = np.maximum(np.abs(self._base.x), self._base.space.scale)
        for length in LONGER ** np.array(DAMPINGS):
            move = model.solve(length)
            x = model.point(self._base.x, move)
            far = np.abs(move).max() > model.farthest and (np.abs(x - self._base.x) > sizes).any()
            if far and best <= self._worth:
                return
            if model.promise(move) <= 2 * promised:
                continue
            promised, expected = model.promise(move), self._claim.answer[1:] + model.slopes @ move
            trial = yield from _visit(x)
            trial = yield from self._corrected(model, trial, expected, length, promised / 2)
            if not self.gain(trial) > best - self._blur or self.distance(trial.x) > WIDEST:
                return
            if best > self._worth and self.gain(trial) > WINDFALL * promised:
                return
            self._found, best = [*self._found[-5:], trial], max(best, self.gain(trial))

    def among_polls(self, polls: list[Poll], model: LinearModel | None) -> Asking[None]:
        """Take the two lowest probes. With a `model`, bring them back to the constraints."""
        for poll in sorted(polls, key=lambda poll: poll.lowest)[:2]:
            change, step = poll.lowest
            if change < -self._window.noise:
                trial = Visit(poll.point(self._base, step), poll.lowest_answer)
                if model is not None and -change > self._worth:
                    centre = self._claim.answer[1:]
                    trial = yield from self._corrected(model, trial, centre, 1.0, -change / 2)
                self._found.append(trial)

    def above_logarithms(self, indices: list[int]) -> Asking[None]:
        """Test variables on a log scale in the user's units: near 0 they have no slope."""
        raised = []
        for index in indices:
            if (trial := (yield from self._climb(index))) and self.gain(trial) > 0:
                raised.append(trial)
        if len(raised) > 1:
            raised.append((yield from _visit(np.max([trial.x for trial in raised], axis=0))))
        self._found += raised

    def off_plateau(self, model: GaussNewtonModel) -> Asking[None]:
        """Go back toward x0 in the directions in which the residuals have next to no slope.

        A step that gains in some directions can carry others far out on an asymptote.
        """
        for way in islice(model.weak_ways(self._claim.earlier[0]), WAYS):
            if np.abs(way.move).max() > FAR and (trial := (yield from self._edge(model, way))):
                self._found.append(trial)
                return

    def best(self, counts: Callable[[Visit], bool], unseen: list[Vector]) -> Asking[Visit | None]:
        """Return the lowest trial that `counts`.

        Under random noise it must do so on repeats, and the `unseen` points get that chance too.
        """
        trials = [trial for trial in sorted(self._found, key=self.gain)[::-1] if counts(trial)]
        if not self._claim.noise.random:
            return trials[0] if trials else None
        for x in [*unseen, *(trial.x for trial in trials)][: max(3, len(unseen) + 1)]:
            answers = yield from repeats(x, CONFIRMATIONS)
            if len(answers) and counts(trial := Visit(x, mean_row(answers))):
                return trial
        return None

    def distance(self, x: Vector) -> float:
        """Return how far a point is from the claim, in scales."""
        return float(np.max(np.abs(x - self._base.x) / self._base.space.scale))

    def _climb(self, index: int) -> Asking[Visit | None]:
        """Bisect for a logarithm's least value with an effect, and raise it while that gains."""
        base, space, low = self._base, self._base.space, self._window.low

        def visit(level: float) -> Asking[Visit]:
            return _visit(np.where(np.arange(base.x.size) == index, level, base.x))

        usual = max(self._claim.earlier[0][index], base.x[space.log].max(), 0.0)
        idle, top = base.x[index], min(usual + math.log(IDLE), space.upper[index])
        if top <= idle or abs(self.gain(trial := (yield from visit(top)))) < low:
            return None
        while trial.x[index] - idle > STRIDE:
            middle = yield from visit((idle + trial.x[index]) / 2)
            if abs(self.gain(middle)) < low:
                idle = middle.x[index]
            else:
                trial = middle
        while self.gain(trial) > 0 and trial.x[index] < top:
            higher = yield from visit(min(trial.x[index] + STRIDE, top))
            if self.gain(higher) <= self.gain(trial):
                break
            trial = higher
        return trial

    def _edge(self, model: GaussNewtonModel, way: WeakWay) -> Asking[Visit | None]:
        """Bisect for the edge of a plateau, and return a lower point if there is one."""
        claim, level, beyond, share = self._claim, 0.0, math.inf, 1.0
        for _ in range(BISECTIONS):
            trial = yield from _visit(model.point(self._base.x, share * way.move))
            hope = way.cost_left(claim.answer[2:]) - way.cost_left(trial.answer[2:])
            if hope > self._worth:
                row = claim.answer[1:]
                trial = yield from self._corrected(model, trial, row, way.length, hope / 2)
                if self.gain(trial) > self._worth:
                    return trial
            if hope > -max(RISE * claim.total, self._window.low):
                level = share
            elif 2 * (promise := model.promise(share * way.move)) < hope < promise / 2:
                break  # The slope was weak, but right.
            else:
                beyond = share
            if (share := min((level + beyond) / 2, 2 * share)) > LONGER:
                break
        return None

    def _corrected(
        self, model: LinearModel, trial: Visit, expected: Vector, length: float, enough: float
    ) -> Asking[Visit]:
        """Return the best of a trial and its second-order corrections, which stop at `enough`."""
        for _ in range(CORRECTIONS):
            if not -math.inf < self.gain(trial) < enough:
                break
            x = model.point(trial.x, model.correct(trial, expected, length))
            if np.array_equal(x, trial.x):
                break
            if self.gain(corrected := (yield from _visit(x))) <= self.gain(trial):
                break
            trial = corrected
        return trial


def _summit(best: float, last: float) -> float:
    """Return the top of the parabola through the gains at 0, at 1 / `LONGER` and at 1."""
    return (LONGER**2 * best - last) / (2 * LONGER * (LONGER * best - last))


def _visit(x: Vector) -> Asking[Visit]:
    return Visit(x, (yield from retrying(at_points([x])))[0])
