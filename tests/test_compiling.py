"""The compiler gives the answer of cvxpy's own solve, or refuses the model."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from marketlib.solver import Program, SolverError
from marketlib.solver.supported import UnsupportedError

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*NonPos")  # cvxpy deprecates it
WEIGHTS = np.array([[1.0, -2.0, 3.0], [-4.0, 5.0, -6.0]])
STEPS = np.arange(1.0, 7.0).reshape(2, 3)


def assert_as_cvxpy(cost, constraints):
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    expected = [variable.value.copy() for variable in problem.variables()]
    program = Program(cost, constraints)
    assert program.solve()
    assert program.cost == approx(problem.value, abs=1e-5)
    for variable, value in zip(problem.variables(), expected, strict=True):
        assert np.shape(variable.value) == variable.shape
        assert variable.value == approx(value, abs=1e-3)


@pytest.mark.parametrize("square", [0, 0.7])
@pytest.mark.parametrize(
    "attributes",
    [
        {"nonneg": True},
        {"nonpos": True},
        {"bounds": [-STEPS, 1.5 * STEPS]},
        {"bounds": [None, STEPS]},
        {"bounds": [-1, 2]},
        {"bounds": [-STEPS, STEPS], "nonneg": True},
    ],
)
def test_signs_and_bounds_of_a_matrix_variable(attributes, square):
    x = cp.Variable((2, 3), **attributes)
    cost = cp.sum(cp.multiply(WEIGHTS, x))
    rows = [x >= -10, x <= 10, cp.sum(x, axis=0) <= 50]
    assert_as_cvxpy(cost + square * cp.sum_squares(x) if square else cost, rows)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: cp.NonNeg(x - [1, 2, 3]),
        lambda x: cp.NonPos(np.array([1, 2, 3]) - x),
        lambda x: cp.Zero(x - [1, -2, 3]),
        lambda x: cp.diff(x) >= 1,
        lambda x: cp.outer(x, np.ones(2)) >= sp.csr_array(STEPS.T),
        lambda x: x <= np.array([np.inf, -6, np.inf]),
    ],
)
def test_each_kind_of_linear_constraint(constraint):
    x = cp.Variable(3, bounds=[-9, 9])
    assert_as_cvxpy(np.array([1, -2, 4]) @ x, [constraint(x)])


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: cp.sum(x, axis=0) == STEPS[0],
        lambda x: cp.sum(x, axis=1, keepdims=True) == STEPS[:, :1],
        lambda x: x @ WEIGHTS.T == STEPS[:, :2],
    ],
)
def test_sums_and_products_of_a_matrix_variable(constraint):
    x = cp.Variable((2, 3))
    assert_as_cvxpy(cp.sum_squares(x) + cp.sum(cp.multiply(WEIGHTS, x)), [constraint(x)])


@pytest.mark.parametrize(
    "square",
    [
        lambda x, y: cp.sum_squares(x) + y**2,
        lambda x, y: cp.quad_form(x, np.diag([1.0, 2.0, 3.0])) + 2 * cp.square(y) + 5,
        lambda x, y: cp.quad_over_lin(x, 4) + STEPS[0] @ cp.square(x) + cp.square(y) / 3,
    ],
)
def test_squares_of_variables(square):
    x, y = cp.Variable(3), cp.Variable()
    assert_as_cvxpy(square(x, y) + WEIGHTS[0] @ x, [cp.sum(x) + y == 4])


@pytest.mark.parametrize(
    "attributes",
    [
        *({name: True} for name in ("boolean", "integer", "symmetric", "diag", "PSD", "NSD")),
        *({name: True} for name in ("complex", "imag", "hermitian", "pos", "neg")),
        {"integer": [(0, 1), (0, 1)]},
        {"sparsity": [(0, 1), (0, 1)]},
        {"bounds": [cp.Parameter(value=1.0), 2]},
    ],
    ids=str,
)
def test_other_attributes_are_refused(attributes):
    x = cp.Variable((2, 2), **attributes)
    with pytest.raises(UnsupportedError, match="variable"):
        Program(cp.Constant(0), [x == 1])


def solved_before():
    """A variable with a value, which must not be taken for a constant."""
    x = cp.Variable(3, bounds=[-9, 9])
    x.value = np.ones(3)
    return x


@pytest.mark.parametrize(
    "term",
    [
        lambda x: cp.sum(cp.abs(x)),
        lambda x: cp.maximum(x[0], 1),
        lambda x: cp.norm(x),
        lambda x: cp.norm1(x),
        lambda x: cp.exp(x[0]),
        lambda x: cp.sum(cp.huber(x)),
        lambda x: cp.sum(x**4),
        lambda x: cp.square(x[0] + x[1]),
        lambda x: cp.sum_squares(x - 1),
        lambda x: cp.quad_form(x, np.eye(3) + 0.5),
        lambda x: -cp.sum_squares(x),
        lambda x: x @ x,
        lambda x: x[0] * x[1],
        lambda x: x[0] / x[1],
        lambda x: cp.sum_squares(x) + cp.transforms.indicator([x >= 1]),
        lambda x: cp.Parameter(value=2.0) * x[0],
        lambda x: x[0] + cp.Parameter(),
        lambda x: cp.Parameter(3, value=np.ones(3)) @ x,
        lambda x: cp.Parameter(nonneg=True, value=2.0) * cp.sum_squares(x),
        lambda x: cp.real(x[0] * 1j),
    ],
)
def test_other_terms_are_refused_in_a_cost_and_in_a_constraint(term):
    x = solved_before()
    with pytest.raises(UnsupportedError):
        Program(term(x), [])
    with pytest.raises(UnsupportedError):
        Program(cp.sum(x), [term(x) <= 1])


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: cp.square(x) <= 1,
        lambda x: cp.SOC(x[0], x[1:]),
        lambda x: cp.ExpCone(x[0], x[1], x[2]),
        lambda x: cp.diag(x) >> 0,
        lambda x: cp.FiniteSet(x, [1, 2]),
    ],
)
def test_a_refused_constraint_leaves_the_program_as_it_was(constraint):
    x = solved_before()
    program = Program(cp.sum(x), [x >= 1])
    with pytest.raises(UnsupportedError):
        program.add([constraint(x)], 100 * x[0])
    assert program.solve()
    assert program.cost == approx(3)


def test_a_cost_is_one_number():
    with pytest.raises(UnsupportedError, match="several entries"):
        Program(solved_before(), [])


@pytest.mark.parametrize("number", [np.nan, np.inf])
@pytest.mark.parametrize(
    "model",
    [
        lambda x, odd: (odd @ x, []),
        lambda x, odd: (cp.sum(x + odd), []),
        lambda x, odd: (cp.sum_squares(x) + odd @ x, []),
        lambda x, odd: (cp.sum(x), [odd @ x <= 1]),
        lambda x, odd: (cp.sum(x), [x == odd]),
        lambda x, odd: (cp.sum_squares(x), [x >= odd]),
        lambda x, odd: (cp.sum(x), [cp.cumsum(x) >= odd]),
    ],
)
def test_numbers_that_are_none_are_refused(model, number):
    with pytest.raises((SolverError, UnsupportedError)):
        Program(*model(solved_before(), np.array([1, number, 1])))
