"""A study's prior, noise and forecasts, from files that pyEMU has written where it can."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.evaluation.pest.support import write_echo
from zoro.evaluation.external.pest.ensembles.matrices import read_matrix
from zoro.evaluation.external.pest.study import read_study

pyemu = pytest.importorskip("pyemu")

DECADE = math.log(10)
OBSERVED = "obsnme,obsval,weight,standard_deviation y1,2,4,0.1 y2,5,2,none y3,0,0,1 y4,0,0,"
HEADER = "parnme,partrans,parval1,parlbnd,parubnd,scale,standard_deviation"
LOG_AND_PLAIN = f"{HEADER} a,log,10,0.01,1e6,3, b,none,1,-10,10,1,"
COV = np.array([[0.25, -0.3], [-0.3, 4.0]])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(control="", parameters=LOG_AND_PLAIN, observed=OBSERVED):
    return read_study(write_echo(observed, control, parameters), posterior=True)


def in_decades(prior):
    """Return the covariance of log10(a) and b."""
    root = prior._root.colour(np.eye(prior._root.rank)) * prior.sd / [DECADE, 1]
    return root.T @ root


@pytest.mark.parametrize(
    ("control", "stated", "sd"),
    [("", "", 2), ("par_sigma_range 8", "-1", 1), ("++par_sigma_range(8)", "0.5", 0.5)],
)
def test_a_column_or_else_the_bounds_give_the_deviations_in_decades(control, stated, sd):
    beliefs = read(control, LOG_AND_PLAIN.replace(",3,", f",3,{stated}")).beliefs
    assert beliefs.prior.mean == pytest.approx([DECADE, 1])
    assert beliefs.prior.sd == pytest.approx([sd * DECADE, 2.5 if control else 5])
    assert ("standard_deviation for 1" in beliefs.prior_source) == (sd == 0.5)


@pytest.mark.parametrize(
    ("name", "method"),
    [("p.cov", "to_ascii"), ("P.jcb", "to_binary"), ("p.jcb", "to_coo"), ("p.bin", "to_dense"),
     ("p.unc", "to_uncfile"), ("p.csv", None)],
)  # fmt: skip
def test_parcov_is_matched_by_name_in_each_format(name, method):
    values = np.diag([0.0, 0, 9])
    values[:2, :2] = COV[::-1, ::-1]
    cov = pyemu.Cov(values, names=["b", "a", "dropped"])
    getattr(cov, method)(name) if method else cov.to_dataframe().to_csv(name)
    study = read(f"++parcov_filename({name.lower()})")
    assert in_decades(study.beliefs.prior) == pytest.approx(COV)
    assert (name in study.beliefs.prior_source, study.notes) == (True, [])


@pytest.mark.parametrize(
    "text",
    [
        "START STANDARD_DEVIATION\nstd_multiplier 2\n A 0.25 # log\nb 1D0\nEND STANDARD_DEVIATION",
        "start covariance_matrix\nfile 'd.mat'\nvariance_multiplier 0.25\nend covariance_matrix",
        "start covariance_matrix\nfile e.mat\nfirst_parameter a\nlast_parameter B\nend",
        "start covariance_matrix\nfile e.mat\nparameter_list_file names\nend",
    ],
)
def test_an_uncertainty_file_has_two_kinds_of_block(text):
    Path("d.mat").write_text("2 2 -1\n16\n1\n* row and column names\nb\na\n")
    Path("e.mat").write_text("2 2 1\n 2.5E-01-0.0E+00\n 0 0.4D1\n")
    Path("names").write_text("a\nb\n")
    Path("p.unc").write_text(text)
    assert in_decades(read("parcov p.unc").beliefs.prior) == pytest.approx(np.diag([0.25, 4]))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.cov", "1 1 1\n1\n* row and column names\na", "no covariance for 'b'"),
        ("p.cov", "2 2 1\n1 0 0\n* row and column names\na\nb", "line 1: 4 numbers"),
        ("p.cov", "2 2 1\n1 0\n0 x\n* row and column names\na\nb", "line 3: .*'x'"),
        ("p.cov", "2 2 1\n1 3\n3 1\n* row and column names\na\nb", r"p\.cov: .*'a'"),
        ("p.unc", "start standard_deviation\na 1\na 2\nend", "'a' is there twice"),
        ("p.unc", "start standard_deviation\na 1\nb 2", "line 1: .*no END"),
        ("p.jcb", "a text that is no binary", "binary"),
        ("absent.jcb", None, "line 13: parcov names absent.jcb, which is absent.*bounds"),
    ],
)
def test_a_wrong_covariance_is_refused_with_its_cause(name, text, message):
    if text:
        Path(name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read(f"parcov {name}")


@pytest.mark.parametrize("name", ["e.csv", "across.csv", "e.jcb", "e.bin"])
def test_an_ensemble_is_in_native_units_and_its_base_is_no_draw(name):
    import pandas as pd

    rows = [[-2.0, 1], [0, 1000], [11, 100], [9, 0.1], [1, 10]]
    frame = pd.DataFrame(rows, ["0", "1", "2", "3", "base"], ["b", "a"])
    if name.endswith(".csv"):
        (frame if name == "e.csv" else frame.T).rename(columns=str.upper).to_csv(name)
    else:
        matrix = pyemu.Matrix.from_dataframe(frame)
        matrix.to_coo(name) if name == "e.jcb" else matrix.to_dense(name)
    study = read(f"da_par_en {name}\nies_num_reals 3")
    meant = np.array([[0, -2], [3, 0], [2, 10]])
    assert study.beliefs.prior.mean / [DECADE, 1] == pytest.approx(meant.mean(axis=0))
    assert in_decades(study.beliefs.prior) == pytest.approx(np.cov(meant.T))
    assert ["realization 2 has 11 for 'b', beyond" in note for note in study.notes] == [True]


def test_an_absent_ensemble_is_refused_unless_parcov_is_there():
    with pytest.raises(ValueError, match=r"prior\.jcb, which is absent.*delete that option"):
        read("ies_par_en prior.jcb")
    pyemu.Cov(COV, names=["a", "b"]).to_ascii("p.cov")
    study = read("ies_par_en prior.jcb\nparcov p.cov")
    assert "prior.jcb, which is absent" in study.notes[0]
    assert in_decades(study.beliefs.prior) == pytest.approx(COV)


@pytest.mark.parametrize(
    ("control", "sd", "source"),
    [
        ("", [0.1, 0.5], "standard_deviation for 1, and 1 / weight"),
        ("obscov n.cov", [3, 4], "obscov n.cov"),
        ("ies_obs_en n.csv", [2, 0.5], "n.csv for 1"),
    ],
)
def test_the_noise_is_from_a_file_a_column_or_the_weights(control, sd, source):
    Path("n.cov").write_text("2 2 -1\n9 16\n* row and column names\ny1\ny2")
    Path("n.csv").write_text("real_name,y1,y2\n0,0,5\n1,2,5\n2,4,5\nbase,2,5")
    beliefs = read(control).beliefs
    assert beliefs.observations.weights == pytest.approx([1 / sd[0], 1 / sd[1], 0, 0])
    assert source in beliefs.noise_source


def test_correlated_noise_is_refused():
    pyemu.Cov(COV, names=["y1", "y2"]).to_ascii("n.cov")
    with pytest.raises(ValueError, match="obscov correlates 'y1' with 'y2'"):
        read("obscov n.cov")


@pytest.mark.parametrize(
    ("control", "names"),
    [("", "y3 y4"), ("++forecasts(Y4, y1)", "y4 y1"), ("predictions names.txt", "y3")],
)
def test_forecasts_are_named_or_have_no_weight(control, names):
    Path("names.txt").write_text("Y3\n")
    assert read(control).beliefs.forecasts == names.split()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(1, 400), st.booleans())
def test_a_binary_matrix_is_read_whole_or_refused(tmp_path_factory, height, width, cut, is_old):
    values = np.arange(1.0, 1 + height * width).reshape(height, width)
    names = [f"r{row}" for row in range(height)], [f"c{column}" for column in range(width)]
    matrix, path = pyemu.Matrix(values, *names), tmp_path_factory.getbasetemp() / "m.jcb"
    (matrix.to_binary if is_old else matrix.to_coo)(str(path))
    found = read_matrix(path)
    assert (found.values.toarray().tolist(), *found[1:]) == (values.tolist(), *names)
    path.write_bytes(path.read_bytes()[:-cut])
    with pytest.raises(ValueError, match="cut short"):
        read_matrix(path)
