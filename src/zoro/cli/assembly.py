"""From the options of `zoro run` to a study."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoro.cli.calibration import Observing, observe
from zoro.cli.console import say, warn_of
from zoro.driver.checkpoint import own_files
from zoro.driver.study import StartError, Study
from zoro.evaluation.external.beliefs import Beliefs, Reweighted, choose_noise, unweighted_names
from zoro.evaluation.external.inputs import Inputs
from zoro.evaluation.external.observed import FirstRun, Outputs
from zoro.evaluation.external.parameters import Parameters, read_parameters, read_start, restart
from zoro.evaluation.external.prior_columns import PRIOR_COLUMNS, read_table_prior
from zoro.evaluation.external.program import Archive, Program, ProgramError
from zoro.evaluation.external.readings import Reading, ValueReading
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
    ensemble: str | None = None

    @property
    def ensembles(self) -> list[Path]:
        """The files of the members' parameters and of their outputs, if they are wanted."""
        return [Path(f"{self.ensemble}.{kind}.csv") for kind in ("par", "obs") if self.ensemble]

    @property
    def archive(self) -> Archive | None:
        """Where runs are kept."""
        return None if self.keep is None else Archive(self._kept, self.keep == "failed")

    @property
    def never_copied(self) -> list[Path]:
        """What a run does not get with a folder that holds it."""
        stored = own_files(self.checkpoint) if self.checkpoint else []
        return [self._kept, *stored, *(path.absolute() for path in self.ensembles)]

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
        wanted = [("--out", self.out), ("--par", self.par), ("--rei", self.rei)]
        for flag, path in wanted + [("--ensemble", path) for path in self.ensembles]:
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
    given: Wrapping,
    files: Files,
    timeout: float | None,
    l1: float,
    members: int,
    scheduler: str | None,
) -> Study:
    """Return the study of a program that the options describe."""
    if not given.command:
        raise ValueError("Give the program to run after --, or a PEST study as --pest FILE.pst.")
    if files.par or files.rei:
        raise ValueError("--par and --rei are for a study that is given as --pest FILE.pst.")
    parameters = _read_parameters(given.params, given.x0, PRIOR_COLUMNS if members else {})
    if members and not given.observing.observed:
        raise ValueError("--members needs data: give --observed TABLE, or --pest FILE.pst.")
    files.check(given.observing.observed, given.params or given.x0)
    inputs = Inputs(
        given.command, parameters.names, given.template or (), given.copy or (),
        given.output_file or (), files.never_copied,
    )  # fmt: skip
    parameters, notes = inputs.rounding.restrict(parameters)
    warn_of(notes)
    prior = read_table_prior(given.params, parameters) if members else None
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
    observations, beliefs = reading.observations, None
    final: Reading = reading
    if prior is not None:
        noise = choose_noise(observations, [("as stated", observations.sd)])
        beliefs = Beliefs(*prior, *noise, unweighted_names(observations))
        final = Reweighted(reading, observations, beliefs.observations)
        observations, first = beliefs.observations, first and final.convert(first)
    program = Program(parameters, inputs, final, timeout, files.archive, say)
    program.first = first
    return Study(program, parameters, inputs.rounding, observations, (), l1, None, beliefs, members)


def open_pest(
    path: Path, given: Wrapping, files: Files, timeout: float | None, l1: float, members: int
) -> tuple[Study, "PestStudy"]:
    """Return the study in a PEST control file, as zoro runs it and as it was read."""
    from zoro.driver.tikhonov import Tikhonov
    from zoro.evaluation.external.pest.study import read_study

    options = vars(given) | vars(given.observing) | {"observing": None, "params": None}
    for name in (name for name, value in options.items() if value):
        what = "a program" if name == "command" else f"--{name.replace('_', '-')}"
        raise ValueError(f"--pest cannot be combined with {what}: the control file has its own.")
    pest = read_study(path, files.never_copied, posterior=members > 0)
    files.check(list(pest.sources), given.params)
    parameters, moved = pest.parameters.variables, list[str]()
    if given.params is not None:
        parameters, moved = restart(parameters, given.params)
    parameters, notes = pest.inputs.rounding.restrict(parameters)
    warn_of(pest.notes + moved + notes)
    observations, beliefs, rounding = pest.observations, pest.beliefs, pest.inputs.rounding
    reading: Reading = pest.reading
    if beliefs is not None:
        observations = beliefs.observations
        reading = Reweighted(reading, pest.observations, observations)
    program = Program(parameters, pest.inputs, reading, timeout, files.archive, say)
    method = None if pest.regularization is None else Tikhonov(pest.regularization)
    return Study(
        program, parameters, rounding, observations, (), l1, method, beliefs, members
    ), pest


def _read_parameters(
    params: Path | None, x0: Path | None, more: Mapping[str, Sequence[str]]
) -> Parameters:
    if x0 is not None and params is None:
        return read_start(x0)
    if params is None or x0 is not None:
        raise ValueError("Give either --params TABLE or --x0 FILE.")
    parameters, notes = read_parameters(params, more)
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
