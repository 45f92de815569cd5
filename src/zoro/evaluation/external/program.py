"""A program as a function of x: fill a private folder, run the command there, read the outcome."""

import itertools
import os
import shlex
import shutil
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.launch import CANCELLED, launch
from zoro.evaluation.external.numerals import decode_output
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.readings import Noted, Reading

STREAMS = ("zoro-stdout.txt", "zoro-stderr.txt")
# With these, a failure's report is about as long as a checkpoint will store.
TAIL_BYTES, TAIL_LINES, LINE_LENGTH = 500, 10, 300
SAME_POINT = 1e-12  # What a logarithm and its inverse may change in a start.

_TELLING = threading.Lock()


class ProgramError(Exception):
    """A run of the program gave no value."""


class Recipe(Protocol):
    """How to set up a run."""

    labels: dict[str, Any]

    @property
    def outputs(self) -> Sequence[Path]:
        """The files whose ends the report of a failure shows."""

    def prepare(self, folder: Path, x: Vector) -> list[str]:
        """Fill an empty folder and return the command, or raise a ValueError if x does not fit."""


@dataclass(frozen=True)
class Archive:
    """Where the folders of the failed runs are kept, or those of all runs."""

    folder: Path
    only_failed: bool

    def keep(self, run: Path, streams: Sequence[Path], query: int) -> Path:
        """Move a run's folder and streams here, replacing nothing. Return where they are now."""
        self.folder.mkdir(exist_ok=True)
        suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        places = (self.folder / f"run-{query:05}{suffix}" for suffix in suffixes)
        place = next(place for place in places if not place.exists())
        shutil.move(run, place)
        for stream in filter(Path.exists, streams):
            shutil.move(stream, place / stream.name)
        return place


class Program:
    """An objective that runs a command. Any number of threads and processes may call it at once.

    Args:
        parameters: The variables, for the report of a failure.
        inputs: The command and the files that it needs.
        reading: What is taken from a run.
        timeout: Seconds after which a run is ended.
        archive: Where runs are kept. Otherwise their folders are deleted.
        tell: Hears the notes of the first run whose reading has any.
    """

    def __init__(
        self,
        parameters: Parameters,
        inputs: Recipe,
        reading: Reading,
        timeout: float | None = None,
        archive: Archive | None = None,
        tell: Callable[[str], None] = lambda note: None,
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise ValueError(f"The timeout must be positive, not {timeout:g}.")
        self._parameters, self._inputs, self._reading = parameters, inputs, reading
        self._timeout, self._archive = timeout, archive
        self.factor = reading.factor
        self.labels = {"names": parameters.names, **inputs.labels, **reading.labels}
        """What tells this objective from another, for a checkpoint."""
        self.study = os.urandom(8).hex()
        """The name under which `launch.cancel` ends its runs."""
        self.tell, self._has_told = tell, False
        self.first: Noted | None = None
        """What a run at the start gave, if one was made before the study. It serves as query 0."""

    def __call__(self, x: Vector, query: int = 0) -> Any:
        at_start = query == 0 and np.allclose(x, self._parameters.start, SAME_POINT, 0)
        found = self.first if at_start and self.first is not None else self._run(x, query)
        if not isinstance(found, Noted):
            return found
        with _TELLING:
            notes = () if self._has_told else found.notes
            self._has_told |= bool(notes)
        for note in notes:
            self.tell(note)
        return found.outcome

    def _run(self, x: Vector, query: int) -> Any:
        with tempfile.TemporaryDirectory(prefix="zoro-", ignore_cleanup_errors=True) as name:
            folder, streams = Path(name, "run"), [Path(name, stream) for stream in STREAMS]
            folder.mkdir()
            try:
                command = self._inputs.prepare(folder, x)
            except ValueError as error:
                raise ProgramError(f"{error}.\n  point: {self._describe(x)}") from None
            trouble = launch(command, folder, streams, self._timeout, self.study)
            if trouble is None:
                try:
                    outcome = self._reading(folder, streams[0], x)
                except ValueError as error:
                    trouble = f"exited with status 0, but {error}"
                else:
                    if self._archive is not None and not self._archive.only_failed:
                        with suppress(OSError):  # The value is worth more than the files.
                            self._archive.keep(folder, streams, query)
                    return outcome
            facts = {"point": self._describe(x), "command": _shorten(shlex.join(command))}
            tails = {"stdout": _tail(streams[0]), "stderr": _tail(streams[1])}
            for output in self._inputs.outputs:
                tails[str(output)] = _tail(folder / output)
            if self._archive is not None and trouble != CANCELLED:
                try:
                    facts["folder"] = str(self._archive.keep(folder, streams, query))
                except OSError as error:
                    facts["folder"] = f"could not be kept ({error.strerror or error})"
            raise ProgramError(_report(trouble, facts, tails))

    def _describe(self, x: Vector) -> str:
        """Spell out as much of a point as fits on a line, beginning with what has moved most."""
        names, start = self._parameters.names, self._parameters.start
        change = np.abs(x - start) / np.maximum(np.abs(x) + np.abs(start), np.finfo(float).tiny)
        shown, room = {}, LINE_LENGTH
        for index in np.argsort(-change, kind="stable")[:LINE_LENGTH].tolist():
            shown[index] = f"{names[index]}={float(x[index])!r}"
            if (room := room - len(shown[index]) - 1) <= 0:
                break
        rest = f" and {x.size - len(shown):,} more, which moved no further" * (x.size > len(shown))
        return " ".join(shown[index] for index in sorted(shown)) + rest


def _shorten(line: str) -> str:
    return line[:LINE_LENGTH] + " ..." * (len(line) > LINE_LENGTH)


def _tail(path: Path) -> list[str]:
    """Return the last few lines of a file, if there is one."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - TAIL_BYTES, 0))
        return decode_output(file.read(TAIL_BYTES)).strip().splitlines()[-TAIL_LINES:]


def _report(trouble: str, facts: dict[str, str], tails: dict[str, list[str]]) -> str:
    lines = [f"The program {trouble}.", *(f"  {label}: {fact}" for label, fact in facts.items())]
    for name, tail in tails.items():
        if tail:
            lines += [f"  end of its {name}:", *(f"    {line}" for line in tail)]
    return "\n".join(lines)
