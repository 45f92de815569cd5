"""An install line must work, and no package index has zoro."""

import re
import tomllib
from pathlib import Path

import pytest

from zoro.extras import require

ROOT = Path(__file__).parents[1]
DECLARED = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


@pytest.mark.parametrize("extra", sorted(DECLARED.keys() - {"bench", "test"}))
def test_a_missing_module_names_the_packages_of_its_extra(extra):
    with pytest.raises(ImportError) as caught:
        require("not_installed", extra)
    assert re.findall(r'"(.*?)"', str(caught.value).partition("pip install")[2]) == DECLARED[extra]


def test_no_line_installs_zoro_by_its_name():
    patterns = ["*.md", "docs/*.md", "examples/**/*.md", "src/**/*.py", "benchmarks/**/*.py"]
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    by_name = re.compile(r"pip install [\"']?zoro(?![^\n]* @ )")
    assert [file.name for file in files if by_name.search(file.read_text("utf-8"))] == []
