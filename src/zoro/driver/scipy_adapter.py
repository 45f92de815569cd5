"""zoro as a custom method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from zoro.constraints import ConstraintsLike
from zoro.driver.keywords import check_keywords
from zoro.driver.limits import read_count, read_number, taking_result
from zoro.driver.minimize import minimize
from zoro.driver.result import Result
from zoro.methods.base import Status, Stop

PATIENCE = 5  # One small gain proves little: a method may be about to find another variable.


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    constraints: ConstraintsLike = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """Run zoro through `scipy.optimize.minimize(fun, x0, method=zoro.scipy_method)`.

    `bounds`, `constraints`, `args` and `callback` work as usual. Derivatives are not used.
    SciPy's `options` may hold any keyword of `zoro.minimize`, and these:

    Args:
        tol: Stop once five iterations have changed f + r by less than `tol` times its size.
        maxfev: Another name for `max_evals`.
        maxiter: The most iterations to make.
        disp: Another name for `progress`.

    Example:
        >>> import numpy as np, scipy.optimize
        >>> result = scipy.optimize.minimize(
        ...     lambda x: (x[7] - 2) ** 2, np.ones(100), method=scipy_method, options={"rng": 0}
        ... )
        >>> round(float(result.x[7]), 3)
        2.0
    """
    check_keywords(
        options, {*inspect.signature(minimize).parameters, "tol", "maxfev", "maxiter", "disp"}
    )
    for name, derivative in {"jac": jac, "hess": hess, "hessp": hessp}.items():
        if derivative is not None:
            warnings.warn(f"zoro does not use derivatives ({name}).", OptimizeWarning, stacklevel=3)
    if maxfev is not None and options.setdefault("max_evals", maxfev) != maxfev:
        raise ValueError("maxfev and max_evals mean the same. Give one of them.")
    options.setdefault("progress", bool(disp))
    rules = _Rules(callback, read_count("maxiter", maxiter), read_number("tol", tol, least=0))
    result = minimize(fun, x0, args, constraints=constraints, callback=rules, **options)
    if rules.stop is not None:
        success = rules.stop.status is Status.CONVERGED
        result.update(status=int(rules.stop.status), message=rules.stop.message, success=success)
    return result


class _Rules:
    """A callback that calls the user's, and then applies `maxiter` and `tol`."""

    def __init__(
        self, callback: Callable[..., object] | None, maxiter: int | None, tol: float | None
    ) -> None:
        self._callback, self._maxiter, self._tol = taking_result(callback), maxiter, tol
        self._values: list[float] = []
        self.stop: Stop | None = None

    def __call__(self, intermediate_result: OptimizeResult) -> None:
        self._values.append(intermediate_result.fun)
        if self._callback is not None:
            self._callback(intermediate_result)
        if (
            self._tol is not None
            and not intermediate_result.get("maxcv")
            and len(self._values) > PATIENCE
        ):
            before, since = self._values[-PATIENCE - 1], self._values[-PATIENCE:]
            if max(abs(before - value) for value in since) < self._tol * abs(before):
                self.stop = Stop(Status.CONVERGED, "Converged: the gains fell below tol.")
                raise StopIteration
        if self._maxiter is not None and intermediate_result.nit >= self._maxiter:
            self.stop = Stop(Status.MAX_EVALS, "Used up the iterations. Raise maxiter to go on.")
            raise StopIteration
