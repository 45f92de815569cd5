import json
import sys

import pytest

from zoro.cli import main


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a line of `zoro`, and return what it printed or its JSON."""

    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["zoro", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert (ending.value.code or 0) == status, printed.err
        return json.loads(printed.out) if "--json" in line else printed

    return call
