"""zoro as a custom method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning

from zoro.constraints import ConstraintsLike
from zoro.driver.keywords import hint
from zoro.driver.minimize import minimize
from zoro.driver.record.limits import Limits
from zoro.driver.record.result import Result
from zoro.driver.run.loop import run_to_end
from zoro.driver.run.options import Execution, Steering, read_space
from zoro.driver.search.problem import Problem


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
    known = {*inspect.signature(minimize).parameters, "maxfev", "maxiter", "disp"}
    for name in [name for name in options if name not in known]:
        del options[name]  # SciPy asks this of a custom method, since it may add keywords.
        message = f"zoro ignores the unknown option {name!r}. {hint(name, known)}"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    for name, derivative in {"jac": jac, "hess": hess, "hessp": hessp}.items():
        if derivative is not None:
            warnings.warn(f"zoro does not use derivatives ({name}).", OptimizeWarning, stacklevel=3)
    if maxfev is not None and options.setdefault("max_evals", maxfev) != maxfev:
        raise ValueError("maxfev and max_evals mean the same. Give one of them.")
    options.setdefault("progress", bool(disp))
    problem = Problem(read_space(x0, **_meant_for(read_space, options)), constraints)
    limits = Limits(**_meant_for(Limits, options), maxiter=maxiter, ftol=tol)
    steering = Steering(**_meant_for(Steering, options))
    execution = Execution(**_meant_for(Execution, options), callback=callback)
    return run_to_end(fun, args, problem, limits, steering, execution)


def _meant_for(group: Callable[..., object], options: dict[str, Any]) -> dict[str, Any]:
    """Return those of SciPy's `options` that are parameters of `group`."""
    names = inspect.signature(group).parameters
    return {name: value for name, value in options.items() if name in names}
