"""Each queried row's noise, told from its shape by lines of several lengths.

Random noise differs on a repeat. Rounding makes a short enough line flat, and shape vanishes from
a short enough one, so what the best line that is not flat leaves to a cubic is noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from zoro.arrays import Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.constrained.offsets import (
    EPS,
    ROUNDOFF,
    TINY,
    misfit,
    one_point,
    reachable,
    shortest,
)
from zoro.methods.constrained.rows import Evaluation, Rows
from zoro.sensing.probes import Probes

# Uneven positions on a line, so that rounding errors cannot be in step with them.
POSITIONS = np.array([0.13, 0.3403, 0.2377, 0.5219, 0.6793, 0.8611, 1.0])
SHORT = 1e-6  # The first line's length, in units.
LONGER = (1e-4, 3e-3, 0.1, 3.0, 100.0, 3e3)  # For rows that are flat on it.
SHORTER = (1e-9, 1e-12, 1e-15, 1e-18)  # For rows whose shape may show on it.
RIPPLES = (2e-3, 2e-2)  # Two lines that leave the same misfit show a ripple, or small jumps.
EQUAL = 5.0  # Misfits within this ratio are the same, as far as seven points can tell.
FADING = 0.7  # What is left of a ripple that a later line does not show, as it may miss jumps.
ASTRAY = 0.2  # Slopes on a short and a longer line that differ by this share suggest a ripple.
STRAIGHT = 1e-5  # A row whose first two slopes agree within this share is taken to be exact.
SMOOTH = 1e-2  # So is one whose third slope is as expected, within this share of their difference.
BENT = 5e-4  # Slopes that differ by this share change wholly within a thousandth of a unit.
COARSEST = 3e-4  # The relative error of three digits.
WIDE = 0.1  # The move, in units, whose effect is compared with the noise.
REPEATS = 5  # Further queries at one point, which give random noise to within a third.


@dataclass(frozen=True)
class RowNoise:
    """The deviation of each queried row's error, and whether a repeat has another error."""

    deviations: Vector
    random: bool = False
    rippled: bool = False
    """Whether some row is smooth up close, and rough only at a distance."""

    def at_least(self, bound: float | None) -> "RowNoise":
        """Return the noise with the objective's raised to suit a bound that the user gave."""
        least = np.eye(1, self.deviations.size)[0] * (bound or 0.0) / 2
        return replace(self, deviations=np.maximum(self.deviations, least))


class NoiseMeter:
    """Measures around one point. `centre` becomes the mean of the repeats, if those differ."""

    def __init__(
        self, rows: Rows, point: Evaluation, unit: Vector, rng: np.random.Generator
    ) -> None:
        self._rows, self._x, self._unit, self._rng = rows, point.x, unit, rng
        self.centre = point.values[: rows.queried]
        self.curved = False
        """Whether a glance found most rows `BENT`, as they are if the units are far too large."""
        self._direction = self._draw()
        self._slopes: Vector | None = None

    def glance(self) -> Asking[RowNoise]:
        """Return the noise, in three or four queries if every row is exact."""
        positions, changes = yield from self._line(SHORT, POSITIONS[:2])
        if positions.size < 2:
            return (yield from self.measure())
        first, second = changes / positions[:, None]
        allowed = np.maximum(STRAIGHT * np.abs(first), ROUNDOFF * np.abs(self.centre))
        flat, curved = ~changes.any(axis=0), np.abs(second - first) > allowed
        exact = ~flat & ~curved
        if curved.any():  # A third slope on the line through the others shows that it is shape.
            for third in (yield from self._line(SHORT, POSITIONS[-1:]))[1]:
                share = (POSITIONS[-1] - positions[0]) / (positions[1] - positions[0])
                miss = np.abs(third - first - share * (second - first))
                exact |= curved & (miss <= SMOOTH * np.abs(second - first))
        bent = np.abs(second - first) > BENT * np.abs(first) + allowed
        self.curved = bool(2 * bent.sum() > np.sum(~flat))
        if not changes[:, 0].any() or not (exact | flat).all():
            return (yield from self.measure())
        noise = RowNoise(np.zeros(first.size))
        for change in (yield from self._line(RIPPLES[0], POSITIONS[-1:]))[1]:
            if change[flat].any():  # A constant row would be flat on this line too.
                return (yield from self.measure())
            slopes = change * SHORT / RIPPLES[0]
            if np.any(~curved & (np.abs(slopes - second) > ASTRAY * np.abs(second) + allowed)):
                noise = yield from self._find_ripples(noise)
        self._slopes = np.abs(second) / SHORT
        return noise

    def measure(self, repeats: int = REPEATS, before: RowNoise | None = None) -> Asking[RowNoise]:
        """Return the noise, from repeats and lines. A ripple found `before` only fades."""
        scatter = yield from self._scatter(repeats)
        if scatter[0] > 0:  # The intervals will be so wide that other rows' rounding is no matter.
            return RowNoise(scatter, random=True)
        left = yield from self._misfit(SHORT)
        suspect = np.isfinite(left) & (left > ROUNDOFF * np.abs(self.centre)) & (scatter == 0)
        for length in SHORTER:
            if not suspect.any():
                break
            finer = yield from self._misfit(length)
            suspect &= finer < left / 10
            left = np.where(suspect, finer, left)
            suspect &= left > ROUNDOFF * np.abs(self.centre)
        for length in LONGER:
            # A constraint may well be constant. An objective's units are rather far too small.
            flat = np.isinf(left) & (length <= WIDE or np.isinf(left[0]))
            if flat.any() and (yield from self._line(length, POSITIONS[:1]))[1][:, flat].any():
                left = np.where(flat, (yield from self._misfit(length)), left)
        noise = RowNoise(np.maximum(np.nan_to_num(left, posinf=0), scatter), bool(scatter.any()))
        noise = yield from self._find_ripples(noise)
        if before is None or not before.rippled:
            return noise
        deviations = np.maximum(noise.deviations, FADING * before.deviations)
        return replace(noise, deviations=deviations, rippled=True)

    def precision(self, noise: RowNoise) -> Asking[float]:
        """Return the largest ratio of noise to the change over a unit, in the rows that count."""
        slopes = self._slopes
        if slopes is None or noise.deviations.any():
            effects: list[Vector] = []
            for _ in range(2):
                self._direction = self._draw()
                effects.extend((yield from self._line(WIDE, POSITIONS[-1:]))[1] / WIDE)
            slopes = np.abs(effects).max(axis=0) if effects else np.abs(self.centre)
        counts: Mask = self._rows.reaches(self.centre, slopes) & (slopes > 0)
        errors = np.maximum(noise.deviations, EPS * np.abs(self.centre))
        return float(np.max(errors[counts] / slopes[counts], initial=EPS))

    def _find_ripples(self, noise: RowNoise) -> Asking[RowNoise]:
        """Return the noise, raised where two lines leave about the same misfit.

        The short one goes on from the end of the long one. One jump then shows on one of them only,
        and shape leaves far more on the long one, even that of a pole near the centre.
        """
        places, changes = yield from self._line(RIPPLES[0], RIPPLES[1] / RIPPLES[0] + POSITIONS)
        short, level = misfit(places, changes), np.abs(self.centre + changes).max(axis=0, initial=0)
        # Larger values have larger rounding errors, which say nothing of those at the centre.
        relative = np.clip(
            noise.deviations / np.maximum(np.abs(self.centre), noise.deviations + TINY),
            ROUNDOFF,
            COARSEST,
        )
        least = np.maximum(EQUAL * 2 * noise.deviations, EQUAL * relative * level)
        if not np.any(rough := np.isfinite(short) & (short > least)):
            return noise
        long = misfit(*(yield from self._line(RIPPLES[1], POSITIONS)))
        rough &= (long < EQUAL * short) & (short < EQUAL * long)
        deviations = np.where(rough, np.maximum(short, long), noise.deviations)
        return replace(noise, deviations=deviations, rippled=bool(rough.any()))

    def _draw(self) -> Vector:
        """Return a random direction of about one unit in each variable, away from near bounds."""
        size = self._x.size
        offsets = self._rng.choice([-1, 1], size) * self._rng.uniform(0.5, 1, size) * self._unit
        return one_point(self._rows.space, self._x, WIDE * offsets) / WIDE

    def _scatter(self, repeats: int) -> Asking[Vector]:
        def repeat(count: int) -> Asking[Matrix]:
            answers = yield from self._rows.ask(Probes(count, lambda _: self._x.copy()))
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
        space, x = self._rows.space, self._x
        for _ in range(2):
            move = length * self._direction
            # Variables whose own rounding would pass for the rows' noise stay where they are.
            move = np.where(np.abs(move) * POSITIONS[0] < shortest(space, x), 0.0, move)

            def build(index: int, move: Vector = move) -> Vector:
                return x + reachable(space, x, positions[index] * move)

            answers = yield from self._rows.ask(Probes(positions.size * bool(move.any()), build))
            worked = np.flatnonzero(~np.isnan(answers[:, 0]))
            if 2 * worked.size >= len(answers):
                break
            self._direction = one_point(space, x, -WIDE * self._direction) / WIDE
        return positions[worked], answers[worked] - self.centre

    def _misfit(self, length: float) -> Asking[Vector]:
        """Return the misfit on a line that starts at the centre."""
        positions, changes = yield from self._line(length, POSITIONS)
        found = misfit(np.append(0, positions), np.vstack([np.zeros(self.centre.size), changes]))
        return np.where(changes[:1].any(axis=0), found, np.inf)
