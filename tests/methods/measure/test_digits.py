import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zoro.methods.measure.digits import Digits


def errors_of(spoil, size=1.0):
    """Return the largest error of some spoiled values, and the bound that their digits give."""
    exact = size * np.random.default_rng(0).uniform(2, 9, (8, 1))
    seen = np.vectorize(spoil)(exact)
    digits = Digits(seen[0])
    digits.read(seen)
    return np.abs(seen - exact).max(), np.sqrt(3) * digits.errors(seen).max()


@given(st.integers(3, 9), st.integers(-30, 30), st.sampled_from([-1, 1]))
def test_significant_digits_bound_the_error_closely(count, exponent, sign):
    error, bound = errors_of(lambda value: float(f"{value:.{count}g}"), sign * 10.0**exponent)
    assert bound / 5 < error <= bound


@pytest.mark.parametrize(
    "spoil",
    [lambda value: round(value, 4), lambda value: float(np.float32(value))],
    ids=["decimals", "single precision"],
)
def test_other_formats(spoil):
    error, bound = errors_of(spoil)
    assert bound / 5 < error <= bound


@pytest.mark.parametrize(
    "spoil", [float, round, lambda _: 1.25], ids=["exact", "a small count", "a constant"]
)
def test_what_is_not_rounding(spoil):
    assert errors_of(spoil)[1] == 0


def test_decimals_keep_their_step_near_zero():
    digits = Digits(np.array([1.2345]))
    digits.read(np.array([[2.7183], [np.nan], [0.0003]]))
    assert digits.errors(np.zeros(1)) == pytest.approx(1e-4 / np.sqrt(12))
