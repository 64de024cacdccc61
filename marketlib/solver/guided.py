"""A quadratic program whose squares are of many variables that equations tie to the others.

A network's flows are such: thousands of angles follow from the few offers that are marginal. So the
tied variables are eliminated, and a column rests at its bound until moving it would pay. That
leaves a small, dense program. When no column would pay, its solution is the whole program's.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix
from marketlib.solver.compiling import Rows
from marketlib.solver.polytope import Polytope
from marketlib.solver.quadratic import Optimum, minimise_quadratic
from marketlib.solver.working_set import WorkingSet

_FEW_TIED = 300  # variables in each independent part; with no more, nothing is gained
_DENSEST = 6  # entries of the small program's Hessian, for each entry of the ties
_MOST_PASSES = 15
_TOLERANCE = 1e-8  # on bounds and on reduced costs


class Guide:
    """The cost |terms @ x + offset|² / 2. `terms` has only the columns `tied`, which `ties` fix."""

    def __init__(self, terms: Matrix, offset: Array, ties: Rows, tied: Array) -> None:
        self.terms, self.offset, self.ties, self.tied = terms, offset, ties, tied
        self._roots = terms[:, tied]
        links = sp.vstack([terms, ties.matrix], format="csr")
        # Each row joins its columns to its first.
        first = links.indices[np.repeat(links.indptr[:-1], np.diff(links.indptr))]
        graph = sp.coo_array((np.ones(links.nnz), (first, links.indices)), (links.shape[1],) * 2)
        self._part = connected_components(graph, directed=False)[1]
        self.is_large = len(tied) > _FEW_TIED * len(np.unique(self._part[tied]))

    @cached_property
    def _factors(self) -> "sp.linalg.SuperLU":
        square = sp.csc_array(self.ties.matrix[:, self.tied])
        return splu(square, permc_spec="MMD_AT_PLUS_A", relax=1, panel_size=1)

    def completed(self, point: Array) -> Array:
        """The point with its tied columns where the others put them."""
        point = point.copy()
        point[self.tied] = 0.0
        left = self.ties.high - self.ties.matrix @ point[: len(self._part)]
        point[self.tied] = self._factors.solve(left)
        return point

    def holding(self, polytope: Polytope, point: Array) -> Polytope:
        """With the tied columns fixed as at the point. Free, they would slow a linear program."""
        low, high = polytope.low.copy(), polytope.high.copy()
        low[self.tied] = high[self.tied] = point[self.tied]
        return replace(polytope, low=low, high=high)

    def slope(self, point: Array) -> Array:
        """The cost of moving each other column, as the tied ones follow it."""
        pull = (self._roots @ self.completed(point)[self.tied] + self.offset) @ self._roots
        slope = np.zeros(len(point))
        slope[: len(self._part)] = -self._factors.solve(pull, "T") @ self.ties.matrix
        slope[self.tied] = 0.0
        return slope

    def hessian(self, columns: Array) -> Matrix | None:
        """Among these other columns, which are in order. None if it would be too dense to help."""
        known = columns[columns < len(self._part)]
        effects = sp.csc_array(self.ties.matrix[:, known])
        places = np.flatnonzero(np.diff(effects.indptr))
        places = places[np.argsort(self._part[known[places]], kind="stable")]
        part = self._part[known[places]]
        names, starts, sizes = np.unique(part, return_index=True, return_counts=True)
        if sizes @ sizes > _DENSEST * self.ties.matrix.nnz:
            return None
        if not len(places):
            return sp.csr_array((len(columns),) * 2)
        # One solve serves a column of every part.
        rank, entries = np.arange(len(part)) - np.repeat(starts, sizes), effects[:, places].tocoo()
        right = np.zeros((len(self.tied), sizes.max()), order="F")
        right[entries.row, rank[entries.col]] = entries.data
        moves = np.ascontiguousarray(self._factors.solve(right))
        pulls = self._roots.T @ (self._roots @ moves)
        owns = (np.flatnonzero(self._part[self.tied] == name) for name in names)
        blocks = [moves[own, :n].T @ pulls[own, :n] for own, n in zip(owns, sizes, strict=True)]
        entries = sp.coo_array(sp.block_diag([(block + block.T) / 2 for block in blocks]))
        where = places[entries.row], places[entries.col]
        return sp.csr_array((entries.data, where), (len(columns),) * 2)


def minimise_guided(
    guide: Guide, curvature: Array, cost: Array, polytope: Polytope, like: Optimum, near: bool
) -> Optimum | None:
    """The optimum, from one `like` it. None if it is not found this way, though there may be one.

    The polytope is without the guide's ties. If `like` is `near`, its binding limits are tried
    first. Otherwise Clarabel decides, which treats equal columns alike wherever they start.
    """
    polytope = guide.holding(polytope, like.point)
    low, high, matrix = polytope.low, polytope.high, polytope.matrix
    movable = low < high
    point, duals, sides = np.clip(like.point, low, high), like.duals, like.sides
    at_low, at_high = point - low <= _TOLERANCE, high - point <= _TOLERANCE
    point = np.select([at_low, at_high], [low, high], point)
    working, solved = movable & ~at_low & ~at_high, False
    for _ in range(_MOST_PASSES):
        slope = cost + curvature * point + guide.slope(point)
        reduced_costs = slope - duals @ matrix
        resting = np.flatnonzero(movable & ~working)
        gain = np.where(point > low, reduced_costs, -reduced_costs)[resting]
        paying = int((gain > -_TOLERANCE).sum())  # or costing nothing
        if solved and not paying:
            return Optimum(guide.completed(point), duals, sides)
        # Those that pay most, and a few that may be next.
        count = min(paying, working.sum() + 10) + working.sum() // 8
        working[resting[gain > np.sort(gain)[::-1][:count].min(initial=np.inf) - _TOLERANCE]] = True

        columns = np.flatnonzero(working)
        if not len(columns) or (hessian := guide.hessian(columns)) is None:
            return None
        hessian = hessian + sp.diags_array(curvature[columns])
        at_rest = matrix @ np.where(working, 0.0, point)
        row_bounds = polytope.row_low - at_rest, polytope.row_high - at_rest
        small = Polytope(matrix[:, columns], *row_bounds, low[columns], high[columns])
        rows = np.flatnonzero(small.may_bind())
        small = small.select(rows, slice(None))
        start = Optimum(point[columns], duals[rows], sides[rows]) if near else None
        found = minimise_quadratic(hessian, slope[columns] - hessian @ point[columns], small, start)
        if solved := found is not None:
            duals, sides = np.zeros(len(duals)), np.zeros(len(duals))
            point[columns], duals[rows], sides[rows] = found
        elif (feasible := WorkingSet().minimise(polytope, slope)) is None:
            return None
        else:
            working |= movable & (np.abs(feasible - point) > _TOLERANCE)
    return None
