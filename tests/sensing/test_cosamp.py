import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import zoro
from zoro.methods.paper.loop.measurements import sample_count
from zoro.sensing.cosamp import Measurements, decode
from zoro.sensing.designs import IndependentRows
from zoro.sensing.shifted import ShiftedRows


def sparse(size, sparsity, rng):
    vector = np.zeros(size)
    vector[rng.choice(size, sparsity, replace=False)] = rng.standard_normal(sparsity)
    return vector


@pytest.mark.parametrize("factor", [1e-200, 1, 1e200])
@pytest.mark.parametrize("seed", range(4))
def test_exact_recovery_whatever_the_units(seed, factor):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((120, 1000)) * 10 ** rng.uniform(-1, 1, 1000)
    truth = factor * sparse(1000, 10, rng)
    np.testing.assert_allclose(zoro.cosamp(matrix, matrix @ truth, 10), truth, rtol=1e-8)


def test_the_error_is_in_proportion_to_the_noise():
    rng = np.random.default_rng(0)
    matrix, truth = rng.choice([-1, 1], (120, 1000)) / np.sqrt(120), sparse(1000, 10, rng)
    for size in (1e-2, 1e-6):
        noise = size * rng.standard_normal(120)
        found = zoro.cosamp(matrix, matrix @ truth + noise, 10)
        assert np.linalg.norm(found - truth) < np.linalg.norm(noise)


def test_a_warm_start_succeeds_with_too_few_rows_for_a_cold_one():
    rng = np.random.default_rng(0)
    matrix, truth = rng.choice([-1, 1], (35, 1000)), np.sign(sparse(1000, 15, rng))
    assert not np.allclose(zoro.cosamp(matrix, matrix @ truth, 15), truth)
    np.testing.assert_allclose(zoro.cosamp(matrix, matrix @ truth, 15, start=3 * truth), truth)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data(), st.integers(1, 8), st.integers(1, 8), st.integers(1, 10))
def test_any_small_system_gets_a_sparse_least_squares_fit(data, rows, size, sparsity):
    matrix = data.draw(arrays(int, (rows, size), elements=st.integers(-2, 2)))
    values = data.draw(arrays(int, rows, elements=st.integers(-9, 9)))
    found = zoro.cosamp(matrix, values, sparsity)
    residual = values - matrix @ found
    assert np.count_nonzero(found) <= sparsity
    assert np.linalg.norm(residual) <= np.linalg.norm(values) + 1e-9
    np.testing.assert_allclose(residual @ matrix[:, found != 0], 0, atol=1e-7)


@pytest.mark.parametrize("sparsity", [12, 100])
def test_a_square_system_with_no_limit_on_sparsity_is_solved(sparsity):
    rng = np.random.default_rng(0)
    matrix, truth = rng.standard_normal((12, 12)), rng.standard_normal(12)
    np.testing.assert_allclose(zoro.cosamp(matrix, matrix @ truth, sparsity), truth)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Z": np.ones(3)}, "Z must be a matrix"),
        ({"Z": np.full((3, 4), np.inf)}, "Z must be .* finite"),
        ({"y": [1, 2]}, r"y must have shape \(3,\)"),
        ({"y": [1, 2, np.nan]}, "y must be .* finite"),
        ({"y": [1, 2, 3j]}, "y must be .* real"),
        ({"sparsity": 0}, "sparsity"),
        ({"sparsity": 1.5}, "sparsity"),
        ({"start": [1.0]}, r"start must have shape \(4,\)"),
    ],
)
def test_wrong_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        zoro.cosamp(**{"Z": np.ones((3, 4)), "y": [1, 2, 3], "sparsity": 1} | change)


@pytest.mark.parametrize("kind", [IndependentRows, ShiftedRows])
@pytest.mark.parametrize(("size", "sparsity"), [(200, 20), (10_000, 20), (10_000, 1)])
def test_matrix_free_recovery_despite_an_offset_and_failures(kind, size, sparsity):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        design, truth = kind(size, rng), sparse(size, sparsity, rng)
        support, rows = np.flatnonzero(truth), sample_count(sparsity, size) + 5
        values = design.columns(support, rows) @ truth[support] + 100
        values[rng.choice(rows, 5, replace=False)] = np.nan
        fit = decode(Measurements(design, values, intercept=True), sparsity)
        np.testing.assert_allclose(fit.vector(size), truth, atol=1e-10)
