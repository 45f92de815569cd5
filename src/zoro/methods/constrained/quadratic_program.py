"""The elastic quadratic program of a step, solved by PIQP's interior-point method."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.sparse import bmat, csc_matrix, csr_array, diags, identity

from zoro.arrays import Matrix, Vector

Jacobian: TypeAlias = csr_array | Matrix  # Small ones are dense, which is several times faster.

ACCURACIES = (1e-11, 1e-7)  # Of the scaled program's residuals. Rounding may forbid the first.
ON_BOUND = 1e-7  # An interior point this near a side of the box, as a share of it, is on that side.
ZOOM, ZOOMS = 1e-3, 4  # By how much, and how often, the box may shrink around a short step.
DENSE = 60  # With no more variables and slacks, sparse matrices take longer to build than to solve.
ITERATIONS = 80  # PIQP needs about 15, unless rounding keeps it from the accuracy asked for.


@dataclass(frozen=True)
class Hessian:
    """B = RᵀR with R = (I + basis diag(stretch) basisᵀ) diag(root), so it is positive definite."""

    root: Vector
    basis: Matrix
    """Orthonormal columns."""
    stretch: Vector

    @classmethod
    def diagonal(cls, curvatures: Vector) -> "Hessian":
        """Return the diagonal matrix."""
        return cls(np.sqrt(curvatures), np.empty((curvatures.size, 0)), np.empty(0))

    def __matmul__(self, step: Vector) -> Vector:
        whitened = self.root * step
        gains = self.stretch * (2 + self.stretch)
        return self.root * (whitened + self.basis @ (gains * (whitened @ self.basis)))

    def times(self, factor: float) -> "Hessian":
        """Return the matrix times a positive number."""
        return replace(self, root=self.root * np.sqrt(factor))


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimize gradientᵀp + pᵀ hessian p / 2 + penaltiesᵀ (the violation of low ≤ rows p ≤ high).

    The step must obey left ≤ p ≤ right. That box is finite and holds 0, so there is a solution.
    """

    gradient: Vector
    hessian: Hessian
    rows: Jacobian
    low: Vector
    high: Vector
    penalties: Vector
    left: Vector
    right: Vector


@dataclass(frozen=True)
class QpSolution:
    """A step, and the rows' multipliers, which are positive at an upper limit."""

    move: Vector
    multipliers: Vector
    solved: bool
    """Whether the solver has converged. If not, the step may still be worth a trial."""


def solve(program: QuadraticProgram) -> QpSolution:
    """Return the solution.

    The solver's error is a share of the box, so a step far inside is found again in a smaller one.
    """
    for _ in range(ZOOMS):
        solution = _solve_scaled(program)
        width = ZOOM * np.maximum(program.right, -program.left)
        if np.any(np.abs(solution.move) > width / 10):
            break
        left, right = np.maximum(program.left, -width), np.minimum(program.right, width)
        program = replace(program, left=left, right=right)
    return solution


def _solve_scaled(program: QuadraticProgram) -> QpSolution:
    """Scale the box, each row's reach in it and the objective to 1, and drop rows out of reach."""
    width = np.maximum(program.right, -program.left)
    width = np.where(width > 0, width, 1.0)
    reach = abs(program.rows) @ width
    kept = np.flatnonzero((reach > 0) & ((program.low > -reach) | (program.high < reach)))
    reach = reach[kept]
    rows = program.rows[kept] * width * (1 / reach[:, None])
    gradient, root = program.gradient * width, program.hessian.root * width
    penalties = program.penalties[kept] * reach
    size = np.abs(gradient).max(initial=0.0) + 1e-6 * np.max(root**2, initial=0.0)
    size = max(size, 1e-8 * penalties.max(initial=0.0)) or 1.0
    scaled = QuadraticProgram(
        gradient / size,
        replace(program.hessian, root=root / np.sqrt(size)),
        rows,
        np.clip(program.low[kept] / reach, -2, 2),
        np.clip(program.high[kept] / reach, -2, 2),
        penalties / size,
        program.left / width,
        program.right / width,
    )
    for accuracy in ACCURACIES:
        if (solution := _interior_point(scaled, accuracy)).solved:
            break
    multipliers = np.zeros(program.low.size)
    multipliers[kept] = solution.multipliers * size / reach
    move = np.clip(solution.move * width, program.left, program.right)
    return QpSolution(move, multipliers, solution.solved)


def _interior_point(program: QuadraticProgram, accuracy: float) -> QpSolution:
    """Solve in the variables (p, the Hessian's auxiliaries, two slacks for each row)."""
    import piqp  # type: ignore[import-untyped, unused-ignore]

    count, size = program.rows.shape
    quadratic, rows = _lift(program.hessian, program.rows)
    extra, equal = rows.shape[0] - count, program.low == program.high
    ties = np.append(np.flatnonzero(equal), count + np.arange(extra))
    free, slacks = np.full(extra, np.inf), np.zeros(2 * count)
    dense = isinstance(rows, np.ndarray) and rows.shape[1] <= DENSE
    solver, pack = (
        (piqp.DenseSolver(), np.asfortranarray) if dense else (piqp.SparseSolver(), csc_matrix)
    )
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy
    settings.preconditioner_scale_cost = accuracy > ACCURACIES[0]  # It helps with huge penalties.
    settings.max_iter, settings.infeasibility_threshold = ITERATIONS, np.inf
    solver.setup(
        pack(quadratic),
        np.concatenate([program.gradient, np.zeros(extra), program.penalties, program.penalties]),
        pack(rows[ties]),
        np.append(program.low[equal], np.zeros(extra)),
        pack(rows[np.flatnonzero(~equal)]),
        program.low[~equal],
        program.high[~equal],
        np.concatenate([program.left, -free, slacks]),
        np.concatenate([program.right, free, slacks + np.inf]),
    )
    solved, result = solver.solve() == piqp.PIQP_SOLVED, solver.result
    # A limit binds where its multiplier outweighs its slack. Either only tends to 0.
    move, duals, pushes = np.nan_to_num(result.x[:size]), np.empty(count), result.z_u - result.z_l
    move = np.where(move - program.left < np.minimum(result.z_bl[:size], ON_BOUND), -2, move)
    move = np.where(program.right - move < np.minimum(result.z_bu[:size], ON_BOUND), 2, move)
    duals[equal] = result.y[: equal.sum()]
    duals[~equal] = pushes * (np.abs(pushes) > np.minimum(result.s_l, result.s_u))
    duals = np.nan_to_num(duals).clip(-program.penalties, program.penalties)
    return QpSolution(move, duals, solved)


def _lift(hessian: Hessian, rows: Jacobian) -> tuple[Jacobian, Jacobian]:
    """Return P with pᵀBp = zᵀPz for z = (p, t), and the rows with their slacks and the ties of t.

    A Hessian of low rank in many variables stays sparse in this way, with t = basisᵀ(root p).
    """
    root, basis, stretch = hessian.root, hessian.basis, hessian.stretch
    if isinstance(rows, np.ndarray):
        factor, slacks = (np.eye(root.size) + basis * stretch @ basis.T) * root, np.eye(len(rows))
        quadratic = np.pad(np.triu(factor.T @ factor), (0, 2 * len(rows)))
        return quadratic, np.hstack([rows, slacks, -slacks])
    slacks, mixed = identity(rows.shape[0]), csr_array(root[:, None] * basis * stretch)
    quadratic = bmat([[diags(root**2), mixed], [None, diags(stretch**2, shape=2 * stretch.shape)]])
    ties = [csr_array(basis.T * root), -identity(stretch.size), None, None]
    quadratic.resize(2 * [quadratic.shape[0] + 2 * rows.shape[0]])
    return csr_array(quadratic), csr_array(bmat([[rows, None, slacks, -slacks], ties]))
