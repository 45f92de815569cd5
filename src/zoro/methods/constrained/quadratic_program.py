"""The elastic quadratic program of a step, solved by PIQP's interior-point method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_matrix, csr_array, csr_matrix

from zoro.arrays import Matrix, Vector
from zoro.methods.constrained.secants import Hessian

ACCURACIES = (1e-11, 1e-7)  # Of the scaled program's residuals. Rounding may forbid the first.
ON_BOUND = 1e-7  # An interior point this near a side of the box, as a share of it, is on that side.
ZOOM, ZOOMS = 1e-3, 4  # By how much, and how often, the box may shrink around a short step.
ITERATIONS = 80  # PIQP needs about 15, unless rounding keeps it from the accuracy asked for.


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimize gradientᵀp + pᵀ hessian p / 2 + penaltiesᵀ (the violation of low ≤ rows p ≤ high).

    The step must obey left ≤ p ≤ right. That box is finite and holds 0, so there is a solution.
    """

    gradient: Vector
    hessian: Hessian
    rows: csr_array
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
    reach, rows = reach[kept], program.rows[kept]
    rows.data = rows.data * width[rows.indices] / np.repeat(reach, np.diff(rows.indptr))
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
    quadratic, links = _lift(program.hessian)
    extra, equal = len(links), program.low == program.high
    quadratic.resize(2 * [size + extra + 2 * count])
    rows = _with_slacks(program.rows, links)
    ties = np.append(np.flatnonzero(equal), count + np.arange(extra))
    free, slacks = np.full(extra, np.inf), np.zeros(2 * count)
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy
    settings.preconditioner_scale_cost = accuracy > ACCURACIES[0]  # It helps with huge penalties.
    settings.max_iter, settings.infeasibility_threshold = ITERATIONS, np.inf
    solver.setup(
        quadratic,
        np.concatenate([program.gradient, np.zeros(extra), program.penalties, program.penalties]),
        rows[ties].tocsc(),
        np.append(program.low[equal], np.zeros(extra)),
        rows[np.flatnonzero(~equal)].tocsc(),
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
    return QpSolution(
        move, np.nan_to_num(duals).clip(-program.penalties, program.penalties), solved
    )


def _with_slacks(rows: csr_array, links: Matrix) -> csr_matrix:
    """Return the matrix [[rows, 0, I, -I], [links, 0, 0]]."""
    entries, count, first = rows.tocoo(), rows.shape[0], links.shape[1]
    each, (link, column) = np.arange(count), np.nonzero(links)
    values = np.concatenate([entries.data, np.ones(count), -np.ones(count), links[link, column]])
    places = (
        np.concatenate([entries.row, each, each, count + link]),
        np.concatenate([entries.col, first + each, first + count + each, column]),
    )
    return csr_matrix((values, places), shape=(count + len(links), first + 2 * count))


def _lift(hessian: Hessian) -> tuple[csc_matrix, Matrix]:
    """Return P and A for which pᵀBp = zᵀPz, where z = (p, t) and Az = 0.

    A Hessian of low rank in many variables stays sparse in this way, with t = basisᵀ(root p).
    """
    root, basis, stretch = hessian.root, hessian.basis, hessian.stretch
    size, rank = basis.shape
    if size <= 4 * rank:
        factor = (np.eye(size) + (basis * stretch) @ basis.T) * root
        return csc_matrix(np.triu(factor.T @ factor)), np.empty((0, size))
    each, extra = np.arange(size + rank), np.arange(size, size + rank)
    entries = np.concatenate([root**2, stretch**2, (root[:, None] * basis * stretch).ravel()])
    places = np.append(each, np.repeat(each[:size], rank)), np.append(each, np.tile(extra, size))
    return csc_matrix((entries, places)), np.hstack([basis.T * root, -np.eye(rank)])
