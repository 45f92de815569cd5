"""Keeping the optimizer on the values that a program's input can hold."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.fields import Field
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.templates import Slot
from zoro.proximal import Regularizer
from zoro.space import Space

NOTICED = 1e-3  # A start that rounding changes by more than this share is worth a warning.
SLACK = 1e-3  # The share of a last digit that undoing a scale and an offset may be off by.


class Rounding:
    """What some slots do to the parameters, each of which is written as scale · x + offset.

    A parameter in several slots gets the value of the coarsest in all of them.
    """

    def __init__(
        self, slots: Iterable[Slot], scale: Vector | None = None, offset: Vector | None = None
    ) -> None:
        self._fields: dict[int, list[Field]] = defaultdict(list)
        for parameter, field in dict.fromkeys((slot.parameter, slot.field) for slot in slots):
            if not field.is_exact:
                self._fields[parameter].append(field)
        self._units = {
            index: (1.0, 0.0)
            if scale is None or offset is None
            else (float(scale[index]), float(offset[index]))
            for index in self._fields
        }

    def __bool__(self) -> bool:
        return bool(self._fields)

    def round(self, x: Vector) -> Vector:
        """Return the point that the program gets in place of x."""
        rounded = x.copy()
        for index in self._fields:
            rounded[index] = self._round(index, float(x[index]))
        return rounded

    def steps(self, x: Vector) -> Vector:
        """Return the change in each parameter that moves its last digit. It is 0 if all fit."""
        steps = np.zeros(x.size)
        for index in self._fields:
            steps[index] = self._step(index, float(x[index]))
        return steps

    def restrict(self, parameters: Parameters) -> tuple[Parameters, list[str]]:
        """Round the start, and the bounds inward. Return those parameters and any warning.

        Raises:
            ValueError: If a start does not fit, or is written as 0 though it is not.
        """
        start, moved = self.round(parameters.start), []
        lower, upper = parameters.lower.copy(), parameters.upper.copy()
        for index in self._fields:
            name, given = parameters.names[index], float(parameters.start[index])
            self._check_start(index, name, given)
            if lower[index] < upper[index]:
                least = sys.float_info.min if parameters.log[index] else -math.inf
                lower[index] = self._inward(index, max(float(lower[index]), least), 1)
                upper[index] = self._inward(index, float(upper[index]), -1)
                if lower[index] > upper[index]:
                    raise ValueError(f"The field of {name!r} can hold no value within its bounds.")
                start[index] = start[index].clip(lower[index], upper[index])
            else:
                lower[index] = upper[index] = start[index]
            if abs(start[index] - given) > NOTICED * abs(given):
                moved.append(f"{name!r} from {given:g} to {start[index]:g}")
        others = f", and of {len(moved) - 1:,} more" if len(moved) > 1 else ""
        notes = [f"Its field rounds the start of {first}{others}." for first in moved[:1]]
        return replace(parameters, start=start, lower=lower, upper=upper), notes

    def _round(self, index: int, number: float) -> float:
        fields, (scale, offset) = self._fields[index], self._units[index]
        written = scale * number + offset
        if not math.isfinite(written):
            return number
        field = max(fields, key=lambda field: field.step(written)) if fields[1:] else fields[0]
        rounded = field.round(written)
        return number if rounded == written else (rounded - offset) / scale

    def _step(self, index: int, number: float) -> float:
        scale, offset = self._units[index]
        return max(field.step(scale * number + offset) for field in self._fields[index]) / abs(
            scale
        )

    def _inward(self, index: int, bound: float, direction: int) -> float:
        if math.isinf(bound):
            return bound
        rounded, step = self._round(index, bound), self._step(index, bound)
        if direction * (bound - rounded) <= 0:
            return rounded
        if rounded != 0 and abs(bound - rounded) <= SLACK * step and self._units[index] != (1, 0):
            return bound
        return self._round(index, rounded + direction * step)

    def _check_start(self, index: int, name: str, start: float) -> None:
        scale, offset = self._units[index]
        written = scale * start + offset
        for field in self._fields[index]:
            try:
                text = field.write(written)
            except ValueError as error:
                raise ValueError(f"The start of {name!r} needs a wider field: {error}.") from None
            if written != 0 and float(text) == 0:
                raise ValueError(
                    f"The start of {name!r} is {written:g}, but would be written as "
                    f"{text.strip()}. Give its field more digits or an exponent."
                )


class RoundedSpace(Space):
    """The space of some parameters, whose queries and results are points that can be written."""

    def __init__(
        self, parameters: Parameters, rounding: Rounding, regularizer: Regularizer | None
    ) -> None:
        self._rounding, self._bounds = Rounding(()), (parameters.lower, parameters.upper)
        bounds = np.column_stack(self._bounds)
        super().__init__(
            parameters.start, bounds, regularizer, parameters.x_scale(), parameters.log
        )
        self._rounding = rounding

    def embed(self, x: Vector) -> Vector:
        return self._round(super().embed(x))

    def confine(self, x: Vector) -> Vector:
        return self.embed(x.clip(self.lower, self.upper)) if self._rounding else super().confine(x)

    def representable(self, x: Vector) -> Vector:
        return self.extract(self.embed(x)) if self._rounding else x

    def resolution(self, x: Vector) -> Vector | float:
        if not self._rounding:
            return 0.0
        whole = self.embed(x)
        return self.extract(whole + self._rounding.steps(whole)) - self.extract(whole)

    def _round(self, whole: Vector) -> Vector:
        return self._rounding.round(whole).clip(*self._bounds) if self._rounding else whole
