"""The driver: it runs a method against the budget, the stopping rules and the history."""

from zoro.driver.calibrate import calibrate
from zoro.driver.checkpoint import load
from zoro.driver.least_squares import least_squares
from zoro.driver.minimize import minimize
from zoro.driver.optimizer import Optimizer
from zoro.driver.scipy_adapter import scipy_method

__all__ = ["Optimizer", "calibrate", "least_squares", "load", "minimize", "scipy_method"]
