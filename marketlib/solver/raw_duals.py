"""A linear program's duals as two solvers leave them. Where duals are not unique, they differ."""

from importlib.util import find_spec
from operator import eq, ge, le

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array
from marketlib.solver.highs import Highs
from marketlib.solver.polytope import Polytope, SolverError


def raw_duals(cost: Array, polytope: Polytope) -> dict[str, Array]:
    """Each row's dual by the simplex method and by an interior-point one, by solver's name."""
    simplex = Highs(polytope)
    if simplex.minimise(cost) is None:
        raise SolverError("HiGHS", "infeasible or unbounded")
    interior = "ECOS" if find_spec("ecos") else "Clarabel"  # ECOS has no wheel for some computers
    return {"HiGHS": simplex.vertex().duals, interior: _interior_duals(interior, cost, polytope)}


def _interior_duals(solver: str, cost: Array, polytope: Polytope) -> Array:
    x = cp.Variable(len(cost), bounds=[polytope.low, polytope.high])
    matrix, low, high = polytope.matrix, polytope.row_low, polytope.row_high
    equal = low == high
    above, below = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
    # The sign turns cvxpy's dual into the change in cost as the row's limit rises.
    stated = [(equal, -1, eq, high), (above, -1, le, high), (below, 1, ge, low)]
    groups = []
    for rows, sign, compare, limit in stated:
        if rows.any():
            groups.append((rows, sign, compare(matrix[rows] @ x, limit[rows])))
    problem = cp.Problem(cp.Minimize(cost @ x), [constraint for _, _, constraint in groups])
    try:
        problem.solve(solver.upper())
    except cp.SolverError as error:
        raise SolverError(solver, "it failed") from error
    if problem.status != cp.OPTIMAL:
        raise SolverError(solver, problem.status)
    duals = np.zeros(len(low))
    for rows, sign, constraint in groups:
        duals[rows] += sign * constraint.dual_value
    return duals
