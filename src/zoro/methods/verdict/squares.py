"""The short way to a fit's verdict: its residuals vanish, or a fresh Jacobian promises no gain.

Either shows a minimum in a few queries. Where neither holds, nothing follows, and the polls decide.
"""

import math

import numpy as np

from zoro.arrays import Matrix, Vector
from zoro.methods.base import Asking
from zoro.methods.measure.line import toward_room
from zoro.methods.measure.noise import is_tame
from zoro.methods.measure.polls import Poll
from zoro.methods.relay import retrying
from zoro.methods.verdict import directions
from zoro.methods.verdict.claim import Claim, Visit
from zoro.methods.verdict.models import GaussNewtonModel
from zoro.sensing.designs import random_signs
from zoro.sensing.probes import Probes, at_points

FIT_WORTH = 1e-6  # Of the cost: a thousandth of a standard error is not worth further queries.
EXACT = 1e-9  # Residuals that so small a share of x could cancel have vanished.
SMALL = 1e-5  # So have those within this share, if the Gauss-Newton step is as short.
RESPONSE = 1e-3  # The share of x by which it is moved to see what each residual responds to.
INTERVAL = 1e-7  # Of a variable's size, for a forward difference of exact residuals.
STRAIGHT = 1e-4  # Over that, smooth residuals bend by far less than this share of their change.
SMALLER = 10.0  # If they bend more, variables this far below their scale get shorter intervals,
CLEAR = 100.0  # over which each must change the residuals by so many times their bend.
UNDAMPED = 1e24  # The length of a step that uses all but the singular values of rounding.
REPEATS = 5  # The fewest that tell the residuals' mean from their scatter.
DESCENT = 10.0  # Times the cost that is left: a fall that noise cannot have feigned.
SADDLE = 1e-2  # The share of the residuals by which the last probe changes them.

NO_RESIDUAL = "Converged: the residuals vanish."


def small_share(claim: Claim) -> float:
    """Return the share of x that is not worth further queries. The cost goes with its square."""
    return max(SMALL, math.sqrt(claim.tol))


def cancelling_share(claim: Claim) -> Asking[float]:
    """Return the share of x by which it would have to move to cancel the most stubborn residual.

    No share of a variable that tends to zero is ever enough, so such variables are tried at zero.
    """
    base, small = claim.base, small_share(claim)
    if claim.total > small * claim.gain:  # The answer would be large, and is not worth queries.
        return math.inf
    share = yield from _share_at(claim, Visit(base.x, claim.answer))
    sunk = np.abs(base.x) < small * np.maximum(np.abs(claim.earlier[0]), base.space.scale)
    point = np.where(sunk, 0.0, base.x).clip(base.space.lower, base.space.upper)
    if share > small and (point != base.x).any():
        (answer,) = yield from retrying(at_points([point]))
        if answer[0] <= claim.total:
            return (yield from _share_at(claim, Visit(point, answer)))
    return share


def is_stationary(claim: Claim, share: float) -> Asking[bool]:
    """Return whether forward differences show a minimum. `share` is the `cancelling_share`."""
    base, cost = claim.base, claim.total
    sizes = np.maximum(np.abs(base.x), base.space.scale)
    straight, error = (yield from _straightness(claim, INTERVAL * sizes))[0], 0.0
    own = np.minimum(sizes, np.maximum(np.abs(base.x), np.abs(claim.earlier[0])))
    if not straight and np.any(SMALLER * own[own > 0] < sizes[own > 0]):
        sizes = np.where(own > 0, own, sizes)  # A small variable may have a unit of its own.
        straight, error = yield from _straightness(claim, INTERVAL * sizes)
    if not straight:
        return False
    polls = yield from _differences(claim, INTERVAL * sizes)
    changes = (poll.answers[0][2:] - claim.answer[2:] for poll in polls)
    if not all(poll.answers for poll in polls) or any(np.abs(c).max() < error for c in changes):
        return False
    model = GaussNewtonModel(base.space, Visit(base.x, claim.answer), polls)
    move = model.solve(UNDAMPED)
    if max(share, INTERVAL * np.abs(move).max()) <= small_share(claim):
        return True
    worth = max(FIT_WORTH, claim.tol) * cost
    if abs(model.promise(move)) > worth or not model.slopes[1:].any(axis=0).all():
        return False
    # At a saddle, the residuals' curvature outweighs their slopes first where those are weakest.
    move = model.weakest(SADDLE * math.sqrt(cost))
    move /= max(INTERVAL * np.abs(move).max(), 1.0)
    (answer,) = yield from retrying(at_points([model.point(base.x, move)]))
    return bool(answer[0] > cost - worth)


def is_noise(claim: Claim, repeats: Matrix) -> bool:
    """Return whether the residuals at x are no larger than their random noise, after a descent.

    Without a descent they may be noise everywhere, which only the polls can tell.
    """
    residuals = repeats[is_tame(repeats[:, 0]), 2:]
    if len(residuals) < REPEATS or claim.gain < DESCENT * claim.total:
        return False
    scatter = np.sum(np.var(residuals, axis=0, ddof=1))
    return bool(np.sum(residuals.mean(axis=0) ** 2) <= scatter)


def _share_at(claim: Claim, centre: Visit) -> Asking[float]:
    """A variable's size is no more than the way that it has come, since x0 may be far from 0."""
    residuals = np.abs(centre.row[1:])
    if not residuals.any():
        return 0.0
    sizes = np.minimum(np.abs(centre.x), np.abs(centre.x - claim.earlier[0]))
    points = [centre.x + _random_move(claim, centre.x, RESPONSE * sizes) for _ in range(2)]
    responses = np.abs((yield from retrying(at_points(points))) - centre.answer)[:, 2:]
    with np.errstate(divide="ignore", over="ignore"):
        shares = residuals[residuals > 0] / np.fmax(*responses)[residuals > 0]
    return RESPONSE * float(np.nan_to_num(shares, nan=np.inf).max())


def _straightness(claim: Claim, intervals: Vector) -> Asking[tuple[bool, float]]:
    """Return whether two short steps in a row change the residuals alike, as noise would not.

    The number is the least change that stands clear of their difference.
    """
    x, centre = claim.base.x, claim.answer[2:]
    move = _random_move(claim, x, intervals)
    half, whole = (yield from retrying(at_points([x + move / 2, x + move])))[:, 2:] - centre
    bend = float(np.abs(whole - 2 * half).max())
    return bool(bend < STRAIGHT * np.abs(whole).max()), CLEAR * bend


def _differences(claim: Claim, intervals: Vector) -> Asking[list[Poll]]:
    """Return one-sided polls of the active variables, and of mixtures of the others."""
    base, space = claim.base, claim.base.space
    axes = directions.choose_axes(base, claim.active, claim.most_axes)
    if base.x.size <= axes.size + directions.MIXTURES:
        axes = np.arange(base.x.size)
    offsets = toward_room(base.x, intervals, space.lower, space.upper) - base.x
    polls = [Poll(np.array([i]), offsets[[i]], 1.0, 1.0) for i in axes]
    for _ in range(directions.MIXTURES * (axes.size < base.x.size)):
        weights = _random_move(claim, base.x, intervals)
        weights[axes] = 0.0
        polls.append(Poll(slice(None), weights, 1.0, 1.0))
    answers = yield from retrying(Probes(len(polls), lambda i: polls[i].point(base, 1.0)))
    for poll, answer in zip(polls, answers, strict=True):
        poll.reaches[0], poll.answers = 1.0, {} if np.isnan(answer[0]) else {0: answer}
    return polls


def _random_move(claim: Claim, x: Vector, sizes: Vector) -> Vector:
    rng, space = claim.base.rng, claim.base.space
    steps = sizes * rng.uniform(0.5, 1, x.size) * random_signs(x.size, rng)
    return toward_room(x, steps, space.lower, space.upper) - x
