import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from marketlib.solver import Program
from marketlib.solver.compiling import Columns


def supply():
    return cp.Variable(2, bounds=[np.zeros(2), np.full(2, 100.0)])


def test_the_sign_of_an_equalitys_dual_depends_on_its_sides():
    x = supply()
    usual, swapped = cp.sum(x) == 150, cp.Constant(150) == cp.sum(x)
    for constraint, dual_in_cvxpy in ((usual, -50), (swapped, 50)):
        cost = np.array([20, 50]) @ x
        cp.Problem(cp.Minimize(cost), [constraint]).solve(cp.HIGHS)
        assert constraint.dual_value == approx(dual_in_cvxpy)
        program = Program(cost, [constraint])
        assert program.solve()
        assert program.duals[program.rows(constraint)] == approx([-dual_in_cvxpy])  # per unit more on the right


@pytest.mark.parametrize("square", [0, 1e-9])
def test_duals_mean_the_same_for_both_solvers_and_for_added_rows(square):
    x = supply()
    cost = np.array([20, 50]) @ x + 7
    balance, most = cp.sum(x) == 150, np.array([[1.0, 0.0]]) @ x <= np.array([80.0])
    program = Program(cost + square * cp.sum(cp.square(x)) if square else cost, [balance])
    assert program.solve()
    program.add([most])
    assert program.solve()
    assert x.value == approx([80, 70])
    assert program.cost == approx(5107)
    assert program.duals == approx([50, -30], abs=1e-5)


def test_an_infeasible_program_says_so():
    x = supply()
    for cost in (cp.sum(x), cp.sum(cp.square(x))):
        assert not Program(cost, [cp.sum(x) == 250]).solve()


def test_expressions_are_multiplied_out_to_what_cvxpy_evaluates():
    rng = np.random.default_rng(0)
    x, y, a, v = cp.Variable(6), cp.Variable(3), rng.normal(size=(3, 6)), rng.normal(size=6)
    grid = cp.reshape(x + v, (2, 3), order="C")
    expressions = [
        sp.csr_array(a) @ x - y / 4 + 1,
        (y + 2) @ a,
        x @ v + (v @ x) * 3 - cp.sum(y),
        cp.multiply(v, x)[[4, 0, 4]] + x[1:4] + y[0],
        cp.hstack([y, x[v > 0], np.ones(2)]),
        cp.vstack([y, grid[:-1]]) - grid,
        cp.multiply(a[:2, :3], grid) / a[1:, 3:] + y,
        cp.sum(grid, axis=0) + grid.T @ v[:2],
    ]
    columns = Columns()
    columns.places(x), columns.places(y)
    columns.store(point := rng.normal(size=9))
    for expression in expressions:
        matrix, offset = columns.affine(expression)
        assert matrix @ point + offset == approx(np.ravel(expression.value, "F")), expression
