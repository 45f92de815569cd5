import json

import pytest
import typer
from typer.testing import CliRunner

from zoro.cli.demo import demo


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(demo)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_the_demo_finds_its_variables_for_less_than_one_gradient(run, tmp_path):
    found = json.loads(run("--json").stdout)
    assert set(found["true_active"]) <= set(found["active"])
    assert found["nfev"] < found["finite_difference_cost"] / 3
    assert found["final_value"] < found["start_value"] / 1000
    assert (tmp_path / "zoro-demo.png").exists()


def test_the_calibration_finds_its_parameters_for_less_than_one_jacobian(run, tmp_path):
    found = json.loads(run("--calibrate --json").stdout)
    assert found["success"]
    assert found["nfev"] < found["finite_difference_cost"] / 3
    assert found["final_error"] < 0.01 < found["start_error"] / 10
    assert "Queries used      5 " in run("--calibrate --max-evals 5 --plot short.svg").stdout
    assert (tmp_path / "short.svg").exists()


def test_a_run_that_is_cut_short_says_so(run, tmp_path):
    report = run("--max-evals 5 --plot short.svg").stdout
    assert "5 (one finite-difference gradient takes 10,001)" in report
    assert "0 of the 12" in report
    assert (tmp_path / "short.svg").exists()


def test_a_wrong_plot_path_is_refused_before_the_run(run):
    done = run("--plot missing/plot.png")
    assert done.exit_code == 2
    assert "queries" not in done.stderr
