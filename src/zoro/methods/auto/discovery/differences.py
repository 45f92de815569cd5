"""Finite differences along the axes, for when compressed sensing has nothing to save."""

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.auto.discovery.group_test import GroupTest
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.probes import along_axes, at_points

FEW = 6  # So few variables are measured one by one.
STRIDE = 4  # The factor by which the measured variables grow between two trial steps.
LONGEST = 0.25  # Of the scale. Within bounds there is always room for twice this on one side.
SHORTEST = 1e4  # Spacings of the floating-point numbers at x.


def values_along(state: State, indices: Indices, steps: Vector) -> Asking[tuple[Vector, Vector]]:
    """Step along each axis, and return the steps that were made and the changes in f.

    A step that fails is tried the other way, and then shorter. If all fail, the change is NaN.
    """
    x = state.x[indices]
    ends, values = x.copy(), np.full(indices.size, np.nan)
    for factor in (1.0, -1.0, 0.1):
        todo = np.flatnonzero(np.isnan(values))
        ends[todo] = state.toward_room(indices[todo], factor * steps[todo])
        values[todo] = yield from state.ask(along_axes(state.x, indices[todo], ends[todo]))
    values[ends == x] = np.nan
    return np.where(ends == x, steps, ends - x), values - state.value


def differences(
    state: State, indices: Indices, curvature: Vector, wide: bool = False
) -> Asking[Slopes]:
    """Measure some entries of the gradient by one query each, at the paper's radius 2√(σ/H).

    `curvature` is a guess at H for each. A `wide` radius suits a caller that will take out the
    curvature's bias. An entry that could not be measured is zero, with an infinite error.
    """
    scale = state.space.scale[indices]
    share = state.sigma / (curvature * scale**2)
    wanted = np.minimum(2 * share ** (1 / 3 if wide else 1 / 2), LONGEST) * scale
    wanted = np.maximum(wanted, SHORTEST * np.spacing(np.abs(state.x[indices])))
    steps, changes = yield from values_along(state, indices, wanted)
    errors = np.where(np.isnan(changes), np.inf, 1.5 * state.sigma / np.abs(steps))
    return Slopes(indices, np.nan_to_num(changes) / steps, errors, steps)


def dense_gradient(state: State, indices: Indices, test: GroupTest, moving: bool) -> Asking[Slopes]:
    """Measure many entries of the gradient, with the curvature that a group test has shown.

    If `moving`, a step is tried now and then on the entries so far. x stays for the sake of the
    other entries, but a run that is cut short has that step to show.
    """
    count = max(indices.size, 1)
    bend = max(2 * test.even / test.radius**2 / count, test.slope / count**0.5)
    curvature = max(state.variation if test.failed else bend, state.sigma)
    slopes, done = Slopes.none(), 0
    while done < indices.size:
        wanted = (STRIDE - 1) * done if moving else indices.size * (done > 0)
        size = max(FEW, state.task.batch_size, wanted)
        part = indices[done : done + size]
        guess, done = curvature / state.space.scale[part] ** 2, done + size
        slopes += yield from differences(state, part, guess, wide=state.noise.real)
        if np.isinf(slopes.errors).all():  # f fails all around x.
            break
        if moving and 2 * FEW < done < indices.size / 2:
            yield from _try_step(state, slopes, curvature)
    return slopes


def _try_step(state: State, slopes: Slopes, curvature: float) -> Asking[None]:
    """Offer the proximal step of a partial gradient, in its variables alone if r allows."""
    space, scale, gradient = state.space, state.space.scale, np.zeros(state.x.size)
    gradient[slopes.indices] = slopes.gradient
    step = (scale**2 if space.whole.scalable else float(np.median(scale)) ** 2) / curvature / 2
    point = space.prox(state.x - step * gradient, step)
    if space.whole.separable:
        point = state.with_values(slopes.indices, point[slopes.indices])
    state.offer(point, (yield from state.ask(at_points([point])))[0])


def centred(state: State, slopes: Slopes) -> Asking[tuple[Slopes, Vector]]:
    """Add a point to each one-sided difference. Return unbiased slopes, and the curvatures.

    The point is opposite to the first one, or at a bound, halfway to it. Where it fails, the slope
    stays as it was and the curvature is NaN.
    """
    space, indices, near = state.space, slopes.indices, slopes.spans
    x = state.x[indices]
    ends = (x - near).clip(space.lower[indices], space.upper[indices])
    ends = np.where(np.abs(ends - x) < np.abs(near) / 3, x + near / 2, ends)
    values = yield from state.ask(along_axes(state.x, indices, ends))
    return parabolas(slopes, ends - x, values - state.value, state.sigma)


def parabolas(
    slopes: Slopes, steps: Vector, changes: Vector, sigma: float
) -> tuple[Slopes, Vector]:
    """Return unbiased slopes and the curvatures, given the change in f at one more step each."""
    gap = np.where(steps == slopes.spans, np.nan, steps - slopes.spans)  # One point tells no bend.
    curvature = 2 * (changes / steps - slopes.gradient) / gap
    errors = np.hypot(slopes.errors * steps, sigma * slopes.spans / steps) / np.abs(gap)
    failed = np.isnan(curvature)
    gradient = slopes.gradient - np.nan_to_num(curvature) * slopes.spans / 2
    errors = np.where(failed, slopes.errors, errors)
    return Slopes(slopes.indices, gradient, errors, slopes.spans * failed), curvature
