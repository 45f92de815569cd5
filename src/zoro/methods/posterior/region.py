"""Where the draws are run, while the posterior cannot yet be trusted with that."""

import numpy as np

from zoro.arrays import Matrix, Vector

CAUTIOUS = 0.5  # The reach of the first two generations, while the prior is most of the posterior.
LEAST_REACH = 2**-7
FEW = 0.25  # Of a generation. If fewer work, the failures are not by chance.
STRIDE = 1.5  # Prior deviations for each direction that the data determine.


class Region:
    """A trust region in white coordinates.

    Attributes:
        reach: The share of a draw's distance from the centre at which it is run.
    """

    def __init__(self, rank: int) -> None:
        self.reach, self._stride = CAUTIOUS, STRIDE
        self._centre = self._mean = self._worked = np.zeros(rank)

    @property
    def lagging(self) -> bool:
        """Whether the centre is still on its way to the posterior's mean."""
        return self._stride > STRIDE

    @property
    def collapsed(self) -> bool:
        """Whether runs fail however near they are to some that worked."""
        return self.reach < LEAST_REACH

    def confine(self, draws: Matrix) -> Matrix:
        """Return the points at which to run some draws."""
        if self.reach < CAUTIOUS:
            return self._worked + self.reach * (draws - self._worked)
        return self._centre + self.reach * (draws - self._mean)

    def adapt(self, worked: Matrix, count: int, cautious: bool) -> None:
        """Halve the reach if few of `count` runs worked, and else double it."""
        longer = min(2 * self.reach, CAUTIOUS if cautious else 1.0)
        self.reach = self.reach / 2 if len(worked) < FEW * count else longer
        if len(worked):
            self._worked = worked.mean(axis=0)

    def follow(self, mean: Vector, freedom: float) -> None:
        """Move towards a new mean, by no more than the prior makes likely.

        Faint slopes may call for a leap to where the outputs are enormous, and ruin the next fits.
        The limit doubles each time that it binds.
        """
        move, longest = mean - self._centre, self._stride * np.sqrt(1 + freedom)
        share = longest / max(float(np.linalg.norm(move)), longest)
        self._centre, self._mean = self._centre + share * move, mean
        self._stride = 2 * self._stride if share < 1 else STRIDE
