"""A large linear program, of which the solver is given only the part that turns out to matter.

Most offers are far from the price, and most limits never bind. So a column may rest at a bound
until moving it would pay, and a row may wait until a solution breaks it. When no column would pay
and no row is broken, the solution is a basic optimum of the whole program.
"""

import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.solver.highs import Highs, Vertex
from marketlib.solver.polytope import Polytope

_SMALL = 3000  # columns; a program with no more is stated whole
_FEW_FOR_EACH_ROW = 0.02  # new columns
_ROWS_AT_ONCE = 5000
_HUGE = 500_000  # columns stated; HiGHS takes some 400 bytes for each
_TOLERANCE = 1e-7  # HiGHS's own, on rows and on reduced costs
_NEAREST_IN_A_ROW, _NEAREST_OVERALL = 8, 1  # columns; the second is for each row stated


class WorkingSet:
    """Each solve starts from the last. The polytope may gain rows and columns between them."""

    def __init__(self) -> None:
        self._highs = Highs()
        # Those that HiGHS has, in its order. Its variables are the changes from `_resting`.
        self._rows = self._columns = np.zeros(0, dtype=int)
        self._resting = self._point = self._cost = np.zeros(0)
        self._far = np.zeros(0, dtype=bool)  # columns that no new row brings in with it
        self._rows_seen = 0
        self._solved_for: Array | None = None  # the cost at which `_point` is optimal
        self._near_only = False  # whether the duals are good enough to say which rivals are near
        self._shelved: Vertex | None = None  # the last solution of HiGHS, once that is let go
        self._polytope: Polytope

    @classmethod
    def after_relaxation(
        cls, polytope: Polytope, cost: Array, relaxed: Vertex, left_out: Array
    ) -> "WorkingSet":
        """Start from cold, without the columns that the duals put out of the question.

        `relaxed` is the solution without the rows `left_out`, so it says nothing of their columns.
        """
        working = cls()
        working._highs = Highs(presolve=True)
        working._far = np.abs(relaxed.reduced_costs) > 2 * np.abs(relaxed.duals).max(initial=0)
        working._far[polytope.matrix[left_out].indices] = False
        working._resting = np.where(working._far, relaxed.point, 0.0)
        working._polytope, working._cost = polytope, cost
        working._state(np.zeros(len(polytope.row_low), dtype=bool), ~working._far)
        return working

    @classmethod
    def starting_at(cls, polytope: Polytope, cost: Array, guess: Vertex) -> "WorkingSet":
        """Start from a basis that is nearly right, with only the rows and columns that are near."""
        working = cls()
        working._polytope, working._cost = polytope, cost
        rows = ~guess.basic_rows | (polytope.row_low >= polytope.row_high)
        near = _near(polytope, rows, np.abs(guess.reduced_costs))
        inside = (polytope.low < guess.point) & (guess.point < polytope.high)
        working._start(guess, rows, guess.basic_columns | inside | near)
        working._rows_seen, working._near_only = len(rows), True
        return working

    def shelve(self) -> None:
        """Free the solver's memory, if that is much. The basis is kept for any further solve."""
        if len(self._columns) > _HUGE and not self._shelved:
            self._shelved, self._highs = self._highs.vertex(), Highs()
            self._resting = self._point
            self._shelved.activity[:] = 0  # now as seen from the solution itself

    def minimise(self, polytope: Polytope, cost: Array) -> Array | None:
        """An optimal point, or None when the program is infeasible or unbounded."""
        if cost is self._solved_for and len(polytope.row_low) == self._rows_seen:
            return self._point
        self._solved_for = None
        if self._shelved:
            last = self.vertex()
            rows = np.isin(np.arange(len(last.duals)), self._rows)
            self._start(last, rows, np.isin(np.arange(len(last.point)), self._columns))
        self._polytope, self._cost = polytope, cost
        self._state_what_is_new()
        if self._near_only:
            self._highs.keep_feasible(False)
        while True:
            if (change := self._highs.minimise(cost[self._columns])) is None:
                every_row = np.ones(len(polytope.row_low), dtype=bool)
                if self._state(every_row, polytope.low < polytope.high):
                    continue
                return None
            self._point = self._resting.copy()
            self._point[self._columns] += change
            row_count, column_count = len(self._rows), len(self._columns)
            if self._is_whole() or not self._state(self._broken(), self._entering()):
                self._solved_for = cost
                return self._point
            if self._near_only:
                few = len(self._columns) - column_count < _FEW_FOR_EACH_ROW * row_count
                self._highs.keep_feasible(few and len(self._rows) == row_count)

    def vertex(self) -> Vertex:
        """The solution of the last `minimise`, in full."""
        part, matrix = self._shelved or self._highs.vertex(), self._polytope.matrix
        duals, reduced_costs = self._duals(part.duals)
        reduced_costs[self._columns] = part.reduced_costs
        basic_rows, basic_columns = np.ones(len(duals), bool), np.zeros(len(self._point), bool)
        basic_rows[self._rows], basic_columns[self._columns] = part.basic_rows, part.basic_columns
        activity = matrix @ self._point
        activity[self._rows] = part.activity + (matrix @ self._resting)[self._rows]
        return Vertex(self._point, activity, duals, reduced_costs, basic_columns, basic_rows)

    def _start(self, vertex: Vertex, rows: Array, columns: Array) -> None:
        """Give an empty HiGHS the marked rows and columns, and the vertex's basis."""
        self._rows = self._columns = np.zeros(0, dtype=int)
        self._resting, self._shelved, polytope = vertex.point, None, self._polytope
        self._state(rows, columns)
        at_high = vertex.point >= polytope.high
        row_at_high = polytope.row_high - vertex.activity < vertex.activity - polytope.row_low
        of_columns = vertex.basic_columns[columns], at_high[columns]
        self._highs.set_basis(*of_columns, vertex.basic_rows[rows], row_at_high[rows])

    def _state_what_is_new(self) -> None:
        """State the new rows that may bind, and their columns. Other new columns rest."""
        polytope, known = self._polytope, len(self._resting)
        rows = np.arange(len(polytope.row_low)) >= self._rows_seen
        columns = np.zeros(len(self._cost), dtype=bool)
        if not rows.any() and known == len(columns):
            return
        if len(columns) > _SMALL:
            rows &= polytope.may_bind()
        columns[polytope.matrix[rows].indices] = True
        columns &= polytope.low < polytope.high
        columns[: len(self._far)] &= ~self._far
        ends = polytope.cheapest_ends(self._cost)[known:]
        cannot_rest = ~np.isfinite(ends) | (polytope.low > polytope.high)[known:]
        columns[known:] |= cannot_rest | (len(columns) <= _SMALL)
        self._resting = np.append(self._resting, np.where(columns[known:], 0.0, ends))
        self._rows_seen = len(rows)
        self._state(rows, columns)

    def _is_whole(self) -> bool:
        return bool((len(self._rows), len(self._columns)) == self._polytope.matrix.shape)

    def _broken(self) -> Array:
        polytope = self._polytope
        activity = polytope.matrix @ self._point
        excess = np.maximum(polytope.row_low - activity, activity - polytope.row_high)
        return np.asarray(excess > _TOLERANCE)

    def _entering(self) -> Array:
        """The columns that it would pay to move from where they rest, and their rivals."""
        _, reduced_costs = self._duals(self._highs.row_duals())
        rising = (reduced_costs < -_TOLERANCE) & (self._resting < self._polytope.high)
        falling = (reduced_costs > _TOLERANCE) & (self._resting > self._polytope.low)
        paying: Array = rising | falling
        paying[self._columns] = False
        return self._with_rivals(paying, reduced_costs) if paying.any() else paying

    def _with_rivals(self, columns: Array, reduced_costs: Array) -> Array:
        """Those too that share a row with these, since they are likely to pay next."""
        matrix = self._polytope.matrix
        entries = np.flatnonzero(columns[matrix.indices])
        rows = np.unique(np.searchsorted(matrix.indptr, entries, side="right") - 1)
        if self._near_only:
            others = (self._polytope.low < self._polytope.high) & ~columns
            others[self._columns] = False
            columns[_nearest_in_rows(matrix, rows, others, np.abs(reduced_costs))] = True
            return columns
        columns[matrix[rows].indices] = True
        return np.asarray(columns & (self._polytope.low < self._polytope.high))

    def _duals(self, of_stated_rows: Array) -> tuple[Array, Array]:
        """Every row's dual and every column's reduced cost."""
        duals = np.zeros(len(self._polytope.row_low))
        if len(self._columns):
            duals[self._rows] = of_stated_rows
        return duals, self._cost - duals @ self._polytope.matrix

    def _state(self, rows: Array, columns: Array) -> bool:
        """Give HiGHS the marked rows and columns that it lacks. False if there are none."""
        whole, resting = self._polytope, self._resting
        rows, columns = _without(rows, self._rows), _without(columns, self._columns)
        if len(columns):
            entries = None
            if len(self._rows):
                entries = sp.csc_array(whole.matrix[:, columns][self._rows])
            low, high = (end[columns] - resting[columns] for end in (whole.low, whole.high))
            self._highs.add_columns(low, high, entries)
            self._columns = np.append(self._columns, columns)
        if len(rows):
            matrix = whole.matrix[rows]
            at_rest = matrix @ resting
            low, high = (end[rows] - at_rest for end in (whole.row_low, whole.row_high))
            self._highs.add_rows(matrix[:, self._columns], low, high)
            self._rows = np.append(self._rows, rows)
        return len(rows) + len(columns) > 0


def _near(polytope: Polytope, rows: Array, distance: Array) -> Array:
    """The columns nearest to paying: in each of the marked rows, and among all."""
    movable = polytope.low < polytope.high
    share = _NEAREST_OVERALL * rows.sum() / max(movable.sum(), 1)
    if share >= 1 or not movable.any():
        return np.asarray(movable)
    near = distance <= np.quantile(distance[movable], share)
    near[_nearest_in_rows(polytope.matrix, np.flatnonzero(rows), movable, distance)] = True
    return np.asarray(near & movable)


def _nearest_in_rows(matrix: Matrix, rows: Array, among: Array, distance: Array) -> Array:
    """The positions of the few nearest columns in each row, `among` those marked."""
    nearest = []
    for some in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
        entries = matrix[some].tocoo()
        row, column = entries.row[among[entries.col]], entries.col[among[entries.col]]
        by_row_then_distance = np.argsort(row + distance[column] / (1 + distance[column]))
        rank = np.arange(len(row)) - np.searchsorted(row, row)
        nearest.append(column[by_row_then_distance[rank < _NEAREST_IN_A_ROW]])
    return np.concatenate(nearest)


def _without(marked: Array, known: Array) -> Array:
    marked = marked.copy()
    marked[known] = False
    return np.flatnonzero(marked)
