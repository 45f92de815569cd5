"""Narrow probes about the centre, which measure the Jacobian and find its pattern."""

import numpy as np

from zoro.arrays import Matrix
from zoro.methods.base import Asking
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.width import Width
from zoro.methods.jacobian.decoding import Readings
from zoro.methods.jacobian.directions import orthogonal, white
from zoro.methods.jacobian.measurement import Measurement
from zoro.methods.jacobian.model import capacity
from zoro.methods.jacobian.pattern import DECODED, Pattern
from zoro.sensing.rows import SPARE

GAINING = 0.1  # The share of the open rows that a decoding must close to count as progress.
GROWTH, BURST = 6, 3  # A burst adds one probe for so many that have been made, and at least these.
CURVATURE = 10.0  # Per unit of scale. It is assumed where the width's probes happened to meet none.
MARGIN = 3.0  # Probes turn away from a bound within so many lengths, as the width's longer one did.
OUTLIER = 1e3  # A response this many times the usual one is a stray value.


class JacobianSurvey:
    """Probes that move all the variables at once.

    Attributes:
        pattern: What they have revealed, with what was known before.
        gaining: Whether the last burst closed a good share of the open rows.
    """

    def __init__(
        self, centre: Centre, width: Width, pattern: Pattern, rng: np.random.Generator, batch: int
    ) -> None:
        self.centre, self.width, self.pattern = centre, width, pattern
        self._rng, self._batch, self.gaining = rng, batch, False
        rows, size = centre.outputs.size, centre.x.size
        self.steps, self.responses = np.empty((0, size)), np.empty((0, rows))
        self.room = min(capacity(rows, size), size)
        self._tested = False

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def complete(self) -> bool:
        """Whether the probes determine every entry."""
        return len(self) >= self.centre.x.size or bool(self._tested and self.pattern.closed.all())

    @property
    def needed(self) -> int:
        """The number of probes that measure the known entries, and test them."""
        return int(self.pattern.lengths.max()) + SPARE

    def probe(self, least: int = BURST) -> Asking[bool]:
        """Make a burst of probes, the other way round if most fail. Return whether any worked."""
        centre, size = self.centre, self.centre.x.size
        dear = np.count_nonzero(~self.pattern.closed) > len(self)  # To decode.
        count = max(least, len(self) // (GROWTH if dear else 3 * GROWTH))
        count = min(count + -count % self._batch, max(self.room - len(self), least))
        earlier = (
            np.linalg.qr(self.steps.T)[0].T if len(self) + count > size // 4 else self.steps[:0]
        )
        steps = self.width.radius * orthogonal(white(count, size, self._rng), earlier)
        steps = np.sign(steps) * np.maximum(np.abs(steps), centre.least_move())
        taken, responses = yield from centre.respond(centre.inward(MARGIN * steps) / MARGIN)
        if 2 * (failed := np.isnan(responses[:, 0])).sum() > len(steps):
            other = centre.inward(-steps[failed])
            taken[failed], responses[failed] = yield from centre.respond(other)
        return self.add(taken, responses)

    def add(self, steps: Matrix, responses: Matrix) -> bool:
        """Take in some probes, and return whether any worked."""
        before = len(self)
        steps, responses = np.vstack([self.steps, steps]), np.vstack([self.responses, responses])
        sizes = np.linalg.norm(responses, axis=1)
        usual = np.quantile(sizes[sizes > 0], 0.3) if np.any(sizes > 0) else 0.0
        worked = (sizes <= OUTLIER * usual) & steps.any(axis=1)
        self.steps, self.responses = steps[worked], responses[worked]
        if len(self) > before and (self._tested or len(self) >= self.needed):
            self._decode()
        return len(self) > before

    def readings(self) -> Readings:
        """Return the latest probes, ready to be decoded."""
        width = self.width
        error = max(width.error, 0.0 if width.noisy else CURVATURE * width.radius)
        return Readings.of(self.steps[-DECODED:], self.responses[-DECODED:], width.noise, error)

    def reachable(self) -> float | None:
        """Return the part of the cost that steps could remove, if the outputs' range is known."""
        if self.pattern.closed.any() or len(self) <= SPARE:
            return None
        directions = self.readings().output_range(~self.pattern.closed)
        return (
            None
            if directions is None
            else float(np.sum((directions @ self.centre.outputs) ** 2) / 2)
        )

    def measurement(self) -> Measurement:
        """Return what has been measured so far."""
        centre, pattern, size = self.centre, self.pattern, self.centre.x.size
        steps, responses, entries = self.steps, self.responses, pattern.matrix(size)
        if not (self._tested and pattern.closed.all()):
            return Measurement(centre.x, pattern, entries, steps, responses)
        misses = responses - (entries @ steps.T).T
        errors = np.sqrt(np.sum(misses**2, axis=0) / np.maximum(len(self) - pattern.lengths, 1))
        # With few probes to spare, a random design is ill-conditioned.
        differences = np.sqrt(np.mean(steps**2, axis=0) * (len(self) - pattern.lengths.max()))
        return Measurement(centre.x, pattern, entries, errors=errors, differences=differences)

    def _decode(self) -> None:
        readings = self.readings()
        if not self._tested:
            self.pattern, self._tested = self.pattern.refitted(readings), True
        opened = np.count_nonzero(~self.pattern.closed)
        self.pattern = self.pattern.extended(readings, self._rng)
        self.gaining = bool(np.count_nonzero(~self.pattern.closed) <= (1 - GAINING) * opened)
        if self.pattern.closed.all() and len(self) >= self.needed:
            refitted = self.pattern.refitted(readings)  # Early rows profit from the later probes.
            self.pattern = Pattern(refitted.columns, refitted.values, self.pattern.closed)
