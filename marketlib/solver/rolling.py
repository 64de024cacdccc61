"""A first guess at a linear program of many periods, made a few periods at a time.

The simplex method slows down as a program grows, but has little to do from a basis that is nearly
right. The guess only saves time: the answer is still the optimum over all the periods together.
"""

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.solver.highs import Highs, Vertex
from marketlib.solver.polytope import Polytope
from marketlib.solver.threads import on_all_cores

_STRIDE, _LOOK_AHEAD = 96, 48  # periods
_SEASON = 23  # strides; the seasons are guessed apart, and so on all the cores
_UNDATED = -1


def rolling_guess(polytope: Polytope, cost: Array, dated_rows: Array, periods: Array) -> Vertex:
    """`periods` are those of the `dated_rows`. The rest are dated by what they share with them."""
    column_period, row_period = _dated(polytope.matrix, dated_rows, periods)
    columns_in, rows_in = _Calendar(column_period), _Calendar(row_period)
    point, duals = np.zeros(len(cost)), np.zeros(len(row_period))
    basic_columns, basic_rows = np.zeros(len(point), dtype=bool), np.ones(len(duals), dtype=bool)

    def roll(start: int) -> None:
        """Each season but the first begins a stride early, in whatever state suits it."""
        highs, last, earlier = Highs(), None, np.zeros(len(cost))
        stop = min(start + _SEASON * _STRIDE, periods.max() + 1)
        for first in range(max(start - _STRIDE, 0), stop, _STRIDE):
            end = first + _STRIDE
            columns = columns_in.between(first, end + _LOOK_AHEAD)
            rows = rows_in.between(first + (first < start), end + _LOOK_AHEAD)
            piece = _piece(polytope, rows, columns, earlier)
            if last and _same(last.matrix, piece.matrix):
                highs.take_bounds(piece, last)  # one day's basis is a good start for another's
            else:
                highs = Highs(piece)
            last, found = piece, highs.minimise(cost[columns])
            kept, kept_rows = column_period[columns] < end, row_period[rows] < end
            columns, rows = columns[kept], rows[kept_rows]
            # The earlier pieces may have left it no way out.
            chosen = np.clip(0.0, piece.low, piece.high) if found is None else found
            earlier[columns] = chosen[kept]
            if first < start:
                continue
            point[columns] = chosen[kept]
            if found is not None and len(found):
                of_columns, of_rows = highs.basis()
                basic_columns[columns], basic_rows[rows] = of_columns[kept], of_rows[kept_rows]
                duals[rows] = highs.row_duals()[kept_rows]

    on_all_cores(roll, range(0, periods.max() + 1, _SEASON * _STRIDE))
    activity, reduced_costs = polytope.matrix @ point, cost - duals @ polytope.matrix
    return Vertex(point, activity, duals, reduced_costs, basic_columns, basic_rows)


def _same(one: Matrix, other: Matrix) -> bool:
    return one.shape == other.shape and not (one != other).nnz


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
