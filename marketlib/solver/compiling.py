"""Have cvxpy turn expressions into matrices, over one list of columns that grows as variables appear."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.constraints import Equality

from marketlib.arrays import Array, Matrix, totals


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
        self._compiled: dict[int, tuple[cp.Expression, Matrix, Array]] = {}

    def __len__(self) -> int:
        return len(self.low)

    def compile(self, constraints: Sequence[cp.Constraint], cost: cp.Expression | None) -> Rows:
        """The constraints as rows, in order. The cost is added to the columns' own."""
        if cost is None:
            sides = [[self._side(side) for side in constraint.args] for constraint in constraints]
            matrix = sp.vstack([self.widen(left[0]) - self.widen(right[0]) for left, right in sides], format="csr")
            offset = np.concatenate([left[1] - right[1] for left, right in sides])
        else:
            matrix, offset = self._with_cvxpy([constraint.expr for constraint in constraints], cost)
        equal = np.repeat([isinstance(c, Equality) for c in constraints], [c.size for c in constraints])
        return Rows(matrix, np.where(equal, -offset, -np.inf), -offset)

    def affine(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        """The matrix and offset of a vector expression.

        cvxpy needs about a microsecond for each coefficient, and line limits have millions. So a constant matrix
        times an expression is multiplied out here, and the expression is compiled only the first time.
        """
        if isinstance(expression, cp.Variable):
            places = self.places(expression)
            return totals(places, len(self)).T.tocsr(), np.zeros(expression.size)
        if isinstance(expression, cp.Constant):
            return sp.csr_array((expression.size, 0)), np.ravel(expression.value).astype(float)
        if type(expression) is MulExpression and isinstance(expression.args[0], cp.Constant):
            left = sp.csr_array(expression.args[0].value)
            matrix, offset = self.affine(expression.args[1])
            return left @ matrix, left @ offset
        if id(expression) not in self._compiled:
            self._compiled[id(expression)] = (expression, *self._with_cvxpy([expression], cp.Constant(0)))
        return self._compiled[id(expression)][1:]

    def _side(self, expression: cp.Expression) -> tuple[Matrix, Array]:
        """As `affine`, but a sum is taken term by term."""
        matrices, offsets = zip(
            *map(self.affine, expression.args if type(expression) is AddExpression else [expression]), strict=True
        )
        first, *rest = map(self.widen, matrices)
        return sum(rest, first), np.sum(offsets, axis=0)

    def widen(self, matrix: Matrix) -> Matrix:
        """The matrix with empty columns for the variables that appeared after it."""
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
