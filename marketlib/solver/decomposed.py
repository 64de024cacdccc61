"""A program solved block by block, with each block's whole variables standing for their hull."""

from collections.abc import Callable, Sequence

import cvxpy as cp
import numpy as np

from marketlib.arrays import Array
from marketlib.solver.hull import Hull
from marketlib.solver.optimal_set import OptimalSet
from marketlib.solver.polytope import Polytope
from marketlib.solver.program import Program
from marketlib.solver.search import Search
from marketlib.solver.stop_rule import Best, StopRule

_MOST_ROUNDS = 500
_STAGE = 48  # periods; shorter stages only make the master larger


class Decomposed(Program):
    """`solve` finds a mix of the blocks' solutions, and `solve_integer` searches from there.

    Call `split` first.
    """

    def split(
        self,
        whole: cp.Expression,
        linking: Sequence[tuple[cp.Constraint, Array]],
        guess: Array,
        stop_rule: StopRule,
        damped: bool,
    ) -> None:
        """Divide the program into the blocks that only the `linking` constraints join.

        `linking` gives each of those with the periods of its rows. Any added later is linking too.
        `guess` has the first one's duals. Each variable in `whole` runs period by period.
        `stop_rule` says how near `solve` has to come, and `damped` is that of `Hull`.
        """
        self._whole, self.stop_rule = whole, stop_rule
        problem = self._problem(whole)
        row_count = len(problem.polytope.row_low)
        duals = np.zeros(row_count)
        own = np.ones(row_count, dtype=bool)
        duals[self.rows(linking[0][0])] = guess
        self._period = np.full(len(problem.cost), -1)
        for constraint, periods in reversed(linking):
            own[self.rows(constraint)] = False
            entries = problem.polytope.matrix[self.rows(constraint)].tocoo()
            self._period[entries.col] = periods[entries.row]
        self._periods = int(linking[0][1].max()) + 1
        stage = np.zeros(len(problem.cost), dtype=int)
        if (stages := round(self._periods / _STAGE)) > 1 and not stop_rule.is_exact:
            stage = self._every_period(problem.polytope, own) * stages // self._periods
        self._hull = Hull(problem, np.flatnonzero(own), duals, damped, stage)
        self._linked, self._found = len(self._blocks), False

    def solve(self) -> bool:
        feasible = self._current().solve(self.stop_rule)
        return self._keep(self._hull.point if feasible else None)

    def optimal_duals(self) -> OptimalSet:
        """A set that holds every optimal set of duals, and perhaps more: see `certified`."""
        return self._hull.optimal_duals(bounded=False)

    def has_duals(self, rows: Array) -> Array:
        """A block with whole variables is known only by its proposals, so its rows have none."""
        return np.isin(rows, np.append(self._hull.linking, self._hull.held_rows))

    def solve_integer(self, whole: cp.Expression, stop_rule: StopRule) -> bool:
        hull, problem = self._current(), self._problem(whole, with_cuts=True)
        best: Best[Array] = Best(stop_rule)
        best.prove(self.bound)
        count = len(problem.cost)
        earlier = np.pad(self._point, (0, count - len(self._point))) if self._found else None
        period = np.pad(self._period, (0, count - len(self._period)), constant_values=-1)
        Search(problem, hull, self._grid(whole), period, best).run(earlier)
        self._found = True
        return self._take(best)

    def certified(self, choose: Callable[[OptimalSet], Array], bounded: bool = False) -> float:
        """Choose among the hull's optimal duals. Returns the most by which their bound falls short.

        The optimal set that the proposals so far allow may be too wide. So the blocks answer each
        choice, and it is made again until their answers bear it out. `bounded` cuts the set off far
        away, so that its ends can be tried.
        """
        hull = self._hull
        for _ in range(_MOST_ROUNDS):
            duals, proposals = choose(hull.optimal_duals(bounded)), len(hull.proposals)
            short = hull.cost - hull.answer(duals[hull.linking])
            borne_out = short <= self.stop_rule.gap * abs(hull.cost) + 1e-7
            if borne_out or len(hull.proposals) == proposals:
                break
        return max(short, 0.0)

    def _current(self) -> Hull:
        if self._linked < len(self._blocks):
            self._hull.link(self._problem(self._whole))
            self._linked = len(self._blocks)
        return self._hull

    def _grid(self, whole: cp.Expression) -> Array:
        """The whole columns, with a row for each period."""
        places, periods = map(self._columns.places, whole.variables()), self._periods
        return np.hstack([columns.reshape(periods, len(columns) // periods) for columns in places])

    def _every_period(self, polytope: Polytope, own: Array) -> Array:
        """Each column's period. One in no linking row takes that of the first row to define it.

        A row's period is its columns' latest. A wrong guess makes a search slower, never wrong.
        """
        period, never = self._period.copy(), self._periods
        period[self._grid(self._whole)] = np.arange(self._periods)[:, None]
        equal = polytope.row_low == polytope.row_high
        for kind in (equal, equal, ~equal):
            has_unknown = abs(polytope.matrix) @ (period < 0) > 0
            rows = polytope.matrix[np.flatnonzero(own & kind & has_unknown)]
            latest = np.maximum.reduceat(period[rows.indices], rows.indptr[:-1])
            of_entry = np.repeat(np.where(latest < 0, never, latest), np.diff(rows.indptr))
            first = np.full(len(period), never)
            np.minimum.at(first, rows.indices, of_entry)
            period = np.where((period < 0) & (first < never), first, period)
        return np.maximum(period, 0)
