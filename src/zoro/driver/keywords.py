"""Helpful refusals of misspelt keywords."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import ParamSpec, TypeVar

from zoro.methods import METHODS

P = ParamSpec("P")
T = TypeVar("T")

# What other optimizers call our options.
_SYNONYMS = {
    **dict.fromkeys(("seed", "random_state"), "rng"),
    **dict.fromkeys(
        ("maxiter", "max_iter", "maxfev", "maxfun", "max_nfev", "budget", "n_calls"), "max_evals"
    ),
    **dict.fromkeys(("disp", "verbose"), "progress"),
    **dict.fromkeys(("ftol", "xtol", "gtol"), "tol"),
    "n_jobs": "workers",
    "timeout": "max_time",
}


class UnknownKeywordError(ValueError, TypeError):
    """A ValueError like every wrong argument, and a TypeError like Python's own refusal."""


def checking_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function answer an unknown keyword with the nearest name."""
    known = inspect.signature(function).parameters.keys() - {"self"}

    @functools.wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> T:
        _check_keywords(keywords, known)
        return function(*args, **keywords)

    return checked


def _check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first name that is not known, suggesting an option or a method's setting."""
    for name in given:
        if name not in known:
            raise UnknownKeywordError(f"Unknown option {name!r}. {hint(name, known)}")


def hint(name: str, known: Collection[str]) -> str:
    """Return a sentence on what an unknown name may stand for."""
    owners = {
        setting: method.__name__
        for method in reversed(METHODS.values())
        for setting in inspect.signature(method).parameters
    }
    for nearest in difflib.get_close_matches(_SYNONYMS.get(name, name), [*known, *owners], n=1):
        if nearest in known:
            return f"Did you mean {nearest!r}?"
        return (
            f"{nearest!r} is a setting of a method: "
            f"pass method=zoro.{owners[nearest]}({nearest}=...)."
        )
    return f"The options are {', '.join(sorted(known))}."
