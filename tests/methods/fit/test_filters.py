import numpy as np
from scipy import sparse

from zoro.methods.fit.entries import EntryFilter
from zoro.methods.fit.span import SpanFilter


def test_the_span_holds_the_jacobian_projected_on_the_probes():
    rng = np.random.default_rng(0)
    jacobian, probes = rng.standard_normal((4, 30)), rng.standard_normal((12, 30))
    span = SpanFilter(4, 30, outside=1.0)
    for probe in probes:
        span.update(probe, jacobian @ probe - span.apply(probe), 0.0)
    projector = np.linalg.pinv(probes) @ probes
    np.testing.assert_allclose(span.slopes.T @ span.basis, jacobian @ projector, atol=1e-12)
    assert span.variance(probes[0] - probes[5]) < 1e-10
    np.testing.assert_allclose(span.unseen_shares(), 1 - np.diag(projector), atol=1e-12)


def test_a_secant_gives_a_parabolas_slope_at_the_far_end():
    span, one = SpanFilter(1, 1, outside=1.0), np.ones(1)
    span.update(one, 2 * one, 0.0)  # The slope of x² at 1.
    span.update(2 * one, (9 - 1) - span.apply(2 * one), 0.0, drift=1.0, move=True)
    np.testing.assert_allclose(span.apply(one), 6)


def test_a_step_that_is_not_taken_leaves_measured_slopes_alone():
    span, one = SpanFilter(1, 1, outside=1.0), np.ones(1)
    span.update(one, 2 * one, 0.0)
    span.update(2 * one, (9 - 1) - span.apply(2 * one), 0.0, drift=1.0)
    np.testing.assert_allclose(span.apply(one), 2)


def test_as_many_probes_as_a_row_has_entries_measure_it_anew():
    rng = np.random.default_rng(0)
    old = sparse.csr_array(sparse.random(20, 50, 0.06, random_state=0))
    new, entries = old.copy(), EntryFilter.measured(old)
    new.data *= rng.uniform(0.5, 2, new.nnz)
    step, noise = rng.standard_normal(50), np.full(20, 1e-14)
    entries.update(step, (old + new) @ step / 2 - entries.apply(step), noise, 1.0, move=True)
    for probe in rng.standard_normal((entries.lengths.max(), 50)):
        entries.update(probe, new @ probe - entries.apply(probe), noise)
    np.testing.assert_allclose(entries.matrix().toarray(), new.toarray(), atol=1e-6)
