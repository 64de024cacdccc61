"""A cvxpy model, compiled once and kept, so that constraints can be added between solves."""

from collections.abc import Sequence
from math import inf

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, totals
from marketlib.solver.compiling import Columns, Rows
from marketlib.solver.face import Face, Quantities
from marketlib.solver.highs import Highs
from marketlib.solver.integer import minimise_integer
from marketlib.solver.moves import dual_moves, primal_moves
from marketlib.solver.polytope import Polytope, SolverError
from marketlib.solver.quadratic import minimise_quadratic


class Program:
    """Minimise a linear cost, plus squares of single variables, subject to linear constraints.

    A solve stores each variable's `value`, as cvxpy does. A constraint's dual is the change in cost when the right
    side of `left == right` rises by one, or when an inequality is loosened by one.
    """

    def __init__(self, cost: cp.Expression, constraints: Sequence[cp.Constraint]) -> None:
        self._columns = Columns()
        self._blocks: list[Rows] = []
        self._row_numbers: dict[int, Array] = {}
        self._guide: Rows | None = None
        self._guide_curvature = np.zeros(0)
        self._highs = Highs()
        self._passed = (0, 0)  # how many columns and blocks HiGHS has been given
        self._point = self._duals = np.zeros(0)
        self.bound = -inf
        self.add(constraints, cost)

    def add(self, constraints: Sequence[cp.Constraint], cost: cp.Expression | None = None) -> None:
        start = sum(len(block.high) for block in self._blocks)
        for constraint in constraints:
            self._row_numbers[constraint.id] = np.arange(start, start + constraint.size)
            start += constraint.size
        self._blocks.append(self._columns.compile(constraints, cost))

    def guide(self, squares: cp.Expression, definitions: Sequence[cp.Constraint]) -> None:
        """Add squares of new variables that steer `solve` but take no part in the cost or in the optimal faces."""
        known = len(self._columns.curvature)
        self._guide = self._columns.compile(definitions, squares)
        self._guide_curvature = self._columns.curvature.copy()
        self._guide_curvature[:known] = self._columns.curvature[known:] = 0.0

    def solve(self) -> bool:
        """False when infeasible."""
        columns = self._columns
        curvature = columns.curvature + np.pad(self._guide_curvature, (0, len(columns) - len(self._guide_curvature)))
        if not curvature.any():
            return self._keep(self._simplex().minimise(columns.cost))
        polytope = self._polytope([*self._blocks, *filter(None, [self._guide])])
        answer = minimise_quadratic(sp.diags_array(curvature), columns.cost, polytope)
        if answer is not None:
            self._duals = answer[1]
        return self._keep(answer and answer[0])

    def solve_integer(self, whole: cp.Expression, gap: float, deadline: float = inf) -> bool:
        """Solve to a relative gap with the variables in `whole` integer, and set `bound`. False when infeasible."""
        integer = np.concatenate([self._columns.places(variable) for variable in whole.variables()])
        answer = minimise_integer(self._columns, self._polytope(self._blocks), integer, gap, deadline)
        if answer is not None:
            self.bound = answer[1]
        return self._keep(answer and answer[0])

    @property
    def cost(self) -> float:
        return self._columns.cost_at(self._point)

    @property
    def duals(self) -> Array:
        """One optimal dual for each row, as the solver left it."""
        return self._duals if len(self._duals) else self._highs.vertex().duals

    def rows(self, constraint: cp.Constraint) -> Array:
        """Where the constraint's duals stand in `duals` and in the dual face."""
        return self._row_numbers[constraint.id]

    def quantities(self, expression: cp.Expression) -> Quantities:
        """An affine expression as a function of the points of the primal face."""
        matrix, offset = self._columns.affine(expression)
        return Quantities(self._columns.widen(matrix), offset)

    def optimal_faces(self) -> tuple[Face, Face]:
        """Every optimal solution, and every optimal set of duals, of the program just solved."""
        # A convex program has the same duals as the linear program that is its tangent at the optimum.
        columns, point = self._columns, self._point
        if self._simplex().minimise(columns.cost + columns.curvature * point) is None:
            raise SolverError("HiGHS", "it finds infeasible what Clarabel solved")
        vertex, polytope = self._highs.vertex(), self._polytope(self._blocks)
        curved: Matrix = totals(np.flatnonzero(columns.curvature), len(columns)).T
        primal = Face(point, primal_moves(polytope, vertex, point)).holding(Quantities(curved))
        return primal, Face(vertex.duals, dual_moves(polytope, vertex))

    def move_to(self, face: Face) -> None:
        """Take the primal face's point as the solution."""
        self._keep(face.point)

    def _keep(self, point: Array | None) -> bool:
        if point is not None:
            self._point = point
            self._columns.store(point)
        return point is not None

    def _simplex(self) -> Highs:
        columns, blocks = self._passed
        self._highs.add_columns(self._columns.low[columns:], self._columns.high[columns:])
        for block in self._blocks[blocks:]:
            self._highs.add_rows(block.matrix, block.low, block.high)
        self._passed = (len(self._columns), len(self._blocks))
        return self._highs

    def _polytope(self, blocks: list[Rows]) -> Polytope:
        return Polytope(
            sp.vstack([self._columns.widen(block.matrix) for block in blocks], format="csr"),
            np.concatenate([block.low for block in blocks]),
            np.concatenate([block.high for block in blocks]),
            self._columns.low,
            self._columns.high,
        )
