import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.sensing.rows import EMPTY, fit_rows, packed, pursue_rows

SIZE = 300


def sparse_rows(rng, lengths):
    matrix = np.zeros((len(lengths), SIZE))
    for row, length in zip(matrix, lengths, strict=True):
        entries = rng.choice([-1, 1], length) * rng.uniform(0.3, 3, length)
        row[rng.choice(SIZE, length, replace=False)] = entries
    return matrix * 10 ** rng.uniform(-8, 8, (len(lengths), 1))


def decoded(design, responses, share=1e-12, given=None):
    given = np.empty((responses.shape[1], 0), np.intp) if given is None else given
    found = pursue_rows(design, responses, share * np.mean(responses**2, axis=0), given)
    matrix = np.zeros((responses.shape[1], SIZE + 1))
    np.put_along_axis(matrix, found.pattern, found.values, axis=1)
    return matrix[:, :SIZE], found


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=12), st.integers(0, 2**32))
def test_sparse_rows_are_recovered_exactly_whatever_their_units(lengths, seed):
    rng = np.random.default_rng(seed)
    matrix, design = sparse_rows(rng, lengths), rng.standard_normal((70, SIZE))
    np.testing.assert_allclose(decoded(design, design @ matrix.T)[0], matrix, rtol=1e-8)


def test_noise_adds_no_entries_and_is_measured():
    rng = np.random.default_rng(0)
    matrix, design = sparse_rows(rng, [4] * 50), rng.standard_normal((70, SIZE))
    deviations = 0.01 * np.linalg.norm(matrix, axis=1)
    responses = design @ matrix.T + deviations * rng.standard_normal((70, 50))
    estimate, found = decoded(design, responses)
    assert np.sum((estimate != 0) != (matrix != 0)) <= 1
    assert 0.8 < np.mean(found.misfit / deviations**2) < 1.2


def test_dense_rows_are_not_explained_by_chance():
    rng = np.random.default_rng(0)
    design = rng.standard_normal((30, SIZE))
    estimate, _ = decoded(design, design @ rng.standard_normal((SIZE, 200)))
    assert np.count_nonzero(estimate.any(axis=1)) <= 4


def test_a_known_pattern_is_extended_from_fewer_probes_than_it_would_take():
    rng = np.random.default_rng(0)
    matrix, design = sparse_rows(rng, [20]), rng.standard_normal((28, SIZE))
    known = np.flatnonzero(matrix)[None, 1:]
    assert np.count_nonzero(decoded(design, design @ matrix.T)[0]) < 20
    np.testing.assert_allclose(decoded(design, design @ matrix.T, given=known)[0], matrix, 1e-6)


def test_a_column_that_the_probes_left_alone_explains_nothing():
    design = np.random.default_rng(0).standard_normal((20, SIZE))
    responses = design[:, :1].copy()
    design[:, 0] *= 1e-17
    assert not decoded(design, responses)[0].any()


def test_a_fit_on_a_pattern_shows_a_missing_entry_in_its_misfit():
    design = np.random.default_rng(0).standard_normal((8, 5))
    responses = design @ np.array([[2.0, 0, 0, -1, 0], [0, 3, 0, 0, 1]]).T
    found = fit_rows(design, responses, np.array([[0, 3], [1, EMPTY]]))
    np.testing.assert_allclose(found.values[0], [2, -1])
    assert found.misfit[0] < 1e-20
    assert found.misfit[1] > 0.1


def test_packing_drops_repeats_and_padding():
    pattern = np.array([[EMPTY, 4, 4, 0], [EMPTY, EMPTY, 7, EMPTY]])
    assert packed(pattern).tolist() == [[4, 0], [7, EMPTY]]
