"""A first guess at a linear program of many periods, made a few periods at a time.

The simplex method slows down as a program grows, but has little to do from a basis that is nearly
right. The guess only saves time: the answer is still the optimum over all the periods together.
"""

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.solver.highs import Highs, Vertex
from marketlib.solver.polytope import Polytope

_STRIDE, _LOOK_AHEAD = 96, 48  # periods
_UNDATED = -1


def rolling_guess(polytope: Polytope, cost: Array, dated_rows: Array, periods: Array) -> Vertex:
    """`periods` are those of the `dated_rows`. The rest are dated by what they share with them."""
    column_period, row_period = _dated(polytope.matrix, dated_rows, periods)
    columns_in, rows_in = _Calendar(column_period), _Calendar(row_period)
    point, duals = np.zeros(len(cost)), np.zeros(len(row_period))
    basic_columns, basic_rows = np.zeros(len(point), dtype=bool), np.ones(len(duals), dtype=bool)
    highs, last = Highs(), sp.csr_array((0, 0))
    for first in range(0, periods.max() + 1, _STRIDE):
        end = first + _STRIDE
        columns, rows = (each.between(first, end + _LOOK_AHEAD) for each in (columns_in, rows_in))
        piece = _piece(polytope, rows, columns, point)
        kept, kept_rows = column_period[columns] < end, row_period[rows] < end
        if last.shape == piece.matrix.shape and not (last != piece.matrix).nnz:
            highs.take_bounds(piece)  # one day's basis is a good start for another's
        else:
            highs, last = Highs(piece), piece.matrix
        if highs.minimise(cost[columns]) is None:  # the earlier pieces have left it no way out
            point[columns[kept]] = np.clip(0.0, piece.low, piece.high)[kept]
            continue
        vertex = highs.vertex()
        point[columns[kept]] = vertex.point[kept]
        basic_columns[columns[kept]] = vertex.basic_columns[kept]
        duals[rows[kept_rows]] = vertex.duals[kept_rows]
        basic_rows[rows[kept_rows]] = vertex.basic_rows[kept_rows]
    activity, reduced_costs = polytope.matrix @ point, cost - duals @ polytope.matrix
    return Vertex(point, activity, duals, reduced_costs, basic_columns, basic_rows)


class _Calendar:
    def __init__(self, period: Array) -> None:
        self._order = np.argsort(period, kind="stable")
        self._period = period[self._order]

    def between(self, first: int, end: int) -> Array:
        """The positions whose periods are from `first` to just before `end`, in order."""
        start, stop = np.searchsorted(self._period, np.array([first, end], self._period.dtype))
        return np.sort(self._order[start:stop])


def _piece(polytope: Polytope, rows: Array, columns: Array, earlier: Array) -> Polytope:
    """As `Polytope.select`, with the other columns at `earlier`, and no pass over all of them."""
    wide = polytope.matrix[rows]
    settled, entries = wide @ earlier, wide.tocoo()
    own = np.isin(entries.col, columns, kind="table")
    places = (entries.row[own], np.searchsorted(columns, entries.col[own]))
    matrix = sp.csr_array((entries.data[own], places), shape=(len(rows), len(columns)))
    row_bounds = polytope.row_low[rows] - settled, polytope.row_high[rows] - settled
    return Polytope(matrix, *row_bounds, polytope.low[columns], polytope.high[columns])


def _dated(matrix: Matrix, dated_rows: Array, periods: Array) -> tuple[Array, Array]:
    """A column belongs to the first dated row that has it, and a row to its latest column."""
    entries, never = matrix.tocoo(), np.iinfo(np.int32).max
    of_row, of_column = (np.full(count, _UNDATED, dtype=np.int32) for count in matrix.shape)
    of_row[dated_rows] = periods
    while True:
        new = (of_column[entries.col] == _UNDATED) & (of_row[entries.row] != _UNDATED)
        if not new.any():
            return of_column.clip(min=0), of_row.clip(min=0)
        of_column[entries.col[new]] = never
        np.minimum.at(of_column, entries.col[new], of_row[entries.row[new]])
        np.maximum.at(of_row, entries.row, of_column[entries.col])
