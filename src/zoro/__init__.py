"""Minimize an expensive, noisy black box with many inputs in few queries.

Start with `minimize`, or with `least_squares` if the objective has residuals. `Optimizer` is either
as ask and tell, `calibrate` gives a posterior, and `estimate_gradient` says which inputs matter.
The applications are the modules `zoro.portfolio`, `zoro.attack` and `zoro.plot`. Every other module
is private.
"""

from zoro.constraints import OutputConstraint
from zoro.driver import Optimizer, calibrate, least_squares, load, minimize, scipy_method
from zoro.gradient import estimate_gradient
from zoro.methods import (
    FDSA,
    LASSO,
    SPSA,
    ZORO,
    ZOSCD,
    ZOSGD,
    AdaZORO,
    Auto,
    BlockZORO,
    ZOAdaMM,
)
from zoro.prior import Prior
from zoro.regularizers import (
    L0,
    L1,
    Box,
    ElasticNet,
    GroupL1,
    L1Ball,
    L2Ball,
    NonNegative,
    Ridge,
    Simplex,
)
from zoro.sensing.cosamp import cosamp

__version__ = "0.3.0"

__all__ = [
    "FDSA",
    "L0",
    "L1",
    "LASSO",
    "SPSA",
    "ZORO",
    "ZOSCD",
    "ZOSGD",
    "AdaZORO",
    "Auto",
    "BlockZORO",
    "Box",
    "ElasticNet",
    "GroupL1",
    "L1Ball",
    "L2Ball",
    "NonNegative",
    "Optimizer",
    "OutputConstraint",
    "Prior",
    "Ridge",
    "Simplex",
    "ZOAdaMM",
    "calibrate",
    "cosamp",
    "estimate_gradient",
    "least_squares",
    "load",
    "minimize",
    "scipy_method",
]
