import numpy as np
import pytest

from tests.methods.auto.support import Bench
from zoro.methods.auto.discovery.curvature import AxisProbes
from zoro.methods.auto.discovery.differences import centred, differences
from zoro.methods.auto.discovery.slopes import Slopes

EACH = np.arange(12)


def measured(weights, centre, **options):
    bench = Bench(lambda x: weights @ (x - centre) ** 2 / 2, np.zeros(12), **options).calibrated()
    start, slopes = bench.state.queries, Slopes.at(EACH, -weights * centre, np.full(12, 1e-9))
    return bench.run(AxisProbes(bench.state).measure(slopes)), bench.state.queries - start


@pytest.mark.parametrize("bounds", [None, (0, 1)])
def test_one_query_gives_a_variable_its_curvature(bounds):
    weights = np.geomspace(0.01, 1, 12)
    axes, queries = measured(weights, np.ones(12), bounds=bounds)
    np.testing.assert_allclose(axes.curvature, weights, rtol=1e-4)
    np.testing.assert_allclose(axes.unit, 1, rtol=1e-3)  # Mattering less is not another unit.
    assert queries == 12


def test_curvatures_that_agree_are_not_all_measured():
    axes, queries = measured(np.full(12, 3.0), np.linspace(1, 2, 12))
    np.testing.assert_allclose(axes.curvature, 3, rtol=1e-4)
    assert queries == 6


def test_a_variable_in_other_units_gets_them():
    unit = np.array([1e-2, 1e2, *np.ones(10)])
    np.testing.assert_allclose(measured(unit**-2, unit)[0].unit, unit, rtol=0.01)


def test_a_false_find_is_left_out():
    bench = Bench(lambda x: (x[0] - 1) ** 2, np.zeros(12)).calibrated()
    slopes = Slopes.at(EACH[:2], np.array([-2.0, 0.5]), np.full(2, 1e-9))
    assert bench.run(AxisProbes(bench.state).measure(slopes)).slopes.indices.tolist() == [0]


def test_a_second_point_takes_the_bias_out_of_a_difference_at_a_bound():
    bench = Bench(lambda x: np.sum(x + 50 * x**2), np.zeros(12), noise=1e-4, bounds=(0, 1))
    state = bench.calibrated().state
    biased = bench.run(differences(state, EACH, np.ones(12)))
    slopes, curvature = bench.run(centred(state, biased))
    assert (biased.gradient > 1.5).all()
    np.testing.assert_allclose([slopes.gradient, curvature / 100], 1, rtol=1e-6)


def test_a_difference_turns_back_where_the_objective_fails():
    bench = Bench(lambda x: np.nan if x.max() > 0 else 1 + x.sum(), np.zeros(12))
    slopes = bench.run(differences(bench.state, EACH, np.ones(12)))
    np.testing.assert_allclose(slopes.gradient, 1, rtol=1e-6)
