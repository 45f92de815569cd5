"""What a study asks of PEST that zoro does not do: refused if it is part of the problem."""

from zoro.evaluation.external.pest.control import Control

ONE_SIDED = ("l_", "less_", "g_", "greater_")
"""How the groups begin whose observations PESTPP-IES and pyEMU take for limits."""
DELIMITERS = "additional_ins_delimiters"

_REFUSED = {
    "tie_by_group": "ties parameters by their groups. Mark them as tied in place of it",
    "enforce_tied_bounds": "bounds the tied parameters. Narrow their parents' bounds instead",
    "tpl_force_decimal": "forbids exponents in the model's input, which zoro may write",
    **dict.fromkeys(
        ("opt_dec_var_groups", "opt_obj_func", "opt_objective_function", "mou_objectives"),
        "makes this a study of decisions, not a calibration",
    ),
    **dict.fromkeys(
        ("da_parameter_cycle_table", "da_observation_cycle_table", "da_weight_cycle_table"),
        "assimilates data in cycles",
    ),
}


def check_settings(control: Control) -> list[str]:
    """Refuse what would be another problem if it were ignored. Return warnings of the rest."""
    notes = [*_check_mode(control), *_check_options(control), *_check_counts(control)]
    groups = control.sections.get("observation groups")
    for line in groups.lines if groups and groups.form != "external" else ():
        if len(words := line.words()) > 1:
            raise line.error(
                f"the group {words[0]!r} has a covariance matrix or a target, which zoro does not "
                "use. Give its observations weights."
            )
    for line, cells in (
        *control.entries["observation data"],
        *control.entries["prior information"],
    ):
        group = cells.get("obgnme", "").lower()
        limited = group.startswith(ONE_SIDED) or {"less_than", "greater_than"} & set(cells)
        if limited and float(cells["weight"]) != 0:
            raise line.error(
                f"this observation of the group {group!r} is an inequality in PEST++, which zoro "
                "does not fit. Give it a weight of 0, or another group if it is an ordinary one."
            )
    return notes


def choose_commands(control: Control) -> tuple[list[str], list[str]]:
    """Return the commands of one run, and any warning.

    PEST++ runs them all in turn. Where DERCOM picks among them, as in PEST, the later ones are
    stand-ins for the first.
    """
    commands = [line.text for line in control.sections["model command line"].lines]
    if len(commands) > 1 and (control.pst.parameter_data["dercom"].astype(float) > 1).any():
        return commands[:1], ["DERCOM is not used: every run is made with the first command."]
    return commands, []


def _check_mode(control: Control) -> list[str]:
    mode = str(control.pst.control_data.pestmode).lower()
    if mode.startswith("regul"):
        return [
            "Regularization mode is not used: the weights stay as they are written, and PHIMLIM "
            "sets no target. --target does."
        ]
    if not mode.startswith("estim"):
        raise control.line_of(mode).error(
            f"PESTMODE is {mode!r}, but zoro only calibrates. For that, write 'estimation'."
        )
    return []


def _check_options(control: Control) -> list[str]:
    options = {name.strip(): value for name, value in control.pst.pestpp_options.items()}
    for name, value in options.items():
        if name in _REFUSED and str(value).strip().lower() not in {"false", "0"}:
            raise control.line_of(name).error(f"zoro does not do {name}, which {_REFUSED[name]}.")
    unused = [name for name in options if name != DELIMITERS]
    ensembles = " zoro finds one best fit, not an ensemble." * any(
        "ies_" in name for name in unused
    )
    return [f"These PEST++ options are not used: {', '.join(unused)}.{ensembles}"] * bool(unused)


def _check_counts(control: Control) -> list[str]:
    """Warn of a count that is wrong. PEST++ does not mind, but rows may have been lost."""
    data = control.sections["control data"]
    if data.form == "keyword":
        return []
    lists = {"npar": "parameter data", "nobs": "observation data", "nprior": "prior information"}
    return [
        str(data.lines[1].error(f"{count.upper()} is {given}, but '* {name}' has {found} rows."))
        for count, name in lists.items()
        if (given := getattr(control.pst.control_data, count))
        != (found := len(control.entries[name]))
    ]
