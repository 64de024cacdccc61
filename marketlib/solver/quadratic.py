"""Convex quadratic programs: Clarabel's interior-point answer, polished to machine precision."""

from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix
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
_ATTEMPTS: list[dict[str, object]] = [{}, {"max_step_fraction": 0.9}, {"equilibrate_enable": False}]
_LARGE = 10_000  # entries; with fewer, Clarabel calls back many times a second


def minimise_quadratic(
    hessian: Matrix, cost: Array, polytope: Polytope
) -> tuple[Array, Array] | None:
    """Minimise x·hessian·x / 2 + cost·x. Returns x and the rows' duals, or None when infeasible."""
    stacked = sp.vstack([polytope.matrix, sp.eye_array(len(cost))], format="csr")
    low = np.concatenate([polytope.row_low, polytope.low])
    high = np.concatenate([polytope.row_high, polytope.high])
    equal = np.flatnonzero(low == high)
    above = np.flatnonzero((low != high) & np.isfinite(high))
    below = np.flatnonzero((low != high) & np.isfinite(low))
    matrix = sp.vstack([stacked[equal], stacked[above], -stacked[below]], format="csr")
    bound = np.concatenate([high[equal], high[above], -low[below]])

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
            polished = _polish(hessian, cost, matrix, bound, len(equal), point, multipliers)
            if polished is not None or status == "Solved" or changes is _ATTEMPTS[-1]:
                break
        elif Highs(polytope).minimise(np.zeros(len(cost))) is None:
            return None
    else:
        raise SolverError("Clarabel", status)
    duals = np.zeros(len(low))
    np.add.at(
        duals,
        np.concatenate([equal, above, below]),
        multipliers * np.repeat([-1, 1], [len(bound) - len(below), len(below)]),
    )
    return (point if polished is None else polished), duals[: len(polytope.row_low)]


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
) -> Array | None:
    """Solve exactly with the binding rows of `matrix @ x <= bound` as equalities.

    Returns None if that gives no optimum. An interior-point method leaves a unit that should be at
    0 MW at 0.0001 MW, which would make it look marginal.
    """
    is_equality = np.arange(len(bound)) < equalities
    binding = is_equality | (multipliers > bound - matrix @ start)
    size = len(cost)
    for _ in range(12):
        rows = matrix[binding]
        corner = sp.csr_array((rows.shape[0], rows.shape[0]))
        system = sp.block_array([[hessian, rows.T], [rows, corner]], format="csc")
        # The binding rows may be dependent and the optimum not unique: factorise a nearby system
        # and refine.
        nearby = system + sp.diags_array(np.repeat([1e-9, -1e-9], [size, rows.shape[0]]))
        factors = splu(sp.csc_array(nearby), diag_pivot_thresh=0.01)
        target = np.concatenate([-cost, bound[binding]])
        unknowns = np.concatenate([start, multipliers[binding]])
        for _ in range(30):
            residual = target - system @ unknowns
            if not np.abs(residual).max() > 1e-12:
                break
            unknowns += factors.solve(residual)
        point: Array = unknowns[:size]
        violated = ~binding & (matrix @ point - bound > 1e-9)
        pulling = np.zeros(len(bound), dtype=bool)
        pulling[binding] = unknowns[size:] < -1e-8
        pulling &= ~is_equality
        if not violated.any() and not pulling.any():
            return point if np.abs(residual).max() < 1e-8 else None
        binding = binding | violated if violated.any() else binding & ~pulling
    return None
