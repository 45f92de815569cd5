"""The runs that enter the regression, and those that failed or were wild."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zoro.arrays import Mask, Matrix, Vector

WILD = 50.0  # Times an output's usual error. The tails of honest nonlinearity reach about 20.
USUAL = 0.75  # The quantile of a generation's errors that is usual: a quarter may be wild.
ABSURD = 1e15  # Times its other values, or 1: wild even for an output that is otherwise constant.
FAINT = 0.1  # Of an output's spread: the usual error counts as at least this.


class Trial(NamedTuple):
    """A run, at a point in standard coordinates. Its outputs are NaN if it failed.

    A *fresh* one is a new draw, moved `reach` of the way from the centre. Any other has reach 0.
    """

    point: Vector
    outputs: Vector
    expected: Vector | None = None
    reach: float = 0.0


@dataclass(frozen=True)
class Runs:
    """All runs so far, each kind in the order of their asking."""

    good: tuple[Trial, ...] = ()
    failed: tuple[Trial, ...] = ()
    wild: int = 0

    def plus(self, trials: Sequence[Trial], observed: int) -> "Runs":
        """Return these runs and some more, which are screened together."""
        worked = [trial for trial in trials if np.isfinite(trial.outputs).all()]
        failed = [trial for trial in trials if not np.isfinite(trial.outputs).all()]
        wild = _wild(worked, observed)
        good = [trial for trial, bad in zip(worked, wild, strict=True) if not bad]
        return Runs((*self.good, *good), (*self.failed, *failed), self.wild + int(wild.sum()))

    @property
    def fresh(self) -> list[Trial]:
        """The good runs that were new draws."""
        return [trial for trial in self.good if trial.reach]

    def unseen_errors(self) -> Matrix:
        """Return the errors of the fresh runs' predictions, as they would be at full reach."""
        fresh = self.fresh
        return _errors(fresh) / np.array([trial.reach for trial in fresh])[:, None]


def _errors(trials: Sequence[Trial]) -> Matrix:
    """Return the errors of the predictions. Before the first fit, the median is the prediction."""
    blind = [trial.outputs for trial in trials if trial.expected is None]
    median = np.median(blind, axis=0) if blind else 0.0
    return np.array([t.outputs - (median if t.expected is None else t.expected) for t in trials])


def _wild(trials: Sequence[Trial], observed: int) -> Mask:
    """Return the runs in which some output missed its prediction by far more than is usual.

    An output that is constant in most runs may mark a rare event, and has no usual error.
    """
    if len(trials) < 4:
        return np.zeros(len(trials), bool)
    errors, outputs = np.abs(_errors(trials)), np.array([trial.outputs for trial in trials])
    middle = np.median(outputs, axis=0)
    spread = np.quantile(np.abs(outputs - middle), USUAL, axis=0, method="lower")
    usual = np.maximum(np.quantile(errors, USUAL, axis=0, method="lower"), FAINT * spread)
    usual[:observed] = usual[:observed].clip(min=1.0)
    limit = np.where(spread > 1e-9 * np.abs(middle), WILD * usual, ABSURD * (1 + np.abs(middle)))
    return np.count_nonzero(errors > limit, axis=1) > 0
