"""A study's parameters and its prior information."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from zoro.arrays import Indices, Mask, Vector
from zoro.evaluation.external.numerals import read_number
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.pest.control import Control
from zoro.evaluation.external.pest.sections import Line

_TERM = re.compile(r"\s*(?P<sign>[-+]?)\s*(?P<factor>[-+]?[\d.][^\s*]*)\s*\*\s*(?P<name>\S+)\s*")


@dataclass(frozen=True)
class PestParameters:
    """All the parameters of a study. The optimizer's x leaves out the tied ones."""

    every: Parameters
    untied: Indices
    leaders: Indices
    """For each parameter, the entry of x that it follows: its own, or its parent's."""
    ratios: Vector
    scale: Vector
    offset: Vector
    """The model gets scale · value + offset."""

    @property
    def variables(self) -> Parameters:
        """The parameters that make up x."""
        every, untied = self.every, self.untied
        start, lower, upper = every.start[untied], every.lower[untied], every.upper[untied]
        names = [every.names[index] for index in untied]
        return Parameters(names, start, lower, upper, every.scale[untied], every.log[untied])

    def values(self, x: Vector) -> Vector:
        """Return the value of every parameter."""
        return self.ratios * x[self.leaders]


def read_parameters(control: Control) -> tuple[PestParameters, list[str]]:
    """Return a control file's parameters and any warning, or raise a ValueError with a line."""
    table, entries = control.pst.parameter_data, control.entries["parameter data"]
    names, kinds = control.names("parameter data"), [e.cells["partrans"].lower() for e in entries]
    index = index_names(names, [entry.line for entry in entries])
    start, lower, upper, scale, offset = (
        table[column].to_numpy(np.float64, copy=True)
        for column in ("parval1", "parlbnd", "parubnd", "scale", "offset")
    )
    parents, ratios = np.arange(len(names)), np.ones(len(names))
    for row, (name, kind, (line, cells)) in enumerate(zip(names, kinds, entries, strict=True)):
        if cause := _objection(kind, start[row], lower[row], upper[row], scale[row]):
            raise line.error(f"{name!r} {cause}.")
        if kind == "tied":
            parent = index.get(cells.get("partied", "").lower())
            if parent is None or kinds[parent] == "tied":
                raise line.error(
                    f"{name!r} is tied, and needs a parent that is a parameter and is not tied. "
                    f"It has {cells.get('partied', 'none')}."
                )
            parents[row], ratios[row] = parent, start[row] / start[parent] if start[parent] else 1
    notes = [
        f"{names[row]!r} is tied to a parameter that starts at 0. As in PEST++, it will equal it."
        for row in np.flatnonzero((start[parents] == 0) & (start != 0))[:1]
    ]
    still = np.isin(kinds, ("fixed", "tied"))
    if still.all():
        raise control.sections["parameter data"].title.error("every parameter is fixed or tied.")
    lower[still] = upper[still] = start[still]
    untied = np.flatnonzero(parents == np.arange(len(names)))
    every = Parameters(
        names, start, lower, upper, np.full(start.size, np.nan), np.isin(kinds, "log")
    )
    leaders = np.searchsorted(untied, parents)
    return PestParameters(every, untied, leaders, ratios, scale, offset), notes


def index_names(names: list[str], lines: list[Line]) -> dict[str, int]:
    """Return the place of each name. One that comes twice or has a space is refused."""
    index: dict[str, int] = {}
    for place, (name, line) in enumerate(zip(names, lines, strict=True)):
        if index.setdefault(name, place) != place:
            raise line.error(f"{name!r} is already on line {lines[index[name]].number}.")
        if len(name.split()) != 1:
            raise line.error(f"the name {name!r} must be one word.")
    return index


def _objection(kind: str, start: float, lower: float, upper: float, scale: float) -> str | None:
    if kind not in {"none", "log", "fixed", "tied"}:
        return f"has the PARTRANS {kind!r}, which is not none, log, fixed or tied"
    if scale == 0:
        return "has a SCALE of 0"
    if kind in {"none", "log"} and not lower <= start <= upper:
        return f"starts at {start:g}, which is not between its bounds {lower:g} and {upper:g}"
    if kind == "log" and lower <= 0:
        return f"is log-transformed, so its lower bound must be positive, not {lower:g}"
    return None


@dataclass(frozen=True)
class Equations:
    """Linear equations in the parameters and their logarithms to base 10."""

    factors: sparse.csr_array
    """A column for each parameter, and then one for each logarithm."""
    logged: Mask
    targets: Vector

    def __call__(self, values: Vector) -> Vector:
        """Return the left side of each equation."""
        logarithms = np.log10(values, out=np.zeros(values.size), where=self.logged)
        return self.factors @ np.concatenate([values, logarithms])


def read_equations(control: Control, every: Parameters) -> Equations:
    """Return a control file's prior information, or raise a ValueError that names a line."""
    index, size = {name: place for place, name in enumerate(every.names)}, len(every.names)
    entries = control.entries["prior information"]
    rows, columns, factors, targets = [], [], [], []
    for row, (line, cells) in enumerate(entries):
        try:
            terms, target = _read_equation(cells["equation"].lower())
        except ValueError as error:
            raise line.error(f"the equation {cells['pilbl']!r} has {error}.") from None
        for factor, name, is_log in terms:
            if name not in index:
                raise line.error(f"no parameter is {name!r}.")
            if is_log and every.lower[index[name]] <= 0:
                raise line.error(f"log({name}) needs a parameter that stays positive.")
            rows.append(row)
            columns.append(index[name] + size * is_log)
            factors.append(factor)
        targets.append(target)
    matrix = sparse.csr_array((factors, (rows, columns)), (len(entries), 2 * size), np.float64)
    return Equations(matrix, np.isin(np.arange(size, 2 * size), columns), np.array(targets))


def _read_equation(text: str) -> tuple[list[tuple[float, str, bool]], float]:
    """Read `1.0 * log(a) - 2.5 * b = 0.3` as terms (factor, name, is a log) and a value."""
    left, equals, right = text.rpartition("=")
    if not equals:
        raise ValueError("no = before its value, weight and group")
    terms: list[tuple[float, str, bool]] = []
    position = 0
    while position < len(left) or not terms:
        term = _TERM.match(left, position)
        if term is None or (terms and not term["sign"]):
            raise ValueError(
                f"{left[position:].strip()[:40]!r} in place of a term like + 1.0 * name"
            )
        logged = re.fullmatch(r"log\((.+)\)", term["name"])
        factor = read_number(term["factor"]) * (-1 if term["sign"] == "-" else 1)
        terms.append((factor, logged[1] if logged else term["name"], bool(logged)))
        position = term.end()
    return terms, read_number(right.strip())
