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

from zoro.evaluation.external.pest.records import COLUMNS, Entry, read_entries
from zoro.evaluation.external.pest.sections import Line, Section, read_sections
from zoro.extras import require


@dataclass(frozen=True)
class Control:
    """A control file as pyEMU has read it. The `entries` match the rows of its tables."""

    pst: Any
    sections: dict[str, Section]
    entries: dict[str, list[Entry]]
    option_lines: list[Line]

    def names(self, section: str) -> list[str]:
        """Return the names in a list, in lower case. pandas would take "001" for a number."""
        return [entry.cells[COLUMNS[section][0]].lower() for entry in self.entries[section]]

    def line_of(self, word: str) -> Line:
        """Return the line of the control data or the options that has a word, in any case."""
        data = self.sections["control data"]
        lines = [*data.lines, *self.option_lines]
        return next((line for line in lines if word in line.text.lower()), data.title)


def read_control(path: Path) -> Control:
    """Read a control file of version 1 or 2, with its external tables.

    Raises:
        ImportError: Without the `pest` extra.
        ValueError: If a file is malformed. The message has its line.
    """
    # pyEMU warns, and prints, of settings that zoro does not use.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        pyemu = require("pyemu", "pest")
        sections, options = read_sections(path)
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
            copy = _write_copy(Path(folder), sections["control data"], entries, options)
            try:
                pst = pyemu.Pst(str(copy), parse_metadata=False)
            except Exception as error:  # All else was checked above. pyEMU raises plain Exception.
                cause = str(error).rpartition("': ")[2]
                raise _blame(sections["control data"], cause, pyemu).error(
                    f"the control data cannot be read ({cause})."
                ) from None
    return Control(pst, sections, entries, options)


def _write_copy(
    folder: Path, data: Section, entries: dict[str, list[Entry]], options: list[Line]
) -> Path:
    lines = ["pcf", "* control data" + " keyword" * (data.form == "keyword")]
    lines += [re.sub(r"(?<=[\d.])[dD](?=[-+]?\d+\b)", "e", line.text) for line in data.lines]
    lines += ["* model command line", "true"]
    for number, (name, rows) in enumerate(entries.items()):
        if rows:
            lines += [f"* {name} external", f"{number}.csv"]
            with (folder / f"{number}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.DictWriter(file, COLUMNS[name], extrasaction="ignore")
                writer.writeheader()
                writer.writerows(entry.cells for entry in rows)
    lines += [line.text for line in options if line.text.strip("+")]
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
