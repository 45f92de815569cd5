"""Numbers in fields of limited width, and what the optimizer knows of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.evaluation.external.fields import Field
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.rounding import RoundedSpace, Rounding
from zoro.evaluation.external.templates import Slot

steady = settings(derandomize=True, deadline=None, max_examples=200)
numbers = st.floats(-1e300, 1e300)


def restrict(spec, start, lower=-np.inf, upper=np.inf, log=False, units=(None, None)):
    rounding = Rounding([Slot("k", 0, Field.parse(spec))], *units)
    given = Parameters(["k"], *np.array([[start, lower, upper, np.nan]]).T, np.array([log]))
    return rounding, *rounding.restrict(given)


@steady
@given(numbers, st.integers(10, 30))
def test_a_width_is_kept_and_what_was_written_is_written_again(number, width):
    field = Field(width)
    text = field.write(number)
    assert (len(text), "." in text) == (width, True)
    assert float(text) == field.round(number) == float(field.write(float(text)))
    assert float(text) == pytest.approx(number, rel=max(10.0 ** (9 - width), 1e-15), abs=0)


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (2 / 3, "0.666667"),
        (-2000 / 3, "-666.667"),
        (2e-5 / 3, "6.667e-6"),
        (2e8 / 3, "6.6667e7"),
        (9.9999999, "10.00000"),
        (1234567.2, "1234567."),
        (0.5, "     0.5"),
    ],
)
def test_as_many_digits_as_fit(number, text):
    assert Field(8).write(number) == text


@pytest.mark.parametrize(
    ("spec", "number"), [("4", -1e9), ("6.3f", 100.0), ("8.2e", -1.0), ("2d", 100)]
)
def test_a_number_that_is_too_wide_is_an_error(spec, number):
    with pytest.raises(ValueError, match="does not fit"):
        Field.parse(spec).write(number)


@pytest.mark.parametrize(
    ("spec", "step"), [("10.4f", 1e-4), (".2e", 1), (".4g", 0.1), ("5d", 1), ("7", 1e-3)]
)
def test_a_step_is_the_last_digit_even_if_that_is_0(spec, step):
    assert Field.parse(spec).step(250.0) == pytest.approx(step)


@steady
@given(st.sampled_from(["9.2f", ".3e", ".2g", "7"]), st.booleans(), st.floats(0, 1))
def test_every_query_is_what_the_program_reads_and_within_the_bounds(spec, log, share):
    rounding, parameters, _ = restrict(spec, 1.0, 0.001234, 56.789, log)
    space, field = RoundedSpace(parameters, rounding, None), Field.parse(spec)
    x = space.lower + share * (space.upper - space.lower)
    (seen,) = space.confine(x.copy())
    assert 0.001234 <= seen <= 56.789
    assert float(field.write(seen)) == seen == space.embed(space.representable(x))[0]
    beyond = space.representable(x) + space.resolution(x)
    assert space.embed(beyond)[0] > seen or seen == parameters.upper[0]


def test_the_bounds_of_a_scaled_parameter_are_rounded_as_the_model_sees_them():
    units = np.array([-10.0]), np.array([3.0])
    _, parameters, _ = restrict(".0f", 1.0, 0.123, 2.3, units=units)
    assert [*parameters.lower, *parameters.upper] == pytest.approx([0.2, 2.3])


def test_a_start_that_is_rounded_noticeably_is_named():
    _, parameters, notes = restrict(".1f", 0.26, 0.26, 0.26)
    assert parameters.start == parameters.lower == parameters.upper == 0.3
    assert notes == ["Its field rounds the start of 'k' from 0.26 to 0.3."]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("10.4f", 1e-6), "written as 0.0000"),
        (("5.2f", 100), "wider field"),
        ((".1f", 0.12, 0.11, 0.13), "no value within"),
    ],
)
def test_a_field_that_cannot_hold_the_start_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        restrict(*arguments)
