"""The runs that enter the regression, and those that failed or were wild."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from zoro.arrays import Mask, Matrix, Vector

WILD = 80.0  # Times an output's median error. The tails of honest nonlinearity reach about 30.
LENIENT = 10.0  # For a forecast, which may have long tails, and harms no other output.
ABSURD = 1e15  # Times its other values, or 1: wild even for an output that is otherwise constant.
FAINT = 0.1  # Of an output's spread: its median error counts as at least this.
TAME = 0.1  # Of the first draws' limit, or about 3 prior deviations: no smaller error is wild.
CONSTANT = 1e-9  # Of an output: a smaller spread is rounding.
QUORUM = 4  # Runs that can show what is usual.


class Trial(NamedTuple):
    """A run, at a point in standard coordinates. Its outputs are NaN if it failed.

    A *fresh* one is a new draw, moved `reach` of the way from the centre. Any other has reach 0.
    """

    point: Vector
    outputs: Vector
    expected: Vector | None = None
    reach: float = 0.0


class Norms(NamedTuple):
    """What the first draws showed of each output.

    A forecast that most of them had no value for is not `known`. It is kept as 0, and fails no run.
    """

    known: Mask
    middle: Vector
    limit: Vector


@dataclass(frozen=True)
class Runs:
    """All runs so far. Of the outputs, the first `observed` are residuals."""

    observed: int
    good: tuple[Trial, ...] = ()
    failed: tuple[Trial, ...] = ()
    wild: int = 0
    norms: Norms | None = None
    limit: Vector | None = None
    """The largest error of a prediction that is not wild, by the latest draws."""

    def __len__(self) -> int:
        return len(self.good) + len(self.failed) + self.wild

    @property
    def fresh(self) -> list[Trial]:
        """The good runs that were new draws."""
        return [trial for trial in self.good if trial.reach]

    def plus(self, trials: Sequence[Trial]) -> tuple["Runs", list[Trial | None]]:
        """Return these runs with some more, and each of those as it is kept, or None if it is not.

        A run is wild if some output missed its prediction by far more than is usual. Before any
        prediction, the median of the first draws stands for one.
        """
        norms = self.norms or _first_norms(trials, self.observed)
        if norms is None:
            return replace(self, failed=(*self.failed, *trials)), [None] * len(trials)
        trials = [t._replace(outputs=np.where(norms.known, t.outputs, 0.0)) for t in trials]
        worked = [bool(np.isfinite(trial.outputs).all()) for trial in trials]
        drawn = [t for t, works in zip(trials, worked, strict=True) if works and t.reach]
        limit = norms.limit if self.limit is None else self.limit
        if len(drawn) >= QUORUM:
            outputs = np.array([trial.outputs for trial in drawn])
            limit = _limit(outputs, _errors(drawn, norms), self.observed)
            limit = np.maximum(limit, TAME * norms.limit)
        kept = [
            trial
            if np.all(np.abs(error) <= (norms.limit if trial.expected is None else limit))
            else None
            for trial, error in zip(trials, _errors(trials, norms), strict=True)
        ]
        good = [trial for trial in kept if trial is not None]
        failed = [trial for trial, works in zip(trials, worked, strict=True) if not works]
        wild = self.wild + sum(worked) - len(good)
        runs = Runs(self.observed, (*self.good, *good), (*self.failed, *failed), wild, norms, limit)
        return runs, kept

    def unseen_errors(self) -> Matrix:
        """Return the errors of the fresh runs' predictions, as they would be at full reach."""
        assert self.norms is not None
        fresh = self.fresh
        return _errors(fresh, self.norms) / np.array([trial.reach for trial in fresh])[:, None]


def _first_norms(trials: Sequence[Trial], observed: int) -> Norms | None:
    rows = [trial.outputs for trial in trials if np.isfinite(trial.outputs[:observed]).all()]
    if len(rows) < QUORUM:
        return None
    known = np.isfinite(rows).mean(axis=0) > 0.5
    outputs = np.where(known, np.where(np.isfinite(rows), rows, np.nan), 0.0)
    middle = np.nanmedian(outputs, axis=0)
    return Norms(known, middle, _limit(outputs, outputs - middle, observed))


def _errors(trials: Sequence[Trial], norms: Norms) -> Matrix:
    return np.array(
        [t.outputs - (norms.middle if t.expected is None else t.expected) for t in trials]
    )


def _limit(outputs: Matrix, errors: Matrix, observed: int) -> Vector:
    """An output that is constant in most runs may mark a rare event, and has no usual error."""
    middle = np.nanmedian(outputs, axis=0)
    spread = np.nanmedian(np.abs(outputs - middle), axis=0)
    usual = np.maximum(np.nanmedian(np.abs(errors), axis=0), FAINT * spread)
    usual[:observed] = usual[:observed].clip(min=1.0)
    usual[observed:] *= LENIENT
    return np.where(spread > CONSTANT * np.abs(middle), WILD * usual, ABSURD * (1 + np.abs(middle)))
