"""The shape of the source: imports point one way, folders stay small, and a name is one class's."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import zoro

SOURCE = Path(zoro.__file__).parent
MOST_FILES = 14
ORDERS = {  # Each part imports only from the layers before its own.
    "methods": [
        {"base"},
        {"settings", "relay", "merit"},
        {"oracle"},
        {"measure"},
        {"regression"},
        {"jacobian"},
        {"verdict", "auto", "fit", "constrained", "paper", "posterior"},
    ],
    "driver": [{"record"}, {"search"}, {"checkpoint"}, {"run"}],
}


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, kind)]


def imported(path):
    """Return the dotted names that a file imports, wherever in it."""
    plain = [alias.name for node in nodes(path, ast.Import) for alias in node.names]
    froms = nodes(path, ast.ImportFrom)
    return plain + [f"{node.module}.{alias.name}" for node in froms for alias in node.names]


@pytest.mark.parametrize("package", ORDERS)
def test_imports_point_one_way(package):
    order = ORDERS[package]
    layers = {part: layer for layer, parts in enumerate(order) for part in parts}
    wrong = []
    for path in (SOURCE / package).rglob("*.py"):
        first, *below = path.relative_to(SOURCE / package).with_suffix("").parts
        assert first in layers or not below, f"The folder {first} needs a place in the order."
        for name in imported(path) if first in layers else []:
            if name.startswith(f"zoro.{package}."):
                part = name.split(".")[2]
                if part != first and layers.get(part, len(order)) >= layers[first]:
                    wrong.append(f"{path.relative_to(SOURCE)} imports {name}")
    assert not wrong


def test_no_method_knows_the_driver():
    names = {name for path in (SOURCE / "methods").rglob("*.py") for name in imported(path)}
    assert not [name for name in names if name.startswith(("zoro.driver", "zoro.evaluation"))]


@pytest.mark.parametrize("package", ORDERS)
def test_folders_are_small(package):
    counts = Counter(path.parent for path in (SOURCE / package).rglob("*.py"))
    assert {folder.name: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name for path in SOURCE.rglob("*.py") for node in nodes(path, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
