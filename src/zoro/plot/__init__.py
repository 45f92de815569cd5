"""Plots of a run's progress and of a posterior, and a check for compressibility.

They need no display. Each returns a Matplotlib figure, and saves it if given a path.
"""

from zoro.plot.decay import compressibility, compressibility_cost
from zoro.plot.history import convergence
from zoro.plot.posterior import forecasts, parameters
from zoro.plot.spectrum import Compressibility

__all__ = [
    "Compressibility",
    "compressibility",
    "compressibility_cost",
    "convergence",
    "forecasts",
    "parameters",
]
