"""The result of a run, and the words for each way in which it can end."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.arrays import Matrix
from zoro.methods.base import Status

MAX_DETAIL = 16 * 2**20  # Bytes of the largest field of a result, such as `jac`, that is stored.

SUCCESSES = frozenset({Status.CONVERGED, Status.TARGET, Status.NOISE_FLOOR})

MESSAGES = {
    Status.RUNNING: "The run has not finished.",
    Status.CONVERGED: "Converged: no step lowers the objective any further.",
    Status.TARGET: "Reached the target.",
    Status.NOISE_FLOOR: (
        "Reached the noise floor: further gains are smaller than the objective's noise. "
        "To go on, make the objective more precise: return more digits, or average random values."
    ),
    Status.MAX_EVALS: "Used up the budget of queries. Raise max_evals to go on.",
    Status.MAX_TIME: "Reached the time limit. Raise max_time to go on.",
    Status.NO_EFFECT: (
        "No variable had an effect on the objective. Check that it uses its argument, "
        "or set x_scale to the size of a change that matters."
    ),
    Status.FAILED: (
        "The objective failed (NaN, inf or an error) at every point that was tried. "
        "Start from an x0 where it works, and set bounds that keep it working."
    ),
    Status.DIVERGED: "Diverged: the objective looks unbounded below. Add bounds or a regularizer.",
    Status.STALLED: "Stalled: the steps no longer lower the objective. Try method='auto'.",
    Status.INFEASIBLE: "No feasible point was found.",
    Status.CALLBACK: "The callback raised StopIteration.",
}


class Result(OptimizeResult):  # type: ignore[misc]
    """A `scipy.optimize.OptimizeResult` that prints briefly.

    Attributes:
        x: The best feasible point that was seen; under random noise, the recommended one.
        fun: f + r at `x`; under noise, an estimate. NaN if no query has succeeded.
        nfev: Queries made.
        nfail: Queries that failed.
        nit: Iterations made.
        success: Whether the run converged, or reached the target or the noise floor.
        status: A code for why it stopped.
        message: Why it stopped, and what to try.
        active: Indices of the variables that mattered.
        noise: The bound on the objective's error, given or estimated.
        history: A record array of `nfev` and `fun` at x0 and after each iteration.
        evaluations: The value of f at each query, NaN where it failed.
    """

    @cached_property
    def points(self) -> Matrix | None:
        """The x of each query, row for row with `evaluations`. It is built when first read.

        A row is NaN if its point was not kept, and the whole is None if none was.
        """
        return self._queries.stack(self._queries.points)

    @cached_property
    def outputs(self) -> Matrix | None:
        """The residuals or the constraints' outputs of each query, like `points`."""
        return self._queries.stack(self._queries.outputs.items())

    def __missing__(self, key: str) -> Any:
        if key in {"points", "outputs"} and "_queries" in vars(self):
            return getattr(self, key)
        raise KeyError(key)

    def __dir__(self) -> list[str]:
        return [*self, *(["points", "outputs"] if "_queries" in vars(self) else [])]

    def __repr__(self) -> str:
        shown = {key: self[key] for key in self if key not in {"history", "evaluations"}}
        width = max(map(len, shown), default=0)
        return "\n".join(f"{key:>{width}}: {_brief(value)}" for key, value in shown.items())


def as_history(entries: list[tuple[int, float]]) -> "np.recarray[Any, Any]":
    """Return pairs of `nfev` and `fun` as a result's `history`."""
    return np.array(entries, dtype=[("nfev", np.int64), ("fun", np.float64)]).view(np.recarray)


def _brief(value: object) -> str:
    if len(shape := getattr(value, "shape", ())) > 1:
        return f"{type(value).__name__} of shape {shape}"
    if not isinstance(value, np.ndarray):
        return str(value)
    text = np.array2string(value, threshold=8, precision=4, max_line_width=200)
    return text if value.size <= 8 else f"{text} ({value.size:,} entries)"
