"""The choice between the model and BFGS, by what each gains for a query."""

from zoro.methods.auto.descent.quasi_newton import QuasiNewton
from zoro.methods.auto.descent.trust_region import TrustRegion
from zoro.methods.auto.state import State
from zoro.methods.base import Asking

WINDOW = 7  # Gradients' worth of queries over which the model's gain is taken, at first.
LARGE = 30  # With fewer variables the model holds enough points for the whole Hessian.
CONVERGING = 0.1  # A window that gains less than this share of the last one needs no rival.
STEPS = 4  # Of BFGS in a trial.
PAR = 0.8  # The share of the model's rate that wins it, since its own rate rises as it learns.
CHEAP = 100  # Beyond so many variables that share falls as the model's time for a query grows.


class Contest:
    """Gives BFGS a trial whenever the model has been slow to converge, ever more rarely."""

    def __init__(self, state: State) -> None:
        self._state, self._since, self._window = state, state.queries, WINDOW
        self._last_rate = 0.0

    def winner(self, model: TrustRegion) -> Asking[TrustRegion | QuasiNewton]:
        """Return the solver that is to make the next step."""
        state, count = self._state, int(model.free.sum())
        if count < LARGE or state.noise.real or state.queries < self._since + self._window * count:
            return model
        last, rate = self._last_rate, self._rate(self._since)
        self._since, self._last_rate = state.queries, rate
        if not rate > CONVERGING * last > 0:
            return model
        start, rival = state.queries, QuasiNewton(state)
        rival.take_over(model, trusted=True)
        for _ in range(STEPS):
            yield from rival.advance()
        if self._rate(start) > PAR * min(CHEAP / count, 1) ** 2 * rate:
            return rival
        model.follow()
        self._since, self._window = state.queries, 2 * self._window
        return model

    def _rate(self, since: int) -> float:
        return self._state.gain_since(since) / max(self._state.queries - since, 1)
