"""A whole Jacobian by forward differences, with a step and a side that suit each variable."""

import numpy as np
from scipy import sparse

from zoro.arrays import MEMORY_CAP, Indices, Mask, Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.fit.centre import Centre
from zoro.methods.fit.width import Width
from zoro.methods.jacobian.measurement import Measurement
from zoro.methods.jacobian.pattern import Pattern, longest_sparse
from zoro.sensing.probes import along_axes

WIDEST = 0.2  # The longest step, in units of the scale.
ROUNDS = 5  # Tries for one variable. Those that fail take turns on its two sides.
CLEAR = 1e5  # The ratio of response to noise that is worth a longer step, at most.
SILENT = 5.0  # Noise seldom exceeds so many times its median size.
HIDDEN = 10.0  # A direction in which differences leave less than this many times the noise
LONGER, VALLEYS = 30.0, 6  # gets a difference so many times longer. So many directions do.
CENTRAL = 0.05  # The longest such difference, in units of the scale.
WORK = 1e9  # The most operations that finding those directions may take.
ENTRIES = 2**25  # The most that are kept. Beyond that, a column keeps its largest ones.


def sweep(centre: Centre, width: Width, rng: np.random.Generator) -> Asking[Measurement]:
    """Return the Jacobian. A variable's difference is 0 if all its queries failed."""
    size, rows = centre.x.size, centre.outputs.size
    block, kept = max(1, MEMORY_CAP // (8 * rows)), max(1, ENTRIES // size)
    blocks, steps = [], np.zeros(size)
    for start in range(0, size, block):
        chosen = np.arange(start, min(start + block, size))
        slopes, steps[chosen] = yield from _columns(centre, chosen, width)
        if width.noisy:
            slopes[_is_silent(slopes * steps[chosen, None], width.noise)] = 0
        if kept < rows:
            sizes = np.abs(slopes)
            slopes[sizes < np.partition(sizes, -kept, axis=1)[:, [-kept]]] = 0
        blocks.append(sparse.csr_array(slopes))
    entries = sparse.csr_array(sparse.vstack(blocks).T)
    errors = yield from _errors(centre, entries, steps * rng.uniform(-1, -0.5, size))
    errors = np.maximum(errors, width.noise * width.noisy)
    pattern = Pattern.of(entries, longest_sparse(size))
    if not pattern.closed.all() or pattern.columns.size > ENTRIES:
        pattern = Pattern.unknown(rows)
        entries = entries.toarray() if rows * size <= ENTRIES else entries
    if width.noisy and isinstance(entries, np.ndarray) and steps.all():
        entries = yield from _sharpened(centre, entries, np.abs(steps), width.noise)
    return Measurement(centre.x, pattern, entries, errors=errors, differences=np.abs(steps))


def along(centre: Centre, which: Indices, steps: Vector) -> Asking[tuple[Vector, Matrix]]:
    """Move some variables one at a time. Return their new values, and the outputs."""
    whole = np.zeros(centre.x.size)
    whole[which] = steps
    values = centre.reach(centre.inward(whole))[which]
    return values, (yield from centre.ask(along_axes(centre.x, which, values)))


def _columns(centre: Centre, chosen: Indices, width: Width) -> Asking[tuple[Matrix, Vector]]:
    """Return some columns, as rows, and their steps. Each is redone until its response is clear."""
    # One variable alone can move further than all at once, for the same curvature.
    usual = min(width.radius * centre.x.size ** (0.5 if width.noisy else 0.25), WIDEST)
    steps = np.maximum(usual, centre.least_move()[chosen])
    slopes, taken = np.zeros((chosen.size, centre.outputs.size)), np.zeros(chosen.size)
    todo = np.arange(chosen.size)
    for attempt in range(ROUNDS):
        which = chosen[todo]
        values, outputs = yield from along(centre, which, steps[todo])
        moves, responses = (
            (values - centre.x[which]) / centre.scale[which],
            outputs - centre.outputs,
        )
        worked = ~np.isnan(responses[:, 0]) & (moves != 0)
        slopes[todo[worked]], taken[todo[worked]] = (
            responses[worked] / moves[worked, None],
            moves[worked],
        )
        lengths = np.abs(steps[todo])
        factors = np.minimum(
            _lengthening(np.nan_to_num(responses), width, centre), WIDEST / lengths
        )
        steps[todo] *= np.where(worked, factors, -0.1 if attempt % 2 else -1)
        todo = todo[np.where(worked, factors >= 10, taken[todo] == 0)]
        if not todo.size:
            break
    return slopes, taken


def _sharpened(centre: Centre, entries: Matrix, steps: Vector, noise: Vector) -> Asking[Matrix]:
    """Return the Jacobian with long central differences along the directions that noise hides.

    Along a valley the columns nearly cancel, and leave little but their errors.
    """
    free = np.flatnonzero(entries.any(axis=0) & ~centre.cornered(0.0))
    if not 1 < free.size <= len(entries) or entries.size * free.size > WORK:
        return entries
    if 3 * np.median(steps[free]) > CENTRAL:  # Loud noise has made the differences long already.
        return entries
    _, values, right = np.linalg.svd(entries[:, free] * steps[free], full_matrices=False)
    moves = np.zeros((len(right), steps.size))
    moves[:, free] = right * np.minimum(LONGER * steps[free], CENTRAL)
    for move in moves[values < HIDDEN * np.linalg.norm(noise)][:VALLEYS]:
        (ahead, behind), responses = yield from centre.respond(np.array([move, -move]))
        way, dual = ahead - behind, (ahead - behind) / steps**2
        central = 10 * np.linalg.norm(ahead + behind) < np.linalg.norm(way)  # Despite the bounds.
        if central and np.isfinite(responses).all():
            miss = responses[0] - responses[1] - entries @ way
            entries = entries + np.outer(miss, dual / (dual @ way))
    return entries


def _is_silent(responses: Matrix, noise: Vector) -> Mask:
    """Return which responses are noise alone, in the outputs that a few variables plainly drive.

    As slopes, they would move all the other variables at random.
    """
    sizes = np.abs(responses)
    usual = np.median(sizes, axis=0)
    driven = (usual <= SILENT * noise) & (sizes.max(axis=0) > 2 * SILENT * usual)
    return driven & (sizes <= SILENT * usual)


def _errors(centre: Centre, entries: sparse.csr_array, step: Vector) -> Asking[Vector]:
    """Return each row's error in one difference, from a probe that makes them all, backwards."""
    for side in (1, -1):
        (taken,), (response,) = yield from centre.respond(centre.inward(side * step[None]))
        if not np.isnan(response).any():
            misses = np.abs(response - entries @ taken) / np.sqrt(step.size)
            return misses + np.spacing(np.abs(centre.outputs))
    return np.full(centre.outputs.size, np.inf)


def _lengthening(responses: Matrix, width: Width, centre: Centre) -> Vector:
    """Return the factor on each step that makes its response clear, or 1 if it is."""
    noise = width.noise + np.spacing(np.abs(centre.outputs))
    errors = np.sqrt((responses != 0) @ noise**2)
    clear = np.clip(0.01 / max(width.error, 1e-300), 10, CLEAR)
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(np.linalg.norm(responses, axis=1) / errors) / clear
        return np.where(ratio < 1, 10 / ratio, 1.0)
