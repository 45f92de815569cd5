"""What a study is to match: its observations, their limits, and the aim of its regularization."""

from typing import NamedTuple

import numpy as np

from zoro.arrays import Mask, Vector
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.pest.control import Control
from zoro.evaluation.external.pest.estimated import index_names
from zoro.evaluation.external.pest.options import Option

AT_MOST, AT_LEAST = ("l_", "less", ">@"), ("g_", "greater", "<@")
"""How the groups begin whose simulated values must be at most, or at least, the observed ones."""
LISTS = ("observation data", "prior information")
REGULARIZATION_LINES = (("phimlim", "phimaccept"), ("wfinit", "wfmin", "wfmax"),
                        ("wffac", "wftol", "iregadj"))  # fmt: skip
USUAL_FACTORS = {"wfinit": 1.0, "wfmin": 1e-10, "wfmax": 1e10}


class Regularization(NamedTuple):
    """The least regularization phi is sought whose measurement phi is `limit`."""

    rows: Mask
    """Which of the weighted residuals are regularization."""
    limit: float
    acceptable: float
    factor: float
    """What the weights of those rows are multiplied by at first, at least and at most."""
    least: float
    most: float


def read_observations(control: Control, targets: Vector) -> tuple[Observations, list[str]]:
    """Return the observations, which end with the prior information, and any warning."""
    entries = [entry for name in LISTS for entry in control.entries[name]]
    names = [each for name in LISTS for each in control.names(name)]
    index_names(names, [entry.line for entry in entries])
    weights, sd, least, most = (
        np.concatenate([control.column(name, column) for name in LISTS])
        for column in ("weight", "standard_deviation", "greater_than", "less_than")
    )
    if (weights < 0).any():
        first = int(np.argmax(weights < 0))
        raise entries[first].line.error(f"the weight of {names[first]!r} is negative.")
    if not weights.any():
        raise control.sections["observation data"].title.error("every weight is 0.")
    values = np.concatenate([control.column("observation data", "obsval"), targets])
    groups = [entry.cells.get("obgnme", "obgnme").lower() for entry in entries]
    allowed = _allowed_ranges(values, weights, groups, least, most)
    for row, (lower, upper) in allowed.items():
        if lower > upper:
            raise entries[row].line.error(f"greater_than exceeds less_than for {names[row]!r}.")
    notes = [
        f"As in PEST++, beyond its limit the residual of {names[row]!r} is taken from OBSVAL, so "
        "phi jumps there, and the fit may end beyond it. To avoid that, make OBSVAL the limit."
        for row, sides in allowed.items()
        if set(sides) - {values[row], np.inf, -np.inf}
    ]
    sd = np.where(sd > 0, sd, np.nan)
    return Observations(names, values, weights, groups, sd, allowed), notes[:1]


def _allowed_ranges(
    values: Vector, weights: Vector, groups: list[str], least: Vector, most: Vector
) -> dict[int, tuple[float, float]]:
    """Return where each weighted inequality holds. A group's prefix overrides the columns."""
    allowed = {}
    for row in np.flatnonzero(weights).tolist():
        if groups[row].startswith(AT_MOST):
            allowed[row] = -np.inf, float(values[row])
        elif groups[row].startswith(AT_LEAST):
            allowed[row] = float(values[row]), np.inf
        elif not (np.isnan(least[row]) and np.isnan(most[row])):
            allowed[row] = float(np.fmax(least[row], -np.inf)), float(np.fmin(most[row], np.inf))
    return allowed


def read_regularization(
    control: Control, observations: Observations
) -> tuple[Regularization | None, list[str]]:
    """Return what regularization mode asks for, if the study is in it, and any warning."""
    if not control.mode.startswith("regul"):
        return None, []
    groups = np.array(observations.groups)[observations.weights > 0]
    rows, given = np.char.startswith(groups, "regul"), _regularization_variables(control)
    as_written = "In regularization mode, but {}. The weights stay as they are written."
    if not rows.any() or rows.all():
        kind = "every" if rows.all() else "no"
        return None, [as_written.format(f"{kind} group with a weight begins with 'regul'")]
    if "phimlim" not in given:
        return None, [as_written.format("there is no PHIMLIM")]
    limit = max(given["phimlim"].number(), 0.0)
    acceptable = max(given["phimaccept"].number(), limit) if "phimaccept" in given else limit
    first, least, most = (
        number if name in given and (number := given[name].number()) > 0 else usual
        for name, usual in USUAL_FACTORS.items()
    )
    if least > most:
        raise given.get("wfmin", given["phimlim"]).line.error("WFMIN exceeds WFMAX.")
    balanced = "iregadj" in given and given["iregadj"].is_on and len(set(groups[rows])) > 1
    notes = ["IREGADJ is not used: one factor scales all the regularization groups."] * balanced
    return Regularization(rows, limit, acceptable, min(max(first, least), most), least, most), notes


def _regularization_variables(control: Control) -> dict[str, Option]:
    """Return the variables of the section, and the keywords of those names."""
    section = control.sections.get("regularization")
    lines = section.lines if section else []
    given = {
        name: Option(name.upper(), line._replace(text=word))
        for names, line in zip(REGULARIZATION_LINES, lines, strict=False)
        for name, word in zip(names, line.words(), strict=False)
    }
    names = (name for names in REGULARIZATION_LINES for name in names)
    return given | {name: option for name in names if (option := control.options.find(name))}
