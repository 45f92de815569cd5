"""The two radii of a trust region, as in Powell's methods."""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Vector

POOR, GOOD = 0.1, 0.7  # The usual limits on the ratio of the gain to the predicted gain.
EXACT = 0.1  # A ratio this near to 1 shows that the model would hold much further.
REFINE = 0.3  # The factor by which the resolution falls.
SPREAD = 100.0  # The most resolutions in a radius.
STRAIGHT = 100.0  # Units: the longest Newton step that a first curvature may suggest on its axis.
BELIEVABLE = 30.0  # Units: a longer median of those steps is not followed.


@dataclass
class Radii:
    """Steps may be as long as `radius`. The model is sampled at the `resolution`.

    The resolution falls only when a step fails although the gradient is as well known as sampling
    at that distance can make it.
    """

    radius: float = 0.0
    resolution: float = 0.0

    @property
    def reach(self) -> float:
        """The distance at which to sample."""
        return max(self.resolution, self.radius / 10)

    def open(self, pulls: Vector, bends: Vector, convex: bool) -> None:
        """Make room for new variables, which have these slopes and curvatures in their units.

        The radius is the length of Newton's steps on the axes, each cut to two units or three times
        their median. If those cannot be believed, it is at most one unit for each variable.
        """
        newton = pulls / np.maximum(bends, pulls / STRAIGHT + 1e-300)
        typical, usual = float(np.median(newton)), math.sqrt(newton.size)
        length = float(np.linalg.norm(np.minimum(newton, max(2.0, 3 * typical))))
        if not (convex and typical < BELIEVABLE):
            length = min(length, usual)
        self.radius = max(self.radius, length, 1e-8)
        self.resolution = max(self.resolution, min(self.radius / 5, usual / 15))

    def adjust(self, length: float, ratio: float) -> bool:
        """Learn from a step and its ratio of gain to prediction. Return whether it casts doubt.

        A poor step does, and so does a middling one that is shorter than half the resolution.
        """
        if ratio > POOR:
            growth = 4 if abs(ratio - 1) < EXACT else 2 if ratio > GOOD else 1
            self.radius = max(self.radius / 2, growth * length)
        else:
            self.radius = length / 2
        if self.radius < 1.5 * self.resolution:
            self.radius = self.resolution
        self.resolution = max(self.resolution, self.radius / SPREAD)
        return ratio <= (GOOD if length < self.resolution / 2 else POOR)

    def span(self, length: float) -> None:
        """Let steps go as far as the samples that noise has driven out to this length."""
        self.radius = max(self.radius, length)
        self.resolution = max(self.resolution, self.radius / SPREAD)

    def too_coarse_for(self, length: float) -> bool:
        """Return whether the radius is down to the resolution, or a step is under half of that."""
        return self.radius <= self.resolution or length < self.resolution / 2

    def refine(self, length: float) -> None:
        """Lower the resolution, and further if the model's step is already shorter."""
        self.resolution = min(max(length, REFINE * self.resolution / 10), REFINE * self.resolution)
        self.radius = max(self.resolution, min(self.radius / 2, 3 * self.resolution))
