"""The places in a program's input that take a number, and what each can hold."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

from zoro.evaluation.external.numerals import write_number

FULL_WIDTH = 24  # No float's exact numeral is longer.

_FORMAT = re.compile(
    r"[<>^]?[-+ ]?#?0?(?P<width>[1-9]\d{0,3})?(?:(?:\.(?P<digits>\d{1,2}))?(?P<kind>[eEfFgG])|d)"
)


@dataclass(frozen=True)
class Field:
    """How a number is written: in one of Python's formats, or else with as many digits as fit."""

    width: int = 0
    """The number of characters, or 0 for as many as it takes."""
    spec: str = ""

    @classmethod
    def parse(cls, spec: str) -> "Field":
        """Return the field for a width, such as 10, or a format, such as 10.4f."""
        if re.fullmatch(r"[1-9]\d{0,3}", spec):
            return cls(int(spec))
        if not (match := _FORMAT.fullmatch(spec)):
            raise ValueError(f"{spec!r} is no format. Write one like 10.4f, 12.5E, .6g, 5d or 10")
        return cls(int(match["width"] or 0), spec)

    @property
    def is_exact(self) -> bool:
        """Whether every number is written in full."""
        return not self.spec and not 0 < self.width < FULL_WIDTH

    def write(self, number: float) -> str:
        """Return the field's text, or raise a ValueError if the number does not fit."""
        numeral = self._numeral(number)
        if len(numeral) > self.width > 0:
            raise ValueError(f"{numeral[:40].strip()} does not fit in {self.width} characters")
        return numeral.rjust(self.width)

    def round(self, number: float) -> float:
        """Return the number that a program reads in place of this one."""
        return float(self._numeral(number)) + 0.0

    def step(self, number: float) -> float:
        """Return the value of the last digit that the field has room for, near a number."""
        match = _FORMAT.fullmatch(self.spec)
        kind = (match["kind"] or "f").lower() if match else None
        if number == 0 and kind != "f":  # An exponent lets it be followed by anything small.
            return 0.0
        if match and kind == "g":
            numeral = f"{number:.{max(int(match['digits'] or 6), 1) - 1}e}"
        else:
            numeral = self._numeral(number) if match else _fit(number, self.width)
        return 10.0 ** int(Decimal(numeral).as_tuple().exponent)

    def _numeral(self, number: float) -> str:
        if self.spec:
            return format(round(number) if self.spec.endswith("d") else number, self.spec)
        exact = write_number(number)
        return _fit(number, self.width) if len(exact) > self.width > 0 else exact


def _fit(number: float, width: int) -> str:
    """Return the nearest numeral of at most this width, or a longer one if there is none.

    It has a point, without which Fortran would put one where its format says.
    """
    fitting = []
    for style in "fe":
        for decimals in range(width - 2, -1, -1):
            mantissa, _, power = f"{number:#.{decimals}{style}}".partition("e")
            numeral = f"{mantissa}e{int(power)}" if power else mantissa
            if len(numeral) <= width and math.isfinite(float(numeral)):
                fitting.append(numeral)
                break
    return min(
        fitting,
        key=lambda numeral: int(Decimal(numeral).as_tuple().exponent),
        default=write_number(number),
    )
