"""Turn cvxpy's expressions into matrices, over one list of columns that grows as variables appear."""

from collections.abc import Sequence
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
from cvxpy.constraints import Equality
from numpy.typing import ArrayLike

from marketlib.arrays import Array, Matrix, totals

_REARRANGING = (index, special_index, reshape, Promote, Hstack, Vstack)  # each entry is one of an argument's
_LARGEST_KEPT = 20_000  # entries; a larger part is worked out each time it is used, to save memory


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
        self._places: dict[int, tuple[cp.Variable, Array]] = {}
        self._compiled: dict[int, tuple[cp.Expression, Matrix, Array]] = {}  # parts are shared, so they are kept

    def __len__(self) -> int:
        return len(self.low)

    def compile(self, constraints: Sequence[cp.Constraint], cost: cp.Expression | None) -> Rows:
        """The constraints as rows, in order. The cost is added to the columns' own."""
        stated = [constraint.expr for constraint in constraints]
        for expression in stated if cost is None else [cost, *stated]:
            for variable in expression.variables():
                self.places(variable)
        if cost is not None and cost.is_affine():
            matrix, offset = self.affine(cost)
            self.cost, self.constant = self.cost + matrix.toarray()[0], self.constant + float(offset[0])
        elif cost is not None:
            self._with_cvxpy([], cost)
        matrix, offset = self._stacked(stated)
        matrix = sp.csr_array(matrix, copy=True)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        self._compiled.clear()
        equal = np.repeat([isinstance(c, Equality) for c in constraints], [c.size for c in constraints])
        return Rows(matrix, np.where(equal, -offset, -np.inf), -offset)

    def affine(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        """The matrix and offset of an expression, with its entries in cvxpy's order: column by column."""
        _, matrix, offset = self._compiled.get(id(expression)) or (None, *self._multiplied_out(expression))
        if expression.size <= _LARGEST_KEPT:
            self._compiled[id(expression)] = expression, matrix, offset
        return self.widen(matrix), offset

    def _multiplied_out(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        """Sums and products are done here, as cvxpy takes longer over them than HiGHS does over most solves."""
        kind, args, size = type(expression), expression.args, expression.size
        if kind is cp.Variable:
            places = self.places(expression)
            return sp.csr_array((np.ones(size), places, np.arange(size + 1)), (size, len(self))), np.zeros(size)
        if not size or expression.is_constant():
            return sp.csr_array((size, 0)), np.ravel(expression.value if size else [], "F").astype(float)
        if kind is AddExpression and all(arg.size == size for arg in args):
            matrices, offsets = zip(*map(self.affine, args), strict=True)
            return reduce(add, [self.widen(m) for m in matrices if m.nnz] or matrices[:1]), np.sum(offsets, axis=0)
        if kind in _REARRANGING:
            ends = np.cumsum([arg.size for arg in args])
            numbers = [np.arange(e - a.size, e).reshape(a.shape, order="F") for a, e in zip(args, ends, strict=True)]
            picked, (matrix, offset) = np.ravel(expression.numeric(numbers), "F").astype(int), self._stacked(args)
            return matrix[picked], offset[picked]
        if not (product := _as_product(expression)):
            return self._with_cvxpy([expression], cp.Constant(0))
        left, (matrix, offset) = product[0], self.affine(product[1])
        return left @ matrix, left @ offset

    def _stacked(self, expressions: Sequence[cp.Expression]) -> tuple[Matrix, Array]:
        parts = [self.affine(expression) for expression in expressions] or [(sp.csr_array((0, 0)), np.zeros(0))]
        matrices, offsets = [self.widen(matrix) for matrix, _ in parts], [offset for _, offset in parts]
        return sp.vstack(matrices, format="csr") if matrices[1:] else matrices[0], np.concatenate(offsets)

    def widen(self, matrix: Matrix) -> Matrix:
        """The matrix with empty columns for the variables that appeared after it."""
        if matrix.shape[1] == len(self):
            return matrix
        return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], len(self)))

    def cost_at(self, point: Array) -> float:
        return float(self.constant + point @ (self.cost + self.curvature * point / 2))

    def store(self, point: Array) -> None:
        for variable, places in self._places.values():
            variable.save_value(point[places])

    def places(self, variable: cp.Variable) -> Array:
        if variable.id not in self._places:
            size = variable.size
            low, high = (np.broadcast_to(end, size) for end in variable.bounds or (-np.inf, np.inf))
            self._places[variable.id] = (variable, np.arange(len(self), len(self) + size))
            self.low, self.high = np.append(self.low, low), np.append(self.high, high)
            self.cost, self.curvature = np.pad(self.cost, (0, size)), np.pad(self.curvature, (0, size))
        return self._places[variable.id][1]

    def _with_cvxpy(self, expressions: Sequence[cp.Expression], cost: cp.Expression) -> tuple[Matrix, Array]:
        # Every expression goes in as `<= 0`, so that cvxpy neither reorders the rows nor changes a sign.
        anchor = cp.Variable()  # cvxpy compiles nothing without a variable
        problem = cp.Problem(
            cp.Minimize(cost + anchor), [expression <= 0 for expression in expressions if expression.size]
        )
        variables = [v for part in (cost, *expressions) for v in part.variables()]
        places = {variable.id: self.places(variable) for variable in variables}
        data, _, inverse = problem.get_problem_data(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)
        compiled = data["param_prob"]
        quadratic = "P" in data
        ours, theirs = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for variable, start in compiled.var_id_to_col.items():
            if variable != anchor.id:
                ours.append(places[variable])
                theirs.append(start + np.arange(len(ours[-1])))
        to, source = np.concatenate(ours), np.concatenate(theirs)
        self.cost[to] += data["q" if quadratic else "c"][source]
        if quadratic:
            self.curvature[to] += data["P"].diagonal()[source]
        self.constant += float(inverse[-1][cp.settings.OFFSET])
        matrix, bound = (data["F"], data["G"]) if quadratic else (data["A"], data["b"])
        return sp.csr_array(sp.csc_array(matrix)[:, source] @ totals(to, len(self)).T), -np.asarray(bound)


def _as_product(expression: cp.Expression) -> tuple[Matrix, cp.Expression] | None:
    """The expression as a constant matrix times one of its arguments, if it is of a kind that can be so written."""
    kind, args, size = type(expression), expression.args, expression.size

    def scaling(factors: ArrayLike) -> Matrix:
        return sp.csr_array((np.ravel(factors, "F") * np.ones(size), np.arange(size), np.arange(size + 1)), (size,) * 2)

    if kind is NegExpression:
        return scaling(-1.0), args[0]
    if kind is Sum and size == 1:
        return sp.csr_array(np.ones((1, args[0].size))), args[0]
    if kind is DivExpression and args[0].size == size and args[1].size in (1, size):
        return scaling(1 / args[1].value), args[0]
    if kind in (multiply, MulExpression):
        fixed, free = args if args[0].is_constant() else args[::-1]
        if kind is multiply and free.size == size and fixed.size in (1, size):
            return scaling(fixed.value), free
        if kind is MulExpression and free.ndim == 1 and fixed.ndim > 0:
            matrix = sp.csr_array(fixed.value if fixed.ndim == 2 else fixed.value[None, :])
            return (matrix if fixed is args[0] or fixed.ndim == 1 else matrix.T.tocsr()), free
    return None
