"""Reading a control file with pyEMU, from a checked and tidied copy.

Given the original, pyEMU would name no line in an error. It would also fill a short row with
defaults, stop at an empty section, and stumble over a continuation line, a table in a subfolder,
Fortran's 1.0D-3 or a name that contains "tied".
"""

import csv
import io
import re
import tempfile
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.pest.options import Options
from zoro.evaluation.external.pest.records import COLUMNS, Entry, read_entries
from zoro.evaluation.external.pest.sections import Line, Section, read_sections
from zoro.extras import require


@dataclass(frozen=True)
class Control:
    """A control file as pyEMU has read it. The `entries` match the rows of its tables."""

    pst: Any
    sections: dict[str, Section]
    entries: dict[str, list[Entry]]
    options: Options

    @property
    def mode(self) -> str:
        """PESTMODE, in lower case."""
        return str(self.pst.control_data.pestmode).lower()

    def names(self, section: str) -> list[str]:
        """Return the names in a list, in lower case. pandas would take "001" for a number."""
        return [entry.cells[COLUMNS[section][0]].lower() for entry in self.entries[section]]

    def column(self, section: str, name: str) -> Vector:
        """Return the numbers in a column that may be absent, with NaN where there is none."""
        return np.array([entry.cells.get(name, np.nan) for entry in self.entries[section]], float)


def read_control(path: Path) -> Control:
    """Read a control file of version 1 or 2, with its external tables.

    Raises:
        ImportError: Without the `pest` extra.
        ValueError: If a file is malformed. The message has its line.
    """
    # pyEMU warns, and prints, of settings that zoro does not use.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        pyemu = require("pyemu", "pest")
        sections, marked = read_sections(path)
        data = sections["control data"]
        known = pyemu.pst_utils.pst_config
        aliases = {
            "parameter data": known["par_alias_map"],
            "observation data": known["obs_alias_map"],
        }
        entries = {
            name: read_entries(name, sections[name], aliases.get(name, {}))
            if name in sections
            else []
            for name in COLUMNS
        }
        for name, rows in entries.items():
            if not rows and name != "prior information":
                raise sections[name].title.error(f"'* {name}' is empty.")
        with tempfile.TemporaryDirectory(prefix="zoro-") as folder:
            copy = _write_copy(Path(folder), data, entries, pyemu)
            try:
                pst = pyemu.Pst(str(copy), parse_metadata=False)
            except Exception as error:  # All else was checked above. pyEMU raises plain Exception.
                cause = str(error).rpartition("': ")[2]
                raise _blame(data, cause, pyemu).error(
                    f"the control data cannot be read ({cause})."
                ) from None
    return Control(pst, sections, entries, Options.read(data, marked, _variables(pyemu)))


def _variables(pyemu: Any) -> set[str]:
    """Return the names of PEST's own control variables."""
    return set(re.findall(r"\w+", " ".join(pyemu.pst.pst_controldata.CONTROL_VARIABLE_LINES)))


def _write_copy(folder: Path, data: Section, entries: dict[str, list[Entry]], pyemu: Any) -> Path:
    """Write the lists and the control data. pyEMU needs eight lines of those, and PEST++ none."""
    lines = ["pcf", "* control data" + " keyword" * (data.form == "keyword")]
    lines += [re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+\b)", "e", line.text) for line in data.lines]
    if data.form != "keyword":
        usual = pyemu.pst.pst_controldata.CONTROL_DEFAULT_LINES
        lines[2:] = [*lines[2:], *usual[len(data.lines) :]][: len(usual)]
    elif not data.lines:
        lines.append("pestmode estimation")
    lines += ["* model command line", "true"]
    for number, (name, rows) in enumerate(entries.items()):
        if rows:
            lines += [f"* {name} external", f"{number}.csv"]
            with (folder / f"{number}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, COLUMNS[name], extrasaction="ignore")
                writer.writeheader()
                writer.writerows(entry.cells for entry in rows)
    (folder / "copy.pst").write_text("\n".join(lines) + "\n", "ascii", "replace")
    return folder / "copy.pst"


def _blame(data: Section, cause: str, pyemu: Any) -> Line:
    """Return the line of the variable that pyEMU's message names, or else the section's title."""
    if named := re.search(r"variable (\w+)", cause):
        layout = pyemu.pst.pst_controldata.CONTROL_VARIABLE_LINES
        holders = [line.text for line in data.lines] if data.form == "keyword" else layout
        for line, variables in zip(data.lines, holders, strict=False):
            if named[1] in re.findall(r"\w+", variables.lower()):
                return line
    return data.title
