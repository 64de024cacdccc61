"""Read from a simplex basis how its primal or its dual solution can change and stay optimal.

A solution is unique unless the basis is degenerate, so most entries are ruled out by one sparse
solve, and what is left is small.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix
from marketlib.solver.highs import Vertex
from marketlib.solver.polytope import Polytope

AT_BOUND = 1e-6  # nearer to a bound than this is at it
NO_COST = 1e-7  # a smaller dual or reduced cost is zero
_NOISE = 1e-9


@dataclass(frozen=True)
class Alternatives:
    """The changes, to the entries `free` of a solution, that lie in `polytope`.

    No change at all is always one. `probes` holds three random vectors from a subspace that
    contains every change. A linear function that is zero on them is zero on every change, and two
    that are in proportion on them are in proportion on every change.
    """

    free: Array
    polytope: Polytope
    probes: Array

    def changes(self, matrix: Matrix) -> Array:
        """Which rows of `matrix @ change` may be other than zero."""
        return np.asarray(np.abs(matrix @ self.probes).max(axis=1) > 1e-8)

    def after(self, step: Array) -> "Alternatives":
        return Alternatives(self.free, _centred(self.polytope, step), self.probes)


def primal_alternatives(polytope: Polytope, vertex: Vertex, centre: Array) -> Alternatives:
    """The changes that lead from the optimal point `centre` to the other optimal points."""
    costless = np.abs(vertex.reduced_costs) <= NO_COST
    tied_columns = ~vertex.basic_columns & costless & (polytope.low < polytope.high)
    priced_rows = np.abs(vertex.duals) > NO_COST
    tied_rows = ~priced_rows & (polytope.row_low < polytope.row_high)
    probes, row_probes = _random(tied_columns, tied_rows)
    tight = ~vertex.basic_rows
    if tied_columns.any() or tied_rows[tight].any():
        rows = polytope.matrix[tight]
        basis = rows[:, vertex.basic_columns]
        probes[vertex.basic_columns] = _solve(basis, row_probes[tight] - rows @ probes)
    changes = _centred(polytope, centre)
    changes.row_low[priced_rows] = changes.row_high[priced_rows] = 0.0
    return reduced(np.arange(len(centre)), changes, probes)


def dual_alternatives(polytope: Polytope, vertex: Vertex) -> Alternatives:
    """The changes that lead from the vertex's duals to the other optimal duals."""
    at_low = vertex.point - polytope.low <= AT_BOUND
    at_high = polytope.high - vertex.point <= AT_BOUND
    row_at_low = vertex.activity - polytope.row_low <= AT_BOUND
    row_at_high = polytope.row_high - vertex.activity <= AT_BOUND
    degenerate_rows = vertex.basic_rows & (row_at_low | row_at_high)
    probes, column_probes = _random(degenerate_rows, at_low | at_high)
    basic = polytope.matrix[:, vertex.basic_columns]
    tight = ~vertex.basic_rows
    probes[tight] = _solve(basic[tight].T, column_probes[vertex.basic_columns] - basic.T @ probes)

    # A dual may be positive only at its row's lower bound and negative only at the upper; so may a
    # reduced cost.
    free = np.flatnonzero(np.abs(probes).max(axis=1) > _NOISE)
    changes = Polytope(
        sp.csr_array(-polytope.matrix[free].T),
        np.where(at_high, -np.inf, np.minimum(-vertex.reduced_costs, 0) * at_low),
        np.where(at_low, np.inf, np.maximum(-vertex.reduced_costs, 0) * at_high),
        np.where(row_at_high, -np.inf, np.minimum(-vertex.duals, 0) * row_at_low)[free],
        np.where(row_at_low, np.inf, np.maximum(-vertex.duals, 0) * row_at_high)[free],
    )
    return reduced(free, changes, probes[free])


def reduced(free: Array, polytope: Polytope, probes: Array) -> Alternatives:
    """The same alternatives, without the entries that cannot change.

    Rows of one entry are turned into bounds.
    """
    keep = np.abs(probes).max(axis=1) > _NOISE
    rows = (polytope.row_low > -np.inf) | (polytope.row_high < np.inf)
    while True:
        polytope = polytope.select(np.flatnonzero(rows), np.flatnonzero(keep))
        free, probes = free[keep], probes[keep]
        matrix = polytope.matrix
        matrix.data[np.abs(matrix.data) < _NOISE] = 0.0
        matrix.eliminate_zeros()
        entries = np.diff(matrix.indptr)
        single = matrix[entries == 1]
        row_bounds = np.array([polytope.row_low, polytope.row_high])
        ends = np.sort(row_bounds[:, entries == 1] / single.data, axis=0)
        np.maximum.at(polytope.low, single.indices, ends[0])
        np.minimum.at(polytope.high, single.indices, ends[1])
        keep, rows = polytope.high - polytope.low > _NOISE, entries > 1
        if keep.all() and rows.all():
            return Alternatives(free, polytope, probes)


def _centred(polytope: Polytope, centre: Array) -> Polytope:
    """The polytope as seen from `centre`, widened if rounding leaves `centre` outside."""

    def around(low: Array, high: Array, value: Array) -> tuple[Array, Array]:
        fixed = low == high
        fall, rise = np.minimum(low - value, 0), np.maximum(high - value, 0)
        return np.where(fixed, 0.0, fall), np.where(fixed, 0.0, rise)

    rows = around(polytope.row_low, polytope.row_high, polytope.matrix @ centre)
    return Polytope(polytope.matrix, *rows, *around(polytope.low, polytope.high, centre))


def _random(*masks: Array) -> list[Array]:
    generator = np.random.default_rng(0)
    return [generator.uniform(1, 2, (len(mask), 3)) * mask[:, None] for mask in masks]


def _solve(square: Matrix, right: Array) -> Array:
    return np.asarray(splu(sp.csc_array(square)).solve(right)) if right.any() else right
