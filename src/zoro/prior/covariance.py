"""Checking a covariance, and factoring each of its independent blocks alone."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from zoro.arrays import Indices, Matrix, Vector
from zoro.prior.roots import DenseBlocks, Independent, Part, Root, Triangle, in_chunks

Naming: TypeAlias = Callable[[int], str]

MAX_DENSE = 10_000  # A block this large takes 800 MB, and about 10 s to factor.
MAX_FACTORED = 4_096  # A larger block that is mostly zeros is factored as a sparse matrix.
SPARSE_SHARE = 0.02  # Of a block's entries, below which it counts as mostly zeros.
ROUNDING = 1e-5  # What six digits in a file may do to a correlation.
NULL = 1e-12  # Of the largest eigenvalue: an axis with less is left out.
NEIGHBOURS = 8  # The cells around one of a grid.
ALIKE = 0.5  # The least correlation between neighbours.


def read_covariance(given: Any, size: int, name: Naming) -> tuple[Vector, Root]:
    """Return the standard deviations, and a root of the correlation.

    Raises:
        ValueError: If it is no covariance of `size` parameters. The message names the entry.
    """
    cov = _as_matrix(given, size)
    variances = np.array(cov.diagonal())
    if (wrong := np.flatnonzero(~(np.isfinite(variances) & (variances >= 0)))).size:
        index = int(wrong[0])
        raise ValueError(f"cov gives {name(index)} the variance {variances[index]}.")
    sd, parts, likeness = np.sqrt(variances), list[Part](), []
    for members in _blocks_by_size(cov):
        count, length = members.shape
        if length == 1:
            parts.append(Independent(members[sd[members] > 0]))
        elif sparse.issparse(cov) and _is_large_and_sparse(cov, members):
            parts += [_factor_sparse(cov, block, sd, name) for block in members]
            likeness += [_sparse_likeness(cov, block, sd) for block in members]
        else:
            for chunk in in_chunks(count, length**2):
                correlation = _correlation(cov, members[chunk], sd, name)
                likeness.append(_likeness(correlation, members[chunk], size))
                parts.append(_factor_dense(correlation, members[chunk], name))
    return sd, Root(size, parts, sum(likeness) if likeness else None)


def _as_matrix(given: Any, size: int) -> Any:
    if not sparse.issparse(given) and size > MAX_DENSE:
        raise ValueError(
            f"A dense cov may have up to {MAX_DENSE:,} parameters, not {size:,}. Give sd, a "
            "sparse cov, Prior.field or Prior.from_members."
        )
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        if sparse.issparse(given):
            cov = sparse.csr_array(given, dtype=np.float64, copy=True)
            cov.sum_duplicates()
            cov.eliminate_zeros()
        else:
            cov = np.asarray(given, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"cov must be a matrix of real numbers: {error}") from None
    if cov.shape != (size, size):
        hint = " For independent parameters, give sd." if cov.ndim < 2 else ""
        raise ValueError(
            f"cov must have a row and a column for each of the {size:,} parameters, but has "
            f"shape {cov.shape}.{hint}"
        )
    return cov


def _blocks_by_size(cov: Any) -> list[Indices]:
    """Return the independent blocks: for each size, a row of parameters for each block."""
    size = cov.shape[0]
    if not sparse.issparse(cov) and cov[0].all():
        return [np.arange(size)[None]]
    links = cov if sparse.issparse(cov) else sparse.csr_array(cov != 0)
    labels = connected_components(links, directed=False)[1]
    lengths = np.bincount(labels)[labels]
    order = np.lexsort((labels, lengths))
    return [order[lengths[order] == length].reshape(-1, length) for length in np.unique(lengths)]


def _is_large_and_sparse(cov: Any, members: Indices) -> bool:
    length = members.shape[1]
    share = np.diff(cov.indptr)[members].mean() / length
    return length > MAX_DENSE or (length > MAX_FACTORED and share < SPARSE_SHARE)


def _correlation(cov: Any, members: Indices, sd: Vector, name: Naming) -> Matrix:
    """Return the checked correlations of some blocks of one size."""
    count, length = members.shape
    if sparse.issparse(cov):
        entries = cov[members.ravel()][:, members.ravel()].tocoo()
        blocks = np.zeros((count, length, length))
        blocks[entries.row // length, entries.row % length, entries.col % length] = entries.data
    else:
        blocks = cov[members[:, :, None], members[:, None, :]]
    for rows in in_chunks(length, count * length):
        ours, mirrored = blocks[:, rows], blocks[:, :, rows].transpose(0, 2, 1)
        _check_entries(ours, mirrored, members[:, rows, None], members[:, None, :], sd, name)
    blocks /= sd[members][:, :, None]
    blocks /= sd[members][:, None, :]
    return blocks


def _check_entries(
    values: Matrix, mirrored: Matrix, rows: Indices, columns: Indices, sd: Vector, name: Naming
) -> None:
    """Refuse the first entry that is not finite, not symmetric, or beyond a correlation of 1."""
    most = sd[rows] * sd[columns]
    with np.errstate(invalid="ignore"):
        faults = {
            "must be finite": ~np.isfinite(values),
            "must be symmetric": np.abs(values - mirrored) > ROUNDING * most,
            "is indefinite, with a correlation beyond ±1": np.abs(values) > (1 + ROUNDING) * most,
        }
    for fault, wrong in faults.items():
        if wrong.any():
            at = tuple(np.argwhere(wrong)[0])
            row, column = (int(np.broadcast_to(side, wrong.shape)[at]) for side in (rows, columns))
            other = f", and {mirrored[at]:g} the other way" if "symmetric" in fault else ""
            raise ValueError(
                f"cov {fault}: its entry for {name(row)} and {name(column)} is "
                f"{values[at]:g}{other}."
            )


def _factor_dense(correlation: Matrix, members: Indices, name: Naming) -> DenseBlocks:
    """Return Cholesky's factors, or the leading axes if some block is singular."""
    try:
        return DenseBlocks(members.ravel(), np.asarray(np.linalg.cholesky(correlation), float))
    except np.linalg.LinAlgError:
        values, axes = np.linalg.eigh(correlation)
    if (wrong := np.flatnonzero(values[:, 0] < -ROUNDING * np.sqrt(members.shape[1]))).size:
        weights = np.abs(axes[wrong[0], :, 0])
        culprits = np.sort(members[wrong[0], np.argsort(-weights)[:3]])
        raise ValueError(
            "cov is indefinite: it gives a negative variance to a combination of parameters, "
            f"chiefly {', '.join(map(name, culprits.tolist()))}."
        )
    values = np.where(values > NULL * values[:, -1:], values, 0.0)
    rank = int(np.count_nonzero(values, axis=1).max())
    return DenseBlocks(members.ravel(), axes[:, :, -rank:] * np.sqrt(values[:, None, -rank:]))


def _factor_sparse(cov: Any, members: Indices, sd: Vector, name: Naming) -> Triangle:
    """Return a sparse Cholesky factor, which is LU's with pivots on the diagonal alone."""
    block = cov[members][:, members]
    entries = block.tocoo()
    mirrored = np.ravel(block[entries.col, entries.row])
    _check_entries(entries.data, mirrored, members[entries.row], members[entries.col], sd, name)
    scaling = sparse.diags(1 / sd[members])
    shifted = scaling @ block @ scaling + ROUNDING * sparse.identity(members.size)
    factors = splu(
        sparse.csc_matrix(shifted),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    pivots, order = factors.U.diagonal(), members[np.argsort(factors.perm_c)]
    if (wrong := np.flatnonzero(~(pivots > 0))).size:
        raise ValueError(
            f"cov is indefinite: it leaves {name(int(order[wrong[0]]))} a negative variance "
            "when the parameters that it is correlated with are known."
        )
    return Triangle(order, sparse.csr_array(factors.L @ sparse.diags(np.sqrt(pivots))), False)


def _likeness(correlation: Matrix, members: Indices, size: int) -> Any:
    """Return the correlations of each parameter with its nearest neighbours."""
    count, length = members.shape
    rows, kept = correlation.reshape(count * length, length), min(NEIGHBOURS + 1, length)
    chunks = in_chunks(len(rows), length)
    nearest = np.vstack([np.argpartition(rows[at], -kept)[:, -kept:].copy() for at in chunks])
    others = members[np.arange(len(rows))[:, None] // length, nearest]
    return link_alike(members.reshape(-1, 1), others, np.take_along_axis(rows, nearest, 1), size)


def _sparse_likeness(cov: Any, members: Indices, sd: Vector) -> Any:
    entries = cov[members].tocoo()
    rows = members[entries.row]
    return link_alike(rows, entries.col, entries.data / (sd[rows] * sd[entries.col]), sd.size)


def link_alike(rows: Indices, columns: Indices, correlations: Matrix, size: int) -> Any:
    """Return those of some correlations that make two parameters neighbours, as a sparse matrix."""
    kept = (correlations > ALIKE) & (rows != columns)
    places = np.broadcast_to(rows, kept.shape)[kept], columns[kept]
    return sparse.csr_array((correlations[kept], places), shape=(size, size))
