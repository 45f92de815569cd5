"""AdaZORO: Algorithm 2 of Cai, McKenzie, Yin and Zhang (2022). Its step is in loop/steps.py."""

import math

import numpy as np

from zoro.arrays import Indices
from zoro.methods.base import Asking, Task
from zoro.methods.paper.fdsa import Differences
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.measurements import (
    FIRST_SPARSITY,
    SPARE,
    Samples,
    affordable,
    draw_design,
    explains,
    sample_count,
)
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.paper.zoro import ZORO
from zoro.methods.settings import Fraction, settings
from zoro.sensing.cosamp import Decoded, decode

FIRST_TOLERANCE = 0.1  # A gradient this close gains nearly as much as the true one.
TIGHTEN = 0.1  # After a stall: the entries that were fitted may all be pinned by a bound.
GROWTH = 1.25  # Adding one to s, as the paper does, would take O(d) decodings to go dense.


@settings
class AdaZORO(ZORO):
    """ZORO that tries the last gradient's support first, and adds probes until a fit is good.

    Args:
        sparsity: The sparsity to start from; 5 if None.
        samples: The probes for that sparsity. More are added as it grows.
        tolerance: The share of the measurements' norm that a fit may leave, φ. If None it starts
            at 0.1, and tightens when the run stalls.

    `step`, `radius`, `curvature` and `rows` are as in `ZORO`.
    """

    name = "adazoro"

    tolerance: Fraction = None

    def _estimator(self, task: Task) -> Estimator:
        return AdaptiveGradients(self, task.space.size, task.rng)


class AdaptiveGradients(Estimator):
    """Algorithm 2's estimator, with finite differences for a gradient that proves dense."""

    def __init__(self, given: AdaZORO, size: int, rng: np.random.Generator) -> None:
        self._given, self._size, self._rng = given, size, rng
        self._first = self._sparsity = min(given.sparsity or FIRST_SPARSITY, size)
        self._tolerance = FIRST_TOLERANCE if given.tolerance is None else given.tolerance
        self._design = draw_design(given.rows, size, rng)
        self._support: Indices | None = None

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        samples = Samples(stencil, self._design)
        # Fit the last support. Without spare probes the fit would be exact, right or wrong.
        if self._support is not None:
            known = self._support.size
            if (measurements := (yield from samples.take(known + SPARE, known))) is None:
                return None
            if explains(fit := measurements.fit(self._support), self._tolerance, stencil):
                return self._gradient(fit, stencil)
        # Decode by CoSaMP, and raise the sparsity and the samples until the fit is good.
        while (count := self._sample_count()) is not None:
            if (measurements := (yield from samples.take(count, self._sparsity))) is None:
                return None
            fit = decode(measurements, self._sparsity, self._support)
            self._support = fit.support
            if measurements.freedom > fit.support.size and explains(fit, self._tolerance, stencil):
                return self._gradient(fit, stencil)
            self._sparsity = math.ceil(GROWTH * self._sparsity)
        return (yield from self._dense(stencil))

    def retry(self) -> None:
        self._design = draw_design(self._given.rows, self._size, self._rng)
        if self._given.tolerance is None:
            self._tolerance *= TIGHTEN

    def _sample_count(self) -> int | None:
        """Return m for the present sparsity, or None if it is time to go dense."""
        count = sample_count(self._sparsity, self._size)
        if self._sparsity == self._first:
            return self._given.samples or (count if count < self._size else None)
        if not affordable(self._sparsity, self._size):
            return None
        return max(count, self._given.samples or 0)

    def _gradient(self, fit: Decoded, stencil: Stencil) -> Gradient:
        return Gradient(fit.vector(self._size) / stencil.radius, fit.misfit)

    def _dense(self, stencil: Stencil) -> Asking[Gradient | None]:
        """Take finite differences, and go back to sensing if few entries held nearly all."""
        self._support = None
        gradient = yield from Differences().estimate(stencil)
        if gradient is not None:
            energy = (gradient.vector * stencil.radius) ** 2
            order = np.argsort(energy, kind="stable")
            # Half the tolerance leaves a margin, so that the next fit is likely to pass.
            spared = np.cumsum(energy[order]) <= (self._tolerance / 2) ** 2 * energy.sum()
            sparsity = max(int(np.count_nonzero(~spared)), self._first)
            if affordable(sparsity, self._size):
                self._sparsity, self._support = sparsity, np.sort(order[-sparsity:])
        return gradient
