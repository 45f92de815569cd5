"""The rounding of printed outputs, read from their digits. It costs no query."""

import numpy as np

from zoro.arrays import Mask, Matrix, Vector

FEWEST, MOST = 3, 10  # Significant digits. Fewer are counts or constants, and more are as exact.
SINGLE = 7  # The digits of single precision.
WHOLE = 1e-5  # A scaled value this near to an integer is one. Arithmetic may have followed.
SAMPLE = 8  # The answers of a batch that are read.


class Digits:
    """The most significant digits, and the finest decimal place, that each output has shown."""

    def __init__(self, first: Vector) -> None:
        self._first = first
        self._count, self._finest = np.zeros(first.size), np.full(first.size, np.inf)
        self.varied: Mask = np.zeros(first.size, bool)
        """The outputs that have ever differed from their first value."""

    @property
    def rounded(self) -> Mask:
        """The outputs that have varied, and always with few digits."""
        return self.varied & (self._count >= FEWEST) & (self._count <= MOST)

    def read(self, answers: Matrix) -> None:
        """Take in a row of outputs for each of some queries."""
        self.varied |= (np.abs(answers - self._first) > 0).any(axis=0)
        short = np.flatnonzero(self._count <= MOST)
        if not short.size:
            return
        values = answers[~np.isnan(answers[:, 0])][:SAMPLE, short]
        counts = significant_digits(values)
        places = np.where(counts > 0, _decade(values) * 10.0**-counts, np.inf)
        self._count[short] = np.maximum(self._count[short], counts.max(axis=0, initial=0))
        self._finest[short] = np.minimum(self._finest[short], places.min(axis=0, initial=np.inf))

    def errors(self, values: Vector) -> Vector:
        """Return the standard deviation of the rounding in some values: 0 for exact outputs.

        The step is the coarsest that fits both kinds of format, fixed and scientific.
        """
        step = np.maximum(_decade(values) * 10.0**-self._count, self._finest)
        return np.where(self.rounded, step, 0.0) / np.sqrt(12)


def significant_digits(values: Matrix) -> Matrix:
    """Return how many digits each value needs: 0 for 0, and `MOST` + 1 for all long ones."""
    scaled = (np.abs(values) / _decade(values))[..., None] * 10.0 ** np.arange(MOST + 1)
    whole = np.abs(scaled - scaled.round()) < WHOLE
    counts = np.where(whole.any(axis=-1), np.maximum(whole.argmax(axis=-1), 1), MOST + 1)
    with np.errstate(over="ignore"):
        single = values.astype(np.float32) == values
    return np.where(single, np.minimum(counts, SINGLE), counts) * (values != 0)


def _decade(values: Matrix) -> Matrix:
    """Return the least power of ten above each magnitude."""
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(values), 1e-290))) + 1)
