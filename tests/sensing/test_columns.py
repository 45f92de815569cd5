import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.sensing.columns import shared_columns

SIZE = 2000


def found_and_active(seed, active, rows, probes, noise=1e-9):
    rng = np.random.default_rng(seed)
    columns, design = rng.choice(SIZE, active, replace=False), rng.standard_normal((probes, SIZE))
    responses = design[:, columns] @ rng.standard_normal((active, rows))
    responses += noise * rng.standard_normal(responses.shape)
    return set(shared_columns(design, responses, np.full(rows, 2 * noise**2))), set(columns)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 25), st.integers(0, 2**32))
def test_three_more_probes_than_columns_reveal_them(active, seed):
    found, columns = found_and_active(seed, active, 40, active + 3)
    assert found == columns


def test_columns_are_found_from_fewer_outputs_than_there_are_of_them():
    found, columns = found_and_active(0, 15, 7, 32)
    assert found == columns


def test_columns_are_found_under_noise():
    found, columns = found_and_active(0, 10, 40, 20, noise=0.05)
    assert found == columns


def test_a_dense_jacobian_has_none():
    assert not any(found_and_active(seed, SIZE, 10, 30)[0] for seed in range(5))


def test_responses_within_their_errors_have_none():
    design = np.random.default_rng(0).standard_normal((10, 50))
    assert shared_columns(design, design[:, :3], np.full(3, 100.0)).size == 0
