"""What every board's problems have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Instance:
    """A problem with its random parts drawn. Each run gets a new one, since oracles have state."""

    oracle: Callable  # What a solver queries.
    x0: np.ndarray
    bounds: tuple | None = None  # (lower, upper), numbers or arrays.
    exact: Callable | None = None  # The value that is scored, if the oracle's is noisy or rounded.
    # For the peers alone: they see x / unit, and take these steps there.
    unit: float | np.ndarray = 1.0
    first_step: float | None = None
    difference_step: float = 1e-8


def in_box(oracle, x0, lower, upper, first_step=0.1, difference_step=1e-4):
    """Return an instance whose peers measure their steps as shares of each variable's range."""
    lower, upper = np.full(x0.size, lower, float), np.full(x0.size, upper, float)
    return Instance(oracle, x0, (lower, upper), None, upper - lower, first_step, difference_step)


def sum_of_squares(residuals):
    return float(np.sum(residuals**2))
