"""The columns of a table of parameters: zoro's own, PEtab's, PEST's and other usual ones."""

import dataclasses
import difflib
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from zoro.log_scale import have_logarithms
from zoro.tables import Header, Row, Table, find_header, fold, is_missing, spellings

OPTIONAL = {"lower": -math.inf, "upper": math.inf, "scale": math.nan}
"""The optional columns of numbers, and what an empty cell stands for."""

MEANINGS = {
    "name": spellings(
        "name, parameterId, parnme, parameter, parameter name, param, par, variable, "
        "variable name, id, identifier, key, symbol, nom, paramètre, nombre, parámetro, nome, "
        "naam, nazwa, имя, параметр, 名称, 参数, 名前"
    ),
    "start": spellings(
        "start, start value, starting value, initial, initial value, initial guess, init, guess, "
        "x0, parval1, nominalValue, nominal, value, default, Startwert, Anfangswert, Wert, "
        "valeur initiale, valeur, valor inicial, inicial, valor, valore iniziale, valore, "
        "начальное значение, значение, 初始值, 初期値"
    ),
    "lower": spellings(
        "lower, lower bound, lower limit, parlbnd, lbound, lb, low, lo, min, minimum, min value, "
        "xmin, Untergrenze, untere Grenze, borne inférieure, límite inferior, mínimo, minimo, "
        "ondergrens, нижняя граница, минимум, мин, 下限, 最小值"
    ),
    "upper": spellings(
        "upper, upper bound, upper limit, parubnd, ubound, ub, high, hi, max, maximum, max value, "
        "xmax, Obergrenze, obere Grenze, borne supérieure, límite superior, máximo, massimo, "
        "bovengrens, верхняя граница, максимум, макс, 上限, 最大值"
    ),
    "scale": spellings("scale, x_scale"),
    "log": spellings("log, log scale, logarithmic, is log"),
    "transform": spellings("transform, transformation, parameterScale, partrans"),
    "fixed": spellings("fixed, fix, is fixed, frozen, locked, fest, fixiert, fixe, fijo, fisso"),
    "estimate": spellings(
        "estimate, vary, free, fit, optimize, optimise, calibrate, adjustable, estimated"
    ),
}

_YES = "1 1.0 true t yes y x on ✓ ja wahr oui vrai sí si sim vero verdadero да истина"
_NO = "0 0.0 false f no n off nein falsch non faux não falso nee нет ложь"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_TRANSFORMS = {
    **dict.fromkeys(("log", "log10", "log2", "ln", "logarithmic"), True),
    **dict.fromkeys(("lin", "linear", "none", "identity", "fixed"), False),
}
_CHOICES: dict[str, tuple[Mapping[str, bool], str]] = {
    "log": (_FLAGS | _TRANSFORMS, "yes or no"),
    "transform": (_TRANSFORMS, "log, lin, none or fixed"),
    "fixed": (_FLAGS | {"fixed": True, "free": False}, "yes or no"),
    "estimate": (_FLAGS | {"fixed": False, "free": True}, "yes or no"),
}
_BOTH_BOUNDS = spellings("bounds, limits, range, interval")
SIMILAR = 0.7  # The share of letters by which a heading is taken for a slip of the pen.


def find_columns(table: Table, more: Mapping[str, Sequence[str]] | None = None) -> Header:
    """Return the header, with the headings that mean different things to different tools settled.

    `more` has the spellings of further columns that will be read.

    Raises:
        ValueError: If a column would be ignored that seems meant to change the problem.
    """
    header = find_header(table, {**MEANINGS, **(more or {})}, ("name", "start"))
    columns = dict(header.columns)

    def cells(meaning: str) -> set[str]:
        rows = header.rows if meaning in columns else ()
        return {row.cell(columns[meaning]).casefold() for row in rows} - {""}

    if fold(header.row.cell(columns["name"])) == "parnme":
        _check_pest_units(table, header)
        columns.pop("scale", None)
    elif cells("scale") and cells("scale") <= _TRANSFORMS.keys() and "transform" not in columns:
        columns["transform"] = columns.pop("scale")
    # Under "estimate" or "fit" may stand the values that an earlier calibration found.
    if not cells("estimate") or {table.parse(cell) for cell in cells("estimate")} - {None, 0, 1}:
        columns.pop("estimate", None)
    header = dataclasses.replace(header, columns=columns)
    for heading in header.ignored:
        _check_ignored(table, heading, columns)
    return header


def read_row(table: Table, header: Header, row: Row, name: str) -> list[float]:
    """Return a parameter's start, bounds and scale, and whether it has a log scale."""
    columns = header.columns
    if len(row.cells) > len(header.row.cells):
        raise table.error(row, "there are more cells than headings. Has a number a decimal comma?")
    start = table.number(row, columns["start"], f"the start of {name!r}")
    lower, upper, scale = (
        empty
        if key not in columns or is_blank(row.cell(columns[key]))
        else table.number(row, columns[key], f"the {key} of {name!r}", infinite=key != "scale")
        for key, empty in OPTIONAL.items()
    )
    chosen = {key: _read_choice(table, header, row, key, name) for key in _CHOICES}
    held = "transform" in columns and row.cell(columns["transform"]).casefold() == "fixed"
    if held or chosen["fixed"] or chosen["estimate"] is False:
        return [start, start, start, math.nan, False]
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise table.error(row, f"the bounds of {name!r} admit no value: {lower:g} to {upper:g}.")
    if scale <= 0:
        raise table.error(row, f"the scale of {name!r} must be positive, not {scale:g}.")
    log = bool(chosen["log"] or chosen["transform"]) and lower < upper
    if log and not (start > 0 and have_logarithms(np.array(lower), np.array(upper))):
        cause = f"{name!r} has a log scale, so its start and any bounds must be positive."
        raise table.error(row, cause)
    return [start, lower, upper, scale, log]


def is_blank(cell: str) -> bool:
    """A spreadsheet's #N/A is a failed look-up, which must not lift a bound."""
    return is_missing(cell) and not cell.startswith("#")


def _read_choice(table: Table, header: Header, row: Row, meaning: str, name: str) -> bool | None:
    """Return what a cell of words says. A blank under "estimate" could mean either."""
    if (column := header.columns.get(meaning)) is None:
        return None
    (choices, expected), cell = _CHOICES[meaning], row.cell(column)
    if cell.casefold() in choices or (is_blank(cell) and meaning != "estimate"):
        return choices.get(cell.casefold())
    cause = f"{header.row.cell(column)!r} of {name!r} is {cell[:40]!r}, but must be {expected}."
    raise table.error(row, cause + " Tied parameters need --pest." * (cell.casefold() == "tied"))


def _check_pest_units(table: Table, header: Header) -> None:
    """In PEST's table, the model gets value * scale + offset. Only --pest does that."""
    for column, heading in enumerate(header.row.cells):
        if (neutral := {"scale": 1, "offset": 0}.get(fold(heading))) is None:
            continue
        for row in header.rows:
            if not is_blank(row.cell(column)) and table.number(row, column, heading) != neutral:
                raise table.error(row, f"PEST's {heading} is not {neutral}, which needs --pest.")


def _check_ignored(table: Table, heading: str, columns: Mapping[str, int]) -> None:
    """Refuse a heading that seems meant for a bound or the scale, if the table has no other."""
    if fold(heading) in _BOTH_BOUNDS and not {"lower", "upper"} & columns.keys():
        raise table.error(None, f"split the column {heading!r} into 'lower' and 'upper'.")
    if fold(heading) == "scale":  # PEST's.
        return
    word = fold(re.split(r"[\W_]|(?<=[a-z])(?=[A-Z])", heading)[0])
    known = {spelling: key for key in OPTIONAL for spelling in MEANINGS[key]}
    usual = [*OPTIONAL, "lowerbound", "upperbound"]
    nearest = [word] if word in known else difflib.get_close_matches(word, usual, 1, SIMILAR)
    if nearest and (meant := known[nearest[0]]) not in columns:
        raise table.error(None, f"the column {heading!r} is unknown. Did you mean {meant!r}?")
