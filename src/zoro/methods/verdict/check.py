"""The final check: fresh queries either show that x is a minimum, or why it may not be.

Each variable is polled on both sides at its natural step, which exposes a wrong scale. The slopes
are then followed together, since many weak ones are a strong one. If nothing lower is found, the
polls must also rule out the obstacles at which a descent ends without arriving.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Status, Stop
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import WIDEST, Noise, robust_mean
from zoro.methods.measure.polls import Poll, Window, run_polls
from zoro.methods.relay import repeats, retrying
from zoro.methods.verdict import directions, obstacles
from zoro.sensing.probes import at_points
from zoro.space import Space

WORTH = 1e-7  # Of the objective's size: a thousand times the gain at which `auto` stops.
GENTLE = 1e-3  # Of that size: the largest effect of a poll, at which f is still a parabola.
VANISHING = 1e-22  # See `_is_worthwhile`.
ZERO = 1e-14  # Of the descent: an objective that has come this near to zero has arrived there.
IDLE = 100.0  # Scales within which an idle variable must show no effect.
LONGER = 4.0  # The ratio between the steps of the line search,
LENGTHS = 24  # of which so many reach from a poll's step to any scale.
TINY = 1e-140  # Stands in for the noise of an f that is exactly zero.
HIDING = 1e-11  # Noise of this share of the gain hides a unit of 1e12 at a step of `IDLE`.
SAMPLE = 64  # Variables that are polled singly if those that seemed idle are not.
TRIAL = 8  # If so many fail on both sides, the others are spared.
CONFIRMATIONS = 5  # Repeats at a point that noise may have flattered.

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


@dataclass(frozen=True)
class Claim:
    """A point at which a method has stopped, and what the run has shown so far."""

    base: BasePoint
    total: float
    """f + r there: the value to beat."""
    noise: Noise
    gain: float
    """How far f + r has fallen since the run began."""
    active: Indices
    earlier: list[Vector]
    """Points that the run has come through."""
    most_axes: int
    tol: float | None


@dataclass(frozen=True)
class Better:
    """A clearly lower point, and the space that the polls have shown around it."""

    x: Vector
    value: float
    space: Space


class FinalCheck:
    """Tests one claim."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._base, noise = claim, claim.base, claim.noise
        self._total = claim.total
        size, sigma = min(abs(self._total), claim.gain), max(noise.sigma, TINY)
        # Real noise is given only the margin that it needs. Double precision's comes cheap.
        low, high, least = (10, 50, 2) if noise.real else (1e3, 1e8, 100)
        self._window = Window(
            max(WORTH * size, low * sigma),
            max(GENTLE * size, high * sigma),
            3 * sigma,
            noise.random,
        )
        self._worth = max(WORTH * size, least * sigma, (claim.tol or 0.0) * claim.gain)

    def run(self) -> Asking[Stop | Better]:
        """Return the verdict, or a better point from which to go on."""
        base, (axes, mixtures, ways) = self._base, (yield from self._poll())
        polls = axes + mixtures + ways
        space, held = yield from self._within_edges(axes)
        clear = [poll for poll in axes + mixtures if poll.effect >= self._window.low]
        path = directions.descent_path(base, space, clear, self._window)
        if found := (yield from self._lower_point(path, polls)):
            size = max(min(abs(self._total), self._claim.gain), WORTH * self._claim.gain)
            change = max(self._total - self._merit(*found), size)
            return Better(*found, directions.natural_scale(space, clear, change))
        return (yield from self._obstacle(axes, mixtures, held)) or self._arrival(polls)

    def _poll(self) -> Asking[tuple[list[Poll], list[Poll], list[Poll]]]:
        """Poll along single axes, along mixtures of the rest, and along the way that led here."""
        claim, base, space, window = self._claim, self._base, self._base.space, self._window
        step = math.sqrt(window.aim / max(claim.gain / max(claim.active.size, 1), 100 * window.aim))
        indices = directions.choose_axes(base, claim.active, claim.most_axes)
        mixtures = directions.mixtures(base, indices, step, self._longest_step())
        yield from run_polls(base, mixtures, window)
        axes = yield from self._poll_axes(indices, step)
        seemed_idle = indices.size == claim.active.size
        if seemed_idle and any(not poll.effect < window.low for poll in mixtures):
            for most in (TRIAL, max(claim.most_axes, SAMPLE)):
                more = directions.further_axes(base, indices, most - indices.size)
                axes += yield from self._poll_axes(more, step)
                indices = np.append(indices, more)
                if all(math.isnan(poll.effect) for poll in axes):
                    break
        moves = [base.x - point for point in claim.earlier if (point != base.x).any()]
        units = [move / np.max(np.abs(move) / space.scale) for move in moves]
        ways = [Poll(slice(None), unit, step, 1.0) for unit in units]
        yield from run_polls(base, ways, window)
        return axes, mixtures, ways

    def _poll_axes(self, indices: Indices, step: float) -> Asking[list[Poll]]:
        scale, longest = self._base.space.scale, self._longest_step()
        axes = [Poll(np.array([i]), scale[[i]], step, longest) for i in indices]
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
            edge = yield from obstacles.find_edge(base, poll, side)
            limits[side][poll.indices] = poll.point(base, edge)[poll.indices]
            if abs(edge) < poll.step / 20 and not poll.changes[1 - side] < self._window.noise:
                held.append((poll, side))
        upper, lower = np.where(limits[0] > limits[1], limits, [space.upper, space.lower])
        return space.narrowed(lower, upper), held

    def _lower_point(
        self, path: Callable[[float], Vector], polls: list[Poll]
    ) -> Asking[tuple[Vector, float] | None]:
        """Return the best of a line search and the polls, if it is lower by enough to go on."""
        base, space = self._base, self._base.space
        found = yield from self._search(path)
        for poll in sorted(polls, key=lambda poll: poll.lowest)[:2]:
            change, step = poll.lowest
            if change < -self._window.noise and not space.regularized:
                found.append((poll.point(base, step), base.value + change))
        if self._claim.noise.random:  # One wild value must not rule out Newton's step, or x0.
            unsure = self._claim.earlier[: self._claim.gain < self._window.low]
            found += [(x, -math.inf) for x in [path(1.0), *unsure]]
        for x, value in sorted(found, key=lambda pair: self._merit(*pair))[:3]:
            if self._claim.noise.random and self._is_worthwhile(x, value):
                values = yield from repeats(x, CONFIRMATIONS)
                value = robust_mean(values)[0] if values.size else math.inf
            if self._is_worthwhile(x, value):
                return x, value
        return None

    def _search(self, path: Callable[[float], Vector]) -> Asking[list[tuple[Vector, float]]]:
        """Lengthen the step until f + r rises, or if it does so at once, shorten it."""
        best, found = self._total, list[tuple[Vector, float]]()
        for ratio, tries in ((LONGER, LENGTHS), (1 / LONGER, 2)):
            for length in ratio ** (np.arange(tries) + (ratio < 1)):
                x = path(length)
                if np.array_equal(x, found[-1][0] if found else self._base.x):
                    break
                (value,) = yield from retrying(at_points([x]))
                if self._merit(x, value) < best + self._window.noise * self._claim.noise.real:
                    found = [*found[-2:], (x, float(value))]
                    best = min(best, self._merit(x, value))
                elif ratio > 1:
                    break
                if ratio > 1 and not np.abs((x - self._base.x) / self._base.space.scale).max() < (
                    WIDEST if best < self._total - self._worth else IDLE
                ):
                    break
            if best < self._total - self._worth:
                break
        return found

    def _merit(self, x: Vector, value: float) -> float:
        return value + self._base.space.penalty(x)

    def _is_worthwhile(self, x: Vector, value: float) -> bool:
        """Return whether a point is lower by enough to go on.

        Where f tends to zero, every gain is large beside f. So a gain also has to be something
        beside the whole descent, or to take a move that is something beside the scale.
        """
        gain = self._total - self._merit(x, value)
        move = float(np.max(np.abs(x - self._base.x) / self._base.space.scale))
        descent = self._claim.gain
        return gain > self._worth and (
            gain > WORTH * descent or gain * move * move > VANISHING * descent
        )

    def _obstacle(
        self, axes: list[Poll], mixtures: list[Poll], held: list[tuple[Poll, int]]
    ) -> Asking[Stop | None]:
        """Return the reason why finding nothing lower proves nothing, if there is one."""
        base = self._base
        if failed := [
            poll for poll in axes + mixtures if math.isnan(poll.effect) and not poll.weak
        ]:
            return Stop(Status.FAILED, FAILS.format(self._names(failed)))
        if abs(self._total) < ZERO * self._claim.gain:  # What is left is the rounding inside f.
            return None
        if (yield from obstacles.is_oblique(base, held)):
            return Stop(Status.STALLED, EDGE.format(self._names([poll for poll, _ in held])))
        stepped = [poll for poll in axes + mixtures if poll.jumps]
        if stepped and not self._claim.noise.random:  # A wild value looks like a jump.
            return Stop(Status.STALLED, STEPS.format(self._names(stepped)))
        kinks = yield from obstacles.find_kinks(base, axes, self._claim.noise.sigma)
        if (yield from obstacles.is_ridge(base, kinks)):
            return Stop(Status.STALLED, RIDGE.format(self._names(kinks)))
        return None

    def _arrival(self, polls: list[Poll]) -> Stop:
        claim = self._claim
        if claim.gain < self._window.low and not any(p.effect >= self._window.low for p in polls):
            return Stop(Status.NO_EFFECT)
        if claim.noise.real and self._worth <= self._window.low:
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
