"""The regression of sparse rows on their own variables."""

import numpy as np
import pytest
from scipy import sparse

from zoro.methods.jacobian.pattern import Pattern
from zoro.methods.jacobian.sparse_rows import corrected


@pytest.mark.parametrize("way", [0, 1e-200, 1e-16])
def test_slopes_stay_as_measured_where_the_centre_has_hardly_moved(way):
    rng, pattern = np.random.default_rng(0), Pattern.of(sparse.csr_array(np.eye(3)), 2)
    pattern.values[2] = 0
    offsets = np.vstack([np.zeros(3), rng.normal(0, 0.1, (5, 3))])
    with np.errstate(over="raise", invalid="raise"):
        found = corrected(pattern, offsets, offsets**2, np.full(3, 1e5), np.full(3, way))
    assert np.allclose(found.values, pattern.values)
