"""The final check: fresh queries either show that x is a minimum, or why it may not be.

Each variable is polled on both sides at its natural step, which exposes a wrong scale. The slopes
are then followed together, since many weak ones are a strong one. If nothing lower is found, the
polls must also rule out the obstacles at which a descent ends without arriving.
"""

import math
from dataclasses import replace

import numpy as np

from zoro.arrays import Indices
from zoro.methods.base import Asking, Status, Stop
from zoro.methods.measure.noise import WIDEST
from zoro.methods.measure.polls import Poll, Window, run_polls
from zoro.methods.merit import ExactPenalty, Squares
from zoro.methods.relay import on_values
from zoro.methods.verdict import directions, obstacles
from zoro.methods.verdict.claim import Better, Claim, Mispriced, Visit
from zoro.methods.verdict.directions import IDLE
from zoro.methods.verdict.lower import LowerPoints
from zoro.methods.verdict.models import GaussNewtonModel, LinearModel, ProjectionModel
from zoro.methods.verdict.squares import FIT_WORTH
from zoro.space import Space

WORTH = 1e-7  # Of the objective's size: a thousand times the gain at which `auto` stops.
GENTLE = 1e-3  # Of that size: the largest effect of a poll, at which f is still a parabola.
VANISHING = 1e-20  # See `_is_worthwhile`.
ZERO = 1e-14  # Of the descent: an objective that has come this near to zero has arrived there.
TINY = 1e-140  # Stands in for the noise of an f that is exactly zero.
LAST_DIGIT = 1e-9  # Of f: the most that is put down to double precision under constraints.
HIDING = 1e-11  # Noise of this share of the gain hides a unit of 1e12 at a step of `IDLE`.
SAMPLE = 64  # Variables that are polled singly if those that seemed idle are not.
TRIAL = 8  # If so many fail on both sides, the others are spared.
SUNK = 2.0  # A logarithm that needs a longer step than this to have an effect may have sunk.
EXCUSED = 1e-5  # Of the objective's size: more than the tolerance on any constraint is worth.

ROUNDED = (
    "Reached the noise floor: further gains are smaller than the rounding or roughness of the "
    "objective's values. To go on, have it return more digits or tighten its own tolerances."
)
FAILS = (
    "The objective failed (NaN, inf, an error or a huge penalty) on both sides of x in {}. "
    "Set bounds that keep it working."
)
EDGE = (
    "Stalled at the edge of a region where the objective fails, which {} cross together. "
    "Lower values may lie along it. State the limit as a constraint, or set bounds inside it."
)
RIDGE = (
    "Stalled at a kink of the objective, in {}. Lower values may lie along it. If it is a "
    "penalty, state that as a constraint or a regularizer."
)
STEPS = (
    "Stalled: the objective moves in steps in {}, so its slope says nothing of what lies beyond "
    "them. Make it continuous, or run once for each value."
)
PLATEAU = (
    "Stalled on a plateau, where no parameter has an effect on the residuals. "
    "Start from another x0, or set bounds."
)
UNEARNED = (
    "Stalled: x passes the limits of its constraints by more than their noise explains. "
    "Run again from x, or set x_scale."
)


class FinalCheck:
    """Tests one claim. Each answer that it is sent is as in a `Visit`."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._base, noise = claim, claim.base, claim.noise
        size, sigma = min(abs(claim.total), claim.gain), max(noise.sigma, TINY)
        share, largest = WORTH, max(abs(claim.total), claim.gain)
        if isinstance(claim.merit, ExactPenalty) and not noise.real and largest > TINY:
            # Beyond the limits f may plunge, and its last digit there says nothing of that at x.
            sigma = min(sigma, LAST_DIGIT * largest)
        if isinstance(claim.merit, Squares):  # No constant can have been added to it.
            size, share = claim.total, max(FIT_WORTH, claim.tol)
        # Real noise is given only the margin that it needs. Double precision's comes cheap.
        low, high, least = (10, 50, 2) if noise.real else (1e3, 1e8, 100)
        self._window = Window(
            max(WORTH * size, low * sigma),
            max(GENTLE * size, high * sigma),
            3 * sigma,
            noise.random,
        )
        self._forgone = least * sigma + claim.merit.error(sigma)
        self._worth = max(share * size, self._forgone)
        self._descent = claim.gain

    def run(self) -> Asking[Stop | Better | Mispriced]:
        """Return the verdict, a better point from which to go on, or better multipliers."""
        claim, (axes, mixtures, ways) = self._claim, (yield from self._poll())
        space, held = yield from self._within_edges(axes)
        clear = [poll for poll in axes + mixtures if poll.effect >= self._window.low]
        # A bad start makes any later gain look small, so it counts only as far as x bears it out.
        self._descent = min(claim.gain, directions.local_size(self._base, clear)) * claim.near_zero
        self._worth = max(self._worth, claim.tol * self._descent)
        model = self._linearize(space, axes + mixtures)
        lower = LowerPoints(self._claim, self._window, self._worth)
        if found := (
            yield from self._lower_point(lower, model, space, clear, axes + mixtures + ways)
        ):
            size = max(min(abs(claim.total), claim.gain), WORTH * self._descent)
            space = directions.natural_scale(space, clear, max(lower.gain(found), size))
            return Better(found.x, found.row, claim.total - lower.gain(found), space)
        if isinstance(model, ProjectionModel) and (other := model.other_multipliers()) is not None:
            return Mispriced(other[1:])
        obstacle = yield from self._obstacle(axes, mixtures, held)
        return obstacle or self._arrival(axes + mixtures + ways)

    def _poll(self) -> Asking[tuple[list[Poll], list[Poll], list[Poll]]]:
        """Poll along single axes, along mixtures of the rest, and along the way that led here."""
        claim, base, space, window = self._claim, self._base, self._base.space, self._window
        step = math.sqrt(window.aim / max(claim.gain / max(claim.active.size, 1), 100 * window.aim))
        active = claim.active
        if space.size <= SAMPLE:
            doubtful = (space.scale < claim.first_scale) | (space.log is not None and space.log)
            active = np.union1d(active, np.flatnonzero(doubtful))
        indices = directions.choose_axes(base, active, claim.most_axes)
        mixtures = directions.mixtures(base, indices, step, self._longest_step())
        yield from run_polls(base, mixtures, window)
        axes = yield from self._poll_axes(indices, step)
        seemed_idle = indices.size == active.size
        if seemed_idle and any(not poll.effect < window.low for poll in mixtures):
            more = directions.further_axes(base, indices, TRIAL)
            trial = yield from self._poll_axes(more, step)
            axes, indices = axes + trial, np.append(indices, more)
            if not all(math.isnan(poll.effect) for poll in axes):
                usual = min(step, max((poll.step for poll in trial), default=step))
                more = directions.further_axes(base, indices, max(claim.most_axes, SAMPLE))
                axes += yield from self._poll_axes(more, usual)
        moves = [base.x - point for point in claim.earlier if (point != base.x).any()]
        units = [move / np.max(np.abs(move) / space.scale) for move in moves]
        ways = [Poll(slice(None), unit, step, 1.0) for unit in units]
        yield from run_polls(base, ways, window)
        return axes, mixtures, ways

    def _poll_axes(self, indices: Indices, step: float) -> Asking[list[Poll]]:
        scale, longest = self._base.space.scale, self._longest_step()
        # A scale that was shortened by mistake must not make its variable look idle.
        reaches = np.maximum(longest, IDLE * self._claim.first_scale[indices] / scale[indices])
        axes = [
            Poll(np.array([i]), scale[[i]], step, reach)
            for i, reach in zip(indices, reaches.tolist(), strict=True)
        ]
        yield from run_polls(self._base, axes, self._window)
        return axes

    def _longest_step(self) -> float:
        """Return how many scales a poll may go to find an effect, before its variables are idle.

        The scale is doubted without limit if nothing has had an effect, or if noise may hide a
        variable that starts at zero, in a problem small enough for each to be meant to matter.
        """
        claim, space = self._claim, self._base.space
        if space.scale_given:
            return IDLE
        unknown = (
            claim.noise.sigma > HIDING * claim.gain
            and space.size <= SAMPLE
            and (space.x0 == 0).any()
        )
        if unknown or claim.gain <= self._window.low:
            return WIDEST
        return IDLE**2 if claim.noise.real else IDLE

    def _within_edges(self, axes: list[Poll]) -> Asking[tuple[Space, list[tuple[Poll, int]]]]:
        """Return the space with a bound where an axis fails, and the axes that it holds."""
        base, space = self._base, self._base.space
        failing = [(poll, side) for poll in axes if (side := poll.failed_side) is not None]
        if not failing:
            return space, []
        limits, held = [np.array(space.upper), np.array(space.lower)], []
        for poll, side in failing:
            edge = yield from on_values(obstacles.find_edge(base, poll, side))
            limits[side][poll.indices] = poll.point(base, edge)[poll.indices]
            if abs(edge) < poll.step / 20 and not poll.changes[1 - side] < self._window.noise:
                held.append((poll, side))
        upper, lower = np.where(limits[0] > limits[1], limits, [space.upper, space.lower])
        return space.narrowed(lower, upper), held

    def _linearize(self, space: Space, polls: list[Poll]) -> LinearModel | None:
        """Return the model of the rows that the polls give, if there are any but the value."""
        claim, centre = self._claim, Visit(self._base.x, self._claim.answer)
        polls = [poll for poll in polls if poll.effect > self._window.noise]
        if polls and isinstance(claim.merit, Squares):
            return GaussNewtonModel(space, centre, polls)
        if polls and isinstance(claim.merit, ExactPenalty):
            model = ProjectionModel(space, centre, polls, claim.merit, self._window)
            merit = claim.merit.priced(model.slopes)
            self._claim = replace(claim, merit=merit)
            changes = np.abs(model.slopes) @ [1 / poll.step for poll in polls]
            most = WORTH * max(abs(claim.total), claim.gain)  # The scale may be far too long.
            self._worth = max(self._worth, min(merit.spare(changes), most))
            return model
        return None

    def _lower_point(
        self,
        lower: LowerPoints,
        model: LinearModel | None,
        space: Space,
        clear: list[Poll],
        polls: list[Poll],
    ) -> Asking[Visit | None]:
        """Return the best of the line searches and the polls, if it is lower by enough to go on."""
        claim, constrained = self._claim, isinstance(model, ProjectionModel)
        path = directions.descent_path(self._base, space, clear, self._window)
        # One wild value must not rule out x0, or Newton's step.
        unseen = claim.earlier[:1] if claim.gain < self._window.low else []
        if not constrained:
            yield from lower.along_path(path)
            unseen = [path(1.0), *unseen]
        if claim.lowest is not None:
            unseen = [claim.lowest, *unseen]
        if model is not None:
            yield from lower.along_model(model)
        if not space.regularized:
            yield from lower.among_polls(polls, model if constrained else None)
        yield from lower.above_logarithms(self._sunk(polls))

        def counts(trial: Visit) -> bool:
            return self._is_worthwhile(lower.gain(trial), lower.distance(trial.x))

        found = yield from lower.best(counts, unseen)
        if found or not isinstance(model, GaussNewtonModel) or not (axes := model.on_axes()):
            return found
        retreat = LowerPoints(claim, self._window, self._worth)
        yield from retreat.off_plateau(axes)
        return (yield from retreat.best(counts, []))

    def _sunk(self, polls: list[Poll]) -> list[int]:
        """Return the polled variables on a log scale that have next to no slope."""
        if (log := self._base.space.log) is None:
            return []
        return [
            int(poll.indices[0])
            for poll in polls
            if not isinstance(poll.indices, slice)
            and log[poll.indices[0]]
            and poll.step * poll.weights[0] > SUNK
        ]

    def _is_worthwhile(self, gain: float, distance: float) -> bool:
        """Return whether a point is lower by enough to go on.

        Where f tends to zero, every gain is large beside f. So a gain also has to be something
        beside the descent, or to take a move that is something beside the scale.
        """
        return gain > self._worth and (
            gain > WORTH * self._descent or gain * distance * distance > VANISHING * self._descent
        )

    def _obstacle(
        self, axes: list[Poll], mixtures: list[Poll], held: list[tuple[Poll, int]]
    ) -> Asking[Stop | None]:
        """Return the reason why finding nothing lower proves nothing, if there is one."""
        base, claim = self._base, self._claim
        if isinstance(claim.merit, ExactPenalty) and self._is_unearned(claim.merit):
            return Stop(Status.STALLED, UNEARNED)
        if failed := [
            poll for poll in axes + mixtures if math.isnan(poll.effect) and not poll.weak
        ]:
            return Stop(Status.FAILED, FAILS.format(self._names(failed)))
        if abs(self._claim.total) < ZERO * self._descent:  # What is left is the rounding inside f.
            return None
        if (yield from on_values(obstacles.is_oblique(base, held))):
            return Stop(Status.STALLED, EDGE.format(self._names([poll for poll, _ in held])))
        if not claim.noise.random:  # A wild value looks like a jump.
            stepped = [poll for poll in axes + mixtures if poll.jumps]
            stepped += yield from on_values(obstacles.find_shelves(base, held))
            if stepped:
                return Stop(Status.STALLED, STEPS.format(self._names(stepped)))
        kinks = yield from on_values(obstacles.find_kinks(base, axes, self._claim.noise.sigma))
        if (yield from on_values(obstacles.is_ridge(base, kinks))):
            return Stop(Status.STALLED, RIDGE.format(self._names(kinks)))
        return None

    def _is_unearned(self, merit: ExactPenalty) -> bool:
        """Return whether x owes more to violations than any noise or tolerance could excuse."""
        size = max(merit.size, abs(self._claim.total))
        return merit.debt > max(EXCUSED * size, 2 * self._forgone)

    def _arrival(self, polls: list[Poll]) -> Stop:
        claim = self._claim
        if not any(poll.effect >= self._window.low for poll in polls):
            if claim.gain < self._window.low:
                return Stop(Status.NO_EFFECT)
            if not claim.near_zero:
                return Stop(Status.STALLED, PLATEAU)
        if claim.noise.real and self._worth <= max(self._window.low, self._forgone):
            return Stop(Status.NOISE_FLOOR, None if claim.noise.random else ROUNDED)
        return Stop(Status.CONVERGED)

    def _names(self, polls: list[Poll]) -> str:
        """Return the first few polls' variables, as the user counts them."""
        single = [poll.indices for poll in polls if not isinstance(poll.indices, slice)]
        if not single:
            return "some of the variables"
        indices = self._base.space.whole_indices(np.concatenate(single))
        more = f" and {indices.size - 5} more" if indices.size > 5 else ""
        return ", ".join(f"x[{index}]" for index in indices[:5]) + more
