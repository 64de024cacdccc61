"""HiGHS, for linear and mixed-integer programs."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from math import inf
from typing import Literal

import highspy
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.interrupts import HeldInterrupt, current_handler
from marketlib.solver.interrupting import in_background
from marketlib.solver.polytope import Polytope, SolverError
from marketlib.solver.stop_rule import StopRule, TimeLimitError

_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)
_SEARCH_ENDS = (
    _Status.kOptimal,
    _Status.kTimeLimit,
    _Status.kObjectiveTarget,
    _Status.kSolutionLimit,
)
_SMALL = 2000  # entries; such a linear program is solved so soon that Ctrl-C can wait for it
# From a basis that the simplex method has not reached itself, its usual edge weights would take a
# solve for each row before the first step.
_DEVEX = highspy.simplex_constants.kSimplexEdgeWeightStrategyDevex.value
_PRIMAL = highspy.simplex_constants.kSimplexStrategyPrimal
_DUAL = highspy.simplex_constants.kSimplexStrategyDual
Method = Literal["dual", "devex", "primal", "interior"]
_METHODS: dict[Method, dict[str, float | str]] = {
    "dual": {},
    "devex": {"simplex_dual_edge_weight_strategy": _DEVEX},
    "primal": {"simplex_strategy": _PRIMAL.value},
    "interior": {"solver": "ipx", "presolve": "on"},  # from cold each time, and ends at a vertex
}
# For a part of a problem, where a good point soon is worth more than a proof.
_QUICK_LOOK = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
# With this many whole variables, the same options also prove the very best sooner.
_SOON_PROVED = range(200, 1000)


@dataclass(frozen=True)
class Vertex:
    """An optimal basic solution. `duals` is the change in cost per unit rise in a row's bound."""

    point: Array
    activity: Array
    duals: Array
    reduced_costs: Array
    basic_columns: Array
    basic_rows: Array


class Highs:
    """A model that can grow, and that starts each solve from the last basis.

    Ctrl-C raises KeyboardInterrupt. After one in `minimise_integer`, do not use the model again.
    """

    def __init__(
        self,
        polytope: Polytope | None = None,
        method: Method = "dual",
        presolve: bool = False,
    ) -> None:
        self._model = highspy.Highs()
        self._interrupt, self._watched = HeldInterrupt(), False
        self._set(output_flag=False, presolve="off", small_matrix_value=1e-12)
        self._presolve = presolve  # the first solve alone, since the others start from a basis
        self._set(**_METHODS[method])
        self._interior = method == "interior"
        self._holds_at_zero = True
        self._cost = np.zeros(0)
        if polytope is not None:
            self.add_columns(polytope.low, polytope.high)
            self.add_rows(polytope.matrix, polytope.row_low, polytope.row_high)

    def add_columns(self, low: Array, high: Array, entries: Matrix = None) -> None:
        if entries is None:
            self._model.addVars(len(low), low, high)
        else:
            parts = (entries.nnz, entries.indptr[:-1], entries.indices, entries.data)
            status = self._model.addCols(len(low), np.zeros(len(low)), low, high, *parts)
            if status == highspy.HighsStatus.kError:
                raise SolverError("HiGHS", "a coefficient is out of range")

    def remove_columns(self, columns: Array) -> None:
        self._model.deleteCols(len(columns), columns)
        self._cost = np.zeros(0)

    def set_bounds(self, column: int, low: float, high: float) -> None:
        self._model.changeColBounds(column, low, high)

    def take_bounds(self, polytope: Polytope, old: Polytope) -> None:
        """Change from the `old` polytope to one with the same matrix, and keep the basis."""
        new = np.flatnonzero((polytope.low != old.low) | (polytope.high != old.high))
        self._model.changeColsBounds(len(new), new, polytope.low[new], polytope.high[new])
        rows = len(polytope.row_low)
        limits = np.arange(rows), polytope.row_low, polytope.row_high
        self._model.changeRowsBounds(rows, *limits)  # type: ignore[attr-defined]

    def add_rows(self, matrix: Matrix, low: Array, high: Array) -> None:
        rows = sp.csr_array(matrix)
        entries = (rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        status = self._model.addRows(len(low), low, high, *entries)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS", "a coefficient is out of range")
        self._holds_at_zero &= bool((low <= 1e-7).all() and (high >= -1e-7).all())

    def set_basis(
        self, basic_columns: Array, at_high: Array, basic_rows: Array, row_at_high: Array
    ) -> None:
        """Start from here. HiGHS mends a basis that has too many or too few members."""
        state, basis = highspy.HighsBasisStatus, highspy.HighsBasis()
        states = np.array([state.kLower, state.kUpper, state.kBasic], dtype=object)
        basis.col_status = states[np.where(basic_columns, 2, at_high)].tolist()
        basis.row_status = states[np.where(basic_rows, 2, row_at_high)].tolist()
        self._model.setBasis(basis)
        self._set(simplex_dual_edge_weight_strategy=_DEVEX)

    def keep_feasible(self, keep: bool) -> None:
        """Choose the primal simplex method, or the dual. The primal suits a few new columns."""
        self._set(simplex_strategy=(_PRIMAL if keep else _DUAL).value)

    def minimise(self, cost: Array) -> Array | None:
        """An optimal point, or None when the program is infeasible or unbounded."""
        if self._presolve:
            self._set(presolve="on", simplex_scale_strategy=0)
            self._run(cost)
            self._set(presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)
            self._presolve = False
        status = self._run(cost)
        if status == _Status.kModelEmpty:
            return np.zeros(0) if self._holds_at_zero else None
        if status != _Status.kOptimal and status not in _NO_OPTIMUM:
            # A warm start can lead the simplex method astray: try once from cold.
            self._model.clearSolver()
            status = self._run(cost)
        if status in _NO_OPTIMUM:
            return None
        if status != _Status.kOptimal:
            raise SolverError("HiGHS", status.name)
        return np.array(self._model.getSolution().col_value)

    def vertex(self) -> Vertex:
        """The solution of the last `minimise`, in full."""
        solution, rows = self._model.getSolution(), self._model.getNumRow()
        if not self._model.getNumCol():
            none, zeros = np.zeros(0), np.zeros(rows)
            return Vertex(none, zeros, zeros, none, none > 0, zeros == 0)
        basic_columns, basic_rows = self.basis()
        return Vertex(
            point=np.array(solution.col_value),
            activity=np.array(solution.row_value),
            duals=np.array(solution.row_dual),
            reduced_costs=np.array(solution.col_dual),
            basic_columns=basic_columns,
            basic_rows=basic_rows,
        )

    def basis(self) -> tuple[Array, Array]:
        """Which columns are basic, and which rows."""
        model = self._model
        if model.getNumNz():  # without entries, HiGHS solves with no factorisation to ask
            status, basic = model.getBasicVariables()  # type: ignore[attr-defined]
            if status == highspy.HighsStatus.kOk:
                columns = np.isin(np.arange(model.getNumCol()), basic)
                rows = np.isin(-1 - np.arange(model.getNumRow()), basic)
                return columns, rows
        basis, code = model.getBasis(), highspy.HighsBasisStatus.kBasic
        columns = np.array([state == code for state in basis.col_status], bool)
        rows = np.array([state == code for state in basis.row_status], bool)
        return columns, rows

    def row_duals(self) -> Array:
        return np.array(self._model.getSolution().row_dual)

    def duals(self) -> tuple[Array, Array]:
        """The duals and the reduced costs of the last `minimise`."""
        solution = self._model.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)

    def minimise_integer(
        self,
        cost: Array,
        constant: float,
        whole: Array,
        stop_rule: StopRule,
        start: Array | None = None,
        target: float = -inf,
        most_nodes: int | None = None,
    ) -> tuple[Array, float] | None:
        """The best point found and a lower bound, or None when there is none within `most_nodes`.

        It stops early at a point that costs no more than `target`.
        """
        if stop_rule.seconds_left <= 0:
            raise TimeLimitError
        model, integer = self._model, np.flatnonzero(whole)
        model.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8))
        model.changeObjectiveOffset(constant)
        self._set(
            presolve="on",
            mip_rel_gap=stop_rule.gap,
            time_limit=stop_rule.seconds_left,
            objective_target=target,
        )
        if stop_rule.scale is not None:
            self._set(mip_rel_gap=0.0, mip_abs_gap=max(stop_rule.gap * stop_rule.scale, 1e-6))
        if (most_nodes := stop_rule.most_nodes if most_nodes is None else most_nodes) is not None:
            self._set(mip_max_nodes=most_nodes, **_QUICK_LOOK)
        elif stop_rule.gap == 0 and len(integer) in _SOON_PROVED:
            self._set(**_QUICK_LOOK)
        self._set_cost(cost)
        if start is not None:
            model.setSolution(len(start), np.arange(len(start)), start)
        model.cbMipInterrupt.clear()
        model.cbMipInterrupt += _watcher(self._interrupt, stop_rule.report)
        status, info = self._search(), model.getInfo()
        if status == _Status.kModelEmpty:
            return (np.zeros(0), constant) if self._holds_at_zero else None
        if status in _NO_OPTIMUM:
            return None
        if status not in _SEARCH_ENDS:
            raise SolverError("HiGHS", status.name)
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible.value:
            return np.array(model.getSolution().col_value), info.mip_dual_bound
        if status == _Status.kTimeLimit:
            raise TimeLimitError
        return None

    def _run(self, cost: Array) -> highspy.HighsModelStatus:
        if self._interior:
            solved = self._model.getModelStatus() == _Status.kOptimal
            if solved and np.array_equal(cost, self._cost):
                return _Status.kOptimal
            self._model.clearSolver()
        self._set_cost(cost)
        if not self._watched and self._model.getNumNz() > _SMALL and current_handler():
            self._model.cbSimplexInterrupt += _watcher(self._interrupt, None)
            self._model.cbIpmInterrupt += _watcher(self._interrupt, None)
            self._watched = True
        with self._interrupt if self._watched else nullcontext():
            self._model.run()
        return self._model.getModelStatus()

    def _search(self) -> highspy.HighsModelStatus:
        """A mixed-integer solve does not call back from its presolve or its first relaxation."""

        def run() -> None:
            self._model.run()
            # As highspy does: on Windows, a thread that ends with its scheduler alive can hang.
            self._model.resetThreadScheduler(False)

        with self._interrupt:
            in_background(run, self._interrupt)
        return self._model.getModelStatus()

    def _set_cost(self, cost: Array) -> None:
        if not np.array_equal(cost, self._cost):
            self._cost = cost.copy()
            self._model.changeColsCost(len(cost), np.arange(len(cost)), cost)

    def _set(self, **options: bool | float | str) -> None:
        for name, value in options.items():
            self._model.setOptionValue(name, value)


def _watcher(
    interrupt: HeldInterrupt, report: Callable[[float, float], None] | None
) -> Callable[[highspy.HighsCallbackEvent], None]:
    """What HiGHS calls back. An error in `report` stops it as Ctrl-C does, and is raised."""

    def watch(event: highspy.HighsCallbackEvent) -> None:
        if report and interrupt.error is None:
            try:
                report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
            except BaseException as error:
                interrupt.error = error
        event.interrupt(interrupt.error is not None)

    return watch
