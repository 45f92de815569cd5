import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize

EXAMPLE = Path(__file__).parents[2] / "examples" / "outbreak"


def residuals(x):
    """The example's model, solved by SciPy."""
    first, contacts, infectious, in_bed = x
    observed, sd = np.loadtxt(EXAMPLE / "observed.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T

    def rates(y, _):
        infections = contacts * y[0] * y[1] / 763
        return -infections, infections - y[1] / infectious, y[1] / infectious - y[2] / in_bed

    states = integrate.odeint(rates, [763 - first, first, 0], np.arange(15), rtol=1e-10)
    return (states[1:, 2] - observed) / sd


def test_the_readmes_command_ends_by_itself_at_the_fit_of_scipy(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.db"))
    lines = (EXAMPLE / "README.md").read_text().splitlines()
    words = shlex.split(next(line for line in lines if line.startswith("zoro run")))
    python = words.index("python")
    words = [*words[2:python], sys.executable, "-S", *words[python + 1 :]]  # It starts sooner.
    start, *bounds = np.loadtxt(
        EXAMPLE / "params.csv", delimiter=",", skiprows=2, usecols=(1, 2, 3)
    ).T
    least = 2 * optimize.least_squares(residuals, start, bounds=bounds).cost

    zoro = [sys.executable, "-c", "from zoro.cli import main; main()"]
    run = subprocess.run(
        [*zoro, "run", "--json", *words], cwd=tmp_path, capture_output=True, check=True
    )
    result = json.loads(run.stdout)
    assert (result["success"], result["x"].pop("pupils")) == (True, 763)
    assert result["nfev"] < 300
    assert result["fun"] == pytest.approx(least, rel=1e-3)
    assert result["fun"] == pytest.approx(np.sum(residuals(result["x"].values()) ** 2), rel=1e-3)
