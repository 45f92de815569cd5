"""Descend on many variables, or across kinks: proximal BFGS on finite differences.

That BFGS copes with kinks is the finding of Lewis and Overton (2013).
"""

import math

import numpy as np

from zoro.arrays import Indices, Mask, Vector
from zoro.methods.auto.descent.bfgs import Bfgs
from zoro.methods.auto.descent.radii import STRAIGHT
from zoro.methods.auto.descent.solver import LocalSolver, places
from zoro.methods.auto.discovery.curvature import Axes
from zoro.methods.auto.discovery.differences import centred, differences
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.methods.regression import subproblem
from zoro.sensing.probes import at_points

MEMORY = 2**22  # Numbers in the stored steps. A gradient is dear, so as many are kept as fit.
FEWEST_PAIRS, MOST_PAIRS = 5, 300  # Limits on the number of stored steps, whatever their size.
CURVED = 1e-8  # The share of the diagonal's curvature that a step must show to be stored.
NOISY_GAIN = 10  # Tolerances that a step must gain under noise.
TRIALS = 8  # The most queries in a line search.
SEARCH_COST = 20  # A better step is worth a gradient's queries divided by this,
LINEAR = 0.9  # or more while f falls by this share of what its slope predicts.
REPEAT = 0.05  # Lengths that differ by less than this share count as the same trial.
FACTORED = 500  # Up to this many variables, a step is solved exactly.


class QuasiNewton:
    """A `LocalSolver` that measures a gradient for each step."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.indices: Indices = np.empty(0, np.intp)
        self.free: Mask = np.empty(0, bool)
        self.gradient = self.curvature = self.unit = self._measured_at = np.empty(0)
        self.settled, self.promise = True, 0.0
        self._pairs: list[tuple[Vector, Vector]] = []
        self._central = False

    def admit(self, axes: Axes) -> None:
        slopes, unit = axes.slopes, axes.unit
        least = np.abs(slopes.gradient) / (STRAIGHT * unit) + self._state.sigma / unit**2
        self._widen(
            slopes.indices, slopes.gradient, np.maximum(np.abs(axes.curvature), least), unit
        )

    def take_over(self, other: LocalSolver, trusted: bool) -> None:
        """Take on another solver's variables, and if it is `trusted`, its derivatives."""
        curvature, unit = other.curvature, other.unit
        if not trusted:
            curvature = np.median(curvature * unit**2) / unit**2
        self._widen(other.indices, other.gradient, curvature, unit)
        if not trusted:
            self._measured_at = np.full(unit.size, np.nan)

    def inform(self, slopes: Slopes) -> None:
        where = places(self.indices, slopes.indices)
        self.gradient[where], self.free[where] = slopes.gradient, True
        self.resume()

    def resume(self) -> None:
        self.settled, self.promise = False, math.inf

    def advance(self) -> Asking[None]:
        """Measure the gradient if x has moved, and search along the path of the model's steps."""
        state = self._state
        if not np.array_equal(state.x[self.indices], self._measured_at):
            yield from self._measure()
        before = state.total
        yield from self._search(Bfgs(self.curvature, self._pairs))
        self.promise = before - state.total
        if self.promise <= state.tolerance * (NOISY_GAIN if state.noise.real else 1):
            # Before giving up, reset the curvature, and under noise pay for a better gradient.
            improvable = state.noise.real and not self._central
            self.settled, self._pairs = not (self._pairs or improvable), []
            if improvable:
                self._central = True
                yield from self._measure()

    def _widen(self, indices: Indices, gradient: Vector, curvature: Vector, unit: Vector) -> None:
        self.indices = np.append(self.indices, indices)
        self.free = np.append(self.free, np.ones(indices.size, bool))
        self.gradient = np.append(self.gradient, gradient)
        self.curvature, self.unit = np.append(self.curvature, curvature), np.append(self.unit, unit)
        self._measured_at = np.append(self._measured_at, self._state.x[indices])
        extra = 0, indices.size
        self._pairs = [(np.pad(s, extra), np.pad(y, extra)) for s, y in self._pairs]
        self.resume()

    def _measure(self) -> Asking[None]:
        state, free, curvature = self._state, self.free, self.curvature[self.free]
        slopes = yield from differences(state, self.indices[free], curvature, state.noise.real)
        if self._central:
            slopes = (yield from centred(state, slopes))[0]
        measured = slopes.gradient - curvature * slopes.spans / 2
        x, change = state.x[self.indices], np.zeros(free.size)
        change[free] = np.where(np.isfinite(slopes.errors), measured - self.gradient[free], 0)
        step = x - self._measured_at
        if step @ change > CURVED * step @ (self.curvature * step):
            kept = min(max(MEMORY // x.size, FEWEST_PAIRS), MOST_PAIRS)
            self._pairs = [*self._pairs, (step, change)][-kept:]
        self.gradient, self._measured_at = self.gradient + change, x

    def _search(self, hessian: Bfgs) -> Asking[None]:
        """Move to the best of a few steps, each chosen by a parabola through the best so far."""
        state, space, length = self._state, self._state.space, 1.0
        end = self._end(hessian, length)
        moved = (end - state.x)[self.indices]
        slope = float(self.gradient @ moved) + space.penalty(end) - state.penalty
        tried: dict[float, float] = {}  # The rise in f + r at each length.
        best = None
        while slope < 0 and len(tried) < TRIALS:
            (value,) = yield from state.ask_retrying(at_points([end]))
            rise = math.inf if np.isnan(value) else value + space.penalty(end) - state.total
            if rise < min([0.0, *tried.values()]):
                best = end, value
            tried[length] = rise
            if best and self._searched_enough(len(tried), rise, slope * length):
                break
            length = _next_length(tried, slope)
            if any(abs(length - other) < REPEAT * length for other in tried):
                break
            end = self._end(hessian, length)
        if best is not None:
            state.move(*best)
        self._pin(hessian)

    def _searched_enough(self, trials: int, rise: float, linear: float) -> bool:
        """Return whether a search has had its share of queries, and f has begun to level off."""
        return bool(SEARCH_COST * trials > self.free.sum() and rise > LINEAR * linear)

    def _pin(self, hessian: Bfgs) -> None:
        """Stop measuring the variables that a bound or r holds against the predicted gradient."""
        if terms := subproblem.restricted(self._state.space, self.indices):
            x = self._state.x[self.indices]
            expected = self.gradient + hessian @ (x - self._measured_at)
            self.free &= ~subproblem.pinned(terms, x, expected, 1 / hessian.diagonal, self.unit)

    def _end(self, hessian: Bfgs, length: float) -> Vector:
        """Return the minimum of r plus the model whose Hessian is divided by `length`."""
        state, space, free = self._state, self._state.space, self.free
        if terms := subproblem.restricted(space, moving := self.indices[free]):
            x, slopes = state.x[moving], self.gradient[free]
            if moving.size <= FACTORED:
                end = subproblem.newton(
                    terms, x, slopes, hessian.block(free) / length, self.unit[free]
                )
                return state.with_values(moving, end)

            def among_free(step: Vector) -> Vector:
                padded = np.zeros(free.size)
                padded[free] = step
                return (hessian @ padded)[free] / length

            weights = hessian.diagonal[free] / length
            end = subproblem.accelerated(terms.prox, terms, x, slopes, among_free, weights)
            return state.with_values(moving, end)
        typical = float(np.median(hessian.diagonal * space.scale[self.indices] ** 2))
        gradient, diagonal = np.zeros(space.size), typical / space.scale**2 / length
        gradient[self.indices], diagonal[self.indices] = self.gradient, hessian.diagonal / length

        def among_all(step: Vector) -> Vector:
            result = diagonal * step
            result[self.indices] = hessian @ step[self.indices] / length
            return result

        return subproblem.accelerated(
            space.prox, space.whole, state.x, gradient, among_all, diagonal
        )


def _next_length(tried: dict[float, float], slope: float) -> float:
    """Return the vertex of the parabola through the best trial, within 0.1 to 4 times its length.

    While no trial has gained, the shortest stands in for the best.
    """
    lowest = min(tried, key=tried.__getitem__) if min(tried.values()) < 0 else min(tried)
    bend = (tried[lowest] - slope * lowest) / lowest**2
    vertex = float(-slope / (2 * bend)) if bend > 0 else math.inf
    return min(max(vertex, lowest / 10), 4 * lowest)
