import json

import pytest
import typer
from typer.testing import CliRunner

from zoro.cli.portfolio import portfolio

ORLIB = "3\n.01 .1\n.02 .2\n.03 .2\n1 2 0\n1 3 0\n2 3 0\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "port.txt").write_text(ORLIB)
    app = typer.Typer()
    app.command()(portfolio)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_json_is_all_that_standard_output_holds(run, tmp_path):
    done = run("port.txt --min-return 0.01 --seed 0 --json --plot risk.png")
    found = json.loads(done.stdout)
    assert found["weights"] == pytest.approx([4 / 6, 1 / 6, 1 / 6], abs=1e-3)
    assert found["risk"] == pytest.approx(1 / 300, rel=1e-4)
    assert found["expected_return"] == pytest.approx(0.015, rel=1e-3)
    assert 0 < found["nfev"] < 500
    assert "as an OR-Library portfolio file" in done.stderr
    assert (tmp_path / "risk.png").exists()


def test_short_sales_reach_beyond_the_best_asset(run):
    report = run("port.txt --min-return 0.04 --allow-short").stdout
    assert "Expected return  0.04 " in report
    assert report.splitlines()[3].split()[1].startswith("-")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("port.txt --min-return 0.04", "without short sales is 0.03."),
        ("port.txt --min-return nan", "must be a number"),
        ("port.txt --method zorro", "Did you mean 'zoro'?"),
        ("port.txt --plot risk.doc", ".png"),
        ("port.txt --noise inf", "finite"),
        ("missing.txt", "missing.txt: No such file"),
    ],
)
def test_wrong_input_exits_2_with_a_message(run, line, message):
    done = run(line)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
