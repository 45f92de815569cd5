"""What a calibration's result says of each parameter, and whether anything is left to gain."""

import math

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.evaluation.external.observations import Observations

AT_BOUND = 1e-6  # The share of its scale within which a variable counts as being at a bound.
EXACT = 1e-4  # A fit that leaves this share of the first phi has reproduced the data.


def find_at_bounds(x: Vector, lower: Vector, upper: Vector, scale: Vector) -> dict[int, str]:
    """Return the variables that are at their "lower" or "upper" bound, unless that fixes them."""
    found: dict[int, str] = {}
    for side, bound in (("lower", lower), ("upper", upper)):
        near = (np.abs(x - bound) <= AT_BOUND * scale) & (lower < upper)
        found |= dict.fromkeys(np.flatnonzero(near).tolist(), side)
    return found


def find_undetermined(x: Vector, stderr: Vector, lower: Vector, upper: Vector, log: Mask) -> Mask:
    """Return where the data say no more than the bounds: ± one error spans all between them.

    On a log scale, so it is if the error exceeds the value itself.
    """
    return (stderr == np.inf) | (2 * stderr > upper - lower) | (log & (stderr > x))


def is_done(phi: float, first_phi: float, noise: float, observations: Observations) -> bool:
    """Return whether the gains that this noise in phi could hide are within the data's errors.

    Those errors move the phi of n observations by √(2n) of their variance. That is the mean square
    of the residuals, and at least 1 if the weights state the errors.
    """
    count = observations.weighted
    variance = max(phi / count, float(not np.isin(observations.weights, (0, 1)).all()))
    return noise <= math.sqrt(2 * count) * variance or phi <= EXACT * first_phi
