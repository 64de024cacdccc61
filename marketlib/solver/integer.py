"""Mixed-integer programs, handed whole to HiGHS.

It takes only linear ones, so squares are met by their tangents.
"""

from dataclasses import replace
from math import inf

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, sum_matrix
from marketlib.solver.highs import Highs
from marketlib.solver.problem import Problem
from marketlib.solver.quadratic import minimise_quadratic
from marketlib.solver.stop_rule import Best

_FIRST_TANGENTS, _MOST_ROUNDS = 9, 30


def minimise_integer(problem: Problem, best: Best[Array]) -> None:
    """Improve `best` until it is done. It stays empty when the problem is infeasible."""
    polytope, count = problem.polytope, len(problem.cost)
    report = best.report if best.stop_rule.report else None
    stop_rule = replace(best.stop_rule, report=report)
    highs = Highs(polytope)
    curved = np.flatnonzero(problem.curvature)
    highs.add_columns(np.zeros(len(curved)), np.full(len(curved), inf))
    cost = np.append(problem.cost, np.ones(len(curved)))

    def add_tangents(point: Array) -> None:
        slope = problem.curvature[curved] * point[curved]
        tangents = sp.hstack([sum_matrix(curved, count, slope).T, -sp.eye_array(len(curved))])
        highs.add_rows(tangents, np.full(len(curved), -inf), slope * point[curved] / 2)

    # Tangents lie below a square, so each solve gives a bound. The next tangent is at its exact
    # optimum.
    low, high = np.nan_to_num(polytope.low, neginf=0), np.nan_to_num(polytope.high, posinf=0)
    for share in np.linspace(0, 1, _FIRST_TANGENTS) if len(curved) else ():
        add_tangents(low * share + high * (1 - share))
    with best:
        for _ in range(_MOST_ROUNDS):
            start, target = (None, -inf) if len(curved) else (best.found, best.target)
            answer = highs.minimise_integer(
                cost, problem.constant, problem.whole, stop_rule, start, target
            )
            if answer is None:
                return
            point = answer[0][:count]
            point = _with_exact_squares(problem, point) if len(curved) else point
            best.offer(point, problem.cost_at(point))
            best.prove(answer[1])
            if best.done or not len(curved):
                return
            add_tangents(point)


def _with_exact_squares(problem: Problem, point: Array) -> Array:
    point = np.where(problem.whole, np.round(point), point)
    rest = problem.given(problem.whole, point)
    if exact := minimise_quadratic(sp.diags_array(rest.curvature), rest.cost, rest.polytope):
        point[~problem.whole] = exact[0]
    return point
