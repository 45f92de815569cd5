import numpy as np
import pytest

from tests.methods.measure.support import answer, base_of
from zoro.methods.measure.polls import Poll, Window, run_polls
from zoro.methods.measure.scale import measure_noise_and_scale


def corrected(fun, x0):
    base = base_of(fun, x0)
    (_, space), count = answer(measure_noise_and_scale(base, abs(base.value), None), fun)
    return space.scale, count


@pytest.mark.parametrize("shape", [np.square, np.abs, lambda z: np.minimum(z**2, 9)])
def test_one_tiny_unit_among_a_thousand_is_found_by_bisection(shape):
    unit = np.where(np.arange(1000) == 617, 1e-9, 1.0)
    scale, count = corrected(lambda x: shape(x / unit - 1)[[5, 617]].sum(), np.zeros(1000))
    assert np.flatnonzero(scale != 1).tolist() == [617]
    assert 1e-11 < scale[617] < 1e-7
    assert count < 300


def test_a_unit_that_rounding_hides_is_found():
    scale, _ = corrected(lambda x: float(np.float32(np.sum((x / 1e10 - 1) ** 2))), np.zeros(3))
    assert (scale > 1e3).all()


def test_an_objective_that_passes_through_zero_keeps_its_scale():
    assert corrected(lambda x: x.sum() + 1e-17, np.zeros(3))[0].tolist() == [1, 1, 1]


def polled(fun):
    poll = Poll(np.array([0]), np.ones(1), 1e-3, 100.0)
    answer(run_polls(base_of(fun, [0.0]), [poll], Window(1e-6, 1e-4, 1e-15)), fun)
    return poll


@pytest.mark.parametrize("unit", [1e-12, 1e-3, 1, 1e5])
def test_a_poll_finds_the_natural_step(unit):
    poll = polled(lambda x: (x[0] / unit) ** 2)
    assert 1e-3 <= poll.step / unit <= 1e-2
    assert not poll.jumps


def test_a_poll_notes_a_jump_and_a_side_that_fails():
    assert polled(lambda x: round(3 * x[0]) ** 2).jumps
    assert polled(lambda x: np.nan if x[0] < 0 else x[0]).failed_side == 1
