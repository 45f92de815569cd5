"""Regularizers with exact proximal operators, within bounds too."""

from zoro.regularizers.groups import GroupL1
from zoro.regularizers.penalties import L0, L1, ElasticNet, Ridge
from zoro.regularizers.sets import Box, L1Ball, L2Ball, NonNegative, Simplex

__all__ = [
    "L0",
    "L1",
    "Box",
    "ElasticNet",
    "GroupL1",
    "L1Ball",
    "L2Ball",
    "NonNegative",
    "Ridge",
    "Simplex",
]
