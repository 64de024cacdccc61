"""Read from a simplex basis how its primal or its dual solution can change and stay optimal.

A solution is unique unless the basis is degenerate, so most entries are ruled out by one sparse
solve, and what is left is small.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketlib.arrays import Array, Matrix, sum_matrix
from marketlib.solver.highs import Vertex
from marketlib.solver.polytope import Polytope

AT_BOUND = 1e-6  # nearer to a bound than this is at it
NO_COST = 1e-7  # a smaller dual or reduced cost is zero
_NOISE = 1e-9
_FEW = 5000  # entries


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

    def split_by(self, gain: Array) -> tuple["Alternatives", "Alternatives | None"]:
        """The independent parts in which `gain @ change` may be other than zero, and the others.

        A few alternatives are not worth splitting.
        """
        if len(self.free) <= _FEW:
            return self, None
        matrix = self.polytope.matrix
        count, part = independent_parts(matrix)
        gaining = self.changes(sum_matrix(part[matrix.shape[0] :], count, gain))[part]

        def among(marked: Array) -> Alternatives:
            rows, columns = map(np.flatnonzero, np.split(marked, [matrix.shape[0]]))
            own = self.polytope.select(rows, columns)
            return Alternatives(self.free[columns], own, self.probes[columns])

        return among(gaining), among(~gaining)

    def beside(self, other: "Alternatives") -> "Alternatives":
        """These and some that are independent of them, together."""
        both = self.polytope, other.polytope
        names = ("row_low", "row_high", "low", "high")
        bounds = (np.concatenate([getattr(each, name) for each in both]) for name in names)
        polytope = Polytope(sp.block_diag([each.matrix for each in both], "csr"), *bounds)
        probes = np.vstack([self.probes, other.probes])
        return Alternatives(np.append(self.free, other.free), polytope, probes)


def independent_parts(matrix: Matrix) -> tuple[int, Array]:
    """The number of parts that share no entry, and the part of each row and then each column."""
    graph = sp.block_array([[None, matrix], [sp.csr_array(matrix.shape[::-1]), None]])
    count, part = connected_components(graph, directed=False)
    return count, part


def primal_alternatives(polytope: Polytope, vertex: Vertex, centre: Array) -> Alternatives:
    """The changes that lead from the optimal point `centre` to the other optimal points."""
    costless = np.abs(vertex.reduced_costs) <= NO_COST
    tied_columns = ~vertex.basic_columns & costless & (polytope.low < polytope.high)
    priced_rows = np.abs(vertex.duals) > NO_COST
    tied_rows = ~priced_rows & (polytope.row_low < polytope.row_high)
    free = np.flatnonzero(tied_columns | vertex.basic_columns)
    matrix, basic = polytope.matrix[:, free], vertex.basic_columns[free]
    tight = ~vertex.basic_rows
    probes, row_probes = _random(~basic, tied_rows[tight])
    if tied_columns.any() or tied_rows[tight].any():
        rows = matrix[tight]
        probes[basic] = _solve(rows[:, basic], row_probes - rows @ probes)
    row_low, row_high = _around(polytope.row_low, polytope.row_high, polytope.matrix @ centre)
    row_low[priced_rows] = row_high[priced_rows] = 0.0
    bounds = _around(polytope.low[free], polytope.high[free], centre[free])
    return reduced(free, Polytope(matrix, row_low, row_high, *bounds), probes)


def dual_alternatives(polytope: Polytope, vertex: Vertex) -> Alternatives:
    """The changes that lead from the vertex's duals to the other optimal duals."""
    at_low = vertex.point - polytope.low <= AT_BOUND
    at_high = polytope.high - vertex.point <= AT_BOUND
    row_at_low = vertex.activity - polytope.row_low <= AT_BOUND
    row_at_high = polytope.row_high - vertex.activity <= AT_BOUND
    degenerate_rows = vertex.basic_rows & (row_at_low | row_at_high)
    probes, column_probes = _random(degenerate_rows, (at_low | at_high)[vertex.basic_columns])
    basic = polytope.matrix[:, vertex.basic_columns]
    tight = ~vertex.basic_rows
    probes[tight] = _solve(basic[tight].T, column_probes - basic.T @ probes)

    # A dual may be positive only at its row's lower bound and negative only at the upper; so may a
    # reduced cost.
    free = np.flatnonzero(_moving(probes))
    rows = polytope.matrix[free]
    met = np.zeros(len(at_low), dtype=bool)
    met[rows.indices] = True
    at_low, at_high, reduced_costs = at_low[met], at_high[met], vertex.reduced_costs[met]
    changes = Polytope(
        sp.csr_array(-rows[:, met].T),
        np.where(at_high, -np.inf, np.minimum(-reduced_costs, 0) * at_low),
        np.where(at_low, np.inf, np.maximum(-reduced_costs, 0) * at_high),
        np.where(row_at_high, -np.inf, np.minimum(-vertex.duals, 0) * row_at_low)[free],
        np.where(row_at_low, np.inf, np.maximum(-vertex.duals, 0) * row_at_high)[free],
    )
    return reduced(free, changes, probes[free])


def reduced(free: Array, polytope: Polytope, probes: Array) -> Alternatives:
    """The same alternatives, without the entries that cannot change.

    Rows of one entry are turned into bounds.
    """
    moving = np.flatnonzero(_moving(probes))
    limited = (polytope.row_low > -np.inf) | (polytope.row_high < np.inf)
    polytope = polytope.select(np.flatnonzero(limited), moving)
    polytope.matrix.data[np.abs(polytope.matrix.data) < _NOISE] = 0.0
    polytope.matrix.eliminate_zeros()
    rows, columns = _tighten(polytope)
    moving = moving[columns]
    return Alternatives(free[moving], polytope.select(rows, columns), probes[moving])


def _tighten(polytope: Polytope) -> tuple[Array, Array]:
    """Narrow the bounds by rows of one entry, and return the rows and the columns that are left.

    A column that this pins leaves its other rows, and so on, perhaps down a store's whole chain of
    periods. So each pass looks only at the rows that the last one touched.
    """
    matrix, low, high = polytope.matrix, polytope.low, polytope.high
    entries = np.diff(matrix.indptr)
    by_column = sp.csr_array((np.arange(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    # The sum of the places of a row's entries is, once it has only one, that one's place.
    place, by_column = by_column.sum(axis=1), by_column.tocsc()
    loose = np.ones(len(low), dtype=bool)
    rows, columns = np.arange(len(entries)), np.arange(len(low))
    while True:
        rows = rows[entries[rows] == 1]
        narrowed, weight = matrix.indices[place[rows]], matrix.data[place[rows]]
        ends = polytope.row_low[rows] / weight, polytope.row_high[rows] / weight
        np.maximum.at(low, narrowed, np.minimum(*ends))
        np.minimum.at(high, narrowed, np.maximum(*ends))
        columns = np.append(columns, narrowed)
        pinned = np.unique(columns[high[columns] - low[columns] <= _NOISE])
        if not len(pinned):
            return np.flatnonzero(entries > 1), np.flatnonzero(loose)
        loose[pinned] = False
        gone = by_column[:, pinned]
        np.subtract.at(entries, gone.indices, 1)
        np.subtract.at(place, gone.indices, gone.data)
        rows, columns = gone.indices, columns[:0]


def _moving(probes: Array) -> Array:
    return np.asarray((np.abs(probes) > _NOISE).any(axis=1))


def _centred(polytope: Polytope, centre: Array) -> Polytope:
    rows = _around(polytope.row_low, polytope.row_high, polytope.matrix @ centre)
    return Polytope(polytope.matrix, *rows, *_around(polytope.low, polytope.high, centre))


def _around(low: Array, high: Array, value: Array) -> tuple[Array, Array]:
    """The bounds as seen from `value`, widened if rounding leaves it outside."""
    fixed = low == high
    fall, rise = np.minimum(low - value, 0), np.maximum(high - value, 0)
    return np.where(fixed, 0.0, fall), np.where(fixed, 0.0, rise)


def _random(*masks: Array) -> list[Array]:
    generator = np.random.default_rng(0)
    return [generator.uniform(1, 2, (len(mask), 3)) * mask[:, None] for mask in masks]


def _solve(square: Matrix, right: Array) -> Array:
    return np.asarray(splu(sp.csc_array(square)).solve(right)) if right.any() else right
