"""What is read from a finished run: a value, a value and constraints, or simulated observations."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.launch import MAX_OUTPUT, TOO_MUCH
from zoro.evaluation.external.numerals import decode_output, last_match, read_values
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.simulated import read_simulated

PHI = 2.0
"""PEST's weighted sum of squares, as a multiple of the cost of `least_squares`."""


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
        output: Path | None = None,
        pattern: str | None = None,
        maximize: bool = False,
        constraints: Sequence[str] = (),
    ) -> None:
        self._output, self._pattern, self._count = output, _compile(pattern), 1 + len(constraints)
        self.factor = -1.0 if maximize else 1.0
        self.labels: dict[str, Any] = {
            "pattern": pattern,
            "maximize": maximize,
            "constraints": list(constraints),
        }

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> float | tuple[float, Vector]:
        text = _read_text(folder, stdout, self._output)
        value, *outputs = read_values(text, self._count, self._pattern)
        return (self.factor * value, np.array(outputs)) if outputs else self.factor * value


class ObservedReading:
    """Reads a simulated value for each observation, after the last match of any pattern."""

    factor = PHI

    def __init__(
        self, observations: Observations, output: Path | None = None, pattern: str | None = None
    ) -> None:
        self._observations, self._output, self._pattern = observations, output, _compile(pattern)
        self.labels: dict[str, Any] = {"pattern": pattern, "observations": observations.to_label()}

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> Vector:
        text = _read_text(folder, stdout, self._output)
        if self._pattern is not None:
            text = text[last_match(text, self._pattern).end() :]
        return self._observations.to_outputs(read_simulated(text, self._observations.names))


def read_output(file: Path, name: Path) -> bytes:
    """Return a file that a run has written, which messages call by `name`."""
    if not file.is_file():
        raise ValueError(f"wrote no file {name}")
    if file.stat().st_size > MAX_OUTPUT:
        raise ValueError(f"wrote {TOO_MUCH} to {name}")
    return file.read_bytes()


def _read_text(folder: Path, stdout: Path, output: Path | None) -> str:
    return decode_output(read_output(folder / output, output) if output else stdout.read_bytes())


def _compile(pattern: str | None) -> re.Pattern[str] | None:
    try:
        return None if pattern is None else re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"The pattern is not a regular expression: {error}.") from None
