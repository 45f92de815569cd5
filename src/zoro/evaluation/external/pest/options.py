"""The options of PEST++, written as `++name(value)` or as keywords of the control data."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from zoro.evaluation.external.numerals import read_number
from zoro.evaluation.external.pest.paths import locate
from zoro.evaluation.external.pest.sections import Line, Section

OF_THE_SOLVER = {"svdmode", "maxsing", "eigthresh", "eigwrite", "phimlim", "phimaccept", "fracphim",
                 "wfinit", "wfmin", "wfmax", "wffac", "wftol", "iregadj"}  # fmt: skip
"""Keywords that stand for the lines of a section in version 1."""


@dataclass(frozen=True)
class Option:
    """An option's name in lower case, and its value as the text of its line."""

    name: str
    line: Line

    @property
    def is_on(self) -> bool:
        """Whether it says anything but no."""
        return self.line.text.lower() not in {"false", "f", "0", "no", ""}

    @property
    def path(self) -> Path:
        """The value as a path, from the folder of the file that has the option."""
        folder = Path(self.line.path).parent
        return folder / locate(folder, self.line.text)

    @property
    def names_file(self) -> bool:
        """Whether there is such a file. A long list of names is no path."""
        return os.path.isfile(self.path)  # noqa: PTH113

    def number(self) -> float:
        """Return the value, which must be a number."""
        try:
            return read_number(self.line.text)
        except ValueError as error:
            raise self.line.error(f"{self.name} is {error}.") from None

    def file(self, remedy: str) -> Path:
        """Return the file that it names. If that is absent, the error ends with the remedy."""
        if not self.names_file:
            raise self.line.error(f"{self.name} names {self.path}, which is absent. {remedy}")
        return self.path


@dataclass(frozen=True)
class Options:
    """A study's options. It remembers which were asked for, so that the rest can be named."""

    given: dict[str, Option]
    _used: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, data: Section, marked: list[Line], variables: Collection[str]) -> "Options":
        """Read the control data and the lines marked ++. PEST's own `variables` count as used."""
        keywords = data.lines if data.form == "keyword" else ()
        pairs = [(line, re.findall(r"(\S+)\s*(.*)", line.text)[0]) for line in keywords]
        pairs += [
            (line, pair) for line in marked for pair in re.findall(r"(\w+)\s*\((.*?)\)", line.text)
        ]
        given = {
            name.lower(): Option(name.lower(), line._replace(text=value.strip().strip("'\"")))
            for line, (name, value) in pairs
        }
        return cls(given, {*variables, *OF_THE_SOLVER})

    def find(self, *names: str) -> Option | None:
        """Return the option with one of these names, if it has a value. `da_` is `ies_` too."""
        names += tuple(name.replace("ies_", "da_") for name in names if name.startswith("ies_"))
        self._used.update(names)
        found = (self.given[name] for name in names if name in self.given)
        return next((option for option in found if option.line.text), None)

    def unused(self) -> list[str]:
        """Return the names that nothing has asked for."""
        return [name for name in self.given if name not in self._used]
