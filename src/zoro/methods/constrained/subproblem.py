"""The elastic quadratic program of a step, solved by PIQP's interior-point method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_matrix, csr_array

from zoro.arrays import Matrix, Vector
from zoro.methods.constrained.curvature import Hessian

ACCURACY = 1e-11  # Of the scaled program's residuals.
ON_BOUND = 1e-7  # An interior point this near a side of the box, as a share of it, is on that side.
ZOOM, ZOOMS = 1e-4, 3  # By how much, and how often, the box may shrink around a short step.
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


def solve(program: QuadraticProgram) -> tuple[Vector, Vector]:
    """Return the step and the rows' multipliers, which are positive at an upper limit.

    The solver's error is a share of the box, so a step far inside is found again in a smaller one.
    """
    for _ in range(ZOOMS):
        step, multipliers = _solve_scaled(program)
        width = np.maximum(program.right, -program.left)
        if np.any(np.abs(step) > ZOOM / 10 * width):
            break
        left, right = (
            np.maximum(program.left, -ZOOM * width),
            np.minimum(program.right, ZOOM * width),
        )
        program = replace(program, left=left, right=right)
    return step, multipliers


def _solve_scaled(program: QuadraticProgram) -> tuple[Vector, Vector]:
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
    step, duals = _interior_point(scaled)
    multipliers = np.zeros(program.low.size)
    multipliers[kept] = duals * size / reach
    return np.clip(step * width, program.left, program.right), multipliers


def _interior_point(program: QuadraticProgram) -> tuple[Vector, Vector]:
    """Solve in the variables (p, the Hessian's auxiliaries, two slacks for each row)."""
    import piqp  # type: ignore[import-untyped, unused-ignore]

    count, size = program.rows.shape
    quadratic, links = _lift(program.hessian)
    first = size + len(links)
    total, each = first + 2 * count, np.arange(count)
    entries = program.rows.tocoo()
    rows = csc_matrix(
        (
            np.concatenate([entries.data, np.ones(count), -np.ones(count)]),
            (
                np.concatenate([entries.row, each, each]),
                np.concatenate([entries.col, first + each, first + count + each]),
            ),
        ),
        shape=(count, total),
    )
    quadratic.resize(total, total)
    equalities = csc_matrix(links)
    equalities.resize(len(links), total)
    free = np.full(len(links), np.inf)
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = ACCURACY
    settings.eps_rel = settings.eps_duality_gap_rel = ACCURACY
    settings.max_iter = ITERATIONS
    solver.setup(
        quadratic,
        np.concatenate([program.gradient, np.zeros(len(links)), *[program.penalties] * 2]),
        equalities,
        np.zeros(len(links)),
        rows,
        program.low,
        program.high,
        np.concatenate([program.left, -free, np.zeros(2 * count)]),
        np.concatenate([program.right, free, np.full(2 * count, np.inf)]),
    )
    solver.solve()
    result = solver.result
    step, duals = np.nan_to_num(result.x[:size]), np.nan_to_num(result.z_u - result.z_l)
    # A constraint binds where its multiplier outweighs its slack. Both only tend to 0.
    step = np.where(step - program.left < np.minimum(result.z_bl[:size], ON_BOUND), -2, step)
    step = np.where(program.right - step < np.minimum(result.z_bu[:size], ON_BOUND), 2, step)
    binds = np.abs(duals) > np.minimum(result.s_l, result.s_u)
    return step, np.clip(duals, -program.penalties, program.penalties) * binds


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
