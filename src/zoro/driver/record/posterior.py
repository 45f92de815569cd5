"""The result of `calibrate`. It is made from plain arrays, so that a checkpoint gives one too."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from zoro.arrays import Indices, Matrix, Vector
from zoro.driver.record.result import Result

Sampler: TypeAlias = Callable[[int, np.random.Generator], tuple[Matrix, Matrix]]

_SHOWN = ("sd", "members", "member_outputs", "model_error", "conflicts")
_SHARED = ("nfev", "nfail", "nit", "history", "evaluations")
_ATTRIBUTES = ("observed", "observed_sd", "prior_quantiles", "simulated")


@dataclass(frozen=True)
class Likelihood:
    """What was observed of each output, and with what deviation. Both are NaN for a forecast.

    A query's outputs are the residuals in deviations, and then the forecasts as they are.
    """

    observed: Vector
    sd: Vector

    @cached_property
    def order(self) -> Indices:
        """The user's index of each of a query's outputs."""
        return np.argsort(np.isnan(self.sd), kind="stable")

    @property
    def count(self) -> int:
        """The number of observations."""
        return int(np.count_nonzero(~np.isnan(self.sd)))

    def to_outputs(self, simulated: Vector) -> Vector:
        """Return a query's outputs for what the simulator gave."""
        with np.errstate(over="ignore"):
            return ((simulated - np.nan_to_num(self.observed)) / self.units)[self.order]

    def to_simulated(self, outputs: Matrix) -> Matrix:
        """Undo `to_outputs`, for a vector or for rows."""
        return np.nan_to_num(self.observed) + self.units * outputs[..., np.argsort(self.order)]

    @cached_property
    def units(self) -> Vector:
        """What each simulated value is divided by."""
        return np.nan_to_num(self.sd, nan=1.0)


class PosteriorResult(Result):
    """A posterior. Parameters and outputs are in the user's units, also on a log scale.

    Attributes:
        x: The mode, in the coordinates in which the prior is Gaussian.
        sd: The standard deviation of each parameter.
        members: Draws that were really run, a row for each.
        member_outputs: What the simulator gave for them.
        model_error: For each output, the deviation of the model's errors on runs that it had not
            yet seen. The intervals include it.
        conflicts: The indices of the observations that the prior does not reach, or no run fits.
        simulated: The outputs that the model expects. `fun` is their residuals, in deviations.
        observed, observed_sd: As given, with NaN for a forecast.
        draws_kept: After `zoro.load`, the most that `sample` can give. Else None.
        prior_quantiles: The 5%, 50% and 95% points of each parameter before the data, as rows.
    """

    def sample(self, n: int, rng: Any = None) -> tuple[Matrix, Matrix]:
        """Return n draws of the parameters and of the outputs, a row for each. No run is made.

        Raises:
            ValueError: If there is no posterior; or if the result is from `zoro.load`, and the
                checkpoint holds fewer draws.
        """
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 0:
            raise ValueError(f"n must be a whole number of at least 0, not {n!r}.")
        if self._sampler is None:
            raise ValueError(f"There is no posterior to sample. {self.message}")
        return self._sampler(int(n), np.random.default_rng(rng))

    @cached_property
    def outputs(self) -> Matrix | None:
        """What the simulator gave at each query, like `points`."""
        outputs = self._queries.stack(self._queries.outputs.items())
        if outputs is None:
            return None
        return Likelihood(self.observed, self.observed_sd).to_simulated(outputs)


@dataclass(frozen=True)
class _StoredDraws:
    parameters: Matrix
    outputs: Matrix

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
        if count > len(self.outputs):
            raise ValueError(
                f"The checkpoint holds {len(self.outputs):,} draws. For more, repeat the call of "
                "calibrate with its checkpoint, which repeats no run."
            )
        rows = rng.permutation(len(self.outputs))[:count]
        return self.parameters[rows], self.outputs[rows]


def as_posterior(fit: Result) -> PosteriorResult:
    """Return the posterior in a result's details. A field that they lack is None."""
    result = PosteriorResult(
        message=" ".join([fit.message, *fit.get("notes", [])]),
        success=fit.success and "mode" in fit,
        status=fit.status,
        x=fit.get("mode", fit.x),
        **{name: fit.get(name) for name in _SHOWN},
        **{name: fit[name] for name in ("cost", "fun", *_SHARED)},
    )
    stored = _StoredDraws(fit.draws, fit.draw_outputs) if "draws" in fit else None
    result.__dict__.update(vars(fit), _sampler=fit.get("sampler", stored))
    result.__dict__["draws_kept"] = None if "sampler" in fit or not stored else len(stored.outputs)
    result.__dict__.update({name: fit.get(name) for name in _ATTRIBUTES})
    if result.simulated is not None:
        data = Likelihood(result.observed, result.observed_sd)
        result["fun"] = data.to_outputs(result.simulated)[: data.count]
        result["cost"] = float(result.fun @ result.fun) / 2
    return result
