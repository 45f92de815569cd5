"""What is read from a finished run: a value, or a value and constraints."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.launch import MAX_OUTPUT, TOO_MUCH
from zoro.evaluation.external.numerals import decode_output, passed_over, read_values

STDOUT = "standard output"
PHI = 2.0
"""PEST's weighted sum of squares, as a multiple of the cost of `least_squares`."""


class Noted(NamedTuple):
    """What a run gave, with lines for the user. They are shown for one run only."""

    outcome: Any
    notes: Sequence[str]


class Reading(Protocol):
    """A way to turn a run's files into what the optimizer is told."""

    factor: float
    """The value as the user knows it, over the value that is minimized."""
    labels: dict[str, Any]
    """What tells this reading from another, for a checkpoint."""

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> Any:
        """Read a run at x, or raise a ValueError whose message follows "the program"."""


class ValueReading:
    """Reads the objective, and after it any constraints, each of which must be at most 0."""

    def __init__(
        self,
        outputs: Sequence[Path] = (),
        pattern: str | None = None,
        maximize: bool = False,
        constraints: Sequence[str] = (),
    ) -> None:
        if len(outputs) > 1:
            raise ValueError(
                f"One value cannot be read from both {outputs[0]} and {outputs[1]}. Several output "
                "files are for --observed."
            )
        self._outputs, self._count = outputs, 1 + len(constraints)
        self._pattern = compile_pattern(pattern)
        self.factor = -1.0 if maximize else 1.0
        self.labels: dict[str, Any] = {
            "pattern": pattern,
            "maximize": maximize,
            "constraints": list(constraints),
        }

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> Noted:
        (text,) = read_texts(folder, stdout, self._outputs).values()
        value, *outputs = read_values(text, self._count, self._pattern)
        if outputs:
            return Noted((self.factor * value, np.array(outputs)), ())
        later = passed_over(text) if self._pattern is None else []
        note = (
            f"Warning: Took {value:.10g} for the value, and not the later line "
            f"'{' '.join(later[:20])[:80]}'. If that is the value and its constraints, give "
            f"--constraints {len(later) - 1}; --pattern chooses any other number."
        )
        return Noted(self.factor * value, [note] * bool(later))


def read_output(file: Path, name: Path) -> bytes:
    """Return a file that a run has written, which messages call by `name`."""
    if not file.is_file():
        raise ValueError(f"wrote no file {name}")
    if file.stat().st_size > MAX_OUTPUT:
        raise ValueError(f"wrote {TOO_MUCH} to {name}")
    return file.read_bytes()


def read_texts(folder: Path, stdout: Path, files: Sequence[Path]) -> dict[str, str]:
    """Return the text of some files of a run by their names, or else its standard output."""
    if not files:
        return {STDOUT: decode_output(stdout.read_bytes())}
    return {file.as_posix(): decode_output(read_output(folder / file, file)) for file in files}


def compile_pattern(pattern: str | None) -> re.Pattern[str] | None:
    """Return the expression that `--pattern` gives."""
    try:
        return None if pattern is None else re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"The pattern is not a regular expression: {error}.") from None
