"""A cvxpy model, compiled once and kept, so that constraints can be added between solves."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from marketlib.arrays import Array, Matrix, sum_matrix
from marketlib.solver.alternatives import dual_alternatives, primal_alternatives
from marketlib.solver.blocks import Blocks
from marketlib.solver.compiling import Columns, Rows
from marketlib.solver.guided import Guide, minimise_guided
from marketlib.solver.highs import Vertex
from marketlib.solver.integer import minimise_integer
from marketlib.solver.optimal_set import OptimalSet, Quantities
from marketlib.solver.polytope import Polytope, SolverError
from marketlib.solver.problem import Problem
from marketlib.solver.quadratic import Optimum, minimise_quadratic
from marketlib.solver.raw_duals import raw_duals
from marketlib.solver.rolling import rolling_guess
from marketlib.solver.stop_rule import Best, StopRule
from marketlib.solver.working_set import WorkingSet


class Program:
    """Minimise a linear cost, plus squares of single variables, subject to linear constraints.

    A solve stores each variable's `value`, as cvxpy does. A constraint's dual is the change in cost
    when the right side of `left == right` rises by one, or when an inequality is loosened by one.

    A model of any other kind raises `UnsupportedError`.
    """

    def __init__(self, cost: cp.Expression, constraints: Sequence[cp.Constraint]) -> None:
        self._columns = Columns()
        self._blocks: list[Rows] = []
        self._cuts: list[Rows] = []
        self._row_numbers: dict[int, Array] = {}
        self._guide: Guide | None = None
        self._optimum: Optimum | None = None
        self._rough: Optimum | None = None  # a start for a guided solve, until there is an optimum
        self._simplex = WorkingSet()
        self._point = self._duals = np.zeros(0)
        self.bound = -inf
        self.add(constraints, cost)

    def add(self, constraints: Sequence[cp.Constraint], cost: cp.Expression | None = None) -> None:
        start = sum(len(block.high) for block in self._blocks)
        self._blocks.append(self._columns.compile(constraints, cost))
        for constraint in constraints:
            self._row_numbers[constraint.id] = np.arange(start, start + constraint.size)
            start += constraint.size

    def guide(self, weights: Array, terms: cp.Expression, ties: Sequence[cp.Constraint]) -> None:
        """Add weighted squares that steer `solve`, but not the cost or the optimal sets.

        The `terms` that are squared are of new variables, which the equations `ties` define.
        """
        if len(self._point):  # solved, so that this is where to start
            self._rough = Optimum(self._point, self.duals, -np.sign(self.duals))
            self._optimum = None
        known = len(self._columns)
        rows = self._columns.compile(ties, None)
        matrix, offset = self._columns.affine(terms)
        root = np.sqrt(2 * weights)
        tied = np.arange(known, len(self._columns))
        self._guide = Guide(sp.diags_array(root) @ matrix, root * offset, rows, tied)

    def start_like(self, other: "Program", near: bool) -> None:
        """Start from a guided program that began the same. If `near`, try its binding limits."""
        self._rough, self._optimum = other._optimum, other._optimum if near else None

    def solve(self) -> bool:
        """False when infeasible."""
        columns, cost = self._columns, self._columns.cost
        if self._guide is None and not columns.curvature.any():
            return self._keep(self._simplex.minimise(self._polytope(self._blocks), cost))
        if (answer := self._minimise_quadratic()) is None:
            return False
        self._optimum, self._duals = answer, answer.duals
        return self._keep(answer.point)

    def _minimise_quadratic(self) -> Optimum | None:
        columns, guide, polytope = self._columns, self._guide, self._polytope(self._blocks)
        cost, hessian = columns.cost, sp.diags_array(columns.curvature)
        if guide is None:
            return minimise_quadratic(hessian, cost, polytope)
        near = self._optimum
        if (like := near or self._rough) and guide.is_large:
            start = like.resized(polytope), near is not None
            with suppress(SolverError):  # the whole program may yet be solved
                if answer := minimise_guided(guide, columns.curvature, cost, polytope, *start):
                    return answer
        terms, whole = columns.widen(guide.terms), self._polytope([*self._blocks, guide.ties])
        hessian, cost = hessian + terms.T @ terms, cost + guide.offset @ terms
        answer = minimise_quadratic(hessian, cost, whole, near and near.resized(whole))
        return answer and answer.resized(polytope)

    def rehearse(self, without: Sequence[cp.Constraint], add_more: Callable[[], bool]) -> None:
        """Solve a linear program `without` some constraints, until `add_more` adds no others.

        Those that it adds are then known from the start of `solve`, which is much quicker.
        """
        simplex = WorkingSet()
        left_out = np.concatenate([self.rows(constraint) for constraint in without])
        while not self._columns.curvature.any():
            polytope, cost = self._polytope(self._blocks), self._columns.cost
            kept = np.delete(np.arange(len(polytope.row_low)), left_out)
            if not self._keep(simplex.minimise(polytope.select(kept, slice(None)), cost)):
                return
            if not add_more():
                relaxed = simplex.vertex()
                polytope, cost = self._polytope(self._blocks), self._columns.cost
                self._simplex = WorkingSet.after_relaxation(polytope, cost, relaxed, left_out)
                return

    def roll_through(self, constraint: cp.Constraint, periods: Array) -> None:
        """Give a long linear program a start. `periods` are those of the constraint's rows."""
        if not self._columns.curvature.any():
            polytope, cost = self._polytope(self._blocks), self._columns.cost
            guess = rolling_guess(polytope, cost, self.rows(constraint), periods)
            self._simplex = WorkingSet.starting_at(polytope, cost, guess)

    def strengthen(self, constraints: Sequence[cp.Constraint]) -> None:
        """Add constraints that the others imply, for `solve_integer` alone."""
        self._cuts.append(self._columns.compile(constraints, None))

    def solve_integer(self, whole: cp.Expression, stop_rule: StopRule) -> bool:
        """Solve with the variables in `whole` 0 or 1, and set `bound`. False when infeasible."""
        best: Best[Array] = Best(stop_rule)
        minimise_integer(self._problem(whole, with_cuts=True), best)
        return self._take(best)

    def solve_in_parts(self, whole: cp.Expression) -> bool:
        """`solve_integer` to a gap of 0, for a program of many parts that share no constraint."""
        problem = self._problem(whole)
        blocks = Blocks(problem, np.arange(len(problem.polytope.row_low)))
        answer = blocks.minimise(problem.cost, again=False)
        return self._keep(None if answer is None else answer[0])

    @property
    def cost(self) -> float:
        return self._columns.cost_at(self._point)

    @property
    def duals(self) -> Array:
        """One optimal dual for each row, as the solver left it."""
        return self._duals if len(self._duals) else self._simplex.vertex().duals

    def raw_duals(self) -> dict[str, Array]:
        """The `duals` of the program just solved, as each of two solvers finds them from cold."""
        return raw_duals(self._tangent(), self._polytope(self._blocks))

    def rows(self, constraint: cp.Constraint) -> Array:
        """Where the constraint's duals stand in `duals` and in the points of `optimal_duals`."""
        return self._row_numbers[constraint.id]

    def has_duals(self, rows: Array) -> Array:
        return np.ones(len(rows), dtype=bool)

    def quantities(self, expression: cp.Expression) -> Quantities:
        """An affine expression as a function of the points of `optimal_points`."""
        matrix, offset = self._columns.affine(expression)
        return Quantities(self._columns.widen(matrix), offset)

    def optimal_sets(self) -> tuple[OptimalSet, OptimalSet]:
        """Every optimal solution, and every optimal set of duals, of the program just solved."""
        polytope, vertex = self._vertex()
        primal = self._primal(polytope, vertex)
        return primal, OptimalSet(vertex.duals, dual_alternatives(polytope, vertex))

    def optimal_points(self) -> OptimalSet:
        """The first of the `optimal_sets` alone."""
        return self._primal(*self._vertex())

    def optimal_duals(self) -> OptimalSet:
        """The second of the `optimal_sets` alone."""
        polytope, vertex = self._vertex()
        return OptimalSet(vertex.duals, dual_alternatives(polytope, vertex))

    def move_to(self, optimal: OptimalSet) -> None:
        """Take the point of a set of optimal solutions as the solution."""
        self._keep(optimal.point)

    def _primal(self, polytope: Polytope, vertex: Vertex) -> OptimalSet:
        optimal = OptimalSet(self._point, primal_alternatives(polytope, vertex, self._point))
        curved: Matrix = sum_matrix(np.flatnonzero(self._columns.curvature), len(self._columns)).T
        return optimal.holding(Quantities(curved)) if curved.nnz else optimal

    def _tangent(self) -> Array:
        """The linear cost that touches the cost at the optimum, and so gives the same duals."""
        if not self._columns.curvature.any():
            return self._columns.cost
        return np.asarray(self._columns.cost + self._columns.curvature * self._point)

    def _vertex(self) -> tuple[Polytope, Vertex]:
        polytope = self._polytope(self._blocks)
        if self._guide:
            polytope = self._guide.holding(polytope, self._point)
        if self._simplex.minimise(polytope, self._tangent()) is None:
            raise SolverError("HiGHS", "it finds infeasible what Clarabel solved")
        self._simplex.shelve()
        return polytope, self._simplex.vertex()

    def _problem(self, whole: cp.Expression, with_cuts: bool = False) -> Problem:
        columns = self._columns
        polytope = self._polytope(self._blocks + self._cuts if with_cuts else self._blocks)
        marked = np.zeros(len(columns), dtype=bool)
        for variable in whole.variables() if isinstance(whole, cp.Expression) else ():
            marked[columns.places(variable)] = True
        cost, curvature = columns.cost.copy(), columns.curvature.copy()
        return Problem(polytope, cost, curvature, marked, columns.constant)

    def _take(self, best: Best[Array]) -> bool:
        self.bound = best.bound
        return self._keep(best.found)

    def _keep(self, point: Array | None) -> bool:
        if point is not None:
            self._point = point
            self._columns.store(point)
        return point is not None

    def _polytope(self, blocks: list[Rows]) -> Polytope:
        rows = blocks[0]
        if len(blocks) > 1:
            rows = Rows(
                sp.vstack([self._columns.widen(block.matrix) for block in blocks], format="csr"),
                np.concatenate([block.low for block in blocks]),
                np.concatenate([block.high for block in blocks]),
            )
        matrix = self._columns.widen(rows.matrix)
        return Polytope(matrix, rows.low, rows.high, self._columns.low, self._columns.high)
