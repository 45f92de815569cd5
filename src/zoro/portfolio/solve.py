"""Minimizing the risk, subject to a floor on the expected return."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import OptimizeResult

from zoro.arrays import Vector
from zoro.driver.minimize import minimize
from zoro.driver.record.limits import read_count, read_noise, read_number
from zoro.driver.record.result import MESSAGES, SUCCESSES, Result, as_history
from zoro.driver.run.options import Seed
from zoro.methods.base import Method, Status
from zoro.portfolio.charts import Basket, Blend, Chart, Plane
from zoro.portfolio.market import Market

QUERIES_PER_ASSET = 2000  # The default budget. It ends the methods that converge slowly.
PRINTED = 1e-6  # A floor this little above the highest return is that return, as it was printed.
TOLERANCE = 1e-4  # Of the risk. A smaller gain is not worth queries.
PATIENCE = 5  # Gains, and queries per asset, that must together have come to less than that,
FEWEST = 50  # and at least so many queries.


def minimize_risk(
    market: Market,
    *,
    min_return: float | None = None,
    allow_short: bool = False,
    noise: float = 0.0,
    method: str | Method = "auto",
    max_evals: int | None = None,
    rng: Seed | None = None,
    progress: bool = False,
) -> Result:
    """Find the portfolio of least risk. The optimizer learns nothing but the risk of each query.

    Args:
        market: The assets.
        min_return: The least expected return per period. It is met whatever the noise or budget.
        allow_short: Whether weights may be negative.
        noise: Each query's risk gets an error drawn uniformly between -noise and noise.
        method: As in `zoro.minimize`, like `rng` and `progress`.
        max_evals: The most queries to make; 2,000 for each asset if None.

    Returns:
        A `scipy.optimize.OptimizeResult` with `weights` (summing to 1), their exact `risk` (half
        the variance) and `expected_return`, and `nfev`, `success`, `status`, `message` and
        `history` as in `zoro.minimize`.

    Raises:
        ValueError: If no portfolio reaches `min_return`. The message gives the highest return.
    """
    means = market.means
    floor = _read_floor(min_return, means, allow_short)
    budget = read_count("max_evals", max_evals) or QUERIES_PER_ASSET * means.size
    noise = read_noise(noise) or 0.0
    search = _Search(market, noise, method, budget, np.random.default_rng(rng), progress)
    equal = np.full(means.size, 1 / means.size)
    free: Chart = Plane(means) if allow_short else Basket(np.full(means.size, True))

    # The risk is convex, so the answer is the free minimum, or else lies on the floor.
    if floor <= means.min() and (not allow_short or floor == -math.inf or np.ptp(means) == 0):
        weights = search.descend(free, equal)
    elif floor == means.max() and not allow_short:
        weights = search.descend(Basket(means == floor), equal)
    else:
        pinned = Plane(means, floor) if allow_short else Blend(means, floor)
        if floor < means.mean():  # So low a floor seldom binds.
            weights = search.descend(free, equal)
            if means @ weights < floor:
                weights = search.descend(pinned, weights)
        else:
            weights = search.descend(pinned, equal)
            if search.falls(weights, _richer(pinned, weights, means)):
                released = search.descend(free, weights)
                weights = released if means @ released >= floor else weights
    return search.result(weights)


def _read_floor(min_return: float | None, means: Vector, allow_short: bool) -> float:
    floor, highest = read_number("min_return", min_return), float(means.max())
    if floor is None:
        return -math.inf
    if floor <= highest or (allow_short and np.ptp(means) > 0 and floor < math.inf):
        return floor
    if floor <= highest + PRINTED * abs(highest):
        return highest
    raise ValueError(
        f"No portfolio has an expected return of {floor:g} per period. The highest "
        f"{'of any asset' if allow_short else 'reachable without short sales'} is {highest:.7g}."
    )


def _richer(pinned: Blend | Plane, weights: Vector, means: Vector) -> Vector:
    """Return a portfolio with a higher return, such that no bound lies on the way to it."""
    if isinstance(pinned, Blend):
        return pinned.above.weights(weights)
    spread = means - means.mean()
    return weights + spread / np.abs(spread).sum()


class _Plateau:
    """A callback that ends a run once the last third of its queries has gained next to nothing.

    Left alone, a method would spend most of its queries on digits that no estimate of risk has.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._queries: list[int] = []
        self._risks: list[float] = []

    def __call__(self, intermediate_result: OptimizeResult) -> None:
        nfev, risk = intermediate_result.nfev, intermediate_result.fun
        if self._risks and risk >= self._risks[-1]:
            return  # A method may climb for a while, or pause to learn.
        self._queries.append(nfev)
        self._risks.append(risk)
        count = bisect_right(self._queries, nfev - max(nfev / 3, PATIENCE * self._size, FEWEST))
        earlier = min(count, len(self._risks) - PATIENCE) - 1
        if earlier >= 0 and self._risks[earlier] - risk <= TOLERANCE * risk:
            raise StopIteration


@dataclass
class _Search:
    """The oracle, and the runs of the optimizer that share its budget."""

    market: Market
    noise: float
    method: str | Method
    budget: int
    rng: np.random.Generator
    progress: bool
    nfev: int = 0
    status: Status = Status.RUNNING
    history: list[tuple[int, float]] = field(default_factory=list)

    def query(self, weights: Vector) -> float:
        self.nfev += 1
        return self.market.risk(weights) + self.rng.uniform(-self.noise, self.noise)

    def descend(self, chart: Chart, start: Vector) -> Vector:
        """Return the portfolio of least risk that the optimizer finds in a chart."""
        x0, spent = chart.variables(start), self.nfev
        if spent == self.budget:
            self.status = Status.MAX_EVALS
            return chart.weights(x0)
        result = minimize(
            lambda x: self.query(chart.weights(x)),
            x0,
            method=self.method,
            bounds=chart.bounds,
            max_evals=self.budget - spent if chart.freedom else 1,
            noise=self.noise or None,
            x_scale=x0.size**-0.5,
            rng=self.rng,
            callback=None if self.noise else _Plateau(x0.size),
            progress=self.progress,
        )
        settled = result.status == Status.CALLBACK or not chart.freedom
        self.status = Status.CONVERGED if settled else Status(result.status)
        self.history += [(spent + nfev, fun) for nfev, fun in result.history.tolist()]
        return chart.weights(result.x)

    def falls(self, start: Vector, end: Vector) -> bool:
        """Return whether the risk falls at first from start to end. It is a parabola there."""
        if self.nfev + 3 > self.budget:
            self.status = Status.MAX_EVALS
            return False
        near, middle, far = map(self.query, (start, (start + end) / 2, end))
        return 4 * middle - 3 * near - far < -(TOLERANCE * abs(near) + 4 * self.noise)

    def result(self, weights: Vector) -> Result:
        return Result(
            message=_WORDS.get(self.status, MESSAGES[self.status]),
            success=self.status in SUCCESSES,
            status=int(self.status),
            risk=self.market.risk(weights),
            expected_return=float(self.market.means @ weights),
            weights=weights,
            nfev=self.nfev,
            history=as_history(self.history),
        )


_WORDS = {
    Status.CONVERGED: "Converged: further steps hardly lower the risk.",
    Status.MAX_EVALS: "Used up the budget of queries, so a lower risk may exist. Raise the budget.",
    Status.NOISE_FLOOR: "Reached the noise floor: the noise hides any further gain.",
    Status.NO_EFFECT: "No change of the weights had a measurable effect on the risk.",
}
