"""What is to be solved, and the translation of a method's findings into the user's terms."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from zoro.arrays import Vector
from zoro.constraints import Constraints, ConstraintsLike
from zoro.driver.record.candidate import Candidate
from zoro.driver.search.loss import Loss
from zoro.driver.search.threads import single_threaded
from zoro.evaluation.values import FAILURE, Answer, Returns
from zoro.methods import Auto, resolve_method
from zoro.methods.base import Iterate, Method
from zoro.methods.constrained import Constrained
from zoro.methods.fit import LeastSquares
from zoro.regularizers.scrutiny import TINY_STEP
from zoro.space import Space

IN_DOMAIN = 1e-10  # Of the scale: well above what a prox with `TINY_STEP` does inside its domain.
MAX_COVARIANCE = 4096  # Variables, with the fixed ones, at which `cov` takes 128 MiB.


class Problem:
    """The space, the constraints and what the objective returns.

    `hidden` is the number of outputs after the residuals that are only stored. `sparsity` is
    the user's `jac_sparsity`, of which the free variables' columns are kept. Under a `loss`, the
    record keeps the objective's own residuals, and a method sees the softened ones.
    """

    measured: int | None = None
    """A checksum of a posterior's measurements."""

    def __init__(
        self,
        space: Space,
        constraints: ConstraintsLike = None,
        residuals: bool = False,
        hidden: int = 0,
        sparsity: Any = None,
        loss: Loss | None = None,
    ) -> None:
        self.space = space
        self.constraints = Constraints(constraints, space)
        self.residuals, self.loss = residuals, loss
        if not residuals and (loss is not None or sparsity is not None):
            raise ValueError("loss and jac_sparsity are for a fit. Pass residuals=True.")
        self.sparsity = None if sparsity is None else _read_sparsity(sparsity, space)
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
        return Constrained()

    def check_width(self, outputs: Iterable[Vector | None], width: int | None) -> int | None:
        """Return the number of outputs, which must be `width`, if known, for every query."""
        for vector in outputs:
            if vector is None or vector.size == width:
                continue
            if width is not None:
                noun = "residuals" if self.residuals else "outputs"
                raise ValueError(
                    f"The objective must always give the same number of {noun}, but gave "
                    f"{vector.size:,} after {width:,}."
                )
            self.constraints.check_outputs(width := vector.size)
            if self.sparsity is not None and (rows := self.sparsity.shape[0]) != width:
                raise ValueError(
                    f"`jac_sparsity` has wrong shape: {rows:,} rows for {width:,} residuals."
                )
            if self.loss is not None:
                self.loss.check(width - self.returns.hidden)
        return width

    def priced(self, answer: Answer) -> Answer:
        """Return an answer whose value, so far half the sum of squares, is the loss's cost."""
        if self.loss is None or (outputs := answer[1]) is None:
            return answer
        cost = self.loss.cost(self.returns.visible(outputs))
        return FAILURE if math.isnan(cost) else (cost, outputs)

    @property
    def unseen(self) -> int:
        """The number of outputs that the method is not sent."""
        return self.returns.hidden

    def visible(self, outputs: Vector | None) -> Vector:
        """Return a query's outputs as a method sees them."""
        if outputs is None:
            return np.empty(0)
        shown = self.returns.visible(outputs)
        return shown if self.loss is None else self.loss.soften(shown)

    def iterate_at(self, x: Vector, value: float, outputs: Vector, noise: float) -> Iterate:
        """Return a query as an iterate. No method has judged it, so feasibility is strict."""
        if not self.constraints:
            return Iterate(x, value, noise, outputs=outputs if self.residuals else None)
        whole = self.space.embed(x)
        violation = self.constraints.violation(whole, outputs)
        feasible = self.constraints.feasible(whole, outputs)
        return Iterate(x, value, noise, outputs=outputs, violation=violation, feasible=feasible)

    def best_feasible(
        self,
        values: Mapping[int, float],
        query: Callable[[int], tuple[Vector, Vector | None]],
        rival: Candidate | None,
    ) -> Candidate | None:
        """Return the feasible query with the lowest f + r, if it beats `rival`. Ties go by id.

        `query` gives a new copy of a query's point, and its outputs. It is called only where the
        value leaves a chance, so a batch without a regularizer builds one point at most.
        """
        space, best, bar = self.space, None, (math.inf, -1)
        if rival is not None and rival.feasible:
            bar = rival.fun, -1 if rival.query is None else rival.query
        foreign = not space.given.scalable  # Only zoro's own regularizers are never negative.
        for value, number in sorted((v, n) for n, v in values.items() if not math.isnan(v)):
            if (value, number) >= bar and not foreign:
                break
            x, outputs = query(number)
            if space.regularized and space.bounded:
                x = x.clip(space.lower, space.upper)
            fun = value + self._charge(x)
            if (fun, number) < bar and math.isfinite(fun) and (not foreign or self._is_fixed(x)):
                whole = space.confine(x)
                if not self.constraints or self.constraints.feasible(whole, outputs):
                    violation = (
                        self.constraints.violation(whole, outputs) if self.constraints else 0.0
                    )
                    best = Candidate(whole, fun, outputs, violation, query=number)
                    bar = fun, number
        return best

    def candidate(self, iterate: Iterate) -> Candidate:
        """Return an iterate in the user's terms."""
        x, outputs = self.space.embed(iterate.x), iterate.outputs
        fun = float(iterate.value) + self.space.penalty(iterate.x)
        violated = None if iterate.feasible else self.constraints.most_violated(x, outputs)
        return Candidate(x, fun, outputs, float(iterate.violation), violated)

    def present(self, iterate: Iterate) -> dict[str, Any]:
        """Return an iterate's details for the user's variables, with `jac`'s column norms."""
        with single_threaded:
            fields = self._convert(iterate.details() if iterate.details else {}, iterate.x)
        jac = fields.get("jac")
        if isinstance(jac, np.ndarray):
            fields["sensitivities"] = np.hypot.reduce(jac, axis=0, initial=0.0)
        elif jac is not None and sparse.issparse(jac):
            fields["sensitivities"] = np.sqrt(np.ravel(jac.power(2).sum(axis=0)))
        if jac is not None and self.loss is not None and iterate.outputs is not None:
            factors, fields["grad_weights"] = self.loss.row_factors(
                self.loss.restore(iterate.outputs)
            )
            fields["jac"] = _scale_rows(jac, factors)
        if self.sparsity is not None and isinstance(jac, np.ndarray):  # As SciPy's is then.
            fields["jac"] = sparse.csr_array(fields["jac"])
        return fields

    def _charge(self, x: Vector) -> float:
        """Return r at a probe, or inf outside its domain."""
        if not self.space.regularized:
            return 0.0
        with np.errstate(all="ignore"):
            return self.space.penalty(x) if self.space.contains(x) else math.inf

    def _is_fixed(self, x: Vector) -> bool:
        """Return whether the projection on r's domain leaves x alone, as an answer needs."""
        moved = np.abs(self.space.prox(x.copy(), TINY_STEP) - x)
        return bool(np.all(moved <= IN_DOMAIN * self.space.scale))

    def _convert(self, details: Mapping[str, Any], x: Vector) -> dict[str, Any]:
        """Apply the chain rule. A fixed variable has a column of zeros and NaN errors."""
        space, fields = self.space, dict(details)
        if space.free is None and space.log is None:
            return fields
        slope, free = space.derivative(x), np.arange(space.size)
        whole, size = space.whole_indices(free), space.whole_x0.size
        if fields.get("stderr") is not None:
            fields["stderr"] = np.full(size, np.nan)
            fields["stderr"][whole] = details["stderr"] * slope
        if size > MAX_COVARIANCE and size > space.size:
            fields.pop("cov", None)
        if fields.get("cov") is not None:
            fields["cov"] = np.full((size, size), np.nan)
            fields["cov"][np.ix_(whole, whole)] = details["cov"] * np.outer(slope, slope)
        if (jac := fields.get("jac")) is not None:
            chain = sparse.csr_array((1 / slope, (free, whole)), (space.size, size))
            linear = isinstance(jac, LinearOperator)
            fields["jac"] = jac @ (aslinearoperator(chain) if linear else chain)
        return fields


def _scale_rows(jac: Any, factors: Vector) -> Any:
    """Return an array, a sparse array or an operator, as `jac` is, with each row scaled."""
    diagonal = sparse.csr_array(sparse.diags(factors))
    return (aslinearoperator(diagonal) if isinstance(jac, LinearOperator) else diagonal) @ jac


def _read_sparsity(given: Any, space: Space) -> sparse.csr_array:
    """Return where a dense or sparse array is not zero, in the columns of the free variables."""
    try:
        entries = given if sparse.issparse(given) else np.atleast_2d(np.asarray(given, np.float64))
        pattern = sparse.csr_array(entries) != 0
    except (TypeError, ValueError) as error:
        raise ValueError(f"`jac_sparsity` must be a two-dimensional array: {error}") from None
    if pattern.shape[1:] != space.whole_x0.shape:
        raise ValueError(
            f"`jac_sparsity` has wrong shape: {pattern.shape} for {space.whole_x0.size:,} "
            "variables. It needs a row for each residual and a column for each variable."
        )
    return pattern if space.free is None else pattern[:, space.free]
