"""Telling whether a checkpoint belongs to the problem at hand, without a query."""

import reprlib
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.constraints import Constraints
from zoro.driver.record.queries import Queries
from zoro.driver.search.problem import Problem
from zoro.space import Space

ROUNDING = 1e-9  # What another platform's arithmetic may change in a projection or a sum.
OTHER_LOSS = "its loss or its f_scale differs"
RETURNS = {"value": "a number", "residuals": "residuals", "pair": "a value and outputs"}


def describe(problem: Problem, labels: Mapping[str, Any]) -> dict[str, Any]:
    """Return what identifies a problem besides x0, as plain data."""
    space, constraints = problem.space, problem.constraints
    sides = np.concatenate([space.given.lower, space.given.upper]) + 0.0  # -0.0 becomes 0.0.
    return {
        "bounds": zlib.crc32(sides.astype("<f8", copy=False).data),
        "regularizer": _behaviour(space) if space.regularized else [],
        "kind": problem.returns.kind,
        "hidden": problem.returns.hidden,
        "robust": problem.loss is not None,
        "constraints": constraints.describe(),
        "limits": _limits(constraints),
        "measured": problem.measured,
        "labels": dict(labels),
    }


def difference(
    stored: Mapping[str, Any], stored_x0: Vector, given: Mapping[str, Any], x0: Vector
) -> str | None:
    """Return how a stored problem differs from the given one, if it does."""
    if stored_x0.size != x0.size:
        return f"it has {stored_x0.size:,} variables, not {x0.size:,}"
    if stored["kind"] != given["kind"]:
        return f"its objective returns {RETURNS[stored['kind']]}, not {RETURNS[given['kind']]}"
    if (measured := stored.get("measured")) != given["measured"]:
        if None in (measured, given["measured"]):
            return f"it is {'not ' * (measured is None)}of a posterior"
        return "its observed values or their sd differ"
    if stored["hidden"] != given["hidden"]:
        return "its objective has other outputs"
    if stored.get("robust", False) != given["robust"]:
        return OTHER_LOSS
    if stored["bounds"] != given["bounds"]:
        return "its bounds differ"
    if not _close(stored["regularizer"], given["regularizer"]):
        same_start = _close(stored_x0, x0)  # A regularizer may be centred on x0.
        return "its regularizer differs" if same_start else "its x0 or its regularizer differs"
    if not _close(stored_x0, x0):
        return "its x0 differs"
    if not _close(stored["constraints"], given["constraints"]):
        return "its constraints differ"
    for key, label in given["labels"].items():
        if (begun := stored["labels"].get(key, label)) != label:
            return f"its {key!r} was {reprlib.repr(begun)}, not {reprlib.repr(label)}"
    return None


def loss_difference(queries: Queries, problem: Problem) -> str | None:
    """Return a difference if the loss gives the stored residuals other costs than they had."""
    if problem.loss is None:
        return None
    stored = [queries.values[query] for query in queries.outputs]
    given = [problem.priced((0.0, outputs))[0] for outputs in queries.outputs.values()]
    return None if _close(stored, given) else OTHER_LOSS


def _limits(constraints: Constraints) -> list[Any] | None:
    output = constraints.output
    return (
        None if output is None else [np.asarray(side).tolist() for side in (output.lb, output.ub)]
    )


def _behaviour(space: Space) -> list[float]:
    """Sample r and its prox near and far: any object can be a regularizer, and none is pickled."""
    pattern = np.sin(np.arange(1.0, space.whole_x0.size + 1))
    samples = []
    for reach in (1.0, 1e4):
        point = space.given.prox(space.whole_x0 + reach * pattern, 1.0)
        samples += [space.given.value(point), float(np.abs(point) @ (2 + pattern))]
    return samples


def _close(stored: Any, given: Any) -> bool:
    return len(stored) == len(given) and np.allclose(stored, given, ROUNDING, 0, equal_nan=True)
