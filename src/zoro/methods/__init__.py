"""The methods, by name."""

import difflib

from zoro.methods.auto import Auto
from zoro.methods.base import Asking, Method, Stop, Task
from zoro.methods.paper.adazoro import AdaZORO
from zoro.methods.paper.block_zoro import BlockZORO
from zoro.methods.paper.fdsa import FDSA
from zoro.methods.paper.lasso import LASSO
from zoro.methods.paper.spsa import SPSA
from zoro.methods.paper.zo_adamm import ZOAdaMM
from zoro.methods.paper.zo_scd import ZOSCD
from zoro.methods.paper.zo_sgd import ZOSGD
from zoro.methods.paper.zoro import ZORO

__all__ = [
    "FDSA",
    "LASSO",
    "SPSA",
    "ZORO",
    "ZOSCD",
    "ZOSGD",
    "AdaZORO",
    "Auto",
    "BlockZORO",
    "ZOAdaMM",
]

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Auto, ZORO, AdaZORO, BlockZORO, LASSO, FDSA, SPSA, ZOSGD, ZOSCD, ZOAdaMM)
}


def solve(method: Method, task: Task) -> Asking[Stop]:
    """Run a method's search, and grant it success only if the final check does."""
    from zoro.methods.verdict.supervisor import Supervisor  # Its parts would slow `import zoro`.

    if method.checks_itself:
        return method.search(task)
    return Supervisor(method, task).run()


def resolve_method(method: str | Method) -> Method:
    """Return the settings that a user's `method` argument stands for."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method.lower() in METHODS:
        return METHODS[method.lower()]()
    if isinstance(method, type) and issubclass(method, Method):
        raise ValueError(f"method must be a settings object: write {method.__name__}().")
    nearest = difflib.get_close_matches(str(method).lower(), METHODS, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise ValueError(f"Unknown method {method!r}.{hint} The methods are {', '.join(METHODS)}.")
