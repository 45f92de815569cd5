"""A study's commands, made to work in a private copy of its folder.

The shell gets each word as it is written, unless it names a path that would not be found so, or
that would lead from the copy back into the study.
"""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from zoro.evaluation.external.pest.paths import locate

ON_WINDOWS = os.name == "nt"

_INTERPRETER = re.compile(
    r"(?:.*[\\/])?(?:python[\d.]*|py|(?:ba|da|k|z)?sh|rscript|perl|ruby|julia|node|java|octave"
    r"|powershell|pwsh|call|exec|env|time|nice|wine)(?:\.exe)?"
)
_TOKEN = re.compile(r"""(?P<word>(?:"[^"]*"|'[^']*'|[^\s<>|&;()"'])+)|[<>]&|[<>|&;()]""")
_CHANGES_FOLDER = {"cd", "chdir", "pushd"}


class Commands:
    """The commands of one run, and what they need from around the study's folder.

    Attributes:
        home: Where the study's copy lies in a run's folder: so deep that no `..` leads out.
        borrowed: The files and folders outside the study that a run gets a copy of.
        expected: The folders outside it that a command may write to, which a run gets empty.
    """

    def __init__(self, folder: Path, lines: Sequence[str]) -> None:
        self._folder = self.root = folder
        self.borrowed: set[Path] = set()
        self.expected: set[Path] = set()
        self.lines = [self._adapt(line) for line in lines]
        self.home = folder.relative_to(self.root)

    def for_shell(self, run: Path) -> list[str]:
        """Return what runs the commands in turn, each from the study's copy in `run`."""
        if ON_WINDOWS:  # Its brackets make no subshell.
            enter = f'cd /d "{run / self.home}" && '
            first = enter * bool(self.home.parts)
            return ["cmd", "/c", first + f" && {enter}".join(self.lines)]
        steps = [f"cd ./{shlex.quote(str(self.home))}"] * bool(self.home.parts)
        steps += [f"( {line} )" for line in self.lines]
        return ["/bin/sh", "-c", " && ".join(steps) if steps[1:] else self.lines[0]]

    def _adapt(self, line: str) -> str:
        """Adapt each word from where the shell will stand, which `cd` and brackets change."""
        line = _unquote(self._folder, line)
        places: list[Path | None] = [self._folder]  # None where only the shell can tell.
        earlier: list[str] = []  # The tokens of the current command.

        def adapt(token: re.Match[str]) -> str:
            text, here = token[0], places[-1]
            if not token["word"] and text[0] not in "<>":
                if not ON_WINDOWS:
                    places[:] = {"(": [*places, here], ")": places[:-1] or places}.get(text, places)
                earlier.clear()
                return text
            before = earlier.copy()
            earlier.append(text.lower())
            if here is None or not token["word"] or before + earlier[-1:] == ["cd", "/d"]:
                return text
            if before and before[0] in _CHANGES_FOLDER and not {"<", ">"} & set(before):
                places[-1] = None if _is_for_shell(text) else _follow(here, text)
            return self._adapt_word(text, here, before)

        return _TOKEN.sub(adapt, line)

    def _adapt_word(self, text: str, here: Path, before: list[str]) -> str:
        """Turn backslashes, mend the case, and give a program in the folder its ./."""
        if ON_WINDOWS and re.fullmatch(r"""'[^'"]*'""", text):  # cmd knows only double quotes.
            text = f'"{text[1:-1]}"'
        word = _bare(text)
        is_path = re.search(r"[\\/]|^\.\.$", word) or not (before or shutil.which(word))
        if not is_path or _is_for_shell(text):
            return text
        path, target = locate(here, word), _follow(here, text)
        is_new = len(path.parts) > 1 and os.path.isdir(here / path.parent)  # noqa: PTH112
        if not (is_new or os.path.lexists(target)):
            return text
        if not target.is_relative_to(self._folder):
            if path.anchor:
                return text
            if _is_code(target, before):
                return _quote(str(target))
            self._provide(target)
        if not path.anchor:
            self._make_room(here, path)
            if path == Path(word) and os.sep in word and (os.altsep or "\\") not in word:
                return text
        relative = os.path.relpath(target, here) if path.anchor else str(path)
        return _quote(relative if Path(relative).parts[:1] in {(), ("..",)} else _dotted(relative))

    def _provide(self, target: Path) -> None:
        """Give each run its own stand-in for a path outside the study."""
        if self._folder.is_relative_to(target):
            return
        if target.exists():
            self.borrowed.add(target)
        self.expected.add(target.parent)

    def _make_room(self, here: Path, path: Path) -> None:
        """Raise the root to the highest folder that a relative path passes through."""
        for part in path.parts:
            here = here.parent if part == ".." else here / part
            if self.root.is_relative_to(here):
                self.root = here


def _unquote(folder: Path, line: str) -> str:
    """Drop the quotes around a program with its arguments. PEST++ drops all quotes."""
    quoted = re.match(r"""(["'])(\S+\s.*?)\1(?=\s|$)""", line)
    if quoted is None or shutil.which(quoted[2]) or os.path.lexists(_follow(folder, quoted[2])):
        return line
    return quoted[2] + line[quoted.end() :]


def _is_code(path: Path, before: list[str]) -> bool:
    """Return whether a word is a program or a script, which may need what lies beside it."""
    words = [_bare(token) for token in before if not token.startswith("-")]
    return path.is_file() and (not words or bool(_INTERPRETER.fullmatch(words[-1])))


def _is_for_shell(text: str) -> bool:
    return bool(re.search(r"[%*?]" if ON_WINDOWS else r"[$`*?]|^~", text))


def _bare(text: str) -> str:
    return re.sub(r""""([^"]*)"|'([^']*)'""", lambda quoted: quoted[0][1:-1], text)


def _follow(here: Path, text: str) -> Path:
    return Path(os.path.normpath(here / locate(here, _bare(text))))


def _dotted(path: str) -> str:
    return f".{os.sep}{path}"


def _quote(path: str) -> str:
    if ON_WINDOWS:
        return f'"{path}"' if re.search(r"[\s&()^,;=]", path) else path
    return shlex.quote(path)
