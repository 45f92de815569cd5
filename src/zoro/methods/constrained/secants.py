"""The Hessian of the Lagrangian, from the changes of every row's gradient.

The secant pairs are kept by row. Each Hessian is therefore built for the current multipliers, and
the poor multipliers of early steps leave no trace in it.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from zoro.arrays import MEMORY_CAP, Indices, Mask, Matrix, Vector
from zoro.methods.constrained.quadratic_program import Hessian
from zoro.methods.constrained.rows import TINY

MEMORY = 40  # The most pairs that are kept.
FADING = 0.3  # The weight of a pair in the diagonal, beside that of the next.
POOLING = 0.01  # The weight of the mean over the variables in each one's own curvature.
TRUST = 0.1  # That weight is at most this times the share of the changes that no diagonal explains.
DAMPING = 0.2  # Powell's: the least share of its curvature that an update leaves along a step.
SPREAD = 1e-8  # The least eigenvalue beside the diagonal's, and the inverse of the largest.


@dataclass(frozen=True)
class Secant:
    """A step, the change of the Jacobian over it, and the columns in which that was measured."""

    step: Vector
    change: csr_array
    measured: Mask


def remember(pairs: deque[Secant], pair: Secant) -> None:
    """Keep a pair, and drop the oldest for which there is no room."""
    room = 4 * MEMORY_CAP // (pair.step.nbytes + 2 * pair.change.data.nbytes)
    pairs.append(pair)
    while len(pairs) > np.clip(room, 2, MEMORY):
        pairs.popleft()


def secant_hessian(
    pairs: deque[Secant], multipliers: Vector, columns: Indices, unit: Vector
) -> Hessian | None:
    """Return the Hessian in some variables, or None if no pair has shown any curvature."""
    steps = np.array([pair.step[columns] for pair in pairs])
    changes = np.array([(pair.change.T @ multipliers)[columns] for pair in pairs])
    measured = np.array([pair.measured[columns] for pair in pairs])
    if not (np.any(changes * measured) and np.any(steps * measured)):
        return None
    diagonal = fit_diagonal(steps * measured / unit, changes * measured * unit) / unit**2
    return replay_bfgs(diagonal, steps, np.where(measured, changes, diagonal * steps))


def fit_diagonal(steps: Matrix, changes: Matrix) -> Vector:
    """Return each variable's curvature: how far its slope has moved, over how far it has itself.

    This is exact for a separable Lagrangian, as those of many designs nearly are. Recent pairs
    count most, and a variable that has hardly moved takes the others' mean.
    """
    lengths = np.sum(steps**2, axis=1)
    weights = FADING ** np.arange(len(steps))[::-1] / np.where(lengths > 0, lengths, np.inf)
    moved, changed = weights @ steps**2, weights @ changes**2
    explained = np.sum((weights @ (steps * changes)) ** 2 / (moved + TINY)) / (changed.sum() + TINY)
    pooling = np.clip(TRUST * (1 - explained), SPREAD, POOLING) if len(steps) > 1 else POOLING
    return np.sqrt((changed + pooling * changed.mean()) / (moved + pooling * moved.mean() + TINY))


def replay_bfgs(diagonal: Vector, steps: Matrix, changes: Matrix) -> Hessian:
    """Return what damped BFGS updates make of a diagonal (Nocedal and Wright, Procedure 18.2).

    They act within the span of the pairs, so the work is linear in the number of variables.
    """
    root = np.sqrt(diagonal)
    steps, changes = steps * root, changes / root
    basis = np.linalg.qr(np.vstack([steps, changes]).T)[0]
    inner = np.eye(basis.shape[1])
    for step, change in zip(steps @ basis, changes @ basis, strict=True):
        pushed = inner @ step
        expected, found = step @ pushed, step @ change
        if not expected > 0:
            continue
        if found < DAMPING * expected:
            share = (1 - DAMPING) * expected / (expected - found)
            change, found = share * change + (1 - share) * pushed, DAMPING * expected
        inner += np.outer(change, change / found) - np.outer(pushed, pushed / expected)
    eigenvalues, axes = np.linalg.eigh(inner)
    return Hessian(root, basis @ axes, np.sqrt(eigenvalues.clip(SPREAD, 1 / SPREAD)) - 1)
