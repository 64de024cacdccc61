"""Mixed-integer programs. HiGHS takes only linear ones, so squares are met by outer approximation."""

import time
from dataclasses import replace
from math import inf

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, totals
from marketlib.solver.compiling import Columns
from marketlib.solver.highs import Highs, TimeLimitError
from marketlib.solver.polytope import Polytope
from marketlib.solver.quadratic import minimise_quadratic

_FIRST_TANGENTS, _MOST_ROUNDS = 9, 30


def within_gap(cost: float, bound: float, gap: float) -> bool:
    return cost - bound <= (gap + 1e-7) * abs(cost) + 1e-5


def minimise_integer(
    columns: Columns, polytope: Polytope, integer: Array, gap: float, deadline: float
) -> tuple[Array, float] | None:
    """The best point found and a lower bound on the optimum, or None when the program is infeasible."""
    highs = Highs(polytope)
    curved = np.flatnonzero(columns.curvature)
    highs.add_columns(np.zeros(len(curved)), np.full(len(curved), inf))
    cost = np.append(columns.cost, np.ones(len(curved)))

    def solve() -> tuple[Array, float] | None:
        return highs.minimise_integer(cost, columns.constant, integer, gap, deadline - time.monotonic())

    def add_tangents(point: Array) -> None:
        slope = columns.curvature[curved] * point[curved]
        tangents = sp.hstack([totals(curved, len(columns), slope).T, -sp.eye_array(len(curved))])
        highs.add_rows(tangents, np.full(len(curved), -inf), slope * point[curved] / 2)

    if not len(curved):
        return solve()

    # Tangents lie below a square, so each solve gives a bound. The next tangent is at its exact optimum.
    for share in np.linspace(0, 1, _FIRST_TANGENTS):
        add_tangents(np.nan_to_num(columns.low, neginf=0) * share + np.nan_to_num(columns.high, posinf=0) * (1 - share))
    best, bound = None, -inf
    for _ in range(_MOST_ROUNDS):
        try:
            answer = solve()
        except TimeLimitError:
            if best is None:
                raise
            break
        if answer is None:
            return None
        point, bound = answer[0][: len(columns)], max(bound, answer[1])
        low, high = polytope.low.copy(), polytope.high.copy()
        low[integer] = high[integer] = np.round(point[integer])
        exact = minimise_quadratic(
            sp.diags_array(columns.curvature), columns.cost, replace(polytope, low=low, high=high)
        )
        point = point if exact is None else exact[0]
        best = point if best is None else min(best, point, key=columns.cost_at)
        if within_gap(columns.cost_at(best), bound, gap):
            break
        add_tangents(point)
    return None if best is None else (best, bound)
