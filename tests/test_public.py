"""Programs written against a release must keep working: add to public.txt, but change no line."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest
import typer

from zoro.cli import app
from zoro.methods import METHODS
from zoro.methods.base import Status

MODULES = ["zoro", "zoro.portfolio", "zoro.attack", "zoro.plot"]
# The contract between methods and the driver.
INTERNAL = {"search", "estimator", "revision", "reads_outputs", "checks_itself"}
# That place is SciPy's `jac` too. driver/test_scipy_arguments.py checks that both arrive.
READ_BY_VALUE = "zoro.least_squares(2: args=())"


def public_objects():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def arguments(name, function):
    """One line for each, so that a new keyword adds a line. Positional ones have their place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "*" if each.kind is each.KEYWORD_ONLY else place
        default = "" if each.default is each.empty else f"={each.default!r}"
        if each.name != "self":
            yield f"{name}({where}: {each.name}{default})"


def surface():
    for name, thing in public_objects():
        yield name
        yield from arguments(name, thing)
        if inspect.isclass(thing):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            members = (
                {field.name for field in fields} | set(vars(thing)) | {"prox"} & set(dir(thing))
            )
            for member in sorted(members - INTERNAL):
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(function := getattr(thing, member, None)):
                        yield from arguments(f"{name}.{member}", function)
    yield from (f"method {name}" for name in METHODS)
    yield from (f"status {status.value} {status.name}" for status in Status)
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        for each in command.params:
            default = "required" if each.required else repr(each.default)
            yield " ".join(filter(None, ["zoro", name, *each.opts, f"[{default}]"]))


def test_names_signatures_and_flags_are_as_released():
    listed, present = (
        Path(__file__).with_name("public.txt").read_text().splitlines(),
        set(surface()),
    )
    # A program that gives an argument keeps working when that becomes optional.
    relaxed = {line.replace("[None]", "[required]") for line in present}
    # So does one that names an argument, when that gains a place.
    relaxed |= {re.sub(r"\(\d+:", "(*:", line) for line in present}
    relaxed.add(READ_BY_VALUE)
    assert sorted(present - set(listed)) == []
    assert sorted(set(listed) - present - relaxed) == []


@pytest.mark.parametrize("name", dict(public_objects()))
def test_every_public_name_has_a_docstring_of_its_own(name):
    thing = dict(public_objects())[name]
    assert thing.__doc__
    assert not thing.__doc__.startswith(f"{thing.__name__}(")  # A dataclass makes up such a one.
