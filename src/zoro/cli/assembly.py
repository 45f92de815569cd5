"""From the options of `zoro run` to a study."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoro.cli.calibration import Observing, observe
from zoro.cli.console import say, warn_of
from zoro.driver.checkpoint import own_files
from zoro.driver.study import StartError, Study
from zoro.evaluation.external.inputs import Inputs
from zoro.evaluation.external.observed import FirstRun, Outputs
from zoro.evaluation.external.parameters import Parameters, read_parameters, read_start, restart
from zoro.evaluation.external.program import Archive, Program, ProgramError
from zoro.evaluation.external.readings import ValueReading
from zoro.evaluation.external.runners import run_once

if TYPE_CHECKING:
    from zoro.evaluation.external.pest.study import PestStudy

MAX_CONSTRAINTS = 1_000_000
KEPT = "zoro-runs"


@dataclass(frozen=True)
class Files:
    """What a study writes."""

    checkpoint: Path | None
    out: Path | None
    par: Path | None
    rei: Path | None
    keep: str | None

    @property
    def archive(self) -> Archive | None:
        """Where runs are kept."""
        return None if self.keep is None else Archive(self._kept, self.keep == "failed")

    @property
    def never_copied(self) -> list[Path]:
        """What a run does not get with a folder that holds it."""
        return [self._kept, *(own_files(self.checkpoint) if self.checkpoint else ())]

    @property
    def _kept(self) -> Path:
        stored = self.checkpoint
        return (stored.with_name(f"{stored.stem}-runs") if stored else Path(KEPT)).absolute()

    def check(self, sources: Sequence[Path | None], start: Path | None = None) -> None:
        """Refuse now what would otherwise go wrong after days.

        `sources` must never be overwritten, and `start` only if there is no need to resume.
        """
        needed = (*sources, self.checkpoint, start if self.checkpoint else None)
        taken = {path.resolve(): "which the study needs" for path in needed if path}
        for flag, path in (("--out", self.out), ("--par", self.par), ("--rei", self.rei)):
            if path is None:
                continue
            if path.is_dir() or not _is_writable(path):
                raise ValueError(f"{flag} {path} cannot be written. Check that its folder exists.")
            if use := taken.get(path.resolve()):
                raise ValueError(f"{flag} would overwrite {path}, {use}.")
            taken[path.resolve()] = f"which {flag} writes"
        if self.keep and (self._kept.is_file() or not _is_writable(self._kept)):
            raise ValueError(f"--keep cannot write to the folder {self._kept}.")


@dataclass(frozen=True)
class Wrapping:
    """The options that describe a program. A PEST study has its own files for all of this."""

    command: list[str] | None
    params: Path | None
    x0: Path | None
    template: list[str] | None
    copy: list[Path] | None
    output_file: list[Path] | None
    pattern: str | None
    observing: Observing
    constraints: str | None
    maximize: bool


def wrap_program(
    given: Wrapping, files: Files, timeout: float | None, l1: float, scheduler: str | None
) -> Study:
    """Return the study of a program that the options describe."""
    if not given.command:
        raise ValueError("Give the program to run after --, or a PEST study as --pest FILE.pst.")
    if files.par or files.rei:
        raise ValueError("--par and --rei are for a study that is given as --pest FILE.pst.")
    parameters = _read_parameters(given.params, given.x0)
    files.check(given.observing.observed, given.params or given.x0)
    inputs = Inputs(
        given.command, parameters.names, given.template or (), given.copy or (),
        given.output_file or (), files.never_copied,
    )  # fmt: skip
    parameters, notes = inputs.rounding.restrict(parameters)
    warn_of(notes)
    constraints, observing = _name_constraints(given.constraints), given.observing
    if not observing.observed:
        for name in (name for name, value in vars(observing).items() if value):
            raise ValueError(f"--{name} is for a calibration to --observed TABLE.")
        value = ValueReading(inputs.outputs, given.pattern, given.maximize, constraints)
        program = Program(parameters, inputs, value, timeout, files.archive, say)
        return Study(program, parameters, inputs.rounding, None, constraints, l1)
    if constraints or given.maximize:
        raise ValueError("--observed cannot be combined with --constraints or --maximize.")

    def run_first(survey: FirstRun) -> Any:
        surveying = Program(parameters, inputs, survey, timeout, files.archive)
        try:
            return run_once(surveying, parameters.start, scheduler)
        except ProgramError as error:
            raise StartError(f"The run at the starting point failed. {error}") from None

    outputs = Outputs(inputs.outputs, given.pattern)
    reading, first = observe(observing, outputs, files.checkpoint, run_first)
    program = Program(parameters, inputs, reading, timeout, files.archive, say)
    program.first = first
    return Study(program, parameters, inputs.rounding, reading.observations, l1=l1)


def open_pest(
    path: Path, given: Wrapping, files: Files, timeout: float | None, l1: float
) -> tuple[Study, "PestStudy"]:
    """Return the study in a PEST control file, as zoro runs it and as it was read."""
    from zoro.driver.tikhonov import Tikhonov
    from zoro.evaluation.external.pest.study import read_study

    options = vars(given) | vars(given.observing) | {"observing": None, "params": None}
    for name in (name for name, value in options.items() if value):
        what = "a program" if name == "command" else f"--{name.replace('_', '-')}"
        raise ValueError(f"--pest cannot be combined with {what}: the control file has its own.")
    pest = read_study(path, files.never_copied)
    files.check(list(pest.sources), given.params)
    parameters, moved = pest.parameters.variables, list[str]()
    if given.params is not None:
        parameters, moved = restart(parameters, given.params)
    parameters, notes = pest.inputs.rounding.restrict(parameters)
    warn_of(pest.notes + moved + notes)
    program = Program(parameters, pest.inputs, pest.reading, timeout, files.archive, say)
    method = None if pest.regularization is None else Tikhonov(pest.regularization)
    return Study(program, parameters, pest.inputs.rounding, pest.observations, (), l1, method), pest


def _read_parameters(params: Path | None, x0: Path | None) -> Parameters:
    if x0 is not None and params is None:
        return read_start(x0)
    if params is None or x0 is not None:
        raise ValueError("Give either --params TABLE or --x0 FILE.")
    parameters, notes = read_parameters(params)
    warn_of(notes)
    return parameters


def _name_constraints(given: str | None) -> list[str]:
    if given is None:
        return []
    if given.isdecimal() and int(given) <= MAX_CONSTRAINTS:
        return [f"c{number}" for number in range(1, int(given) + 1)]
    names = [name.strip() for name in given.split(",")]
    if not all(name.strip("-+.0123456789") for name in names) or len(set(names)) < len(names):
        raise ValueError(
            f"--constraints takes their number, up to {MAX_CONSTRAINTS:,}, or different names "
            f"between commas, not {given[:80]!r}."
        )
    return names


def _is_writable(path: Path) -> bool:
    return os.access(path if path.exists() else path.parent, os.W_OK)
