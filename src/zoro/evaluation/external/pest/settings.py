"""What a study asks of PEST that zoro does not do: refused if it is part of the problem."""

from collections.abc import Collection

from zoro.evaluation.external.pest.control import Control
from zoro.evaluation.external.pest.records import COLUMNS
from zoro.evaluation.external.pest.sections import KNOWN

OBSCOV = ("obscov", "observation_covariance", "obscov_filename")
EVERY_CYCLE = {"-1", "-1.0"}
READ_COLUMNS = {"partied", "less_than", "greater_than"}
"""The further columns of external tables that every calibration uses."""
LISTED = 20  # Names in one warning.

_DECISIONS = ("opt_dec_var_groups", "opt_decision_variable_groups", "opt_ext_var_groups",
              "opt_external_variable_groups", "opt_obj_func", "opt_objective_function",
              "opt_constraint_groups", "opt_direction", "mou_objectives", "mou_dv_population_file",
              "sqp_dv_en")  # fmt: skip
_REFUSED = {
    "tie_by_group": "ties parameters by their groups. Mark them as tied in place of it",
    "enforce_tied_bounds": "bounds the tied parameters. Narrow their parents' bounds instead",
    "tpl_force_decimal": "forbids exponents in the model's input, which zoro may write",
    **dict.fromkeys(_DECISIONS, "makes this a study of decisions, not a calibration"),
    **dict.fromkeys(
        ("da_parameter_cycle_table", "da_observation_cycle_table", "da_weight_cycle_table"),
        "assimilates data in cycles",
    ),
}


def check_settings(control: Control) -> list[str]:
    """Refuse what would be another problem if it were ignored. Return warnings of the rest."""
    _check_mode(control)
    for name, option in control.options.given.items():
        if name in _REFUSED and option.is_on:
            raise option.line.error(f"zoro does not do {name}, which {_REFUSED[name]}.")
    _check_groups(control)
    _check_cycles(control)
    unknown = [
        str(section.title.error(f"the section {section.title.text[:60]!r} is not known: skipped."))
        for name, section in control.sections.items()
        if name not in KNOWN
    ]
    return unknown + _check_counts(control)


def refuse_obscov(control: Control) -> None:
    """Refuse a covariance of the observations, for which a best fit has no use."""
    if option := control.options.find(*OBSCOV):
        raise option.line.error(
            f"zoro does not fit with {option.name}, a covariance matrix of the observations. "
            "Delete the option to fit with the weights alone. --members takes a diagonal one."
        )


def name_unused(control: Control, columns_read: Collection[str] = ()) -> list[str]:
    """Return warnings of the options that nothing has asked for, and of such columns."""
    used = {*READ_COLUMNS, *columns_read, ""}
    columns = dict.fromkeys(
        column
        for section, entries in control.entries.items()
        for column in dict.fromkeys(column for entry in entries for column in entry.cells)
        if column not in used and column not in COLUMNS[section]
    )
    ordered = sorted(
        columns, key=lambda name: name not in {"drop_violations", "standard_deviation"}
    )
    return [
        f"These {kind} are not used: {_listed(names)}."
        for kind, names in (("PEST++ options", control.options.unused()), ("columns", ordered))
        if names
    ]


def hint_at_members(control: Control) -> list[str]:
    """Return a hint for a study that is only fitted, though it was written for PESTPP-IES."""
    hint = "This study has options for an ensemble. For a posterior, not one fit, give --members N."
    return [hint] * any(name.startswith("ies_") for name in control.options.given)


def choose_commands(control: Control) -> tuple[list[str], list[str]]:
    """Return the commands of one run, and any warning.

    PEST++ runs them all in turn. Where DERCOM picks among them, as in PEST, the later ones are
    stand-ins for the first.
    """
    commands = [line.text for line in control.sections["model command line"].lines]
    if len(commands) > 1 and (control.pst.parameter_data["dercom"].astype(float) > 1).any():
        return commands[:1], ["DERCOM is not used: every run is made with the first command."]
    return commands, []


def _listed(names: list[str]) -> str:
    return ", ".join(names[:LISTED]) + f" and {len(names) - LISTED} more" * (len(names) > LISTED)


def _check_mode(control: Control) -> None:
    if not control.mode.startswith(("estim", "regul")):
        data = control.sections["control data"]
        line = next((line for line in data.lines if control.mode in line.text.lower()), data.title)
        raise line.error(
            f"PESTMODE is {control.mode!r}, but zoro only calibrates. For that, write 'estimation'."
        )


def _check_groups(control: Control) -> None:
    groups = control.sections.get("observation groups")
    for line in groups.lines if groups and groups.form != "external" else ():
        if len(words := line.words()) > 1:
            raise line.error(
                f"the group {words[0]!r} has a covariance matrix or a target, which zoro does not "
                "use. Give its observations weights."
            )


def _check_cycles(control: Control) -> None:
    """Refuse rows that belong to different cycles, or to a range of them."""
    first = None
    for line, cells in (entry for entries in control.entries.values() for entry in entries):
        if (cycle := cells.get("cycle", "-1")) not in EVERY_CYCLE:
            first = first or cycle.removesuffix(".0")
            if ":" in cycle or cycle.removesuffix(".0") != first:
                raise line.error(
                    "the column 'cycle' assimilates data in cycles, which zoro does not do."
                )


def _check_counts(control: Control) -> list[str]:
    """Warn of a count that is wrong. PEST++ does not mind, but rows may have been lost."""
    data = control.sections["control data"]
    if data.form == "keyword" or len(data.lines) < 2:
        return []
    lists = {"npar": "parameter data", "nobs": "observation data", "nprior": "prior information"}
    return [
        str(data.lines[1].error(f"{count.upper()} is {given}, but '* {name}' has {found} rows."))
        for count, name in lists.items()
        if (given := getattr(control.pst.control_data, count))
        != (found := len(control.entries[name]))
    ]
