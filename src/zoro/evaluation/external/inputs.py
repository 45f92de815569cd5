"""What a run of a program is given: its command line, filled templates and copied files."""

import os
import shutil
import zlib
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from zoro.arrays import Vector
from zoro.evaluation.external.numerals import write_number
from zoro.evaluation.external.rounding import Rounding
from zoro.evaluation.external.templates import (
    InputFile,
    parse_argument,
    parse_file,
    read_verbatim,
    vacate,
)

POINT_FILE = "zoro-point.txt"
TEMPLATE_SUFFIXES = (".tpl", ".tmpl", ".template")


class Inputs:
    """The recipe for a run's folder and command, checked once and made independent of the cwd.

    `{{name}}` in a template or an argument stands for a variable. Where there is no such
    placeholder, the last argument is a file with all the variables on one line. The files in `skip`
    are left out of a copied folder.
    """

    def __init__(
        self,
        command: Sequence[str],
        names: Sequence[str],
        templates: Sequence[str] = (),
        copies: Sequence[Path] = (),
        outputs: Sequence[Path] = (),
        skip: Sequence[Path] = (),
    ) -> None:
        for output in (output for output in outputs if not is_inside(output)):
            raise ValueError(
                f"The output file {output} must be a relative path without '..', so that each "
                "run writes its own."
            )
        self.outputs = list(dict.fromkeys(outputs))
        index = {name: position for position, name in enumerate(names)}
        self._sources = [_name_template(template) for template in templates]
        self._files = [_read_template(source, place, index) for source, place in self._sources]
        self._copies = {_place(source): source.resolve(strict=True) for source in copies}
        self._skip = {path.resolve() for path in skip}
        words = [self._find_program(command[0])]
        for option, word in pairwise(command):  # After -c comes code, and after -m a module.
            words.append(word if option in {"-c", "-m"} else self._anchor(word))
        self._words = [parse_argument(word, index) for word in words]
        texts = [*self._words, *(file.template for file in self._files)]
        slots = [slot for text in texts for slot in text.slots]
        self._by_name = bool(slots or templates)
        if self._by_name:
            _check_all_placed(names, {slot.name for slot in slots})
        self.rounding = Rounding(slots)
        self.labels = {
            "command": list(command),
            "templates": sorted(zlib.crc32(source.read_bytes()) for source, _ in self._sources),
            "output": ", ".join(output.as_posix() for output in self.outputs) or None,
        }
        """What tells these inputs from others, as the user gave them: a folder may be moved."""

    def prepare(self, folder: Path, x: Vector) -> list[str]:
        """Fill an empty folder for a run at x, and return the command to run in it."""
        values = self.rounding.round(x).tolist()
        for place, source in self._copies.items():
            if source.is_dir():
                shutil.copytree(source, folder / place, ignore=self._skipped, dirs_exist_ok=True)
            else:
                shutil.copy2(source, vacate(folder / place))
        for output in self.outputs:
            vacate(folder / output)  # A copied folder may hold the output of an earlier run.
        for file in self._files:
            file.write(folder, values)
        command = [word.fill(values) for word in self._words]
        if self._by_name:
            return command
        (folder / POINT_FILE).write_bytes(f"{' '.join(map(write_number, values))}\n".encode())
        return [*command, str(folder / POINT_FILE)]

    def _skipped(self, folder: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(folder, name) in self._skip]

    def _find_program(self, word: str) -> str:
        if any(file.place == Path(word) for file in self._files):
            return f".{os.sep}{Path(word)}"
        if found := shutil.which(word):
            return str(Path(found).absolute())  # Resolving links would leave a virtual environment.
        if not _exists(word):
            raise ValueError(f"The program {word!r} was not found, neither here nor on PATH.")
        if shutil.which(f".{os.sep}{word}"):
            raise ValueError(f"The program {word!r} is not on PATH. Write .{os.sep}{word}.")
        raise ValueError(
            f"The program {word!r} is not executable. Use chmod +x, or name its interpreter "
            "before it."
        )

    def _anchor(self, word: str) -> str:
        """Make an argument that names a file mean the same file in a run's folder."""
        option, equals, value = word.partition("=")
        if equals and not _exists(word):
            return f"{option}={self._anchor(value)}"
        path = Path(word)
        for source, place in self._sources:
            if path.absolute() == source.absolute():
                return str(place)
        private = [*self._copies, *(file.place for file in self._files), *self.outputs]
        if not path.parts or any(place in (path, *path.parents) for place in private):
            return word
        return os.path.join(Path.cwd(), word) if _exists(word) else word  # noqa: PTH118


def _check_all_placed(names: Sequence[str], placed: set[str]) -> None:
    if unused := [name for name in names if name not in placed]:
        others = f" (nor for {len(unused) - 1:,} more)" if len(unused) > 1 else ""
        raise ValueError(
            f"No template or argument has a placeholder for {unused[0]!r}{others}. "
            f"Write {{{{{unused[0]}}}}} where its value belongs."
        )


def _read_template(source: Path, place: Path, index: dict[str, int]) -> InputFile:
    text, codec = read_verbatim(source)
    mode = source.stat().st_mode & 0o777 | 0o600
    return InputFile(parse_file(source, text, index), place, codec, mode)


def _name_template(argument: str) -> tuple[Path, Path]:
    """Read SOURCE or SOURCE=NAME. By default the filled file drops a suffix such as .tpl."""
    name, equals, given = (argument, "", "") if _exists(argument) else argument.partition("=")
    source = Path(name)
    place = Path(given) if equals else _place(source)
    if not equals and place.suffix.lower() in TEMPLATE_SUFFIXES:
        place = place.with_suffix("")
    if not is_inside(place):
        raise ValueError(f"A template's name must be a relative path without '..', not {given!r}.")
    return source, place


def _place(source: Path) -> Path:
    """Return where a file goes in a run's folder: where it is here, if that is below the cwd."""
    return source if is_inside(source) or not source.parts else Path(source.name)


def is_inside(path: Path) -> bool:
    """Return whether a path stays below the folder from which it is followed."""
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _exists(word: str) -> bool:
    return os.path.exists(word)  # noqa: PTH110  Path.exists raises for text that is too long.
