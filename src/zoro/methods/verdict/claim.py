"""What the final check is given, and what it gives back if x is no minimum."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import DOUBT, Noise, confirm_ripple, is_tame
from zoro.methods.measure.rounding import measure_steps
from zoro.methods.measure.scale import measure_noise_and_scale
from zoro.methods.merit import Merit
from zoro.methods.relay import on_values, relay
from zoro.sensing.probes import Probes
from zoro.space import Space

UNMEASURED = Noise(0.0)
SOARING = 1e4  # Times a cost that is not near zero. The noise so far up says nothing of it.
FLAT = 30.0  # Times the first line on which the merit changes. A rounded row moves within that.


class Visit(NamedTuple):
    """A point, and its answer as the check sees it: the merit's smooth part, and then the rows."""

    x: Vector
    answer: Vector

    @property
    def row(self) -> Vector:
        """The value, the outputs and the explicit constraints."""
        return self.answer[1:]


@dataclass(frozen=True)
class Claim:
    """A point at which a method has stopped, and what the run has shown so far."""

    base: BasePoint
    merit: Merit
    answer: Vector
    """As in a `Visit`. Under random noise it is a mean."""
    gain: float
    """How far the merit has fallen since the run began."""
    active: Indices
    earlier: list[Vector]
    """Points that the run has come through, from its start on."""
    first_scale: Vector
    """The scale before any correction."""
    most_axes: int
    tol: float
    noise: Noise = UNMEASURED
    """That of the merit's smooth part."""
    near_zero: bool = True
    """Whether the merit may be as good as zero. A sum of squares is known not to be."""
    lowest: Vector | None = None
    """Under random noise, the query of the run that was lowest, if that was clearly below x."""

    @property
    def total(self) -> float:
        """The merit to beat."""
        return self.merit.value(self.base.x, self.answer[1:])


@dataclass(frozen=True)
class Better:
    """A clearly lower point, its row and its merit, and the space that the polls have shown."""

    x: Vector
    row: Vector
    total: float
    space: Space


@dataclass(frozen=True)
class Mispriced:
    """The polls were made on wrong multipliers, and so with a wrong noise. These fit them."""

    multipliers: Vector


def with_noise(
    claim: Claim, given: float | None, last: Noise, alleged: float
) -> Asking[tuple[Claim, Matrix]]:
    """Return the claim with its noise and a tested scale, and the repeats that were made at x.

    `given` and `last` are as for `measure_noise`. `alleged` is the σ that the method reports.
    """
    base, answer, again = claim.base, claim.answer, list[Vector]()
    flat = np.zeros(answer.size, bool)

    def ask(probes: Probes) -> Asking[Vector]:
        answers = yield probes
        if np.array_equal(probes.build(0), base.x):
            again.extend(answers[~np.isnan(answers[:, 0])])
        else:
            flat[(answers == claim.answer).any(axis=0)] = True
        return answers[:, 0].copy()

    size = max(abs(base.value), abs(base.value + claim.gain))
    if not claim.near_zero:
        size = min(size, SOARING * base.value)
    reading, space = yield from relay(measure_noise_and_scale(base, size, given, last), ask)
    base, noise = replace(base, space=space, value=reading.level), reading.noise
    weights = np.append(0.0, claim.merit.weights(answer[1:]))
    if noise.random:
        answer = mean_row(np.array(again or [answer]))
    elif weights[2:].any() and (flat := flat & (weights != 0)).any():
        steps = yield from measure_steps(base, answer, flat, FLAT * reading.fit.length)
        if (sigma := math.hypot(*(weights * steps)) / math.sqrt(12)) > noise.sigma:
            noise = Noise(sigma, real=True)
    if not noise.random and alleged > DOUBT * noise.sigma:
        noise = (yield from on_values(confirm_ripple(base, alleged))) or noise
    claim = replace(claim, base=base, answer=answer, noise=noise)
    return claim, np.reshape(again, (-1, answer.size))


def mean_row(rows: Matrix) -> Vector:
    """Return the mean of the repeats at a point, without those whose first entry is wild."""
    return rows[0] + np.mean(rows[is_tame(rows[:, 0])] - rows[0], axis=0)
