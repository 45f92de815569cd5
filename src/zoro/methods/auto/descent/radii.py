"""The two radii of a trust region, as in Powell's methods."""

from dataclasses import dataclass

POOR, GOOD = 0.1, 0.7  # The usual limits on the ratio of the gain to the predicted gain.
REFINE = 0.3  # The factor by which the resolution falls.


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

    def open(self, length: float, usual: float) -> None:
        """Make room for new variables, whose step may have this length and `usual`ly is 1 each."""
        self.radius = max(self.radius, length, 1e-8)
        self.resolution = max(self.resolution, min(self.radius / 5, usual / 15))

    def adjust(self, length: float, ratio: float) -> bool:
        """Learn from a step and its ratio of gain to prediction. Return whether it casts doubt."""
        if ratio > POOR:
            self.radius = max(self.radius / 2, 2 * length if ratio > GOOD else length)
        else:
            self.radius = length / 2
        if self.radius < 1.5 * self.resolution:
            self.radius = self.resolution
        self.resolution = max(self.resolution, self.radius / 100)
        return ratio <= (GOOD if length < self.resolution / 2 else POOR)

    def refine(self, length: float) -> None:
        """Lower the resolution, and further if the model's step is already shorter."""
        self.resolution = min(max(length, REFINE * self.resolution / 10), REFINE * self.resolution)
        self.radius = max(self.resolution, min(self.radius / 2, 3 * self.resolution))
