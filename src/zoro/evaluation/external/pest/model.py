"""A run of a study's model: a private copy of its folder, the filled templates, the outputs."""

import re
import shutil
import stat
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from zoro.arrays import Vector
from zoro.evaluation.external.fields import Field
from zoro.evaluation.external.observations import Observations
from zoro.evaluation.external.pest.commands import Commands
from zoro.evaluation.external.pest.estimated import Equations, PestParameters
from zoro.evaluation.external.pest.instructions import Instructions
from zoro.evaluation.external.pest.paths import locate
from zoro.evaluation.external.readings import PHI, Noted, read_output
from zoro.evaluation.external.rounding import Rounding
from zoro.evaluation.external.templates import InputFile, Slot, Template, read_verbatim


def read_template(source: Path, place: Path, index: dict[str, int]) -> InputFile:
    """Read a template file, in which a field is a name between two delimiters."""
    text, codec = read_verbatim(source)
    header = re.match(r"\ufeff?[ \t]*[pj]tf[ \t]+([^\w\s])[ \t]*(?:\r\n|\r|\n)", text, re.I)
    if header is None:
        raise ValueError(f"{source}, line 1: a template begins with 'ptf' and a delimiter: ptf ~")
    mark = re.escape(header[1])

    def read(match: re.Match[str]) -> Slot:
        name = match[1].strip().lower()
        if not match[2]:
            raise ValueError(f"a field lacks its closing {header[1]}")
        if name not in index:
            raise ValueError(f"no parameter is {name[:60]!r}")
        return Slot(name, index[name], Field(len(match[0])))

    placeholder = re.compile(rf"{mark}([^{mark}\r\n]*)({mark}?)")
    template = Template.parse(str(source), text[header.end() :], placeholder, read, first_line=2)
    if codec[0].endswith(
        ("le", "be")
    ):  # The model cannot be meant to read UTF-16: PEST writes none.
        codec = "utf-8", "replace"
    return InputFile(template, place, codec, source.stat().st_mode & 0o777 | 0o600)


class PestInputs:
    """The recipe for a run of a study's model. The files in `skip` are left out of the copy."""

    outputs: Sequence[Path] = ()

    def __init__(
        self,
        folder: Path,
        lines: Sequence[str],
        parameters: PestParameters,
        files: Sequence[InputFile],
        skip: Sequence[Path],
    ) -> None:
        self._parameters, self._files = parameters, files
        slots = [slot for file in files for slot in file.template.slots]
        self._writing = Rounding(slots)
        untied = parameters.untied
        place = {parameter: place for place, parameter in enumerate(untied.tolist())}
        self.rounding = Rounding(
            (s._replace(parameter=place[s.parameter]) for s in slots if s.parameter in place),
            parameters.scale[untied],
            parameters.offset[untied],
        )
        left_out = {*skip, Path(tempfile.gettempdir()), *(folder / file.place for file in files)}
        left_out = {path.parent.resolve() / path.name for path in left_out}
        self._commands = Commands(folder, lines)
        self.home = self._commands.home
        """Where the study's copy lies in a run's folder."""
        self._contents = list(_layout(folder, self._commands, left_out))
        links = np.array(
            [parameters.ratios, parameters.leaders, parameters.scale, parameters.offset]
        )
        self.labels: dict[str, Any] = {
            "command": list(lines),
            "pest": True,
            "templates": sorted(
                _checksum((file.template.head, file.template.slots)) for file in files
            ),
            "ties, scales and offsets": _checksum(links.tolist()),
        }

    def prepare(self, folder: Path, x: Vector) -> list[str]:
        """Fill an empty folder for a run at x, and return the command to run in it."""
        for place, is_folder in self._contents:
            if is_folder:
                (folder / place).mkdir(parents=True, exist_ok=True)
            elif (source := self._commands.root / place).is_file() and _can_open(source):
                shutil.copy2(source, folder / place)
                (folder / place).chmod(source.stat().st_mode | stat.S_IWUSR)
        parameters = self._parameters
        written = parameters.scale * parameters.values(x) + parameters.offset
        values = self._writing.round(written).tolist()
        for file in self._files:
            file.write(folder / self.home, values)
        return self._commands.for_shell(folder)


class PestReading:
    """Reads the observations by their instructions, and works out the prior information."""

    factor = PHI

    def __init__(
        self,
        observations: Observations,
        outputs: Sequence[tuple[Instructions, Path]],
        parameters: PestParameters,
        prior: Equations,
        home: Path,
    ) -> None:
        self._observations, self._outputs = observations, outputs
        self._parameters, self._prior, self._home = parameters, prior, home
        self._measured = observations.names[: len(observations.names) - prior.targets.size]
        steps = [[items for _, items in instructions.steps] for instructions, _ in outputs]
        terms = prior.factors.data.tolist(), prior.factors.indices.tolist()
        self.labels: dict[str, Any] = {
            "observations": observations.to_label(),
            "instructions": _checksum(steps),
            "prior information": _checksum(terms),
        }

    def __call__(self, folder: Path, stdout: Path, x: Vector) -> Noted:
        folder, found = folder / self._home, dict[str, float]()
        notes: list[str] = []
        for instructions, place in self._outputs:
            output = read_output(folder / locate(folder, str(place)), place)
            found |= instructions.apply(output, place, lambda n: notes.append(f"Warning: {n}"))
        simulated = [found[name] for name in self._measured]
        prior = self._prior(self._parameters.values(x))
        return Noted(self._observations.to_outputs(np.concatenate([simulated, prior])), notes)


def _can_open(path: Path) -> bool:
    """On Windows a spreadsheet locks its file, which is then of no use to the model either."""
    try:
        path.open("rb").close()
    except PermissionError:
        return False
    return True


def _layout(folder: Path, commands: Commands, skip: set[Path]) -> Iterator[tuple[Path, bool]]:
    """Yield the contents of the study and of what it borrows, as paths in a run's folder."""
    root = commands.root
    yield from ((path.relative_to(root), True) for path in (folder, *sorted(commands.expected)))
    for path in (folder, *sorted(commands.borrowed)):
        yield path.relative_to(root), path.is_dir()
        if path.is_dir():
            yield from _contents(root, path.relative_to(root), skip)


def _contents(folder: Path, below: Path, skip: set[Path]) -> Iterator[tuple[Path, bool]]:
    """Yield each path in a folder, and whether it is a folder. No link is followed upward."""
    here = (folder / below).resolve()
    for path in sorted((folder / below).iterdir()):
        if here / path.name in skip or not path.exists():
            continue
        if not path.is_dir():
            yield below / path.name, False
        elif path.resolve() not in {here, *here.parents, *skip}:
            yield below / path.name, True
            yield from _contents(folder, below / path.name, skip | {here})


def _checksum(parts: Any) -> int:
    """Return a checksum of nested lists and tuples that does not depend on their classes' names."""
    if isinstance(parts, Field):
        return parts.width
    if isinstance(parts, list | tuple):
        parts = [part if isinstance(part, str | int | float) else _checksum(part) for part in parts]
    return zlib.crc32(ascii(parts).encode())
