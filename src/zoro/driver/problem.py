"""What is to be solved, and the translation of a method's findings into the user's terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from zoro.arrays import Vector
from zoro.constraints import Constraints, ConstraintsLike
from zoro.driver.candidate import Candidate
from zoro.evaluation.values import Returns
from zoro.methods import Auto, resolve_method
from zoro.methods.base import Iterate, Method
from zoro.methods.fit import LeastSquares
from zoro.space import BoundsLike, Space


class Problem:
    """The space, the constraints and what the objective returns.

    `hidden` is the number of outputs after the residuals that are only stored.
    """

    def __init__(
        self,
        space: Space,
        constraints: ConstraintsLike = None,
        residuals: bool = False,
        hidden: int = 0,
    ) -> None:
        self.space = space
        self.constraints = Constraints(constraints, space)
        self.residuals = residuals
        if residuals and self.constraints:
            raise ValueError(
                "constraints cannot be combined with residuals. Give zoro.minimize their sum of "
                "squares, or use bounds or a regularizer."
            )
        if residuals:
            self.returns = Returns("residuals", hidden)
        else:
            self.returns = Returns("pair" if self.constraints.has_outputs else "value")

    def choose_method(self, given: str | Method) -> Method:
        """Return the method to run. Residuals and constraints each have their own."""
        method = resolve_method(given)
        if method.reads_outputs or not (self.residuals or self.constraints):
            return method
        if method != Auto():
            what = "residuals" if self.residuals else "constraints"
            raise ValueError(f"The method {method!r} cannot take {what}. Leave method as 'auto'.")
        if self.residuals:
            return LeastSquares()
        from zoro.methods.constrained import Constrained

        return Constrained()

    def iterate_at(self, x: Vector, value: float, outputs: Vector | None, noise: float) -> Iterate:
        """Return a query as an iterate. No method has judged it, so feasibility is strict."""
        if not self.constraints:
            return Iterate(x, value, noise, outputs=outputs)
        whole = self.space.embed(x)
        violation = self.constraints.violation(whole, outputs)
        feasible = self.constraints.feasible(whole, outputs)
        return Iterate(x, value, noise, outputs=outputs, violation=violation, feasible=feasible)

    def candidate(self, iterate: Iterate) -> Candidate:
        """Return an iterate in the user's terms."""
        x, outputs = self.space.embed(iterate.x), iterate.outputs
        fun = float(iterate.value) + self.space.penalty(iterate.x)
        violated = None if iterate.feasible else self.constraints.most_violated(x, outputs)
        return Candidate(x, fun, outputs, float(iterate.violation), violated)

    def present(self, details: Mapping[str, Any], x: Vector) -> dict[str, Any]:
        """Return a method's details at x for the user's variables. Fixed ones have no `stderr`."""
        space, fields = self.space, dict(details)
        if space.free is None and space.log is None:
            return fields
        slope, free = space.derivative(x), np.arange(space.size)
        whole, size = space.whole_indices(free), space.whole_x0.size
        if fields.get("stderr") is not None:
            fields["stderr"] = np.full(size, np.nan)
            fields["stderr"][whole] = details["stderr"] * slope
        if (jac := fields.get("jac")) is not None:
            chain = sparse.csr_array((1 / slope, (free, whole)), (space.size, size))
            linear = isinstance(jac, LinearOperator)
            fields["jac"] = jac @ (aslinearoperator(chain) if linear else chain)
        return fields


def as_sides(bounds: BoundsLike, x0: ArrayLike) -> BoundsLike:
    """Read two items as `(lower, upper)`, as SciPy's `least_squares` does.

    With two variables they could be two pairs as well. They are, if only that leaves room at x0.
    """
    if not isinstance(bounds, list | tuple | np.ndarray) or len(bounds) != 2:
        return bounds
    try:
        lower, upper = (np.array(side, dtype=object) for side in bounds)
        sides = _fill(lower, -np.inf), _fill(upper, np.inf)
        if lower.shape == upper.shape == np.shape(x0) == (2,):
            first, second = np.array([lower, upper]).T
            if not _has_room(*sides, x0) and _has_room(
                _fill(first, -np.inf), _fill(second, np.inf), x0
            ):
                return bounds
        return Bounds(*sides)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must be (lower, upper), as numbers or arrays: {error}") from None


def _fill(side: Any, missing: float) -> Vector:
    return np.where(side == np.array(None), missing, side).astype(np.float64)


def _has_room(lower: Vector, upper: Vector, x0: Any) -> bool:
    return bool(np.all((lower < upper) & (lower <= x0) & (upper >= x0)))
