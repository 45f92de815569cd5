"""The ±1 probes of the compressed-sensing methods: how many, which, and their values."""

import math
from typing import Annotated, Literal, TypeAlias

import numpy as np

from zoro.arrays import MEMORY_CAP
from zoro.methods.base import Asking
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.settings import one_of
from zoro.sensing.cosamp import Decoded, Measurements
from zoro.sensing.designs import IndependentRows, SignDesign
from zoro.sensing.shifted import ShiftedRows

Rows: TypeAlias = Annotated[
    Literal["independent", "shifted"] | None, one_of("independent", "shifted")
]

FIRST_SPARSITY = 5  # Guessing too low costs one cheap round of probes.
OVERSAMPLING = 2.0  # The paper's b₁. At its suggested 1, CoSaMP misses most gradients.
SPARE = 8  # Probes beyond the formula: one for the intercept, the rest to expose a wrong fit.
SHIFTED_FROM = 2000  # Variables from which the FFT decodes faster than stored rows.
NOISE_MISFIT = 1.5  # In noise bounds: what noise and, at the best radius, curvature leave unfitted.


def sample_count(sparsity: int, size: int) -> int:
    """Return m = b₁ s ln(d/s), kept from falling as s nears d. From m = d on, go dense."""
    return math.ceil(sparsity * max(OVERSAMPLING * math.log(size / sparsity), 4)) + SPARE


def affordable(sparsity: int, size: int) -> bool:
    """Return whether sensing beats finite differences, and its 3s columns fit in memory."""
    count = sample_count(sparsity, size)
    return count < size and 8 * count * 3 * sparsity <= MEMORY_CAP


def explains(fit: Decoded, tolerance: float, stencil: Stencil) -> bool:
    """Return whether a fit leaves at most `tolerance` of the measurements, or only their noise."""
    return fit.misfit <= max(tolerance * fit.spread, NOISE_MISFIT * stencil.noise)


def draw_design(rows: Rows, size: int, rng: np.random.Generator) -> SignDesign:
    """Return new directions z₁, z₂, ... of the kind that `rows` names, or of the faster kind."""
    shifted = size >= SHIFTED_FROM if rows is None else rows == "shifted"
    return ShiftedRows(size, rng) if shifted else IndependentRows(size, rng)


class Samples:
    """The values at one iterate along a design's first rows. None is asked for twice."""

    def __init__(self, stencil: Stencil, design: SignDesign) -> None:
        self._stencil, self._design = stencil, design
        self._changes = np.empty(0)

    def take(self, count: int, sparsity: int) -> Asking[Measurements | None]:
        """Return `count` measurements, or None if too few probes succeed.

        Further rows replace those that fail, up to three times as many in all.
        """
        while missing := self._missing(count):
            rows = range(self._changes.size, self._changes.size + missing)
            changes = yield from self._stencil.changes(self._design.row, rows)
            self._changes = np.concatenate([self._changes, changes])
        usable = np.count_nonzero(~np.isnan(self._changes))
        if usable < min(count, sparsity + 2):
            return None
        if usable >= sparsity + 2:
            return Measurements(self._design, self._changes, intercept=True)
        # No measurement can be spared for an intercept, so these are the paper's differences.
        offset = yield from self._stencil.centre_change()
        if math.isnan(offset):
            return None
        return Measurements(self._design, self._changes - offset, intercept=False)

    def _missing(self, count: int) -> int:
        usable = int(np.count_nonzero(~np.isnan(self._changes)))
        return max(0, min(count - usable, 3 * count - self._changes.size))
