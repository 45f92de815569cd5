"""A covariance in a matrix file, or in an uncertainty file that puts it together from blocks."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scipy import sparse

from zoro.evaluation.external.pest.ensembles.matrices import read_matrix
from zoro.evaluation.external.pest.options import Option
from zoro.evaluation.external.pest.sections import Line, read_lines

DEVIATIONS, MATRIX = "standard_deviation", "covariance_matrix"
MATRIX_KEYS = ("file", "variance_multiplier", "first_parameter", "last_parameter",
               "parameter_list_file")  # fmt: skip


class NamedCovariance(NamedTuple):
    """A sparse covariance, and the name of each row and column."""

    values: Any
    names: list[str]

    def of(self, names: list[str]) -> Any:
        """Return the covariance of some names. One that it lacks has zeros."""
        index = {name: place for place, name in enumerate(self.names)}
        rows = [row for row, name in enumerate(names) if name in index]
        entries = [1.0] * len(rows), (rows, [index[names[row]] for row in rows])
        choice = sparse.csr_array(entries, (len(names), len(self.names)))
        return choice @ self.values @ choice.T


def read_covariance_file(path: Path, order: list[str]) -> NamedCovariance:
    """Read a covariance. `order` has the names that a range from first to last is taken from."""
    if path.suffix.lower() == ".unc":
        blocks = [_read_block(title, lines, order) for title, lines in _blocks(path)]
    else:
        blocks = [_read_square(path, None)]
    names = [name for block in blocks for name in block.names]
    if not names:
        raise ValueError(f"{path}: there is no covariance in it.")
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise ValueError(f"{path}: {name!r} is there twice.")
    return NamedCovariance(sparse.block_diag([block.values for block in blocks], "csr"), names)


def _read_square(path: Path, names: list[str] | None) -> NamedCovariance:
    """The older binary layout cuts the columns' names shorter than the rows', so those count."""
    values, rows, columns = read_matrix(path)
    values, size = sparse.csr_array(values), len(rows if names is None else names)
    if values.shape != (size, size):
        raise ValueError(f"{path}: a matrix of shape {values.shape} is for {size:,} names.")
    if names is None and not all(map(str.startswith, rows, columns)):
        if sorted(rows) != sorted(columns):
            raise ValueError(f"{path}: a covariance needs the same names for rows and columns.")
        index = {name: place for place, name in enumerate(columns)}
        values = values[:, [index[name] for name in rows]]
    return NamedCovariance(values, rows if names is None else names)


def _blocks(path: Path) -> Iterator[tuple[Line, list[Line]]]:
    """Yield each block's first line, and the lines up to its end."""
    title, lines = None, list[Line]()
    for line in read_lines(path):
        line = line._replace(text=line.text.partition("#")[0])
        if not (words := line.text.lower().split()):
            continue
        if title is None:
            if words not in (["start", DEVIATIONS], ["start", MATRIX]):
                raise line.error(f"START {DEVIATIONS.upper()} or {MATRIX.upper()} is needed here.")
            title, lines = line, []
        elif words[0] == "end":
            yield title, lines
            title = None
        elif len(line.words()) != 2:
            raise line.error("a line of a block has a name and a value.")
        else:
            lines.append(line)
    if title is not None:
        raise title.error("this block has no END.")


def _read_block(title: Line, lines: list[Line], order: list[str]) -> NamedCovariance:
    pairs = [Option(line.words()[0].lower(), line._replace(text=line.words()[1])) for line in lines]
    if DEVIATIONS in title.text.lower():
        return _read_deviations(pairs)
    given = {pair.name: pair for pair in pairs}
    for pair in (pair for pair in pairs if pair.name not in MATRIX_KEYS):
        raise pair.line.error(f"{pair.name!r} is none of {', '.join(MATRIX_KEYS)}.")
    if "file" not in given:
        raise title.error("this block names no file.")
    path = given["file"].file("Restore it, or give this block's names standard deviations.")
    values, names = _read_square(path, _listed_names(title, given, order))
    factor = _positive(given["variance_multiplier"]) if "variance_multiplier" in given else 1.0
    return NamedCovariance(factor * values, names)


def _read_deviations(pairs: list[Option]) -> NamedCovariance:
    """Apply `std_multiplier`, as PEST's manual and pyEMU do. PEST++ 5.2 reads it to no effect."""
    factors = [_positive(pair) for pair in pairs if pair.name == "std_multiplier"] or [1.0]
    rows = [pair for pair in pairs if pair.name != "std_multiplier"]
    variances = [(factors[-1] * _positive(pair)) ** 2 for pair in rows]
    values = sparse.diags(variances, format="csr") if rows else sparse.csr_array((0, 0))
    return NamedCovariance(values, [pair.name for pair in rows])


def _listed_names(title: Line, given: dict[str, Option], order: list[str]) -> list[str] | None:
    """Return the names that a block gives its matrix in place of the matrix's own, if any."""
    if listing := given.get("parameter_list_file"):
        lines = read_lines(listing.file("Restore it."))
        return [name for line in lines for name in line.text.partition("#")[0].lower().split()]
    ends = [given[key].line for key in ("first_parameter", "last_parameter") if key in given]
    if len(ends) == 1:
        raise title.error("first_parameter and last_parameter need each other.")
    for end in (end for end in ends if end.text.lower() not in order):
        raise end.error(f"the control file has no {end.text!r}.")
    places = [order.index(end.text.lower()) for end in ends]
    return order[places[0] : places[1] + 1] if ends else None


def _positive(pair: Option) -> float:
    if (number := pair.number()) < 0:
        raise pair.line.error(f"{pair.name} must not be negative.")
    return number
