"""The referee of the Hock-Schittkowski benchmark can tell a false success."""

import pytest
from scipy.optimize import OptimizeResult

pytest.importorskip("optiprofiler")

from benchmarks.designs.hock_schittkowski import Simulator, attempt, with_zoro


@pytest.mark.parametrize("x", [[10.0, 5.0], [2.0, 15.0]], ids=["improvable", "infeasible"])
def test_a_wrong_answer_is_a_false_success(x):
    def boast(query, simulator):
        query(point := simulator.x0 * 0 + x)
        return OptimizeResult(x=point, success=True)

    assert attempt(boast, Simulator("HS21")).false


def test_a_right_answer_is_not():
    done = attempt(with_zoro, Simulator("HS21"))
    assert done.success
    assert not done.false
    assert done.lowest() == pytest.approx(-99.96)
