"""Putting a study together from its control file, templates and instruction files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from zoro.evaluation.external.beliefs import Beliefs
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.pest.control import Control, read_control
from zoro.evaluation.external.pest.ensembles.noise import read_forecasts, read_noise
from zoro.evaluation.external.pest.ensembles.priors import read_prior
from zoro.evaluation.external.pest.estimated import PestParameters, read_equations, read_parameters
from zoro.evaluation.external.pest.instructions import Instructions
from zoro.evaluation.external.pest.model import PestInputs, PestReading, read_template
from zoro.evaluation.external.pest.paths import locate, place_inside
from zoro.evaluation.external.pest.sections import Line
from zoro.evaluation.external.pest.settings import (
    check_settings,
    choose_commands,
    hint_at_members,
    name_unused,
    refuse_obscov,
)
from zoro.evaluation.external.pest.targets import (
    Regularization,
    read_observations,
    read_regularization,
)
from zoro.evaluation.external.templates import InputFile

T = TypeVar("T")


@dataclass(frozen=True)
class PestStudy:
    """What a control file describes. The observations end with the prior information."""

    parameters: PestParameters
    observations: Observations
    regularization: Regularization | None
    inputs: PestInputs
    reading: PestReading
    sources: set[Path]
    """The files that were read."""
    notes: list[str]
    """Warnings of what is not used."""
    beliefs: Beliefs | None
    by_rows: bool
    """Whether an ensemble's file has a row for each member, and not a column."""


def read_study(path: Path, skip: Sequence[Path] = (), posterior: bool = False) -> PestStudy:
    """Read a study. Its runs get a copy of its folder, less the files in `skip`.

    For a `posterior`, the prior and the noise are read, and regularization mode is not.

    Raises:
        ImportError: Without the `pest` extra.
        ValueError: If a file is malformed, or asks for another problem than a calibration.
    """
    control, folder = read_control(path), path.parent.resolve()
    notes = check_settings(control)
    if not posterior:
        refuse_obscov(control)

    def noted(pair: tuple[T, list[str]]) -> T:
        notes.extend(pair[1])
        return pair[0]

    commands, parameters = noted(choose_commands(control)), noted(read_parameters(control))
    prior = read_equations(control, parameters.every)
    observations = noted(read_observations(control, prior.targets))
    regularization = None if posterior else noted(read_regularization(control, observations))
    given, taken = _pairs(control, path, "model input"), _pairs(control, path, "model output")
    files = _read_templates(control, given)
    option = control.options.find("additional_ins_delimiters")
    delimiters = option.line.text if option else ""
    outputs = [(Instructions.read(source, delimiters), place) for _, source, place in taken]
    _check_all_read(control, [instructions for instructions, _ in outputs])
    stale = [folder / place for _, place in outputs]
    sources = {Path(entry.line.path) for entries in control.entries.values() for entry in entries}
    inputs = PestInputs(folder, commands, parameters, files, [*skip, *stale])
    sources |= {option.path for option in control.options.given.values() if option.names_file}
    beliefs, by_rows = None, True
    if posterior:
        held = inputs.rounding.restrict(parameters.variables)[0]
        noise = read_noise(control, observations, notes.append)
        forecasts = read_forecasts(control, noise[0], notes.append)
        beliefs = Beliefs(*read_prior(control, parameters, held, notes.append), *noise, forecasts)
        by_rows = (layout := control.options.find("ies_csv_by_reals")) is None or layout.is_on
        notes += name_unused(control, ["standard_deviation"])
    else:
        notes += name_unused(control) + hint_at_members(control)
    return PestStudy(
        parameters,
        observations,
        regularization,
        inputs,
        PestReading(observations, outputs, parameters, prior, inputs.home),
        {path, *sources, *(source for _, source, _ in given + taken)},
        notes,
        beliefs,
        by_rows,
    )


def _pairs(control: Control, path: Path, section: str) -> list[tuple[Line, Path, Path]]:
    """Return each row's line, PEST's file, and the model's file within a run's folder."""
    folder, pairs = path.parent.resolve(), []
    for line, cells in control.entries[section]:
        source = path.parent / locate(folder, cells["pest_file"])
        if not source.is_file():
            raise line.error(f"there is no file {source}.")
        if (place := place_inside(folder, cells["model_file"])) is None:
            raise line.error(
                f"{cells['model_file']} is outside the control file's folder, so that each run "
                "cannot have its own. Move the control file up, or the model's files in."
            )
        pairs.append((line, source, place))
    return pairs


def _read_templates(control: Control, pairs: list[tuple[Line, Path, Path]]) -> list[InputFile]:
    names = control.names("parameter data")
    index = {name: place for place, name in enumerate(names)}
    files: dict[Path, InputFile] = {}
    for line, source, place in pairs:
        if place in files:
            raise line.error(f"{place} is already written from another template.")
        files[place] = read_template(source, place, index)
    placed = {slot.name for file in files.values() for slot in file.template.slots}
    for name, entry in zip(names, control.entries["parameter data"], strict=True):
        if name not in placed:
            raise entry.line.error(f"{name!r} is in no template.")
    return list(files.values())


def _check_all_read(control: Control, instructions: list[Instructions]) -> None:
    """Check that each observation is read once, and nothing else is."""
    names = control.names("observation data")
    unread = dict(zip(names, control.entries["observation data"], strict=True))
    for name, line in (pair for each in instructions for pair in each.observations()):
        if unread.pop(name, None) is None:
            cause = "is read a second time" if name in names else "is not in the observation data"
            raise line.error(f"{name!r} {cause}.")
    for name, entry in unread.items():
        raise entry.line.error(f"{name!r} is in no instruction file.")
