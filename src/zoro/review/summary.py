"""A checkpoint in its user's terms."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.driver.checkpoint import Saved
from zoro.driver.record.posterior import PosteriorResult
from zoro.driver.record.result import Result
from zoro.evaluation.external.observations import NO_GROUP, Observations
from zoro.evaluation.external.parameters import default_name
from zoro.evaluation.external.readings import PHI
from zoro.review.effects import fitted_effects, sensed_effects
from zoro.review.estimates import find_at_bounds
from zoro.review.misfit import Misfit
from zoro.review.outlook import Outlook


@dataclass(frozen=True)
class Summary:
    """What `zoro show` tells of a run, be it of a program or of the library."""

    saved: Saved

    @cached_property
    def result(self) -> Result:
        """The result so far, as the library would give it."""
        return self.saved.record.result(self.saved.stop)

    @property
    def labels(self) -> dict[str, Any]:
        """What `zoro run` has stored. There are none for a run of the library."""
        return self.saved.problem["labels"]

    @cached_property
    def names(self) -> list[str]:
        """The variables' names."""
        return self.labels.get("names") or [default_name(i) for i in range(self.result.x.size)]

    @property
    def is_fit(self) -> bool:
        """Whether the objective gave residuals."""
        return "cost" in self.result

    @property
    def factor(self) -> float:
        """The value as the user knows it, over the value that was minimized."""
        return (
            PHI if "observations" in self.labels else -1.0 if self.labels.get("maximize") else 1.0
        )

    @property
    def value_name(self) -> str:
        """What the user calls the value."""
        return "phi" if "observations" in self.labels else "cost" if self.is_fit else "value"

    @property
    def value(self) -> float:
        """The best value, with any regularizer's charge."""
        return self.factor * self.saved.record.answer.fun + 0.0

    @cached_property
    def outlook(self) -> Outlook | None:
        """The posterior so far, if that is what the run seeks."""
        if not isinstance(result := self.result, PosteriorResult):
            return None
        if label := self.labels.get("observations"):
            observations = Observations.from_label(label)
        else:
            names = [f"y[{index}]" for index in range(result.observed.size)]
            weights = np.nan_to_num(1 / result.observed_sd)
            observations = Observations(names, result.observed, weights, [NO_GROUP] * len(names))
        account = self.saved.record.details().get("account", {})
        return Outlook(result, self.names, observations, account, is_live=False)

    @cached_property
    def misfit(self) -> Misfit | None:
        """The fit at the best point, if this is a calibration and a run has succeeded."""
        outputs = self.result.outputs_at_x
        if not self.is_fit or outputs is None or self.outlook is not None:
            return None
        return Misfit.of(outputs, self.labels.get("observations"))

    @cached_property
    def effects(self) -> Vector:
        """Each variable's effect on the value, or NaN where it is not known."""
        box, result = self.saved.box, self.result
        if box is None or (self.is_fit and result.sensitivities is None):
            return np.full(result.x.size, np.nan)
        if self.is_fit:
            return (
                self.factor / 2 * sensed_effects(result.sensitivities, result.x, box.scale, box.log)
            )
        free = np.flatnonzero(box.lower < box.upper)
        queries = (
            (query.point, query.value)
            for query in self.saved.record.queries
            if query.point is not None and not math.isnan(query.value)
        )
        chosen = result.active if result.active.size else free
        return fitted_effects(queries, result.x, box.scale, box.log, chosen)

    @cached_property
    def moves(self) -> Vector:
        """How far each free variable is from its start, as a share of its scale."""
        box, start, x = self.saved.box, self.saved.x0, self.result.x
        if box is None:
            return np.empty(0)
        moves, logs = x - start, box.log & (box.lower < box.upper)
        moves[logs] = np.log(x[logs] / start[logs])
        return np.abs(moves / box.scale)[box.lower < box.upper]

    @cached_property
    def at_bounds(self) -> dict[int, str]:
        """The free variables that are at their "lower" or "upper" bound."""
        box, x = self.saved.box, self.result.x
        if box is None:
            return {}
        return find_at_bounds(x, box.lower, box.upper, box.scale * np.where(box.log, x, 1.0))

    @cached_property
    def failures(self) -> dict[str, list[int]]:
        """The ids of the failed queries by their cause, the most common first."""
        kinds: dict[str, tuple[str, list[int]]] = {}
        for query in self.saved.record.queries:
            if math.isnan(query.value):
                cause = (query.error or "The value was not finite.").partition("\n")[0]
                kind = re.sub(r"\d*\.\d+", "", cause)  # Causes that differ in a value are one.
                kinds.setdefault(kind, (cause.removeprefix("ProgramError: "), []))[1].append(
                    query.id
                )
        return dict(sorted(kinds.values(), key=lambda pair: -len(pair[1])))
