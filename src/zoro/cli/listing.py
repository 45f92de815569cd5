"""How the commands put a run into words."""

import re
from collections.abc import Collection, Mapping, Sequence

from zoro.arrays import Vector
from zoro.driver.record.result import Result
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.readings import PHI
from zoro.methods.base import Status
from zoro.review.estimates import is_done

LISTED = 50  # Rows of a table that may be long.
DONE = (
    "Done: what is left to gain is below the precision of the program's outputs, and within the "
    "errors of the data."
)

_OPTIONS = {
    "max_evals": "--max-evals",
    "max_time": "--max-time",
    "x_scale": "the column 'scale'",
    "batch_size": "--batch-size",
    "method='auto'": "--method auto",
    "rng": "--seed",
    "log_scale": "the column 'log'",
    "patience": "--patience",
    "tol": "--tol",
}


def in_options(message: str) -> str:
    """Reword a message of the library for someone who uses `zoro run`."""
    message = message.replace("ProgramError: ", "")
    keywords = "|".join(map(re.escape, _OPTIONS))
    return re.sub(rf"(?<!\S)({keywords})(?!\w)", lambda match: _OPTIONS[match[0]], message)


def explain_end(result: Result, observations: Observations | None) -> str:
    """Return why a study ended. More precise outputs would not help a fit that is done."""
    if observations is not None and result.success and result.status == Status.NOISE_FLOOR:
        phi, first, noise = (
            PHI * each for each in (result.cost, result.history.fun[0], result.noise)
        )
        if is_done(phi, first, noise, observations):
            return DONE
    return in_options(result.message)


def printable(text: str) -> str:
    """Spell out the control characters in foreign text, so that a terminal does not obey them."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def print_facts(facts: Mapping[str, object]) -> None:
    """Print labelled facts, one below the other."""
    width = max(map(len, facts)) + 2
    for label, fact in facts.items():
        print(f"{label:{width}}" + printable(str(fact)).replace("\n", "\n" + " " * width))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a column of names, and others that are aligned at their right."""
    lines = [header, *([printable(cell) for cell in row] for row in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for name, *cells in lines:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        print("  ".join([name.ljust(first), *aligned]).rstrip())


def print_constraints(
    names: Sequence[str], values: Vector | None, binding: Collection[str]
) -> None:
    """Print the constraints that bind or are violated. Each value should be at most 0."""
    if values is None:
        return
    binding = set(binding)
    rows = [
        (name, f"{value:.4g}", "binding" if name in binding else "violated")
        for name, value in zip(names, values.tolist(), strict=True)
        if name in binding or value > 0
    ]
    print()
    if rows:
        print_table(("constraint", "value", ""), rows[:LISTED])
    if len(rows) > LISTED:
        print(f"... and {len(rows) - LISTED:,} more, which --json lists.")
    if len(rows) < len(names):
        print(f"{len(names) - len(rows):,} of the {len(names):,} constraints do not bind.")
