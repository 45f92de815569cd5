"""The natural step along a direction: that at which f changes by a wanted amount.

Opposite probes are lengthened or shortened until their effect is in a window. On the way they show
whether f is flat, jumps, or fails on one side.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import BasePoint
from zoro.methods.measure.noise import FINEST
from zoro.methods.relay import leading, retrying, some
from zoro.sensing.probes import Probes

ROUNDS = 14  # Enough to cross 24 decades and then to close in.
LEAP = 1e3  # The most by which a step grows at once; it may shrink by the square.
STRIDE = 10.0  # The least by which it grows while noise hides its effect, within the scale.
JUMP = 1.5  # Steps within this ratio whose effects lie on both sides of the window show a jump.
LOG_REACH = 30.0  # The longest move of a logarithm, which spans 13 decades.
DIGITS = 1e3  # Last digits of x in the shortest step.


@dataclass(frozen=True)
class Window:
    """The effects that are wanted, and those that noise may fake. `random` noise may be wild."""

    low: float
    high: float
    noise: float
    random: bool = False

    @property
    def aim(self) -> float:
        """The middle of the window."""
        return math.sqrt(self.low) * math.sqrt(self.high)


@dataclass
class Poll:
    """The search along one direction. Steps are multiples of `weights`, which has the scale."""

    indices: Indices | slice
    weights: Vector
    step: float
    longest: float
    """The longest step while no effect shows."""
    reaches: Vector = field(default_factory=lambda: np.zeros(2))
    """The steps ahead and behind that the bounds allowed, the second one negative."""
    changes: Vector = field(default_factory=lambda: np.full(2, np.nan))
    """Of f at those steps. NaN where there was no room or the query failed."""
    answers: dict[int, Vector] = field(default_factory=dict)
    """What came back from each side that worked: a value, or a row that begins with it."""
    lowest: tuple[float, float] = (0.0, 0.0)
    """The lowest change that was seen at any step, and that step."""
    lowest_answer: Vector = field(default_factory=lambda: np.empty(0))
    weak: float = 0.0
    strong: float = math.inf
    """The longest step that was too weak, and the shortest that was too strong."""

    @property
    def effect(self) -> float:
        """The larger of the two changes, or NaN if there is none."""
        return float(np.fmax.reduce(np.abs(self.changes)))

    @property
    def failed_side(self) -> int | None:
        """The side, 0 or 1, on which alone f fails."""
        failed = np.isnan(self.changes) & (self.reaches != 0)
        return int(np.argmax(failed)) if failed.sum() == 1 else None

    @property
    def jumps(self) -> bool:
        """Whether the effect leaps across the window, within the scale."""
        return self.strong < JUMP * self.weak and self.weak < 1

    def parabola(self) -> tuple[float, float]:
        """Return the linear and the quadratic term of f's change at `step`, as far as known."""
        known = ~np.isnan(self.changes)
        at, slopes = self.reaches[known] / self.step, self.changes[known]
        slopes = slopes / at
        if at.size < 2:
            return float(slopes.sum()), 0.0
        bend = float((slopes[0] - slopes[1]) / (at[0] - at[1]))
        return float(slopes[0] - bend * at[0]), bend

    def slopes(self, centre: Vector) -> Vector:
        """Return the linear term of each entry's change at `step`, given the row at the centre."""
        at = self.reaches / self.step
        secants = [(row - centre) / at[side] for side, row in self.answers.items()]
        if len(secants) < 2:
            return secants[0]
        return (at[0] * secants[1] - at[1] * secants[0]) / (at[0] - at[1])

    def point(self, base: BasePoint, step: float) -> Vector:
        """Return x moved by a step, within the bounds."""
        x, at, space = base.x.copy(), self.indices, base.space
        x[at] = (x[at] + step * self.weights).clip(space.lower[at], space.upper[at])
        return x


def run_polls(base: BasePoint, polls: list[Poll], window: Window) -> Asking[None]:
    """Adjust all the polls' steps at once, until each effect is in the window or cannot be."""
    limits = [_limits(base, poll) for poll in polls]
    todo = list(zip(polls, limits, strict=True))
    for poll, (shortest, room) in todo:
        poll.step = min(max(poll.step, shortest), room)
    for rounds_left in reversed(range(ROUNDS if polls else 0)):
        yield from measure(
            base, [poll for poll, _ in todo], window.low if window.random else math.inf
        )
        steps = [_next_step(poll, window, *limit) for poll, limit in todo]
        unfinished = [(each, step) for each, step in zip(todo, steps, strict=True) if step]
        if not (unfinished and rounds_left):
            return
        todo = [each for each, _ in unfinished]
        for (poll, _), step in unfinished:
            poll.step = step


def measure(base: BasePoint, polls: list[Poll], doubtful: float = math.inf) -> Asking[None]:
    """Query both sides of each poll at its step, where the bounds leave room.

    A change beyond `doubtful` is measured again, and the smaller one is believed.
    """
    for poll in polls:
        poll.reaches, poll.changes, poll.answers = _reaches(base, poll), np.full(2, np.nan), {}
    sides = [(poll, side) for poll in polls for side in (0, 1) if poll.reaches[side]]
    steps = [poll.reaches[side] for poll, side in sides]
    probes = Probes(len(sides), lambda i: sides[i][0].point(base, steps[i]))
    answers = yield from retrying(probes)
    changes = leading(answers) - base.value
    if (large := np.flatnonzero(np.abs(changes) > doubtful)).size:
        again = yield from retrying(some(probes, large))
        calmer = np.abs(leading(again) - base.value) < np.abs(changes[large])
        answers[large[calmer]] = again[calmer]
        changes = leading(answers) - base.value
    for (poll, side), step, change, answer in zip(sides, steps, changes, answers, strict=True):
        poll.changes[side] = change
        if not np.isnan(change):
            poll.answers[side] = answer
        if change < poll.lowest[0]:
            poll.lowest, poll.lowest_answer = (float(change), float(step)), answer


def _room(base: BasePoint, poll: Poll) -> Vector:
    """Return the steps ahead and behind beyond which the bounds hold every variable."""
    space, at, weights = base.space, poll.indices, poll.weights
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        ends = np.array([space.upper[at] - base.x[at], space.lower[at] - base.x[at]]) / weights
    ends = ends[:, weights != 0]
    return np.array([ends.max(initial=0.0), -ends.min(initial=0.0)])


def _reaches(base: BasePoint, poll: Poll) -> Vector:
    reaches = np.minimum(_room(base, poll), poll.step)
    return np.where(reaches < reaches.max() / 10, 0.0, reaches) * [1, -1]


def _limits(base: BasePoint, poll: Poll) -> tuple[float, float]:
    """Return the shortest step that x can show, and the longest that the bounds allow."""
    at, moving = poll.indices, poll.weights != 0
    visible = np.maximum(DIGITS * np.spacing(np.abs(base.x)), base.space.resolution(base.x))
    shortest = np.min(visible[at][moving] / np.abs(poll.weights[moving]))
    room = float(_room(base, poll).max())
    if (log := base.space.log) is not None and (logs := poll.weights[log[at]]).any():
        room = min(room, LOG_REACH / float(np.abs(logs).max()))
    return max(float(shortest), FINEST), room


def _next_step(poll: Poll, window: Window, shortest: float, room: float) -> float:
    """Return the step that should bring a poll's effect into the window, or 0 if it is finished."""
    effect, step = poll.effect, poll.step
    if window.low <= effect <= window.high:
        return 0.0
    if math.isnan(effect):
        room = step
        wanted = step / LEAP**2 if poll.weak == 0 else step
    else:
        linear, bend = poll.parabola()
        order = 1 if abs(linear) > 3 * abs(bend) + window.noise else 2
        factor = (window.aim / effect) ** (1 / order) if effect else LEAP
        if effect > window.high:
            poll.strong = step
        else:
            poll.weak = step
            factor = min(factor, LEAP if effect == 0 else LEAP**2)
            if effect <= window.noise:
                factor, room = max(factor, LEAP if step >= 1 else STRIDE), min(room, poll.longest)
        wanted = step * max(factor, LEAP**-2)
        if not JUMP**0.25 * poll.weak < wanted < poll.strong / JUMP**0.25 or (
            poll.weak and poll.strong < math.inf and effect <= window.noise
        ):
            wanted = math.sqrt(poll.weak * poll.strong) if poll.weak else wanted
    wanted = min(max(wanted, shortest), room)
    stuck = wanted == step or (effect < window.low and wanted < step and poll.strong == math.inf)
    return 0.0 if stuck or poll.strong < JUMP * poll.weak else wanted
