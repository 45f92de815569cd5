"""Gradients as means over random ±1 directions, for SPSA and its relatives."""

from collections.abc import Callable

import numpy as np

from zoro.arrays import Vector
from zoro.methods.paper.loop.estimator import Gradient
from zoro.methods.paper.loop.stencil import Stencil
from zoro.sensing.designs import Signs
from zoro.space import Space


class Averager:
    """g = h + the mean over z of z (y - z·h), where y is the slope measured along z.

    This is unbiased for any h, and h = 0 gives the classical estimate. But its variance grows
    with |∇f - h|², and ∇f does not vanish where a bound or r holds x back. There nearly every
    such g points uphill, and a line search stalls. So with `steady`, h learns ∇f from the first
    time that x may be held back (as in SEGA: Hanzely, Mishchenko and Richtárik, 2018).
    """

    def __init__(self, space: Space, *, steady: bool) -> None:
        self._space, self._steady = space, steady
        self._known: Vector | None = None

    def gradient(
        self, stencil: Stencil, signs: Callable[[int], Signs], changes: Vector
    ) -> Gradient | None:
        """Return g from f's change over the radius along each signs(row), or None if all failed."""
        usable = np.flatnonzero(~np.isnan(changes)).tolist()
        if not usable:
            return None
        if self._known is None and self._steady and self._held_back(stencil.x):
            self._known = np.zeros(stencil.size)
        known, total = self._known, np.zeros(stencil.size)
        for row in usable:
            z = signs(row)
            total += z * (changes[row] - (0.0 if known is None else z @ (known * stencil.radius)))
        news = total / (len(usable) * stencil.radius)
        if known is None:
            return Gradient(news)
        # This share of the news minimizes the expected error of h.
        self._known = known + len(usable) / (len(usable) + stencil.size - 1) * news
        return Gradient(known + news)

    def _held_back(self, x: Vector) -> bool:
        space = self._space
        return space.regularized or bool(((x == space.lower) | (x == space.upper)).any())
