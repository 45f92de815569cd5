"""A control file as sections of numbered lines, without its comments and continuations."""

import difflib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from zoro.evaluation.external.pest.paths import locate
from zoro.tables import decode
from zoro.tables.table import MAX_BYTES

NEEDED = ("parameter data", "observation data", "model command line")
READ = ("control data", "observation groups", "model input/output", "model input",
        "model output", "prior information", "regularization")  # fmt: skip
OF_THE_SOLVER = ("parameter groups", "singular value decomposition", "lsqr", "svd assist", "rsi",
                 "automatic user intervention", "sensitivity reuse", "derivatives command line",
                 "predictive analysis", "pareto")  # fmt: skip
KNOWN = {*NEEDED, *READ, *OF_THE_SOLVER}
SLIP = 0.9  # A title this similar to one that is read is a slip, and to skip it would lose rows.

_COMMENT = re.compile(r"""^\s*(?:~(?!/)|\+\+\s*#).*|(?:^|\s)#(?=(?:[^"]*"[^"]*")*[^"]*$).*""")


class Line(NamedTuple):
    """Some text, and where it stands."""

    path: str
    number: int
    text: str = ""

    def error(self, cause: str) -> ValueError:
        """Return an error that names the file, the line and the cause."""
        return ValueError(f"{self.path}, line {self.number}: {cause}")

    def words(self) -> list[str]:
        """Return the words of the text. Quotes join them."""
        return ["".join(parts) for parts in re.findall(r""""([^"]*)"|'([^']*)'|(\S+)""", self.text)]


@dataclass
class Section:
    """A title, such as `* parameter data external`, and the lines below it."""

    title: Line
    lines: list[Line] = field(default_factory=list)

    @property
    def form(self) -> str:
        """The title's last word, which may be "external" or "keyword"."""
        return self.title.text.split()[-1].lower()


def read_lines(path: Path) -> list[Line]:
    """Return the lines of a text file that are not blank."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path}: the file is larger than the limit of {MAX_BYTES >> 20} MiB.")
    lines = enumerate(re.split(r"\r\n|\r|\n", decode(path.read_bytes())[0]), 1)
    return [Line(str(path), number, text) for number, text in lines if text.strip()]


def read_sections(path: Path) -> tuple[dict[str, Section], list[Line]]:
    """Return a control file's sections by name, and its lines of ++ options."""
    bare = (line._replace(text=_COMMENT.sub("", line.text).strip()) for line in read_lines(path))
    first, *lines = [line for line in bare if line.text] or [Line(str(path), 1)]
    if first.text.startswith(("*", "++")):
        lines.insert(0, first)
    elif first.text.lower().split()[:1] != ["pcf"]:
        raise first.error("a control file begins with 'pcf'.")
    sections: dict[str, Section] = {}
    options, section = [], None
    for line in lines:
        if line.text.startswith("++"):
            options.append(line)
        elif line.text.startswith("*"):
            section = sections[_name(line, sections)] = Section(line)
        elif section is None:
            raise line.error("a section such as '* control data' should begin here.")
        elif line.text.startswith("&") and section.lines:
            last = section.lines[-1]
            section.lines[-1] = last._replace(text=f"{last.text} {line.text[1:].strip()}")
        else:
            section.lines.append(line)
    sections.setdefault("control data", Section(first._replace(text="* control data keyword")))
    if "model input/output" in sections:
        _split_files(sections)
    for name in (*NEEDED, "model input", "model output"):
        if name not in sections:
            raise (lines or [first])[-1].error(f"the file ends without a section '* {name}'.")
        if not sections[name].lines:
            raise sections[name].title.error(f"'* {name}' is empty.")
    return sections, options


def _name(title: Line, earlier: dict[str, Section]) -> str:
    name = re.sub(r" (external|keyword)$", "", " ".join(title.text[1:].lower().split()))
    name = name.replace("regularisation", "regularization")
    if name not in KNOWN and (meant := difflib.get_close_matches(name, NEEDED + READ, 1, SLIP)):
        raise title.error(f"no section is called {title.text[:60]!r}. Is it '* {meant[0]}'?")
    if name in earlier and name in NEEDED + READ:
        raise title.error(f"'* {name}' has already begun on line {earlier[name].title.number}.")
    return name


def _split_files(sections: dict[str, Section]) -> None:
    """Part version 1's list of files, in which the first NTPLFLE are the templates."""
    both, control = sections.pop("model input/output"), sections["control data"]
    if "model input" in sections or "model output" in sections:
        raise both.title.error("this cannot stand beside '* model input' or '* model output'.")
    if control.form == "keyword" or len(control.lines) < 3:
        count = sum(map(_is_template, both.lines))
    elif (word := control.lines[2].words()[0]).isdecimal():
        count = int(word)
    else:
        raise control.lines[2].error(f"NTPLFLE is {word!r}, which is not a count.")
    if not 0 < count < len(both.lines):
        raise both.title.error(
            f"{count} templates and then the instruction files should follow, but there are "
            f"{len(both.lines)} lines."
        )
    sections["model input"] = Section(both.title, both.lines[:count])
    sections["model output"] = Section(both.title, both.lines[count:])


def _is_template(line: Line) -> bool:
    """Tell a template by its first word, or if it is absent by its name."""
    folder, name = Path(line.path).parent, line.words()[0]
    if not (path := folder / locate(folder, name)).is_file():
        return ".tpl" in name.lower()
    return any(first.text.split()[0].lower() in {"ptf", "jtf"} for first in read_lines(path)[:1])
