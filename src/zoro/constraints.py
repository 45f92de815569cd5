"""The `constraints` argument, validated once."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, NonlinearConstraint

from zoro.arrays import Vector
from zoro.explicit import Explicit, read_explicit, read_limits
from zoro.space import Space

ROUNDING = 1e-12  # The share of a limit by which a value may pass it and still satisfy it.
NEARBY = 1e-3  # Of the scale: a move that tells functions apart, and seldom leaves their domain.
NAMED = 3  # How many of the most violated constraints a message names.


@dataclass(frozen=True, eq=False)
class OutputConstraint:
    """Limits on what the objective reports: it returns `(value, outputs)`, and lb ≤ outputs ≤ ub.

    Attributes:
        lb: A number, or one for each output.
        ub: A number, or one for each output. Where it equals `lb`, the constraint is an equality.
        names: What messages call the outputs.

    Example:
        >>> stresses = OutputConstraint(ub=[250e6, 180e6], names=["flange", "web"])
    """

    lb: ArrayLike = -np.inf
    ub: ArrayLike = np.inf
    _: KW_ONLY
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.names is not None:
            names = [self.names] if isinstance(self.names, str) else self.names
            object.__setattr__(self, "names", tuple(map(str, names)))
        count = None if self.names is None else len(self.names)
        lower, upper = read_limits(self.lb, self.ub, count, "OutputConstraint")
        object.__setattr__(self, "lb", lower)
        object.__setattr__(self, "ub", upper)


OneConstraint: TypeAlias = (
    OutputConstraint | LinearConstraint | NonlinearConstraint | Mapping[str, Any]
)
ConstraintsLike: TypeAlias = OneConstraint | Iterable[OneConstraint] | None


class Constraints:
    """All constraints as rows: first the objective's outputs, then those of SciPy's kinds.

    It is false if there are none. Every `x` here is whole and in the user's units, and `outputs`
    is None or empty if the objective returns none.

    Raises:
        ValueError: If a constraint is malformed, or asks for what cannot be honoured.
    """

    def __init__(self, given: ConstraintsLike, space: Space) -> None:
        labelled = _label(given)
        if labelled and space.regularized:
            raise ValueError(
                "constraints cannot be combined with a regularizer. Add a smooth penalty to the "
                "objective, and state a set as bounds or as a further constraint."
            )
        self._space = space
        self.output = _intersect([c for _, c in labelled if isinstance(c, OutputConstraint)])
        """The limits on the objective's outputs, if it returns any."""
        self.explicit: list[Explicit] = [
            read_explicit(constraint, label, space.whole_x0)
            for label, constraint in labelled
            if not isinstance(constraint, OutputConstraint)
        ]

    def __bool__(self) -> bool:
        return self.has_outputs or bool(self.explicit)

    @property
    def has_outputs(self) -> bool:
        """Whether the objective returns `(value, outputs)`."""
        return self.output is not None

    def check_outputs(self, count: int) -> None:
        """Raise a ValueError unless the limits suit an objective that returns `count` outputs."""
        if self.output is not None and np.shape(self.output.lb) not in {(), (count,)}:
            raise ValueError(
                f"The objective returned {count} output(s), but the OutputConstraint has limits "
                f"for {np.size(self.output.lb)}."
            )

    def limits(self, count: int) -> tuple[Vector, Vector]:
        """Return each row's lower and upper limit, given the number of outputs."""
        self.check_outputs(count)
        output = self.output or OutputConstraint()
        lower = [np.broadcast_to(output.lb, count), *(part.lower for part in self.explicit)]
        upper = [np.broadcast_to(output.ub, count), *(part.upper for part in self.explicit)]
        return np.concatenate(lower), np.concatenate(upper)

    def names(self, count: int) -> list[str]:
        """Return each row's name, given the number of outputs."""
        given = self.output and self.output.names
        names = list(given) if given else [f"outputs[{row}]" for row in range(count)]
        return names + [name for part in self.explicit for name in part.names]

    def values(self, x: Vector, outputs: Vector | None) -> Vector:
        """Return each row's value."""
        reported = np.empty(0) if outputs is None else outputs
        return np.concatenate([reported, *(part.values(x) for part in self.explicit)])

    def violations(self, x: Vector, outputs: Vector | None) -> Vector:
        """Return by how much each row passes its limits: 0 within them, inf if it has no value."""
        return excess(self.values(x, outputs), *self.limits(_count(outputs)))

    def violation(self, x: Vector, outputs: Vector | None) -> float:
        """Return the largest violation, the result's `maxcv`."""
        return float(self.violations(x, outputs).max(initial=0.0))

    def feasible(self, x: Vector, outputs: Vector | None) -> bool:
        """Return whether every row is within its limits, but for their rounding.

        A wider tolerance needs each row's size and noise, which only a search has measured.
        """
        lower, upper = self.limits(_count(outputs))
        values = self.values(x, outputs)
        lower, upper = lower - ROUNDING * np.abs(lower), upper + ROUNDING * np.abs(upper)
        return not excess(values, lower, upper).any()

    def most_violated(self, x: Vector, outputs: Vector | None) -> str:
        """Return a phrase such as "web by 0.31, flange by 0.02", or "" if nothing is violated."""
        return name_largest(self.violations(x, outputs), self.names(_count(outputs)))

    def describe(self) -> list[float]:
        """Return numbers that identify the constraints, up to rounding. Without any, none.

        A function is known by its values at x0 and nearby: none is pickled.
        """
        if not self:
            return []
        output, space = self.output or OutputConstraint(), self._space
        sides = [np.ravel(output.lb), np.ravel(output.ub)]
        sides += [side for part in self.explicit for side in (part.lower, part.upper)]
        checksum = zlib.crc32((np.concatenate(sides) + 0.0).astype("<f8").data)
        numbers = [float(self.has_outputs), *map(float, divmod(checksum, 2**16))]
        move = NEARBY * space.scale * np.sin(np.arange(1.0, space.size + 1))
        for point in (space.x0.copy(), space.x0 + move, space.x0 - move):
            values = np.nan_to_num(self.values(space.confine(point), None), posinf=0, neginf=0)
            numbers.append(float(np.abs(values) @ (2 + np.sin(np.arange(values.size)))))
        return numbers


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """Return by how much each value passes its limits: inf for one that is not finite."""
    finite = np.isfinite(values)
    values = np.where(finite, values, 0.0)
    return np.where(finite, np.maximum(np.maximum(lower - values, values - upper), 0.0), np.inf)


def name_largest(violations: Vector, names: Sequence[str]) -> str:
    """Return a phrase that names the largest violations and counts the rest."""
    rows = np.argsort(-violations, kind="stable")[: np.count_nonzero(violations)]
    phrase = ", ".join(f"{names[row]} by {violations[row]:.3g}" for row in rows[:NAMED])
    return phrase + f" and {rows.size - NAMED:,} more" * (rows.size > NAMED)


def _count(outputs: Vector | None) -> int:
    return 0 if outputs is None else outputs.size


def _label(given: ConstraintsLike) -> list[tuple[str, object]]:
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, Mapping | str):
        return [(f"constraints[{index}]", item) for index, item in enumerate(given)]
    return [("constraints", given)]


def _intersect(given: list[OutputConstraint]) -> OutputConstraint | None:
    """Return one constraint for several, each of which limits the same outputs."""
    if len(given) < 2:
        return given[0] if given else None
    if len({np.shape(constraint.lb) for constraint in given} - {()}) > 1:
        raise ValueError(
            "Each OutputConstraint limits all the outputs, but their lengths differ. "
            "Give one, with an entry of lb and ub for each output."
        )
    return OutputConstraint(
        np.max(np.broadcast_arrays(*(constraint.lb for constraint in given)), axis=0),
        np.min(np.broadcast_arrays(*(constraint.ub for constraint in given)), axis=0),
        names=next((constraint.names for constraint in given if constraint.names), None),
    )
