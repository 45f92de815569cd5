"""Sparse recovery of the gradient: which variables have a slope at x, and how large it is.

Probes are added until a sparse fit predicts fresh ones. Precise values get cosine probes, which
need two for each variable found; others get the paper's random signs, which need about 2 ln(d/s).
If the gradient proves dense, finite differences finish it.
"""

import math
from dataclasses import dataclass

import numpy as np

from zoro.arrays import Indices, Mask
from zoro.methods.auto.discovery.differences import FEW, dense_gradient
from zoro.methods.auto.discovery.group_test import SEEN, GroupTest
from zoro.methods.auto.discovery.slopes import Slopes
from zoro.methods.auto.discovery.survey import Survey
from zoro.methods.auto.state import State
from zoro.methods.base import Asking
from zoro.sensing.cosines import Tones, find_tones
from zoro.sensing.pursuit import SparseFit

WIDE = 400  # Among fewer variables, cosines save too little to risk on a gradient's tail.
MOST_COSINES = 128  # With more, some frequencies are too close to be told apart.
MOST_ROWS = 4096  # The decoder's time grows with the cube of the rows.
EXACT = 1e-3  # Cosines that leave less than this share have found all that they can place.
COLLAPSING = 0.1  # A residual that falls to this share in a quarter of the rows is about to vanish.
LEVEL = 0.6  # One that keeps this share is a long tail, which more rows would not finish.
PROVEN = 3  # Times its own variance: the squared error on fresh rows that a sound fit may have.
NOISE_ONLY = 1.5  # A residual of this many variances of the values' error is only that error.
HEAD = 8  # A fit has most of the gradient if it explains this many times its squared error.
REUSABLE = 30  # The clarity, for each variable, from which a row can stand in for a difference.
BARGAIN = 4  # How many times as much for each query as differences a partial fit must explain.


@dataclass(frozen=True)
class Effort:
    """When a survey has done enough."""

    tail: float = 0.1
    """The share of the gradient's norm that may be left for a later survey."""
    soft: float = math.inf
    """Queries after which a fit to most of the gradient will do."""
    hard: float = math.inf
    """Queries after which any fit will do."""
    sparse: bool | None = None
    """Whether the last gradient was sparse down to the noise, if there was one."""
    moving: bool = False
    """Whether to try steps while a dense gradient is measured."""


@dataclass(frozen=True)
class Discovery:
    """The entries found, and the norm of the rest in units of the scale."""

    slopes: Slopes
    rest: float
    exact: bool = False
    """Whether the gradient was sparse down to the noise."""


def discover(state: State, which: Mask, test: GroupTest, effort: Effort) -> Asking[Discovery]:
    """Find the large entries of the gradient among the variables in `which`."""
    count, start = int(np.count_nonzero(which)), state.queries
    if count <= FEW or test.failed:
        return Discovery((yield from _by_axes(state, np.flatnonzero(which), test, False)), 0.0)
    survey = Survey(state, which, test, count > WIDE if effort.sparse is None else effort.sparse)
    if survey.precise and (found := (yield from _cosines(state, survey, which, test, effort))):
        return found
    # Precise rows each save a difference if the gradient proves dense. Others are then lost.
    reusable = survey.clarity > REUSABLE * count
    limit = _most_signs(count, reusable, survey.paired)
    fit, enough = yield from _signs(state, survey, limit, start, effort)
    rows = survey.values.size
    saved = rows if reusable and _worth_solving(rows, count) else 0
    affordable = state.queries - start + count - saved < effort.hard
    if enough or not affordable or (fit and _beats_differences(fit, rows, count)):
        return _report(survey, fit, test)
    solved = survey.solvable() if saved else np.empty(0, np.intp)
    slopes = yield from _by_axes(
        state, np.setdiff1d(np.flatnonzero(which), solved), test, effort.moving
    )
    return Discovery(slopes + survey.solve(solved, slopes).significant() if saved else slopes, 0.0)


def _most_signs(count: int, reusable: bool, paired: bool) -> int:
    """Return the rows that cost half of `count` differences, or a third if they may be lost."""
    return min(MOST_ROWS, count // (2 if reusable else 6 if paired else 3))


def _worth_solving(rows: int, count: int) -> bool:
    """Return whether the rows save a twentieth of the differences, yet are few enough to factor."""
    return count / 20 < rows <= MOST_ROWS // 2


def _beats_differences(fit: SparseFit, rows: int, count: int) -> bool:
    """Return whether a fit explains far more of the squared norm than as many differences would."""
    return 1 - _left(fit) ** 2 > BARGAIN * rows / count


def _cosines(
    state: State, survey: Survey, which: Mask, test: GroupTest, effort: Effort
) -> Asking[Discovery | None]:
    """Add cosine rows until their tones are all found, or no more can be made out.

    Tones that are loud enough but too close to be placed get new frequencies, by themselves.
    """
    base, last = (yield from survey.frame.base()), np.empty(0, np.intp)
    known, rows, placed = Tones.none(), 0, 0
    budget = effort.hard - state.task.batch_size - 8
    limit = min(MOST_COSINES, int(np.count_nonzero(which)) // 2, budget)
    while rows < limit + 2 * known.support.size:
        count = max(2 + survey.values.size // 32 * 2, state.task.batch_size)
        yield from survey.add_cosines(count + (survey.values.size == 0))
        if np.isnan(changes := survey.values - base).any():
            break
        rows, tones = rows + count, find_tones(survey.cosines, changes, 2 * survey.error, known)
        size = math.hypot(*tones.coefficients)
        survey.leads = max(survey.leads, tones.support[which[tones.support]], key=len)
        exact = tones.complete and (not tones.crowded or tones.unexplained < EXACT * size)
        if tones.complete and not exact:
            if known.support.size + tones.crowded <= tones.support.size <= placed:
                known, placed = tones, 0
                survey.retune()
                continue
            placed = tones.support.size
        if not which[tones.support].all() or tones.unexplained >= effort.tail * size:
            continue
        slopes = survey.slopes(tones.support, tones.coefficients, tones.errors)
        # The test's probes are fresh to this fit, and expose a tone at the wrong variable.
        # They may have crossed a kink, so further rows that change nothing do as well.
        missed = test.unexplained(slopes) / test.radius * survey.radius
        confirmed = missed < SEEN * EXACT * size or np.array_equal(tones.support, last)
        last = tones.support
        if confirmed and (exact or _is_oversampled(rows, len(slopes))):
            return Discovery(slopes, tones.unexplained / survey.radius, exact)
    return None


def _is_oversampled(rows: int, tones: int) -> bool:
    """Return whether there are three times the two rows that each tone needs, and 16 to spare."""
    return rows > 6 * tones + 16


def _signs(
    state: State, survey: Survey, limit: int, start: int, effort: Effort
) -> Asking[tuple[SparseFit | None, bool]]:
    """Add random rows until the fit predicts fresh ones. Return it, and whether it is enough."""
    fit, sides = None, 1 + survey.paired
    past: list[tuple[int, float]] = []
    while (rows := survey.values.size) < limit:
        count = _next_signs(rows, sides, state.task.batch_size)
        count = int(min(count, (start + effort.hard - state.queries) / sides))
        if count < 1:
            break
        yield from survey.add_signs(count)
        if np.count_nonzero(~np.isnan(survey.values)) < FEW:
            continue
        surprise = survey.surprise(fit, rows) if fit else math.inf
        fit = survey.decode()
        earlier = [variance for size, variance in past if size <= 0.75 * survey.values.size]
        past.append((survey.values.size, fit.variance))
        fall = fit.variance / earlier[-1] if earlier else 0.0
        if surprise == 0 or _suffices(survey, fit, surprise, fall, state.queries - start, effort):
            return fit, True
    return fit, False


def _next_signs(rows: int, sides: int, workers: int) -> int:
    """Return a tenth more rows, or a quarter once decoding is dear, rounded to full batches."""
    count = max(4, 8 - rows, rows // (10 if rows < 512 else 4))
    return -(-count * sides // workers) * workers // sides


def _suffices(
    survey: Survey, fit: SparseFit, surprise: float, fall: float, spent: int, effort: Effort
) -> bool:
    """Return whether a fit will do. The longer a survey has taken, the less is asked of it.

    `surprise` is the last fit's mean squared error on fresh rows, and `fall` the share of the
    residual's variance that the last quarter of the rows has left. A fit will do:

    - if fresh rows bear it out, and it leaves only noise or the allowed tail. While the residual
      is collapsing, nothing but an exact fit will;
    - after the soft budget, if it has most of the gradient;
    - after twice that, if it predicts better than no fit and the rest is a long tail.
    """
    if fit.support.size == 0:
        return False
    found, proven = fit.coefficients @ fit.coefficients, surprise < PROVEN * fit.variance
    if fall < COLLAPSING:
        return proven and _exact(survey, fit)
    return bool(
        (proven and (_left(fit) < effort.tail or _exact(survey, fit)))
        or (spent > effort.soft and surprise < found / HEAD)
        or (spent > 2 * effort.soft + MOST_COSINES and surprise < found and fall > LEVEL)
    )


def _left(fit: SparseFit) -> float:
    """Return the share of the values' norm that a fit leaves unexplained."""
    return math.sqrt(fit.variance / (fit.variance + fit.coefficients @ fit.coefficients))


def _exact(survey: Survey, fit: SparseFit) -> bool:
    """Return whether a fit leaves nothing but the values' error."""
    return fit.variance < NOISE_ONLY * survey.error**2


def _report(survey: Survey, fit: SparseFit | None, test: GroupTest) -> Discovery:
    if fit is None:
        return Discovery(Slopes.none(), test.slope)
    exact = _exact(survey, fit)
    rest = 0.0 if exact else math.sqrt(fit.variance - survey.error**2) / survey.radius
    return Discovery(survey.slopes(fit.support, fit.coefficients, fit.errors), rest, exact)


def _by_axes(state: State, indices: Indices, test: GroupTest, moving: bool) -> Asking[Slopes]:
    """Measure the variables one by one, and return those whose step had an effect."""
    return (yield from dense_gradient(state, indices, test, moving)).significant()
