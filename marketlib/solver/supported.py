"""What the compiler accepts of cvxpy. It refuses the rest, so that no part of a model is lost."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from marketlib.arrays import Array, Matrix
from marketlib.errors import MarketError
from marketlib.solver.polytope import SolverError

EQUALITIES = (Equality, Zero)
_ATTRIBUTES = ("bounds", "nonneg", "nonpos")


class UnsupportedError(MarketError):
    """A model that cvxpy can state, and that the compiler cannot turn into matrices."""

    def __init__(self, what: str, remedy: str) -> None:
        super().__init__(what, remedy)

    def __str__(self) -> str:
        what, remedy = self.args
        return f"The solver does not support {what}. {remedy}"


def left_side(constraint: cp.Constraint) -> cp.Expression:
    """The expression that the constraint holds at zero, or at most at zero."""
    kind = type(constraint)
    if kind is NonNeg:
        return -constraint.expr
    if kind in (*EQUALITIES, Inequality, NonPos):
        return constraint.expr
    raise UnsupportedError(f"a constraint of the kind {kind.__name__}", "Use ==, <= or >=.")


def bounds_of(variable: cp.Variable) -> tuple[Array, Array]:
    """The lowest and highest value of each entry, column by column."""
    attributes = variable.attributes
    for name, setting in attributes.items():
        if name not in _ATTRIBUTES and setting is not False and setting is not None:
            remedy = "Give it bounds. `solve_integer` is told which variables are whole."
            raise UnsupportedError(f"a variable with the attribute `{name}`", remedy)
    ends = variable.bounds or (-np.inf, np.inf)
    if any(isinstance(end, cp.Expression) for end in ends):
        raise UnsupportedError("an expression as a variable's bound", "Give numbers.")
    low, high = (np.broadcast_to(end, variable.shape).ravel("F") for end in ends)
    if attributes["nonneg"]:
        low = np.maximum(low, 0.0)
    if attributes["nonpos"]:
        high = np.minimum(high, 0.0)
    return low, high


def value_of(constant: cp.Expression) -> Matrix:
    """The numbers of an expression that has no variables. They may be sparse."""
    if constant.parameters():
        remedy = "A model is compiled once, so a later value would be missed. Give numbers."
        raise UnsupportedError("a cvxpy Parameter", remedy)
    value = constant.value
    if np.iscomplexobj(value):
        raise UnsupportedError("a complex number", "Give real numbers.")
    return value


def entries_of(constant: cp.Expression) -> Array:
    """`value_of`, column by column."""
    value = value_of(constant)
    return np.ravel(value.toarray() if sp.issparse(value) else value, "F").astype(float)


def require_finite(*numbers: Array) -> None:
    if not all(np.isfinite(part).all() for part in numbers):
        raise SolverError("The solver", "a coefficient or a limit is infinite or not a number")
