"""Each queried row's noise, told from its shape by lines of several lengths.

Random noise differs on a repeat. Rounding makes a short enough line flat, and shape vanishes from
a short enough one, so what the best line that is not flat leaves to a cubic is noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from zoro.arrays import Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.problem import Point, Problem
from zoro.methods.constrained.stencil import EPS, one_point, reachable, shortest
from zoro.sensing.probes import Probes

# Uneven positions on a line, so that rounding errors cannot be in step with them.
POSITIONS = np.array([0.13, 0.3403, 0.2377, 0.5219, 0.6793, 0.8611, 1.0])
SHORT = 1e-6  # The first line's length, in units.
LONGER = (1e-4, 3e-3, 0.1)  # For rows that are flat on it.
SHORTER = (1e-9, 1e-12, 1e-15, 1e-18)  # For rows whose shape may show on it.
RIPPLES = (2e-3, 2e-2)  # Two lines that leave the same misfit show a ripple, or small jumps.
STRAIGHT = 1e-5  # A row whose first two slopes agree within this share is taken to be exact.
ROUNDOFF = 1e3 * EPS  # Noise below this share of a value is that of double precision.
WIDE = 0.1  # The move, in units, whose effect is compared with the noise.
REPEATS = 5  # Further queries at one point, which give random noise to within a third.


@dataclass(frozen=True)
class Noise:
    """The deviation of each queried row's error, and whether a repeat has another error."""

    deviations: Vector
    random: bool = False

    def at_least(self, bound: float | None) -> "Noise":
        """Return the noise with the objective's raised to suit a bound that the user gave."""
        least = np.eye(1, self.deviations.size)[0] * (bound or 0.0) / 2
        return replace(self, deviations=np.maximum(self.deviations, least))


class NoiseMeter:
    """Measures around one point. `centre` becomes the mean of the repeats, if those differ."""

    def __init__(
        self, problem: Problem, point: Point, unit: Vector, rng: np.random.Generator
    ) -> None:
        self._problem, self._x, self._unit, self._rng = problem, point.x, unit, rng
        self.centre = point.values[: problem.queried]
        self._direction = self._draw()
        self._slopes: Vector | None = None

    def glance(self) -> Asking[Noise]:
        """Return the noise, in two or three queries if every row is exact."""
        positions, changes = yield from self._line(SHORT, POSITIONS[:2])
        if positions.size == 2:
            first, second = changes / positions[:, None]
            exact = (first != 0) & (np.abs(second - first) <= STRAIGHT * np.abs(first))
            if (flat := ~changes.any(axis=0)).any() and (exact | flat).all():
                wider = (yield from self._line(LONGER[1], POSITIONS[-1:]))[1]
                exact |= flat & ~wider.any(axis=0) & bool(wider.size)
            if exact.all():
                self._slopes = np.abs(first) / SHORT
                return Noise(np.zeros(first.size))
        return (yield from self.measure())

    def measure(self, repeats: int = REPEATS) -> Asking[Noise]:
        """Return the noise, from repeats and lines."""
        scatter = yield from self._scatter(repeats)
        if scatter[0] > 0:  # The intervals will be so wide that other rows' rounding is no matter.
            return Noise(scatter, random=True)
        misfit = yield from self._misfit(SHORT)
        suspect = np.isfinite(misfit) & (misfit > ROUNDOFF * np.abs(self.centre)) & (scatter == 0)
        for length in SHORTER:
            if not suspect.any():
                break
            finer = yield from self._misfit(length)
            suspect &= finer < misfit / 10
            misfit = np.where(suspect, finer, misfit)
            suspect &= misfit > ROUNDOFF * np.abs(self.centre)
        for length in LONGER:
            flat = np.isinf(misfit)
            if flat.any() and (yield from self._line(length, POSITIONS[:1]))[1][:, flat].any():
                misfit = np.where(flat, (yield from self._misfit(length)), misfit)
        return Noise(np.maximum(np.nan_to_num(misfit, posinf=0), scatter), bool(scatter.any()))

    def find_ripples(self, noise: Noise) -> Asking[Noise]:
        """Return the noise, raised where a row is smooth up close but rough at a distance.

        On a line ten times as long, a kink's misfit is ten times as large, and a ripple's the same.
        """
        short = yield from self._misfit(RIPPLES[0])
        long = yield from self._misfit(RIPPLES[1])
        rough = (
            np.isfinite(short)
            & (long < 3 * short)
            & (np.minimum(short, long) > 10 * noise.deviations)
        )
        rough &= short > ROUNDOFF * np.abs(self.centre)
        return replace(noise, deviations=np.where(rough, np.maximum(short, long), noise.deviations))

    def precision(self, noise: Noise) -> Asking[float]:
        """Return the largest ratio of noise to the change over a unit, in the rows that count."""
        slopes = self._slopes
        if slopes is None or noise.deviations.any():
            effects: list[Vector] = []
            for _ in range(2):
                self._direction = self._draw()
                effects.extend((yield from self._line(WIDE, POSITIONS[-1:]))[1] / WIDE)
            slopes = np.abs(effects).max(axis=0) if effects else np.abs(self.centre)
        counts: Mask = self._problem.reaches(self.centre, slopes) & (slopes > 0)
        errors = np.maximum(noise.deviations, EPS * np.abs(self.centre))
        return float(np.max(errors[counts] / slopes[counts], initial=EPS))

    def _draw(self) -> Vector:
        """Return a random direction of about one unit in each variable, away from near bounds."""
        size = self._x.size
        offsets = self._rng.choice([-1, 1], size) * self._rng.uniform(0.5, 1, size) * self._unit
        return one_point(self._problem.space, self._x, WIDE * offsets) / WIDE

    def _scatter(self, repeats: int) -> Asking[Vector]:
        def repeat(count: int) -> Asking[Matrix]:
            answers = yield from self._problem.ask(Probes(count, lambda _: self._x.copy()))
            return answers[~np.isnan(answers[:, 0])]

        answers = np.vstack([self.centre, (yield from repeat(1))])
        if len(answers) == 2 and np.array_equal(*answers):
            return np.zeros(self.centre.size)
        answers = np.vstack([answers, (yield from repeat(repeats))])
        scatter = np.std(answers - self.centre, axis=0) * np.sqrt(
            len(answers) / max(len(answers) - 1, 1)
        )
        self.centre = self.centre + np.mean(answers[len(answers) > 1 :] - self.centre, axis=0)
        return scatter

    def _line(self, length: float, positions: Vector) -> Asking[tuple[Vector, Matrix]]:
        """Return the positions at which queries worked, and the rows' changes there.

        If most fail, the line is turned round for good and tried once more.
        """
        space, x = self._problem.space, self._x
        for _ in range(2):
            move = length * self._direction
            # Variables whose own rounding would pass for the rows' noise stay where they are.
            move = np.where(np.abs(move) * POSITIONS[0] < shortest(space, x), 0.0, move)

            def build(index: int, move: Vector = move) -> Vector:
                return x + reachable(space, x, positions[index] * move)

            answers = yield from self._problem.ask(Probes(positions.size * bool(move.any()), build))
            worked = np.flatnonzero(~np.isnan(answers[:, 0]))
            if 2 * worked.size >= len(answers):
                break
            self._direction = one_point(space, x, -WIDE * self._direction) / WIDE
        return positions[worked], answers[worked] - self.centre

    def _misfit(self, length: float) -> Asking[Vector]:
        """Return the deviation from a cubic along a line: inf for a row that is flat on it."""
        positions, changes = yield from self._line(length, POSITIONS)
        if positions.size < 5:
            return np.full(self.centre.size, np.inf)
        changes = np.vstack([np.zeros(self.centre.size), changes])
        powers = np.vander(np.append(0, positions), 4)
        left = changes - powers @ np.linalg.lstsq(powers, changes, rcond=None)[0]
        repeated = np.sum(np.diff(np.sort(changes, axis=0), axis=0) == 0, axis=0)
        misfit = np.hypot.reduce(left, axis=0) / np.sqrt(len(changes) - 4)
        return np.where((repeated > 2) | (changes[1] == 0), np.inf, misfit)
