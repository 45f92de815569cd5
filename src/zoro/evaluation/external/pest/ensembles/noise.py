"""A study's noise and its forecasts, by the rules of PESTPP-IES."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from zoro.arrays import Vector
from zoro.evaluation.external.beliefs import choose_noise, unweighted_names
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.pest.control import Control
from zoro.evaluation.external.pest.ensembles.covariances import read_covariance_file
from zoro.evaluation.external.pest.ensembles.priors import read_ensemble
from zoro.evaluation.external.pest.options import Option
from zoro.evaluation.external.pest.sections import read_lines
from zoro.evaluation.external.pest.settings import OBSCOV
from zoro.tables.headings import some

OBS_EN = ("ies_obs_en", "ies_observation_ensemble")
REMEDY = (
    "Restore it, or delete that option: the noise is then from the observations' column "
    "standard_deviation, or else 1 / weight."
)
CONSTANT = 1e-9  # Realizations that differ by less than this share have no noise.


def read_noise(
    control: Control, written: Observations, warn: Callable[[str], None]
) -> tuple[Observations, str]:
    """Return the observations with weights of 1 / sd, and the source of the deviations.

    Prior information is left out, as PESTPP-IES leaves it out.
    """
    count = len(control.entries["observation data"])
    if extra := len(written.names) - count:
        warn(f"As in PESTPP-IES, the prior information ({extra:,} equations) is not used.")
    if control.mode.startswith("regul"):
        warn("As in PESTPP-IES, regularization mode is not used: the prior takes its place.")
    own = Observations(
        written.names[:count],
        written.values[:count],
        written.weights[:count],
        written.groups[:count],
        written.sd[:count],
        {row: ends for row, ends in written.allowed.items() if row < count},
    )
    stated = [("the column standard_deviation", own.sd)]
    if option := control.options.find(*OBSCOV):
        own, sd = _from_covariance(option, own, warn)
        stated.insert(0, (f"from {option.name} {option.path.name}", sd))
    if not own.weighted:
        raise control.sections["observation data"].title.error("no observation has a weight.")
    if option := control.options.find(*OBS_EN):
        stated.insert(0, (f"that of the realizations in {option.path.name}", _spread(option, own)))
    return choose_noise(own, stated)


def read_forecasts(
    control: Control, observations: Observations, warn: Callable[[str], None]
) -> list[str]:
    """Return the forecasts that an option or its file names, or else those of weight 0."""
    if (option := control.options.find("forecasts", "predictions")) is None:
        return unweighted_names(observations)
    known, text = set(observations.names), option.line.text.lower()
    if "," not in text and text not in known and option.names_file:
        text = " ".join(line.text.lower() for line in read_lines(option.path))
    names = list(dict.fromkeys(re.findall(r"[^\s,]+", text)))
    if unknown := [name for name in names if name not in known]:
        warn(f"{option.name} names {some(unknown)}, but there is no such observation or file.")
    return [name for name in names if name in known] or unweighted_names(observations)


def _from_covariance(
    option: Option, observations: Observations, warn: Callable[[str], None]
) -> tuple[Observations, Vector]:
    """Return the deviations in a diagonal covariance. An observation not in it has no weight."""
    names, used = observations.names, observations.weights > 0
    whole = read_covariance_file(option.file(REMEDY), names).of(names)
    entries = sparse.coo_array(sparse.triu(abs(whole) + abs(whole.T), 1))
    for at in np.flatnonzero(used[entries.row] & used[entries.col] & (entries.data != 0))[:1]:
        raise option.line.error(
            f"{option.name} correlates {names[entries.row[at]]!r} with {names[entries.col[at]]!r}, "
            "but zoro needs independent errors. Give a diagonal covariance, or delete the option."
        )
    sd = np.sqrt(whole.diagonal().clip(min=0))
    if lacking := [names[row] for row in np.flatnonzero(used & ~(sd > 0))]:
        warn(f"{option.name} has no variance for {some(lacking)}: left out, as in PESTPP-IES.")
    allowed = {row: ends for row, ends in observations.allowed.items() if sd[row] > 0}
    return replace(observations, weights=observations.weights * (sd > 0), allowed=allowed), sd


def _spread(option: Option, observations: Observations) -> Vector:
    """Return the deviation of each weighted observation's realizations, or NaN if they agree."""
    used, sd = np.flatnonzero(observations.weights), np.full(observations.values.size, np.nan)
    names = [observations.names[row] for row in used]
    values, _, columns = read_ensemble(option.file(REMEDY), names)
    if len(values) > 1:
        index = {name: place for place, name in enumerate(columns)}
        sd[used] = values[:, [index[name] for name in names]].std(axis=0, ddof=1)
    return np.where(sd > CONSTANT * np.abs(observations.values), sd, np.nan)
