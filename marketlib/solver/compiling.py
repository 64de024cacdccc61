"""Turn cvxpy's expressions into matrices, over a list of columns that grows as variables appear."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.reshape import reshape
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from numpy.typing import ArrayLike

from marketlib.arrays import Array, Matrix, sum_matrix, thin
from marketlib.solver.supported import (
    EQUALITIES,
    UnsupportedError,
    bounds_of,
    entries_of,
    left_side,
    require_finite,
    value_of,
)

# Each entry of these is an entry of one of their arguments.
_REARRANGING = (index, special_index, reshape, Promote, Hstack, Vstack)
_LARGEST_KEPT = 20_000  # entries; a larger part is worked out each time it is used, to save memory
_LINEAR = "Give it a variable of its own, and define that by linear constraints."


@dataclass(frozen=True)
class Rows:
    matrix: Matrix
    low: Array
    high: Array


class Columns:
    """The bounds and cost of every column. A column costs `cost · x + curvature · x² / 2`."""

    def __init__(self) -> None:
        self.low, self.high, self.cost, self.curvature = (np.zeros(0) for _ in range(4))
        self.constant = 0.0
        self._places: dict[int, tuple[cp.Variable, slice]] = {}
        # Expressions share parts, so those are kept.
        self._compiled: dict[int, tuple[cp.Expression, Matrix, Array]] = {}

    def __len__(self) -> int:
        return len(self.low)

    def compile(self, constraints: Sequence[cp.Constraint], cost: cp.Expression | None) -> Rows:
        """The constraints as rows, in order. The cost is added to the columns' own."""
        stated = [left_side(constraint) for constraint in constraints]
        if cost is not None and cost.size != 1:
            raise UnsupportedError("a cost with several entries", "Add them up.")
        expressions = stated if cost is None else [cost, *stated]
        self._append(variable for expression in expressions for variable in expression.variables())
        matrix, offset = self._stacked(stated)
        matrix = sp.csr_array(matrix, copy=True)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        equalities = [isinstance(constraint, EQUALITIES) for constraint in constraints]
        equal = np.repeat(equalities, [constraint.size for constraint in constraints]).astype(bool)
        unlimited = ~equal & np.isneginf(offset)
        require_finite(matrix.data, offset[~unlimited])
        if cost is not None:
            self._add_cost(cost)
        self._compiled.clear()
        return Rows(matrix, np.where(equal, -offset, -np.inf), -offset)

    def affine(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        """The matrix and offset of an expression, in cvxpy's order: column by column."""
        if id(expression) in self._compiled:
            _, matrix, offset = self._compiled[id(expression)]
        else:
            matrix, offset = self._multiplied_out(expression)
        if expression.size <= _LARGEST_KEPT:
            self._compiled[id(expression)] = expression, matrix, offset
        return self.widen(matrix), offset

    def _multiplied_out(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        """Sums and products are done here: cvxpy takes longer over them than most solves take."""
        kind, args, size = type(expression), expression.args, expression.size
        if kind is cp.Variable:
            places = self.places(expression)
            entries = (np.ones(size), places, np.arange(size + 1, dtype=np.int32))
            return sp.csr_array(entries, (size, len(self))), np.zeros(size)
        if not size or expression.is_constant():
            return sp.csr_array((size, 0)), entries_of(expression) if size else np.zeros(0)
        if kind is AddExpression and all(arg.size == size for arg in args):
            matrices, offsets = zip(*map(self.affine, args), strict=True)
            terms = [self.widen(matrix) for matrix in matrices if matrix.nnz]
            return reduce(add, terms or matrices[:1]), reduce(add, offsets)
        if kind in _REARRANGING:
            ends = np.cumsum([arg.size for arg in args])
            numbers = [
                np.arange(end - arg.size, end).reshape(arg.shape, order="F")
                for arg, end in zip(args, ends, strict=True)
            ]
            picked = np.ravel(expression.numeric(numbers), "F").astype(int)
            matrix, offset = self._stacked(args)
            return matrix[picked], offset[picked]
        if not (product := _as_product(expression)):
            return self._affine_by_cvxpy(expression)
        factor, argument = product
        matrix, offset = self.affine(argument)
        return factor @ matrix, factor @ offset

    def _stacked(self, expressions: Sequence[cp.Expression]) -> tuple[Matrix, Array]:
        parts = [self.affine(expression) for expression in expressions]
        if not parts:
            parts = [(sp.csr_array((0, 0)), np.zeros(0))]
        matrices = [self.widen(matrix) for matrix, _ in parts]
        stacked = sp.vstack(matrices, format="csr") if len(matrices) > 1 else matrices[0]
        return stacked, np.concatenate([offset for _, offset in parts])

    def widen(self, matrix: Matrix) -> Matrix:
        """The matrix with empty columns for the variables that appeared after it."""
        if matrix.shape[1] == len(self):
            return matrix
        entries = (matrix.data, matrix.indices, matrix.indptr)
        return sp.csr_array(entries, shape=(matrix.shape[0], len(self)))

    def cost_at(self, point: Array) -> float:
        return float(self.constant + point @ (self.cost + self.curvature * point / 2))

    def store(self, point: Array) -> None:
        for variable, span in self._places.values():
            variable.save_value(point[span].reshape(variable.shape, order="F"))

    def places(self, variable: cp.Variable) -> Array:
        span = self._span(variable)
        return np.arange(span.start, span.stop, dtype=np.int32)

    def _span(self, variable: cp.Variable) -> slice:
        if variable.id not in self._places:
            self._append([variable])
        return self._places[variable.id][1]

    def _append(self, variables: Iterable[cp.Variable]) -> None:
        """Give columns to the variables that have none, all at once."""
        new = {variable.id: variable for variable in variables if variable.id not in self._places}
        if not new:
            return
        lows, highs = zip(*map(bounds_of, new.values()), strict=True)
        end = len(self)
        for variable in new.values():
            self._places[variable.id] = variable, slice(end, end := end + variable.size)
        zeros = np.zeros(end - len(self))
        self.low = thin(np.concatenate([self.low, *lows]))
        self.high = np.concatenate([self.high, *highs])
        self.cost = np.append(self.cost, zeros)
        self.curvature = thin(np.append(self.curvature, zeros))

    def _add_cost(self, cost: cp.Expression) -> None:
        if cost.is_affine():
            matrix, offset = self.affine(cost)
            slope, curvature, constant = matrix.toarray()[0], np.zeros(len(self)), float(offset[0])
        else:
            slope, curvature, constant = self._quadratic_by_cvxpy(cost)
        require_finite(slope, curvature, np.array(constant))
        self.cost, self.curvature = self.cost + slope, thin(self.curvature + curvature)
        self.constant += constant

    def _affine_by_cvxpy(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        if not expression.is_affine():
            raise UnsupportedError(f"`{type(expression).__name__}`, which is not linear", _LINEAR)
        data, to_ours, _ = self._with_cvxpy(cp.Constant(0), [expression <= 0])
        matrix, bound = (data["F"], data["G"]) if "P" in data else (data["A"], data["b"])
        return sp.csr_array(matrix @ to_ours), -np.asarray(bound)

    def _quadratic_by_cvxpy(self, cost: cp.Expression) -> tuple[Array, Array, float]:
        """Each column's slope and curvature, and the constant."""
        if not (cost.is_convex() and cost.is_quadratic()):
            remedy = "It must be linear, plus squares of variables with weights of 0 or more."
            raise UnsupportedError("this cost", remedy)
        data, to_ours, constant = self._with_cvxpy(cost, [])
        if "P" not in data:
            return data["c"] @ to_ours, np.zeros(len(self)), constant
        hessian = to_ours.T @ data["P"] @ to_ours
        if sp.triu(hessian, 1).count_nonzero() or sp.tril(hessian, -1).count_nonzero():
            raise UnsupportedError("a product of two different variables in the cost", _LINEAR)
        return data["q"] @ to_ours, hessian.diagonal(), constant

    def _with_cvxpy(
        self, cost: cp.Expression, constraints: list[cp.Constraint]
    ) -> tuple[dict[str, Matrix], Matrix, float]:
        """cvxpy's matrices, the matrix that takes its columns to ours, and the cost's constant."""
        anchor = cp.Variable()  # cvxpy compiles nothing without a variable
        problem = cp.Problem(cp.Minimize(cost + anchor), constraints)
        for leaf in (*problem.parameters(), *problem.constants()):
            value_of(leaf)  # refuses what cannot be compiled
        places = {v.id: self.places(v) for v in problem.variables() if v is not anchor}
        rewritten = UnsupportedError(
            "a term that cvxpy restates with new variables, such as the square of a sum", _LINEAR
        )
        try:
            backend = cp.SCIPY_CANON_BACKEND
            data, _, inverse = problem.get_problem_data(cp.HIGHS, canon_backend=backend)
        except cp.SolverError as error:
            raise rewritten from error
        compiled = data["param_prob"]
        starts = {v: start for v, start in compiled.var_id_to_col.items() if v != anchor.id}
        rows = sum(constraint.size for constraint in constraints)
        if starts.keys() - places.keys() or compiled.constr_size != rows:
            raise rewritten
        none = np.zeros(0, dtype=int)
        ours = np.concatenate([none, *(places[v] for v in starts)])
        theirs = np.concatenate([none, *(starts[v] + np.arange(len(places[v])) for v in starts)])
        to_ours = sum_matrix(theirs, compiled.x.size) @ sum_matrix(ours, len(self)).T
        return data, to_ours, float(inverse[-1][cp.settings.OFFSET])


def _as_product(expression: cp.Expression) -> tuple[Matrix, cp.Expression] | None:
    """The expression as a constant matrix times one of its arguments, if it can be so written."""
    kind, args, size = type(expression), expression.args, expression.size

    def scaling(factors: ArrayLike) -> Matrix:
        diagonal = np.ravel(factors, "F") * np.ones(size)
        starts = np.arange(size + 1, dtype=np.int32)
        return sp.csr_array((diagonal, starts[:-1], starts), (size, size))

    if kind is NegExpression:
        return scaling(-1.0), args[0]
    if kind is Sum and size == 1:
        return sp.csr_array(np.ones((1, args[0].size))), args[0]
    if kind is Sum and args[0].ndim == 2 and expression.axis in (0, 1):
        row_and_column = np.unravel_index(np.arange(args[0].size), args[0].shape, order="F")
        return sum_matrix(row_and_column[1 - expression.axis], size), args[0]
    if kind is DivExpression and args[1].is_constant():
        if args[0].size == size and args[1].size in (1, size):
            return scaling(1 / entries_of(args[1])), args[0]
    elif kind in (multiply, MulExpression) and any(arg.is_constant() for arg in args):
        fixed, free = args if args[0].is_constant() else args[::-1]
        if kind is multiply and free.size == size and fixed.size in (1, size):
            return scaling(entries_of(fixed)), free
        if kind is MulExpression and free.ndim == 1 and fixed.ndim > 0:
            value = value_of(fixed)
            matrix = sp.csr_array(value if fixed.ndim == 2 else value[None, :])
            return (matrix if fixed is args[0] or fixed.ndim == 1 else matrix.T.tocsr()), free
        if kind is MulExpression and free is args[0] and free.ndim == fixed.ndim == 2:
            transposed = sp.csr_array(value_of(fixed).T)
            return sp.kron(transposed, sp.eye_array(free.shape[0]), format="csr"), free
    return None
