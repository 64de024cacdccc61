"""Convex quadratic programs: Clarabel's interior-point answer, polished to machine precision."""

from functools import partial
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix, sums
from marketlib.interrupts import HeldInterrupt
from marketlib.solver.highs import Highs
from marketlib.solver.interrupting import in_background
from marketlib.solver.polytope import Polytope, SolverError

_SETTINGS = {
    "verbose": False,
    "direct_solve_method": "qdldl",
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
}
# An interior-point method now and then stalls on a problem that it solves by another path.
_ATTEMPTS: list[dict[str, object]] = [
    {},
    {"max_step_fraction": 0.9},
    {"static_regularization_constant": 1e-6},  # for reactances of very different sizes
    {"equilibrate_enable": False},
]
_TRIES, _TRIES_FROM_ANOTHER = 12, 3  # sets of binding limits
_LARGE = 10_000  # entries; with fewer, Clarabel calls back many times a second


class Optimum(NamedTuple):
    """`duals` are the rows'. `sides` is 1 where a row's upper limit holds it, −1 the lower."""

    point: Array
    duals: Array
    sides: Array

    def resized(self, polytope: Polytope) -> "Optimum":
        """Cut short, or filled with zeros, to the polytope's rows and columns."""
        rows, columns = polytope.matrix.shape
        sized = zip(self, (columns, rows, rows), strict=True)
        return Optimum(*(np.append(old, np.zeros(size))[:size] for old, size in sized))


def minimise_quadratic(
    hessian: Matrix, cost: Array, polytope: Polytope, like: Optimum | None = None
) -> Optimum | None:
    """Minimise x·hessian·x / 2 + cost·x. None when infeasible.

    If the limits that bind are nearly those of the optimum `like`, that saves calling Clarabel.
    """
    stacked = sp.vstack([polytope.matrix, sp.eye_array(len(cost))], format="csr")
    low = np.concatenate([polytope.row_low, polytope.low])
    high = np.concatenate([polytope.row_high, polytope.high])
    equal = np.flatnonzero(low == high)
    above = np.flatnonzero((low != high) & np.isfinite(high))
    below = np.flatnonzero((low != high) & np.isfinite(low))
    matrix = sp.vstack([stacked[equal], stacked[above], -stacked[below]], format="csr")
    bound = np.concatenate([high[equal], high[above], -low[below]])

    limited, rows = np.concatenate([equal, above, below]), len(polytope.row_low)
    side = np.repeat([1, -1], [len(bound) - len(below), len(below)])

    def optimum(point: Array, multipliers: Array, binding: Array) -> Optimum:
        duals, sides = (sums(limited, side * each, len(low)) for each in (-multipliers, binding))
        return Optimum(point, duals[:rows], sides[:rows])

    polish = partial(_polish, hessian, cost, matrix, bound, len(equal))
    if like:
        at_high, at_low = polytope.high - like.point < 1e-9, like.point - polytope.low < 1e-9
        binding = np.append(like.sides, 1 * at_high - at_low)[limited] == side
        if exact := polish(like.point, np.zeros(len(bound)), binding, _TRIES_FROM_ANOTHER):
            return optimum(*exact)

    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(bound) - len(equal))]
    problem = (sp.csc_matrix(sp.triu(hessian)), cost, sp.csc_matrix(matrix), bound, cones)
    for changes in _ATTEMPTS:
        settings = clarabel.DefaultSettings()
        for name, value in (_SETTINGS | changes).items():
            setattr(settings, name, value)
        solution = _solve(problem, settings, large=matrix.nnz > _LARGE)
        status = str(solution.status)
        point, multipliers = np.array(solution.x), np.array(solution.z)
        if status in ("Solved", "AlmostSolved"):
            binding = multipliers > bound - matrix @ point
            if exact := polish(point, multipliers, binding, _TRIES):
                return optimum(exact[0], multipliers, exact[2])
            if status == "Solved" or changes is _ATTEMPTS[-1]:
                return optimum(point, multipliers, binding)
        elif Highs(polytope).minimise(np.zeros(len(cost))) is None:
            return None
    raise SolverError("Clarabel", status)


def _solve(problem: tuple[object, ...], settings: object, large: bool) -> Any:
    """Clarabel's solution, unless Ctrl-C comes first."""

    def solve() -> Any:
        solver = clarabel.DefaultSolver(*problem, settings)
        solver.set_termination_callback(lambda _: interrupt.error is not None)
        return solver.solve()

    with HeldInterrupt() as interrupt:
        return in_background(solve, interrupt) if large else solve()


def _polish(
    hessian: Matrix,
    cost: Array,
    matrix: Matrix,
    bound: Array,
    equalities: int,
    start: Array,
    multipliers: Array,
    binding: Array,
    tries: int,
) -> tuple[Array, Array, Array] | None:
    """Solve exactly with the binding rows of `matrix @ x <= bound` as equalities.

    Returns the point, its multipliers and the rows that bind, or None if that gives no optimum.
    An interior-point method leaves a unit that should be at 0 MW at 0.0001 MW, which would make it
    look marginal.
    """
    is_equality = np.arange(len(bound)) < equalities
    binding = is_equality | binding
    size = len(cost)
    for _ in range(tries):
        rows = matrix[binding]
        corner = sp.csr_array((rows.shape[0], rows.shape[0]))
        system = sp.block_array([[hessian, rows.T], [rows, corner]], format="csc")
        # The binding rows may be dependent and the optimum not unique: factorise a nearby system
        # and refine.
        nearby = system + sp.diags_array(np.repeat([1e-9, -1e-9], [size, rows.shape[0]]))
        factors = splu(sp.csc_array(nearby), diag_pivot_thresh=0.01, relax=1)
        target = np.concatenate([-cost, bound[binding]])
        unknowns = np.concatenate([start, multipliers[binding]])
        error = np.inf
        for _ in range(30):
            residual = target - system @ unknowns
            before, error = error, np.abs(residual).max()
            if not error > 1e-12 or before / 2 < error < 1e-8:  # or rounding is all that is left
                break
            unknowns += factors.solve(residual)
        point: Array = unknowns[:size]
        violated = ~binding & (matrix @ point - bound > 1e-9)
        found = np.zeros(len(bound))
        found[binding] = unknowns[size:]
        pulling = (found < -1e-8) & ~is_equality
        if not violated.any() and not pulling.any():
            return (point, found, binding) if error < 1e-8 else None
        binding = binding | violated if violated.any() else binding & ~pulling
    return None
