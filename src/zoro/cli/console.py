"""What the commands share: how they refuse input and how they print for programs."""

import io
import json
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import typer
from typer.core import TyperCommand

from zoro.cli.listing import printable


@contextmanager
def refusing() -> Iterator[None]:
    """Turn wrong input or a missing extra into one message and exit status 2."""
    try:
        yield
    except BrokenPipeError:  # As after `| head`. Typer ends quietly.
        raise
    except (ValueError, OSError, ImportError) as error:
        say(f"Error: {explain(error)}")
        raise typer.Exit(2) from None


def explain(error: BaseException) -> str:
    """Return an error's message, without the number that an OSError puts before it."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else error.strerror
    return str(error)


def say(text: str) -> None:
    """Print to standard error, if that is still there: after SIGHUP the terminal may be gone."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr)


def warn_of(notes: Iterable[str]) -> None:
    """Print each note as a warning."""
    for note in notes:
        say(f"Warning: {note}")


def escape_what_the_console_lacks() -> None:
    """Let a Greek name be printed as an escape, where printing it would otherwise fail."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


class Command(TyperCommand):
    """A command that does not drop the repeat of an option in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        warn_of(
            f"{option.opts[0]} is given {count} times, and only the last counts."
            for option, count in given.items()
            if count > 1 and not (option.multiple or getattr(option, "is_flag", False))
        )
        return super().parse_args(ctx, args)


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON, with null for a number that is not finite."""
    print(json.dumps(_plain(document), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
