import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_matrix

from zoro import L1
from zoro.constraints import Constraints, OutputConstraint
from zoro.space import Space

X = np.array([1.0, 2.0, 3.0])


def read(given, **options):
    return Constraints(given, Space(X, **options))


@pytest.mark.parametrize("nothing", [None, (), []])
def test_no_constraints_are_false_and_go_with_a_regularizer(nothing):
    constraints = read(nothing, regularizer=L1(1.0))
    assert not constraints
    assert constraints.describe() == []
    assert constraints.violation(X, None) == 0


def test_every_kind_gives_its_rows_after_the_outputs():
    constraints = read(
        [
            LinearConstraint(csr_matrix([[1, 1, 1], [1, 0, 0]]), [0, 2], [5, 9]),
            OutputConstraint(ub=[0, 1], names=["web", "flange"]),
            NonlinearConstraint(lambda x: x @ x, 0, 10),
            {"type": "ineq", "fun": lambda x, a: x[0] - a, "args": (1.5,)},
            {"type": "EQ", "fun": lambda x: x[1] - 2},
        ]
    )
    outputs = np.array([-1.0, 8.0])
    assert constraints.has_outputs
    assert constraints.violations(X, outputs).tolist() == [0, 7, 1, 1, 4, 0.5, 0]
    assert constraints.violation(X, outputs) == 7
    assert constraints.most_violated(X, outputs) == (
        "flange by 7, constraints[2] by 4, constraints[0] row 0 by 1 and 2 more"
    )


def test_feasibility_forgives_rounding_alone():
    constraints = read(OutputConstraint(ub=[0.3, 1e-12]))
    assert constraints.feasible(X, np.array([0.1 + 0.2, 0]))
    assert not constraints.feasible(X, np.array([0, 2e-12]))
    assert not constraints.feasible(X, np.array([np.nan, 0]))


def test_output_constraints_limit_the_same_outputs():
    constraints = read([OutputConstraint(lb=0), OutputConstraint(ub=[1, None])])
    assert np.array_equal(constraints.limits(2), [[0, 0], [1, np.inf]])
    with pytest.raises(ValueError, match=r"returned 3 output.*limits for 2"):
        constraints.check_outputs(3)


def test_a_constraint_cannot_edit_the_point():
    def fun(x):
        x[:] = 0
        return 1.0

    x = X.copy()
    read({"type": "ineq", "fun": fun}).violation(x, None)
    assert np.array_equal(x, X)


def test_the_description_tells_constraints_apart():
    makers = [
        lambda: OutputConstraint(ub=0),
        lambda: OutputConstraint(lb=0),
        lambda: LinearConstraint([1, 1, 1], 0, 9),
        lambda: LinearConstraint([1, 1, 1], 0, 8),
        lambda: LinearConstraint([0, 0, 2], 0, 8),  # The same value at x0.
    ]
    descriptions = [tuple(read(make()).describe()) for make in makers]
    assert len(set(descriptions)) == len(makers)
    assert descriptions == [tuple(read([make()]).describe()) for make in makers]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OutputConstraint(1, 0), "admits no value in row 0"),
        (lambda: OutputConstraint(ub=[0, np.nan]), "admits no value in row 1"),
        (lambda: OutputConstraint([0, 0], [1, 1, 1]), "lb of shape"),
        (lambda: OutputConstraint(ub=[0, 0], names=["a"]), "for 1 row"),
        (lambda: OutputConstraint(ub="0"), "real numbers"),
        (lambda: [OutputConstraint([0, 0]), OutputConstraint([0, 0, 0])], "lengths differ"),
        (lambda: LinearConstraint([1, 1], 0, 1), "2 columns, but x0 has 3"),
        (lambda: LinearConstraint([1, 1, np.nan], 0, 1), "must be finite"),
        (lambda: LinearConstraint([1, 1, 1], 0, 9, keep_feasible=True), "keep_feasible"),
        (lambda: NonlinearConstraint(np.sum, 0, 9, keep_feasible=True), "keep_feasible"),
        (lambda: NonlinearConstraint(np.sin, [0, 0], 1), "for 3 row"),
        (lambda: NonlinearConstraint(np.sin, 0, 1, jac=np.cos), r"shape \(3,\), not \(3, 3\)"),
        (lambda: {"type": "le", "fun": np.sum}, "'eq' or 'ineq'"),
        (lambda: {"type": "eq"}, "must be callable"),
        (lambda: {"type": "eq", "fun": np.sum, "ub": 1}, "key 'ub'"),
        (lambda: {"type": "ineq", "fun": lambda x: None}, "real numbers, not None"),
        (lambda: {"type": "ineq", "fun": lambda x: x[0] > 5}, "real numbers"),
        (lambda: [np.sum], r"constraints\[0\] must be"),
        (lambda: Bounds(0, 1), "as bounds="),
    ],
)
def test_malformed_constraints_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        read(make())


def test_a_regularizer_is_refused():
    with pytest.raises(ValueError, match="regularizer"):
        read(OutputConstraint(ub=0), regularizer=L1(1.0))
