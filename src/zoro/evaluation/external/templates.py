"""Text with fields for the parameters: an input file, or a word of a command."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from zoro.evaluation.external.fields import Field
from zoro.tables import choose_encoding

PLACEHOLDER = re.compile(r"\{\{([ \t]*)([^{}\r\n]+?)([ \t]*)\}\}")


class Slot(NamedTuple):
    """A field for the parameter with this name and index, and the text that follows it."""

    name: str
    parameter: int
    field: Field
    after: str = ""


@dataclass(frozen=True)
class Template:
    """Some text, and then slots. `source` says in messages where they are from."""

    source: str
    head: str
    slots: tuple[Slot, ...]

    @classmethod
    def parse(
        cls,
        source: str,
        text: str,
        placeholder: re.Pattern[str],
        read: Callable[[re.Match[str]], Slot | None],
        first_line: int = 1,
    ) -> "Template":
        """Split a text at the placeholders that `read` makes a slot of. It may raise ValueError."""
        found, cuts = [], [0]
        for match in placeholder.finditer(text):
            try:
                slot = read(match)
            except ValueError as error:
                line = text.count("\n", 0, match.start()) + first_line
                raise ValueError(f"{source}, line {line}: {error}.") from None
            if slot is not None:
                found.append(slot)
                cuts += match.span()
        cuts.append(len(text))
        head, *rest = (text[start:end] for start, end in zip(cuts[::2], cuts[1::2], strict=True))
        slots = (slot._replace(after=after) for slot, after in zip(found, rest, strict=True))
        return cls(source, head, tuple(slots))

    def fill(self, values: Sequence[float]) -> str:
        """Return the text with these values, or raise a ValueError if one does not fit."""
        parts = [self.head]
        for name, parameter, field, after in self.slots:
            try:
                parts += field.write(values[parameter]), after
            except ValueError as error:
                raise ValueError(f"{self.source}: {name} = {error}") from None
        return "".join(parts)


@dataclass(frozen=True)
class InputFile:
    """A template, and how it is saved in a run's folder."""

    template: Template
    place: Path
    codec: tuple[str, str]
    mode: int

    def write(self, folder: Path, values: Sequence[float]) -> None:
        """Save the filled template, in place of any file that is there."""
        file = vacate(folder / self.place)
        file.write_bytes(self.template.fill(values).encode(*self.codec))
        file.chmod(self.mode)


def read_verbatim(path: Path) -> tuple[str, tuple[str, str]]:
    """Return a file's text, and an encoding and an error handler that give its bytes back."""
    data = path.read_bytes()
    encoding = choose_encoding(data)
    codec = encoding, "surrogatepass" if encoding.endswith(("le", "be")) else "surrogateescape"
    try:
        return data.decode(*codec), codec
    except UnicodeDecodeError:
        raise ValueError(f"{path}: this is not a text file.") from None


def parse_file(source: Path, text: str, index: Mapping[str, int]) -> Template:
    """Return a file's template, in which each placeholder must name a parameter.

    Two or more spaces that pad a name unevenly, as in `{{rate    }}`, ask for a field of that
    width. A single space is a slip of the pen.
    """

    def read(match: re.Match[str]) -> Slot:
        slot = _slot(match[2], index)
        if slot is None:
            raise ValueError(f"no parameter is {match[2]!r}")
        padded = match[1] != match[3] and "  " in (match[1][:2], match[3][:2])
        padded &= "\t" not in match[0]
        return (
            slot._replace(field=Field(len(match[0]))) if padded and slot.name == match[2] else slot
        )

    return Template.parse(str(source), text, PLACEHOLDER, read)


def parse_argument(word: str, index: Mapping[str, int]) -> Template:
    """Return an argument's template. Braces around anything but a parameter are left alone."""
    return Template.parse("the command", word, PLACEHOLDER, lambda match: _slot(match[2], index))


def vacate(file: Path) -> Path:
    """Make room for a file, and return its path."""
    file.parent.mkdir(parents=True, exist_ok=True)
    file.unlink(missing_ok=True)
    return file


def _slot(text: str, index: Mapping[str, int]) -> Slot | None:
    """Read NAME or NAME:FORMAT. A name may have colons of its own."""
    if text in index:
        return Slot(text, index[text], Field())
    name, _, spec = text.rpartition(":")
    name = name.rstrip()
    return Slot(name, index[name], Field.parse(spec)) if name in index else None
