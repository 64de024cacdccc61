"""HiGHS, for linear and mixed-integer programs."""

from dataclasses import dataclass

import highspy
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix
from marketlib.errors import MarketError
from marketlib.solver.polytope import Polytope, SolverError

_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)


class TimeLimitError(MarketError):
    def __str__(self) -> str:
        return "The time limit passed before any schedule was found. Allow more time."


@dataclass(frozen=True)
class Vertex:
    """An optimal basic solution. `duals` is the change in cost per unit rise in each row's bound."""

    point: Array
    activity: Array
    duals: Array
    reduced_costs: Array
    basic_columns: Array
    basic_rows: Array


class Highs:
    """A model that can grow, and that starts each solve from the last basis."""

    def __init__(self, polytope: Polytope | None = None) -> None:
        self._model = highspy.Highs()
        self._set(output_flag=False, presolve="off", small_matrix_value=1e-12)
        self._holds_at_zero = True
        self._cost = np.zeros(0)
        if polytope is not None:
            self.add_columns(polytope.low, polytope.high)
            self.add_rows(polytope.matrix, polytope.row_low, polytope.row_high)

    def add_columns(self, low: Array, high: Array) -> None:
        self._model.addVars(len(low), low, high)

    def add_rows(self, matrix: Matrix, low: Array, high: Array) -> None:
        rows = sp.csr_array(matrix)
        status = self._model.addRows(len(low), low, high, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS", "a coefficient is out of range")
        self._holds_at_zero &= bool((low <= 1e-7).all() and (high >= -1e-7).all())

    def minimise(self, cost: Array) -> Array | None:
        """An optimal point, or None when the program is infeasible or unbounded."""
        status = self._run(cost)
        if status == _Status.kModelEmpty:
            return np.zeros(0) if self._holds_at_zero else None
        if status != _Status.kOptimal and status not in _NO_OPTIMUM:
            self._model.clearSolver()  # a warm start can lead the simplex method astray: try once from cold
            status = self._run(cost)
        if status in _NO_OPTIMUM:
            return None
        if status != _Status.kOptimal:
            raise SolverError("HiGHS", status.name)
        return np.array(self._model.getSolution().col_value)

    def vertex(self) -> Vertex:
        """The solution of the last `minimise`, in full."""
        solution, basis = self._model.getSolution(), self._model.getBasis()
        rows = self._model.getNumRow()
        if not self._model.getNumCol():
            none, zeros = np.zeros(0), np.zeros(rows)
            return Vertex(none, zeros, zeros, none, none > 0, zeros == 0)
        basic = highspy.HighsBasisStatus.kBasic.value
        return Vertex(
            point=np.array(solution.col_value),
            activity=np.array(solution.row_value),
            duals=np.array(solution.row_dual),
            reduced_costs=np.array(solution.col_dual),
            basic_columns=np.array([status.value for status in basis.col_status]) == basic,
            basic_rows=np.array([status.value for status in basis.row_status]) == basic,
        )

    def minimise_integer(
        self, cost: Array, constant: float, integer: Array, gap: float, seconds: float
    ) -> tuple[Array, float] | None:
        """The best point found and a lower bound on the optimum, or None when the program is infeasible."""
        self._model.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8))
        self._model.changeObjectiveOffset(constant)
        self._set(presolve="on", mip_rel_gap=gap, time_limit=max(seconds, 1e-3))
        status = self._run(cost)
        if status in _NO_OPTIMUM:
            return None
        if status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise SolverError("HiGHS", status.name)
        info = self._model.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
            raise TimeLimitError
        return np.array(self._model.getSolution().col_value), info.mip_dual_bound

    def _run(self, cost: Array) -> highspy.HighsModelStatus:
        if not np.array_equal(cost, self._cost):
            self._cost = cost.copy()
            self._model.changeColsCost(len(cost), np.arange(len(cost)), cost)
        self._model.run()
        return self._model.getModelStatus()

    def _set(self, **options: bool | float | str) -> None:
        for name, value in options.items():
            self._model.setOptionValue(name, value)
