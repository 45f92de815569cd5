"""A study's prior, by the rules of PESTPP-IES."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from zoro.arrays import Mask, Matrix
from zoro.evaluation.external.beliefs import DECADE, SIGMA_RANGE, choose_deviations, to_prior_units
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.pest.control import Control
from zoro.evaluation.external.pest.ensembles.covariances import read_covariance_file
from zoro.evaluation.external.pest.ensembles.matrices import NamedMatrix, read_matrix
from zoro.evaluation.external.pest.estimated import PestParameters
from zoro.evaluation.external.pest.options import Option
from zoro.prior import Prior
from zoro.tables.headings import some

PARCOV = ("parcov", "parameter_covariance", "parcov_filename")
PAR_EN = ("ies_par_en", "ies_parameter_ensemble")
PRINTED = 1e-5  # The share by which a value in a file may differ from the one that was meant.


def read_prior(
    control: Control, parameters: PestParameters, held: Parameters, warn: Callable[[str], None]
) -> tuple[Prior, str]:
    """Return the prior and its source: an ensemble, a covariance, or else deviations.

    `held` is the variables as the templates can hold them.
    """
    options, mean = control.options, to_prior_units(held, held.start)
    remedy = (
        "Restore it, or delete that option: the prior is then from {}the parameters' column "
        "standard_deviation, or else from their bounds."
    )
    if ensemble := options.find(*PAR_EN):
        if ensemble.names_file or not (parcov := options.find(*PARCOV)):
            path = ensemble.file(remedy.format("parcov if you give one, or "))
            return _from_ensemble(path, options.find("ies_num_reals"), parameters, held, warn)
        warn(f"{ensemble.name} names {ensemble.path}, which is absent. {parcov.name} is used.")
    if parcov := options.find(*PARCOV):
        path = parcov.file(remedy.format(""))
        return _from_covariance(
            path, parameters, held
        ), f"{parcov.name} {path.name}, around PARVAL1"
    sigma_range = SIGMA_RANGE
    if (option := options.find("par_sigma_range")) and (sigma_range := option.number()) <= 0:
        raise option.line.error("par_sigma_range must be positive.")
    stated = control.column("parameter data", "standard_deviation")[parameters.untied]
    stated[stated <= 0] = np.nan
    sd, source = choose_deviations(parameters.variables, stated, "standard_deviation", sigma_range)
    return Prior(mean, sd, names=held.names), f"independent, around PARVAL1; {source}"


def read_ensemble(path: Path, needed: list[str]) -> NamedMatrix:
    """Return a dense row for each realization but `base`, which is no random draw."""
    values, rows, columns = read_matrix(path)
    values = values.toarray() if sparse.issparse(values) else values
    if len(set(needed) & set(rows)) > len(set(needed) & set(columns)):
        values, rows, columns = values.T, columns, rows
    present = set(columns)
    if lacking := [name for name in needed if name not in present]:
        raise ValueError(f"{path}: there are no values for {some(lacking)}.")
    if len(present) < len(columns):
        twice = next(name for place, name in enumerate(columns) if name in columns[:place])
        raise ValueError(f"{path}: {twice!r} is there twice.")
    drawn = [place for place, name in enumerate(rows) if name != "base"]
    return NamedMatrix(values[drawn], [rows[place] for place in drawn], columns)


def _from_covariance(path: Path, parameters: PestParameters, held: Parameters) -> Prior:
    covariance = read_covariance_file(path, parameters.every.names)
    free, present = held.lower < held.upper, set(covariance.names)
    if lacking := [name for name in _names(held, free) if name not in present]:
        raise ValueError(f"{path}: there is no covariance for {some(lacking)}.")
    units = sparse.diags(np.where(held.log, DECADE, 1.0) * free)
    matrix = sparse.csr_array(units @ covariance.of(held.names) @ units)
    try:
        return Prior(to_prior_units(held, held.start), cov=matrix, names=held.names)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _from_ensemble(
    path: Path,
    size: Option | None,
    parameters: PestParameters,
    held: Parameters,
    warn: Callable[[str], None],
) -> tuple[Prior, str]:
    """Take the mean and covariance of the realizations, or of the first `size`."""
    free = held.lower < held.upper
    values, rows, columns = read_ensemble(path, _names(held, free))
    values = values[: None if size is None else max(int(size.number()), 0)]
    if (count := len(values)) < 2:
        raise ValueError(f"{path}: a prior needs two or more realizations besides 'base'.")
    members, index = np.tile(held.start, (count, 1)), {n: i for i, n in enumerate(columns)}
    given = [place for place, name in enumerate(held.names) if name in index]
    members[:, given] = values[:, [index[held.names[place]] for place in given]]
    for note in _note_outside(members, rows, parameters.variables):
        warn(f"{path}: {note}")
    inside = to_prior_units(
        replace(held, log=held.log & free), members.clip(held.lower, held.upper)
    )
    if count <= free.sum():
        warn(
            f"The {count:,} realizations of {path.name} vary in only {count - 1:,} directions, and "
            f"so will the posterior of {free.sum():,} parameters. Its intervals may be too narrow. "
            "If you have the covariance that they were drawn from, give it as parcov instead."
        )
    source = f"the mean and covariance of the {count:,} realizations in {path.name}"
    return Prior.from_members(inside, names=held.names), source


def _note_outside(members: Matrix, rows: list[str], variables: Parameters) -> list[str]:
    """Name the first value that is beyond its bounds, and the first that moves a fixed one."""
    inside, free = members.clip(variables.lower, variables.upper), variables.lower < variables.upper
    outside, notes = np.abs(members - inside) > PRINTED * np.abs(inside), []
    for chosen, fate in (
        (outside & free, "beyond its bounds. Such values are moved to the bound, as in PEST++"),
        (outside & ~free, "which is fixed. Fixed parameters keep their PARVAL1"),
    ):
        for row, column in np.argwhere(chosen)[:1].tolist():
            notes.append(
                f"realization {rows[row]} has {members[row, column]:g} for "
                f"{variables.names[column]!r}, {fate} ({chosen.sum():,} in all)."
            )
    return notes


def _names(parameters: Parameters, chosen: Mask) -> list[str]:
    return [parameters.names[index] for index in np.flatnonzero(chosen)]
