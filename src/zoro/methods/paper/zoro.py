"""ZORO: Algorithm 1 of Cai, McKenzie, Yin and Zhang (2022). Line 11 is in loop/steps.py."""

import numpy as np

from zoro.arrays import Indices, Vector
from zoro.methods.base import Asking, Task
from zoro.methods.paper.fdsa import Differences
from zoro.methods.paper.loop.estimator import Estimator, Gradient
from zoro.methods.paper.loop.measurements import (
    FIRST_SPARSITY,
    Rows,
    Samples,
    affordable,
    draw_design,
    explains,
    sample_count,
)
from zoro.methods.paper.loop.proximal_gradient import Descent
from zoro.methods.paper.loop.stencil import Stencil
from zoro.methods.settings import Count, settings
from zoro.sensing.cosamp import Decoded, Measurements, decode, largest

GOOD_FIT = 0.1  # A fit that leaves more doubles a sparsity that was left out.


@settings
class ZORO(Descent):
    """Proximal descent on sparse gradients that CoSaMP recovers from a few ±1 probes.

    A setting that is given is obeyed, in the units of x and f. One left out is chosen for you.

    Args:
        sparsity: The most nonzero entries in a gradient, s. If None it starts at 5, and doubles
            while the fit is poor.
        samples: The probes for each gradient, m. If None, about 2 s ln(d/s); where that reaches
            d, finite differences are taken instead.
        step: The step size α, best near 1/L for an L-smooth objective. If None, it adapts.
        radius: How far a probe moves each variable, δ. If None, 2√(σ/H) for the noise σ and the
            curvature H, which are measured unless they are given.
        curvature: H, a bound on the sum of the Hessian's absolute entries.
        rows: "independent" for the paper's Rademacher directions, or "shifted" for windows of one
            random sequence, which take O(d) memory. If None, shifted from 2,000 variables on.
    """

    name = "zoro"

    sparsity: Count = None
    samples: Count = None
    rows: Rows = None

    def _estimator(self, task: Task) -> Estimator:
        return SparseGradients(self, task.space.size, task.rng)


class SparseGradients(Estimator):
    """Lines 2 to 10 of Algorithm 1."""

    def __init__(self, given: ZORO, size: int, rng: np.random.Generator) -> None:
        self._given, self._size, self._rng = given, size, rng
        self._sparsity = min(given.sparsity or FIRST_SPARSITY, size)
        self._design = draw_design(given.rows, size, rng)  # Line 3.
        self._support: Indices | None = None
        self._only_noise_left = True

    def estimate(self, stencil: Stencil) -> Asking[Gradient | None]:
        count = self._given.samples or sample_count(self._sparsity, self._size)  # Line 2.
        if self._given.samples is None and count >= self._size:
            dense = yield from Differences().estimate(stencil)
            return None if dense is None else self._thin(dense.vector, stencil)
        measurements = yield from Samples(stencil, self._design).take(count, self._sparsity)  # 5-9.
        if measurements is None:
            return None
        fit = self._decode(measurements, stencil)  # Line 10.
        self._support, self._only_noise_left = fit.support, explains(fit, 0.0, stencil)
        if not explains(fit, GOOD_FIT, stencil):
            self._raise_sparsity()
        return Gradient(fit.vector(self._size) / stencil.radius, fit.misfit)

    def retry(self) -> None:
        self._design = draw_design(self._given.rows, self._size, self._rng)
        if not self._only_noise_left:
            self._raise_sparsity()

    def _decode(self, measurements: Measurements, stencil: Stencil) -> Decoded:
        return decode(measurements, self._sparsity, self._support)

    def _thin(self, slopes: Vector, stencil: Stencil) -> Gradient:
        """Return what `_decode` would make of a gradient that is known."""
        kept = largest(slopes * stencil.radius, self._given.sparsity or self._size)
        thinned = np.zeros(self._size)
        thinned[kept] = slopes[kept]
        return Gradient(thinned, float(np.linalg.norm((slopes - thinned) * stencil.radius)))

    def _raise_sparsity(self) -> None:
        if self._given.sparsity is not None:
            return
        doubled = min(2 * self._sparsity, self._size)
        if self._given.samples is None:
            self._sparsity = doubled if affordable(doubled, self._size) else self._size
        else:
            self._sparsity = max(self._sparsity, min(doubled, self._given.samples // 3))
