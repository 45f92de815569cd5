"""The problem of a posterior, and the translation of its findings into the user's terms."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from zoro.arguments import read_numbers
from zoro.arrays import Vector
from zoro.driver.record.candidate import Candidate
from zoro.driver.record.posterior import Likelihood
from zoro.driver.search.problem import Problem
from zoro.driver.search.threads import single_threaded
from zoro.evaluation.values import Returns
from zoro.methods.base import Iterate, Method
from zoro.methods.posterior import Calibrate
from zoro.prior import Prior
from zoro.prior.whitening import check_within
from zoro.space import Space

if TYPE_CHECKING:
    from zoro.methods.posterior.search import Inference


class Inversion(Problem):
    """A space with a prior, and measurements of some outputs. The method sees the forecasts too.

    Args:
        space: Its start is the first run, and plays no other part.
        prior: Of all variables, fixed ones too; of the natural logarithm of one on a log scale.
        data: See `read_measurements`.
        members: How many draws must really fit the data.
        names: What messages call the outputs.
        simulated: Whether the objective returns what the simulator gave, and not yet a query's
            outputs.
    """

    def __init__(
        self,
        space: Space,
        prior: Prior,
        data: Likelihood,
        members: int = 0,
        names: Sequence[str] | None = None,
        simulated: bool = False,
    ) -> None:
        super().__init__(space, residuals=True, hidden=data.sd.size - data.count)
        log = np.zeros(space.whole_x0.size, bool)
        if space.log is not None:
            log[space.whole_indices(np.flatnonzero(space.log))] = True
        check_within(prior, space.given.lower, space.given.upper, log)
        if not prior.sd[space.whole_indices(np.arange(space.size))].any():
            raise ValueError("The prior and the bounds fix every parameter.")
        self.data, self._names = data, names
        self._method = Calibrate(prior=prior, observed=data.count, members=members)
        self.measured = zlib.crc32(_canonical(data.observed, data.sd))
        if simulated:
            self.returns = _Simulated("residuals", self.returns.hidden, data)

    def choose_method(self, given: str | Method) -> Method:
        return self._method

    def visible(self, outputs: Vector | None) -> Vector:
        return np.empty(0) if outputs is None else outputs

    @property
    def unseen(self) -> int:
        return 0

    def best_feasible(
        self,
        values: Mapping[int, float],
        query: Callable[[int], tuple[Vector, Vector | None]],
        rival: Candidate | None,
    ) -> None:
        """Return no query: the one that fits best is not the answer."""

    def candidate(self, iterate: Iterate) -> Candidate:
        """Leave out the forecasts, which the search adds again if the point was run."""
        outputs = None if iterate.outputs is None else iterate.outputs[: self.data.count]
        return Candidate(self.space.embed(iterate.x), float(iterate.value), outputs)

    def present(self, iterate: Iterate) -> dict[str, Any]:
        from zoro.driver.search.findings import present  # Its parts would slow `import zoro`.

        assert iterate.details is not None
        with single_threaded:
            findings: Inference = iterate.details()["findings"]
            return present(findings, self.data, self._method.members, self._names)


@dataclass(frozen=True)
class _Simulated(Returns):
    data: Likelihood | None = None

    def arrange(self, returned: Vector) -> Vector:
        assert self.data is not None
        if returned.size != self.data.sd.size:
            raise ValueError(
                f"simulate must give {self.data.sd.size:,} outputs, one for each entry of "
                f"observed, but gave {returned.size:,}. A forecast needs a NaN in observed."
            )
        return self.data.to_outputs(returned)


def read_measurements(observed: ArrayLike, sd: ArrayLike) -> Likelihood:
    """Return checked measurements. A NaN in either argument, or a masked value, is a forecast."""
    values, errors = (
        read_numbers(_unmasked(given), name) for given, name in ((observed, "observed"), (sd, "sd"))
    )
    values = np.atleast_1d(values)
    if sd is None:
        raise ValueError("sd must give the observations' errors. For weights, give 1 / weight.")
    if values.ndim != 1 or errors.shape not in {(), (1,), values.shape}:
        raise ValueError(
            "observed must be a vector, and sd one number or one for each entry, but their "
            f"shapes are {values.shape} and {errors.shape}."
        )
    errors = np.broadcast_to(errors, values.shape)
    ahead = np.isnan(values) | np.isnan(errors) | (errors == np.inf)
    for name, rule, given, wrong in (
        ("observed", "finite", values, np.isinf(values)),
        ("sd", "positive", errors, errors <= 0),
    ):
        if (faults := np.flatnonzero(wrong & ~ahead)).size:
            raise ValueError(
                f"{name} must be {rule}, or NaN for a forecast, but {name}[{faults[0]}] is "
                f"{given[faults[0]]}."
            )
    if ahead.all():
        raise ValueError("No output is observed: each has NaN in observed or in sd.")
    return Likelihood(np.where(ahead, np.nan, values), np.where(ahead, np.nan, errors))


def _unmasked(given: Any) -> Any:
    return given.astype(float).filled(np.nan) if hasattr(given, "filled") else given


def _canonical(*vectors: Vector) -> bytes:
    """Return bytes that do not depend on a NaN's or a zero's sign."""
    return (np.nan_to_num(np.concatenate(vectors), nan=np.inf) + 0.0).astype("<f8").tobytes()
